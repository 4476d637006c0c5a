"""A whole problem as a workbook or a CSV file, which `reading` reads back."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asipyomo.core.problem.base import Problem
from asipyomo.core.runtime.files import replacing, write_text
from asipyomo.io.decoding import toml_value

ENDINGS = (".xlsx", ".csv")


def _cell(value: Any) -> Any:
    return toml_value(value) if isinstance(value, dict | list) else value


def meaning_of(problem: Problem, key: str) -> str | None:
    return "The family" if key == "model" else type(problem).model_fields[key].description


def _parts(problem: Problem) -> tuple[list[list[Any]], list[list[Any]]]:
    """The rows of the table by period, and those of the settings."""
    keys = problem.to_dict()
    names = [k for k, own in keys.items() if k in problem.period_keys() and isinstance(own, list)]
    listed = {key: keys.pop(key) for key in names}
    count = max(map(len, listed.values()), default=0)
    table = {"period": keys.pop("period_labels", None) or range(1, count + 1)} if listed else {}
    for key, values in listed.items():
        if all(isinstance(value, dict) and value.get("normal", [0, 0])[1] for value in values):
            table[key], table[f"{key}_sd"] = zip(*(value["normal"] for value in values))
        else:
            table[key] = values
    if count == keys["periods"]:
        del keys["periods"]
    settings = [[key, _cell(value), meaning_of(problem, key)] for key, value in keys.items()]
    rows = [list(map(_cell, row)) for row in zip(*table.values())]
    return [list(table), *rows] if table else [], [["setting", "value", "meaning"], *settings]


def write(problem: Problem, path: Path) -> None:
    table, settings = _parts(problem)
    if path.suffix.lower() == ".csv":
        csv.writer(text := io.StringIO()).writerows([*settings, [], *table])
        write_text(path, text.getvalue(), "utf-8-sig")
        return
    from openpyxl.styles import Alignment, Font

    with workbook(path) as book:
        for title, rows in {"Plan": table, "Settings": settings}.items():
            if not rows:
                continue
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
            page.freeze_panes = "A2"
            for column in page.columns:
                width = max(len(str(cell.value)) for cell in column)
                page.column_dimensions[column[0].column_letter].width = min(width, 70) + 3
                column[0].font = Font(bold=True)
                for cell in column:
                    cell.alignment = Alignment(horizontal="left")


@contextmanager
def workbook(path: Path) -> Iterator[Any]:
    """Yield a workbook without sheets, and then save it."""
    from openpyxl import Workbook

    book = Workbook()  # its write-only mode cannot be left cleanly when a write fails
    book.remove(book.active)
    yield book
    with replacing(path) as scratch:
        book.save(buffer := io.BytesIO())
        scratch.write_bytes(buffer.getvalue())
