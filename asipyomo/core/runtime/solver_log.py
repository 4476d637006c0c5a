"""Where the solver's log goes. Runs go on side by side, and each one's text stays in one piece."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import TextIO

from asipyomo.core.errors import InputError
from asipyomo.core.runtime.files import PathLike, output_path

_current: ContextVar["SolverLog | None"] = ContextVar("solver_log", default=None)


class SolverLog:
    """The oldest open run is written as it happens. The others wait for their turn."""

    def __init__(self, streams: list[TextIO]) -> None:
        self.streams, self._lock = streams, threading.Lock()
        self._waiting: list[tuple[list[str], threading.Event]] = []
        self.runs = 0

    def _write(self) -> None:
        while self._waiting:
            lines, ended = self._waiting[0]
            for stream in self.streams:
                with suppress(OSError):  # a log that cannot be written must not cost the answer
                    stream.write("".join(lines))
                    stream.flush()
            lines.clear()
            if not ended.is_set():
                return
            self._waiting.pop(0)

    @contextmanager
    def run(self, heading: str) -> Iterator[Callable[[str], None]]:
        """Yields the function that adds text under a new numbered heading."""
        lines, ended = list[str](), threading.Event()

        def add(text: str) -> None:
            with self._lock:
                lines.append(text)
                self._write()

        with self._lock:
            self.runs += 1
            lines.append(f"\n=== Run {self.runs}: {heading} ===\n")
            self._waiting.append((lines, ended))
        try:
            yield add
        finally:
            ended.set()
            add("")


def solver_log() -> SolverLog | None:
    return _current.get()


@contextmanager
def logging_to(stream: TextIO | None, *files: PathLike | None) -> Iterator[None]:
    """Add a stream and files to where the log goes. A file keeps what it holds already."""
    outer = solver_log()
    with ExitStack() as stack:
        streams = [*(outer.streams if outer else ()), *filter(None, [stream])]
        for file in dict.fromkeys(filter(None, files)):
            try:
                streams.append(opened := output_path(file).open("a", encoding="utf-8"))
            except OSError as error:
                raise InputError(
                    f"Cannot write the log {file}: {error.strerror}. Choose another place."
                ) from None
            stack.callback(_close, opened)
        stack.callback(_current.reset, _current.set(SolverLog(streams) if streams else None))
        yield


def _close(file: TextIO) -> None:
    with suppress(OSError):
        file.close()
