"""Cells of a CSV file, a workbook or a DataFrame, in one form."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asipyomo.core.errors import InputError, TooLargeError, suggestion
from asipyomo.io.text import MOST_BYTES, decode, read_bytes

_MOST_CELLS = 2_000_000


class Share(float):
    """A number that a workbook shows in per cent, and stores as a fraction."""


@dataclass(frozen=True)
class Sheet:
    """Rows that are not empty, each with the number that the user sees beside it."""

    rows: list[tuple[int, list[Any]]]
    name: str = ""
    delimiter: str = ""


def _sheet(rows: Any, **about: str) -> Sheet:
    cleaned = []
    for number, cells in rows:
        values = [
            cell.strip().strip("\u200b") or None if isinstance(cell, str) else cell
            for cell in cells
        ]
        if any(value is not None for value in values):
            cleaned.append((number, values))
    return Sheet(cleaned, **about)


def readings(source: Any, sheet: str | None = None) -> list[Sheet]:
    """Each way to see `source` as a sheet: one for each delimiter, or each sheet of a workbook."""
    if not isinstance(source, Path):
        return [_from_frame(source)]
    data = read_bytes(source)
    if data.startswith(b"PK\x03\x04") or source.suffix.lower() in (".xlsx", ".xlsm"):
        return _from_workbook(data, sheet)
    if sheet is not None:
        raise InputError("sheet is only for .xlsx files. Remove it.")
    text = decode(data)
    declared = re.match(r'"?sep=(.)"?[,;]*\n', text)
    delimiters = [declared[1]] if declared else [d for d in ",;\t|" if d in text or d == ","]
    return [_sheet(_csv_rows(text, delimiter), delimiter=delimiter) for delimiter in delimiters]


def _csv_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from enumerate(reader, start=1)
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


def _from_workbook(data: bytes, wanted: str | None) -> list[Sheet]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * MOST_BYTES:
                raise TooLargeError(
                    f"the workbook unpacks to more than the limit of {2 * MOST_BYTES / 1e6:g} MB. "
                    "Copy the plan into a workbook of its own."
                )
        pages = load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        names = [page.title for page in pages]
        if wanted is not None and str(wanted) not in names:
            raise InputError(f"there is no sheet {wanted!r}. {suggestion(wanted, names)}")
        chosen = [page for page in pages if wanted is None or page.title == str(wanted)]
        return [_sheet(_workbook_rows(page), name=page.title) for page in chosen]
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
        yield (
            number,
            [
                Share(cell.value)
                if type(cell.value) in (int, float) and "%" in cell.number_format
                else cell.value
                for cell in cells
            ],
        )
