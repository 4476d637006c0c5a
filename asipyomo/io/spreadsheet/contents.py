"""What a sheet holds: settings, tables, and text that is neither."""

from dataclasses import dataclass, field
from typing import Any

from asipyomo.io.spreadsheet.cells import Row, Sheet
from asipyomo.io.spreadsheet.labels import text_of


@dataclass(frozen=True)
class Setting:
    key: str
    label: str
    cells: list[Any]
    where: str


@dataclass
class Table:
    """A header and its rows. One that runs `across` is turned, and `lines` are its true rows."""

    header: Row
    body: list[Row] = field(default_factory=list)
    title: str = ""
    lines: list[int] | None = None

    def where(self, number: int, place: int, name: str = "") -> str:
        """A cell as the user sees it."""
        if self.lines is None:
            return f"row {number}, column {name or place + 1}"
        return f"row {self.lines[place]}, column {number}"

    def column(self, place: int) -> list[Any]:
        return [cells[place] if place < len(cells) else None for _, cells in self.body]

    def places_beside(self, *taken: int) -> list[int]:
        return [place for place in range(len(self.header[1])) if place not in taken]


@dataclass(eq=False)
class Contents:
    """What was read from a table, with the cells passed over as `remarks` of (row, text)."""

    sheet: Sheet
    tables: list[Table] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)
    remarks: list[tuple[int, str]] = field(default_factory=list)
    explained: bool = False  # the settings have a column that is headed as their meaning

    def remark(self, number: int, cells: list[Any]) -> None:
        if words := [text_of(cell) for cell in cells if cell is not None]:
            self.remarks.append((number, ", ".join(words)))


def filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell is not None]


def first_filled(cells: list[Any]) -> int:
    """The place of the first cell that holds something."""
    return next(place for place, cell in enumerate(cells) if cell is not None)
