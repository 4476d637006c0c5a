"""What stands where on a sheet: settings, tables, and text that is neither."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise, permutations
from typing import Any

from asipyomo.core.errors import InputError, TooLargeError
from asipyomo.io.spreadsheet.cells import Row, Sheet
from asipyomo.io.spreadsheet.labels import shape, text_of, usual_shape
from asipyomo.io.spreadsheet.names import LEADING_LISTS, Names, squeezed
from asipyomo.io.spreadsheet.notation import is_value

_MOST_LOOSE = 500  # rows outside any table that are looked at closely
_CAPTIONS = {"key", "setting", "settings", "parameter", "name", "value", "meaning", "unit"}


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


@dataclass(eq=False)
class Layout:
    """`remarks` are the cells that are passed over, as (row, text)."""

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


def lay_out(sheet: Sheet, names: Names) -> Layout:
    layout, passed = Layout(sheet), list[int]()
    rows, loose = _without_side_block(sheet.rows, names)
    for row in rows:
        first = row[1][0] if row[1][0] is not None else filled(row[1])[0]
        if len(loose) >= _MOST_LOOSE and not layout.tables and not names.key(first):
            passed.append(row[0])
            continue
        if len(loose) >= 2 * _MOST_LOOSE:
            raise TooLargeError(
                f"{sheet.prefix}row {row[0]}: {len(loose):,} rows stand in no table. Remove them."
            )
        ordinary = layout.tables and (
            not isinstance(first, str) or first[0].isdigit() or _is_entry(first, row[1])
        )
        if not ordinary and _is_header(row[1], names):
            layout.tables.append(Table(row))
        elif layout.tables and (ordinary or not _setting(row, names)):
            layout.tables[-1].body.append(row)
        else:
            loose.append(row)
    if passed:
        layout.remark(passed[0], [f"the first of {len(passed):,} rows up to row {passed[-1]}"])
    loose += _sort_out(layout, names)
    loose.sort(key=lambda row: row[0])
    if not layout.tables:
        loose = _take_across(layout, loose, names)
    for row in loose:
        _take_loose(layout, row, names)
    for table in layout.tables:
        above = [text for number, text in layout.remarks if 0 < table.header[0] - number <= 2]
        table.title = above[-1] if above else ""
    return layout


def _without_side_block(rows: list[Row], names: Names) -> tuple[list[Row], list[Row]]:
    """The rows without settings that stand beside the table, past an empty column; and those."""
    top = rows[:100]
    used = sorted({k for _, cells in top for k, cell in enumerate(cells[:100]) if cell is not None})
    for edge in (later for earlier, later in pairwise(used) if later > earlier + 1):
        for block, rest in permutations((slice(edge), slice(edge, None))):
            beside, others = _only(top, block), _only(top, rest)
            if (
                any(_setting(row, names) for row in beside)
                and all(len(filled(cells)) <= 3 for _, cells in beside)
                and not any(_is_header(cells, names) for _, cells in beside)
                and any(_is_header(cells, names) for _, cells in others)
            ):
                return _only(rows, rest), _only(rows, block)
    return rows, []


def _only(rows: list[Row], part: slice) -> list[Row]:
    """The cells of some columns, each still in its place."""
    before = [None] * (part.start or 0)
    return [(number, before + cells[part]) for number, cells in rows if filled(cells[part])]


def _is_entry(first: str, cells: list[Any]) -> bool:
    """A quick test that spares most rows of a long table the closer look."""
    numbers = len(cells) == 1 or (isinstance(cells[-1], str) and cells[-1][0].isdigit())
    return numbers and first[-1].isdigit() and ":" not in first and "=" not in first


def _is_header(cells: list[Any], names: Names) -> bool:
    keys = [key for key in map(names.key, cells) if key]
    if not keys:  # its columns may have been chosen by number
        by_number = any(header.isdecimal() for header in names.chosen.values())
        words = filled(cells)
        return by_number and len(words) > 1 and not any(map(is_value, words))
    if len(keys) + any(names.is_period(cell) and not names.key(cell) for cell in cells) > 1:
        return not _setting((0, cells), names) or any(map(names.is_period, cells[:1]))
    return names.is_column(keys[0]) and not any(map(is_value, filled(cells)))


def _setting(row: Row, names: Names) -> tuple[Setting, list[Any]] | None:
    """A key with its value, and the comments that follow them."""
    label, *rest = filled(row[1])
    if not isinstance(label, str):
        return None
    if not rest and (parts := re.fullmatch(r"([^=:]+)[=:](.*\S)", label)):
        label, rest = parts[1].strip(), [parts[2].strip()]
    if not rest or (key := names.key(label)) is None:
        return None
    count = next((k for k, cell in enumerate(rest) if not is_value(cell)), len(rest))
    if key in LEADING_LISTS and not any(map(names.key, rest)):
        count = count or next((k for k, x in enumerate(rest) if len(str(x)) > 5), len(rest))
    worded = not names.is_column(key) and not (names.key(rest[0]) or names.is_period(rest[0]))
    if count or worded:
        return Setting(key, label, rest[: count or 1], f"row {row[0]}"), rest[count or 1 :]
    return None


def _sort_out(layout: Layout, names: Names) -> list[Row]:
    """Keep the tables that hold periods; return the rows that turn out to belong to none."""
    loose, tables = list[Row](), list[Table]()
    for table in layout.tables:
        comments = {number: cells for number, cells in table.body if _is_comment(cells[0])}
        if 0 < len(comments) < len(table.body):  # if all are such, they are periods: #1, #2
            table.body = [row for row in table.body if row[0] not in comments]
            for comment in comments.items():
                layout.remark(*comment)
        followed = table is not layout.tables[-1]
        while table.body and len(loose) < _MOST_LOOSE and _is_remark(table, followed=followed):
            loose.append(table.body.pop())
        number, header = table.header
        keys = [names.key(cell) for cell in header]
        timeless = not any(map(names.is_period, header)) and len(table.body) == 1
        if timeless and len(filled(keys)) > 1 and not any("demand" in (key or "") for key in keys):
            for place, (key, label) in enumerate(zip(keys, header)):  # keys above, values below
                if key and (value := table.column(place)[0]) is not None:
                    layout.settings.append(
                        Setting(key, label, [value], table.where(table.body[0][0], place))
                    )
                else:
                    layout.remark(number, [label, table.column(place)[0]])
            layout.remark(table.body[0][0], table.body[0][1][len(header) :])
        elif table.body or (table is layout.tables[-1] and not tables and len(filled(header)) > 1):
            tables.append(table)
        else:  # a title that happens to be a key
            loose.append(table.header)
    layout.tables = tables
    return loose


def _is_comment(cell: Any) -> bool:
    """True for a Markdown fence, and for text after a # that is no error such as #N/A."""
    return (
        isinstance(cell, str) and cell[0] in "#`" and not re.fullmatch(r"#[A-Z/0]{2,}[!?]?", cell)
    )


def _is_remark(table: Table, *, followed: bool) -> bool:
    """True if the table's last row is a footnote, or the title of what follows."""
    number, cells = table.body[-1]
    words = filled(cells)
    if any(map(is_value, words)) or not all(isinstance(word, str) for word in words):
        return False
    before = table.body[-2] if len(table.body) > 1 else table.header
    if (
        len(words) == 1
        and len(table.body) > 1
        and shape(words[0]) == shape(text_of(filled(table.body[0][1])[0]))
    ):
        return False  # one more period, with nothing beside it
    marked = words[0][0] == "*" or _is_comment(words[0])
    sentence = len(" ".join(words).split()) >= 3
    narrow, apart = len(words) < len(filled(table.header[1])), number > before[0] + 1
    if followed:
        return marked or narrow or apart or sentence or len(table.body) == 1
    return marked or sentence + narrow + apart >= 2


def _take_across(layout: Layout, rows: list[Row], names: Names) -> list[Row]:
    """Find tables with the periods across the columns; return the other rows."""
    rest, block = list[Row](), list[Row]()

    def close() -> None:
        series = [row for row in block if names.is_column(names.key(filled(row[1])[0]))]
        if series or (len(block) > 1 and not layout.tables and _names_periods(block[0][1])):
            layout.tables.append(_turned(block, names))
        else:
            rest.extend(block)
        block.clear()

    for row, following in zip(rows, [*rows[1:], None]):
        label, *values = filled(row[1])
        key = names.key(label)
        series = _is_series(
            row, names, short=bool(block) and (key == "demand" or len(filled(block[0][1])) == 2)
        )
        if (
            key in LEADING_LISTS
            and block
            and row[0] == block[-1][0] + 1
            and all(len(str(x)) < 6 and str(x)[0] != "[" for x in values)
        ):
            block.append(row)
        elif key and key != "periods" and not series:
            rest.append(row)
        elif series or (
            block and len(values) > 1 and all(map(is_value, values)) and not names.is_period(label)
        ):
            block.append(row)
        elif following and values and _heads(row, following, names):
            close()
            block.append(row)
        else:
            rest.append(row)
    close()
    return rest


def _is_series(row: Row, names: Names, *, short: bool = False) -> bool:
    label, *values = filled(row[1])
    key = names.key(label)
    return names.is_column(key) and sum(map(is_value, values)) > (0 if short else 1)


def _names_periods(cells: list[Any]) -> bool:
    labels = filled(cells[1:200])
    return len(labels) > 1 and bool(usual_shape([shape(text_of(cell)) for cell in labels]))


def _heads(row: Row, following: Row, names: Names) -> bool:
    """True if `row` names the periods of the rows below it."""
    label, *values = filled(row[1])
    if names.is_period(label):
        is_setting = len(values) == 1 or (is_value(values[0]) and not is_value(values[1]))
        return not (is_setting and names.key(label))  # as in "periods, 12"
    if not is_value(filled(following[1])[0]) and _names_periods(row[1]):
        return names.is_item(label) or row[1][0] is None or _is_series(following, names)
    width = [
        len(cells) - next(k for k, x in enumerate(reversed(cells)) if x is not None)
        for _, cells in (row, following)
    ]
    return _is_series(following, names) and width[0] == width[1]


def _turned(block: list[Row], names: Names) -> Table:
    start = min(next(k for k, cell in enumerate(cells) if cell is not None) for _, cells in block)
    width = max(len(cells) for _, cells in block)
    padded = [cells + [None] * (width - len(cells)) for _, cells in block]
    columns = [(k + 1, list(cells)) for k, cells in enumerate(zip(*padded)) if k >= start]
    (_, header), *body = columns
    if not names.is_column(names.key(header[0])) and not names.is_period(header[0]):
        header[0] = "period"
    return Table(
        (block[0][0], header), [row for row in body if filled(row[1])], lines=[n for n, _ in block]
    )


def _take_loose(layout: Layout, row: Row, names: Names) -> None:
    number, cells = row
    label, *rest = words = filled(cells)
    if found := _setting(row, names):
        setting, comments = found
        layout.settings.append(replace(setting, where=f"{layout.sheet.prefix}{setting.where}"))
        if not layout.explained:
            layout.remark(number, comments)
    elif all(isinstance(word, str) and squeezed(word) in _CAPTIONS for word in words) and rest:
        layout.explained = len(words) > 2
    elif len(rest) == 1 and is_value(rest[0]) and (key := names.resembling(label)):
        raise InputError(
            f"{layout.sheet.prefix}row {number}: {label!r} is no key. Did you mean {key!r}? "
            "Rename it, or remove the row."
        )
    elif len(rest) == 1 and layout.tables and (key := names.key(label)) and "demand" not in key:
        raise InputError(
            f"{layout.sheet.prefix}row {number}, {key}: {rest[0]!r:.60} is not a number. Write "
            "one, or remove the row."
        )
    elif (
        layout.tables
        and len(words) == len(filled(layout.tables[0].header[1])) > 1
        and all(map(is_value, words))
    ):
        raise InputError(
            f"{layout.sheet.prefix}row {number}, column 1: these numbers stand outside the table, "
            "and look like one of its rows. Move them below its header, or remove them."
        )
    else:
        layout.remark(number, cells)
