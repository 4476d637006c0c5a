"""Results go to standard output; progress, warnings and errors to standard error."""

import json
import logging
import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from asipyomo.core.arrays import Columns, length, take
from asipyomo.core.result import as_text
from asipyomo.core.runtime.progress import log
from asipyomo.io.results.formats import plain, rows_of


class OutputFailed(Exception):
    """A failure to write standard output, which its reader may have `closed`, as `head` does."""

    def __init__(self, cause: str | None, closed: bool) -> None:
        self.cause, self.closed = cause, closed


class _Progress(logging.Handler):
    """Silent for quick work. Then one line that is rewritten, or in a log, a line now and then."""

    def __init__(self) -> None:
        super().__init__()
        self._terminal = sys.stderr.isatty()
        self._due, self._showing = time.monotonic() + (1 if self._terminal else 3), False

    def emit(self, record: logging.LogRecord) -> None:
        if time.monotonic() < self._due:
            return
        self._due, self._showing = time.monotonic() + (0.1 if self._terminal else 5), self._terminal
        text = record.getMessage()
        room = shutil.get_terminal_size().columns - 1
        with suppress(OSError):
            sys.stderr.write(f"\r\033[K{text[:room]}" if self._terminal else f"{text}\n")
            sys.stderr.flush()

    def clear(self) -> None:
        if self._showing:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
        self._showing = False


@contextmanager
def showing_progress() -> Iterator[None]:
    handler, before = _Progress(), (log.level, log.propagate)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        handler.clear()
        log.removeHandler(handler)
        log.setLevel(before[0])
        log.propagate = before[1]


def say(text: str = "", *, error: bool = False) -> None:
    for handler in log.handlers:
        if isinstance(handler, _Progress):
            handler.clear()
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except OSError as failure:
        with suppress(OSError, ValueError):  # or Python tries again on its way out
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not error:
            raise OutputFailed(failure.strerror, isinstance(failure, BrokenPipeError)) from None


def show_json(value: Any) -> None:
    say(json.dumps(plain(value), indent=2, allow_nan=False))


def show_figures(figures: Mapping[str, str], notes: Iterable[str] = ()) -> None:
    width = max(map(len, figures), default=0)
    for name, value in figures.items():
        say(f"{name:<{width}}  {value}")
    for note in notes:
        say(note)


def show_table(rows: Sequence[Mapping[str, Any]]) -> None:
    """Print a table without its empty columns. Nothing is cut to fit the terminal."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    texts = [{name: as_text(value) for name, value in row.items()} for row in rows]
    names = [name for name in (texts[0] if texts else ()) if any(row.get(name) for row in texts)]
    table = Table(box=None, pad_edge=False, header_style="bold")
    for name in names:
        words = any(row.get(name, "")[:1].isalpha() for row in texts)
        table.add_column(Text(name), justify="left" if words else "right", no_wrap=True)
    for row in texts:
        table.add_row(*(Text(row.get(name, "")) for name in names))
    console = Console(width=10_000, highlight=False)
    with console.capture() as capture:
        console.print(table)
    say("\n".join(line.rstrip() for line in capture.get().splitlines()))


def show_columns(table: Columns, most: int) -> None:
    show_table(rows_of(take(table, slice(most or None))))
    if most and length(table) > most:
        say(f"These are {most} of {length(table):,} rows; --rows 0 prints all.", error=True)
