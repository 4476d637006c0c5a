"""Cells of a CSV file, a workbook or a DataFrame, in one form."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from asipyomo.core.errors import InputError, TooLargeError
from asipyomo.io.decoding import MOST_BYTES, decode, read_bytes

MOST_PERIODS = 100_000
_MOST_ROWS = 600_000
_MOST_CELLS = 2_000_000
_BLANKS = " \t\n\r\f\v\u00a0\u2007\u2009\u202f\u200b\u3000"

Row = tuple[int, list[Any]]  # with the number that the user sees beside it


class Share(float):
    """A number that a workbook shows in per cent, and stores as a fraction."""


class Summed(float):
    """A number that a workbook adds up from the cells above it."""


@dataclass(frozen=True)
class Unsaved:
    """A formula whose value no spreadsheet has worked out yet."""

    formula: str

    def __str__(self) -> str:
        return self.formula

    @property
    def advice(self) -> str:
        return (
            f"the formula {self.formula:.40} has no saved value; open the file in a spreadsheet "
            "and save it first"
        )


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty."""

    rows: list[Row]
    name: str = ""
    delimiter: str = ""

    @property
    def prefix(self) -> str:
        return f"sheet {self.name!r}, " if self.name else ""


def _sheet(rows: Iterable[Row], **about: str) -> Sheet:
    cleaned = []
    for number, cells in rows:
        if len(cells) > MOST_PERIODS + 10:
            raise TooLargeError(
                f"row {number} has more than {MOST_PERIODS:,} columns. Keep only the plan's own."
            )
        values = [x.strip(_BLANKS) or None if isinstance(x, str) else x for x in cells]
        if values.count(None) < len(values):
            cleaned.append((number, values))
    return Sheet(cleaned, **about)


def sheets_of(source: Any, score: Callable[[list[Any]], int]) -> list[Sheet]:
    """The sheets of a path or a DataFrame. Text is split so that its rows `score` highest."""
    if not isinstance(source, Path):
        return [_from_frame(source)]
    data = read_bytes(source)
    if data.startswith(b"PK\x03\x04") or source.suffix.lower() in (".xlsx", ".xlsm"):
        return _from_workbook(data)
    text = decode(data)
    if text.count("\n") > _MOST_ROWS and len(re.findall(r"[^\s,;|][^\n]*", text)) > _MOST_ROWS:
        raise TooLargeError(
            f"the file has more than {_MOST_ROWS:,} rows. Keep only the plan's own."
        )
    if declared := re.match(r'"?sep=(.)"?[,;]*(?=\n)', text):
        text, delimiters = text[declared.end() :], [declared[1]]
    else:
        delimiters = [mark for mark in ",;\t|" if mark in text or mark == ","]

    def fit(delimiter: str) -> tuple[int, int]:
        with suppress(InputError):
            rows = _sheet(islice(_csv_rows(text[:100_000], delimiter), 300)).rows
            scores = [(score(cells), len(cells)) for _, cells in rows]
            return sum(own for own, _ in scores), max(scores, default=(0, 0))[1]
        return -1, 0

    delimiter = max(delimiters, key=fit)
    return [_sheet(_csv_rows(text, delimiter), delimiter=delimiter)]


def _csv_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((number, cells) for number, cells in enumerate(reader, start=1) if any(cells))
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}. Check the quotation marks.") from None


def _from_frame(frame: Any) -> Sheet:
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        unnamed = frame.index.name is None and "period" not in map(
            str.lower, map(str, frame.columns)
        )
        frame = frame.reset_index(names="period" if unnamed else None, allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return _sheet(enumerate([[str(name) for name in frame.columns], *cells]))


def _from_workbook(data: bytes) -> list[Sheet]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * MOST_BYTES:
                raise TooLargeError(
                    f"the workbook unpacks to more than the limit of {2 * MOST_BYTES / 1e6:g} MB. "
                    "Copy the plan into a workbook of its own."
                )
            parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
        pages = load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        rows = {page.title: dict(_workbook_rows(page)) for page in pages}
        if any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts):
            fresh = any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)
            _mark_formulas(rows, load_workbook(io.BytesIO(data), read_only=True), fresh=fresh)
        return [_sheet(own.items(), name=name) for name, own in rows.items()]
    except (InputError, TooLargeError):
        raise
    except Exception:  # a damaged archive can fail in any of several libraries
        raise InputError("this is not a readable workbook. Save it again as .xlsx.") from None


def _workbook_rows(page: Any) -> Iterator[tuple[int, list[Any]]]:
    page.reset_dimensions()  # some writers declare a wrong size
    count = 0
    for number, cells in enumerate(page.iter_rows(), start=1):
        count += len(cells)
        if count > _MOST_CELLS:
            raise TooLargeError(
                f"the sheet has more than the limit of {_MOST_CELLS:,} cells. Trim it."
            )
        yield number, [Share(cell.value) if _is_share(cell) else cell.value for cell in cells]


def _is_share(cell: Any) -> bool:
    return type(cell.value) in (int, float) and "%" in cell.number_format


def _mark_formulas(rows: dict[str, dict[int, list[Any]]], book: Any, *, fresh: bool) -> None:
    """A `fresh` workbook was written by a program, which stores nothing or 0 for each formula."""
    formulas = []
    for page in book.worksheets:
        page.reset_dimensions()
        formulas += [
            (rows[page.title][cell.row], cell.column - 1, cell)
            for cells in page.iter_rows()
            for cell in cells
            if cell.data_type == "f"
        ]
    stored = {cells[place] for cells, place, _ in formulas}
    blank = (None, 0) if fresh and stored <= {None, 0} else (None,) * (fresh or stored == {None})
    for cells, place, cell in formulas:
        if cells[place] in blank:
            cells[place] = Unsaved(str(cell.value))
        elif type(cells[place]) in (int, float) and _adds_up_its_line(cell):
            cells[place] = Summed(cells[place])


def _adds_up_its_line(cell: Any) -> bool:
    """True for a sum down the cell's own column."""
    own = re.fullmatch(
        r"=(?:SUM|SUBTOTAL)\((?:\d+,)?([A-Z]+)(\d+):([A-Z]+)(\d+)\)",
        str(cell.value).replace("$", ""),
    )
    return own is not None and own[1] == own[3] == cell.column_letter
