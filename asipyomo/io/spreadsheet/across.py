"""Tables with the periods across the columns."""

from typing import Any

from asipyomo.io.spreadsheet.cells import Row
from asipyomo.io.spreadsheet.contents import Contents, Table, filled, first_filled
from asipyomo.io.spreadsheet.labels import shape, text_of, usual_shape
from asipyomo.io.spreadsheet.names import LEADING_LISTS, Names
from asipyomo.io.spreadsheet.notation import is_value


def take_across(contents: Contents, rows: list[Row], names: Names) -> list[Row]:
    """Find tables with the periods across the columns; return the other rows."""
    rest, block = list[Row](), list[Row]()

    def close() -> None:
        series = [row for row in block if names.is_column(names.key(filled(row[1])[0]))]
        if series or (len(block) > 1 and not contents.tables and _names_periods(block[0][1])):
            contents.tables.append(_turned(block, names))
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
    width = [len(cells) - first_filled(cells[::-1]) for _, cells in (row, following)]
    return _is_series(following, names) and width[0] == width[1]


def _turned(block: list[Row], names: Names) -> Table:
    start = min(first_filled(cells) for _, cells in block)
    width = max(len(cells) for _, cells in block)
    padded = [cells + [None] * (width - len(cells)) for _, cells in block]
    columns = [(k + 1, list(cells)) for k, cells in enumerate(zip(*padded)) if k >= start]
    (_, header), *body = columns
    if not names.is_column(names.key(header[0])) and not names.is_period(header[0]):
        header[0] = "period"
    return Table(
        (block[0][0], header), [row for row in body if filled(row[1])], lines=[n for n, _ in block]
    )
