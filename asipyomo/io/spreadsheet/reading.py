"""Reads a table with a row for each period into the keys of an instance."""

import re
import tomllib
import unicodedata
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Real
from typing import Any

from asipyomo.core.errors import InputError, warn
from asipyomo.core.fields import Kind
from asipyomo.core.problem import Problem
from asipyomo.io.spreadsheet.numbers import meanings
from asipyomo.io.spreadsheet.periods import arrange
from asipyomo.io.spreadsheet.sheets import Share, Sheet, readings

_HEADER_WITHIN = 50  # rows
_SUMS = ("total", "totals", "sum", "subtotal", "grandtotal", "average")


def read_table(
    source: Any,
    kind: type[Problem],
    *,
    skip: Collection[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
) -> dict[str, Any]:
    """The keys that `source`, a path or a DataFrame, gives. Columns in `skip` are not read."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}; it must be "." or ",".')
    names = {_squeezed(key): key for key in kind.model_fields if key != "period_labels"}
    names |= {"period": "period", "periods": "period"}
    chosen, start = _find_header(readings(source, sheet), names, kind)
    (header_row, header), *body = chosen.rows[start:]
    if not body:
        raise InputError(
            f"there are no rows below the header in row {header_row}. Add one for each period."
        )
    places = _columns(header, header_row, body, names)
    rows = [number for number, _ in body]
    columns = {}
    for key, place in places.items():
        if key not in skip:
            columns[key] = [cells[place] if place < len(cells) else None for _, cells in body]
            if None in columns[key] and (key == "period" or key in kind.period_keys()):
                raise InputError(
                    f"row {rows[columns[key].index(None)]}, column {key}: the cell is empty. Fill "
                    "it "
                    "in (a formula needs a saved value), or remove the row."
                )
    order, labels = (
        arrange(columns.pop("period"), rows) if "period" in columns else (range(len(rows)), [])
    )
    reader = _Numbers(columns, rows, decimal, chosen.delimiter if len(header) > 1 else "")
    keys: dict[str, Any] = {"period_labels": labels} if labels else {}
    for key in columns:
        (check,) = (item for item in kind.model_fields[key].metadata if isinstance(item, Kind))
        values = reader.column(key, check, in_percent="%" in str(header[places[key]]))
        if check.by_period:
            keys[key] = [values[position] for position in order]
        elif len(given := {repr(value): value for value in values if value is not None}) == 1:
            (keys[key],) = given.values()
        else:
            raise InputError(
                f"column {key}: this key has one value for all periods. Give just one."
            )
    return keys


def _squeezed(cell: Any) -> str:
    """A header without case, spacing, or a unit in brackets."""
    text = re.sub(r"\(.*?\)|\[.*?\]", "", unicodedata.normalize("NFKC", str(cell)))
    return re.sub(r"[\W_]", "", text.casefold())


def _find_header(
    sheets: list[Sheet], names: dict[str, str], kind: type[Problem]
) -> tuple[Sheet, int]:
    """The row that names the most keys. A title may stand above it."""
    found = []
    for sheet in sheets:
        known = [
            {names.get(_squeezed(cell)) for cell in cells if isinstance(cell, str)} - {None}
            for _, cells in sheet.rows[:_HEADER_WITHIN]
        ]
        candidates = [i for i, keys in enumerate(known) if keys & set(kind.period_keys())]
        if candidates:
            start = max(candidates, key=lambda i: (len(known[i]), len(sheet.rows[i][1]), i))
            found.append((len(known[start]), len(sheet.rows[start][1]), sheet, start))
    if not found:
        raise InputError(
            f"no row names a column of model {kind.model!r}. Add a header with any of: period, "
            f"{', '.join(kind.period_keys())}."
        )
    if len(found) > 1 and found[0][2].name:
        listed = " and ".join(repr(entry[2].name) for entry in found)
        raise InputError(f"the sheets {listed} each hold a plan. Choose one with sheet=NAME.")
    return max(found, key=lambda entry: entry[:2])[2:]


def _columns(
    header: list[Any], header_row: int, body: list[tuple[int, list[Any]]], names: dict[str, str]
) -> dict[str, int]:
    """Where each key stands; the other columns are named in a warning."""
    places: dict[str, int] = {}
    unused = []
    for place, cell in enumerate(header):
        if (key := names.get(_squeezed(cell))) in places:
            raise InputError(
                f"row {header_row}: columns {places[key] + 1} and {place + 1} are both {key}. "
                "Keep one."
            )
        if key:
            places[key] = place
        elif cell is not None:
            close = get_close_matches(_squeezed(cell), names, n=1, cutoff=0.8)
            unused.append(repr(cell) + (f" (did you mean {names[close[0]]}?)" if close else ""))
    for number, cells in body:
        filled = [place for place, cell in enumerate(cells) if cell is not None]
        if stray := [
            p
            for p in filled
            if p > max(places.values()) and (p >= len(header) or header[p] is None)
        ]:
            raise InputError(
                f"row {number}, column {stray[0] + 1}: {cells[stray[0]]!r} has no header. Name the "
                "column; or, if a number has a comma in it, put that number in quotation marks."
            )
        if isinstance(first := cells[filled[0]], str) and _squeezed(first) in _SUMS:
            raise InputError(
                f"row {number}, column {filled[0] + 1}: {first!r} is not a period. Remove the row."
            )
        unused += [f"column {p + 1}" for p in filled if p < len(header) and header[p] is None]
    if unused:
        warn(f"These columns were not used: {', '.join(dict.fromkeys(unused))}.")
    return places


class _Numbers:
    """Reads cells with the decimal mark that the column, or else the whole table, shows."""

    def __init__(
        self, columns: dict[str, list[Any]], rows: list[int], decimal: str | None, delimiter: str
    ) -> None:
        self.columns, self.rows = columns, rows
        self.meanings = {
            cell: meanings(cell)
            for cells in columns.values()
            for cell in cells
            if isinstance(cell, str)
        }
        self.decimal = decimal
        self.table_marks = self._marks(list(self.meanings))
        if not self.table_marks and delimiter == ",":
            self.table_marks = {"."}  # where the comma is a decimal mark, it is not the delimiter

    def _marks(self, cells: list[Any]) -> set[str]:
        found = [self.meanings[cell] for cell in cells if isinstance(cell, str)]
        return {mark for meaning in found if len(meaning) == 1 for mark in meaning}

    def column(self, key: str, kind: Kind, *, in_percent: bool) -> list[Any]:
        cells = self.columns[key]
        marks = {self.decimal} if self.decimal else self._marks(cells) or self.table_marks
        values = []
        for row, cell in zip(self.rows, cells):
            try:
                value = cell if not isinstance(cell, str) else self._read(cell, marks)
                marked = isinstance(cell, Share) or (isinstance(cell, str) and "%" in cell)
                if (marked or in_percent) and not kind.share:
                    raise ValueError(
                        f"{cell!r} is a percentage, but this key is an amount; write the amount"
                    )
                if in_percent and not marked and isinstance(value, Real):
                    value = float(value) / 100
                values.append(None if value is None else kind.read(value))
            except ValueError as error:
                raise InputError(f"row {row}, column {key}: {error}.") from None
        return values

    def _read(self, cell: str, marks: set[str]) -> Any:
        if cell.startswith("{"):
            return tomllib.loads(f"value = {cell}")["value"]
        meaning = self.meanings[cell]
        if not meaning:
            raise ValueError(f"{cell!r:.60} is not a number; write one, or remove the row")
        if len(meaning) == 2 and meaning["."] == meaning[","]:
            return meaning["."]
        if len(marks) == 1 and (mark := next(iter(marks))) in meaning:
            return meaning[mark]
        if len(meaning) == 1:
            raise ValueError(
                f"{cell!r} does not fit the decimal mark of the other numbers; use one mark "
                "throughout"
            )
        raise ValueError(
            f"{cell!r} could be {meaning['.']:g} or {meaning[',']:g}; say which mark is decimal, "
            "with decimal=. or decimal=,"
        )
