"""Finds what stands where on a sheet."""

import re
from dataclasses import replace
from itertools import pairwise, permutations
from typing import Any

from asipyomo.core.errors import InputError, TooLargeError
from asipyomo.io.spreadsheet.across import take_across
from asipyomo.io.spreadsheet.cells import Row, Sheet
from asipyomo.io.spreadsheet.contents import Contents, Setting, Table, filled
from asipyomo.io.spreadsheet.labels import shape, text_of
from asipyomo.io.spreadsheet.names import LEADING_LISTS, Names, squeezed
from asipyomo.io.spreadsheet.notation import is_value

_MOST_LOOSE = 500  # rows outside any table that are looked at closely
_CAPTIONS = {"key", "setting", "settings", "parameter", "name", "value", "meaning", "unit"}


def contents_of(sheet: Sheet, names: Names) -> Contents:
    contents, passed = Contents(sheet), list[int]()
    rows, loose = _without_side_block(sheet.rows, names)
    for row in rows:
        first = row[1][0] if row[1][0] is not None else filled(row[1])[0]
        if len(loose) >= _MOST_LOOSE and not contents.tables and not names.key(first):
            passed.append(row[0])
            continue
        if len(loose) >= 2 * _MOST_LOOSE:
            raise TooLargeError(
                f"{sheet.prefix}row {row[0]}: {len(loose):,} rows stand in no table. Remove them."
            )
        ordinary = contents.tables and (
            not isinstance(first, str) or first[0].isdigit() or _is_entry(first, row[1])
        )
        if not ordinary and _is_header(row[1], names):
            contents.tables.append(Table(row))
        elif contents.tables and (ordinary or not _setting(row, names)):
            contents.tables[-1].body.append(row)
        else:
            loose.append(row)
    if passed:
        contents.remark(passed[0], [f"the first of {len(passed):,} rows up to row {passed[-1]}"])
    loose += _sort_out(contents, names)
    loose.sort(key=lambda row: row[0])
    if not contents.tables:
        loose = take_across(contents, loose, names)
    for row in loose:
        _take_loose(contents, row, names)
    for table in contents.tables:
        above = [text for number, text in contents.remarks if 0 < table.header[0] - number <= 2]
        table.title = above[-1] if above else ""
    return contents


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


def _sort_out(contents: Contents, names: Names) -> list[Row]:
    """Keep the tables that hold periods; return the rows that turn out to belong to none."""
    loose, tables = list[Row](), list[Table]()
    for table in contents.tables:
        comments = {number: cells for number, cells in table.body if _is_comment(cells[0])}
        if 0 < len(comments) < len(table.body):  # if all are such, they are periods: #1, #2
            table.body = [row for row in table.body if row[0] not in comments]
            for comment in comments.items():
                contents.remark(*comment)
        followed = table is not contents.tables[-1]
        while table.body and len(loose) < _MOST_LOOSE and _is_remark(table, followed=followed):
            loose.append(table.body.pop())
        number, header = table.header
        keys = [names.key(cell) for cell in header]
        timeless = not any(map(names.is_period, header)) and len(table.body) == 1
        if timeless and len(filled(keys)) > 1 and not any("demand" in (key or "") for key in keys):
            for place, (key, label) in enumerate(zip(keys, header)):  # keys above, values below
                if key and (value := table.column(place)[0]) is not None:
                    contents.settings.append(
                        Setting(key, label, [value], table.where(table.body[0][0], place))
                    )
                else:
                    contents.remark(number, [label, table.column(place)[0]])
            contents.remark(table.body[0][0], table.body[0][1][len(header) :])
        elif table.body or (
            table is contents.tables[-1] and not tables and len(filled(header)) > 1
        ):
            tables.append(table)
        else:  # a title that happens to be a key
            loose.append(table.header)
    contents.tables = tables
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


def _take_loose(contents: Contents, row: Row, names: Names) -> None:
    number, cells = row
    label, *rest = words = filled(cells)
    if found := _setting(row, names):
        setting, comments = found
        contents.settings.append(replace(setting, where=f"{contents.sheet.prefix}{setting.where}"))
        if not contents.explained:
            contents.remark(number, comments)
    elif all(isinstance(word, str) and squeezed(word) in _CAPTIONS for word in words) and rest:
        contents.explained = len(words) > 2
    elif len(rest) == 1 and is_value(rest[0]) and (key := names.resembling(label)):
        raise InputError(
            f"{contents.sheet.prefix}row {number}: {label!r} is no key. Did you mean {key!r}? "
            "Rename it, or remove the row."
        )
    elif len(rest) == 1 and contents.tables and (key := names.key(label)) and "demand" not in key:
        raise InputError(
            f"{contents.sheet.prefix}row {number}, {key}: {rest[0]!r:.60} is not a number. Write "
            "one, or remove the row."
        )
    elif (
        contents.tables
        and len(words) == len(filled(contents.tables[0].header[1])) > 1
        and all(map(is_value, words))
    ):
        raise InputError(
            f"{contents.sheet.prefix}row {number}, column 1: these numbers are outside the table, "
            "and look like one of its rows. Move them below its header, or remove them."
        )
    else:
        contents.remark(number, cells)
