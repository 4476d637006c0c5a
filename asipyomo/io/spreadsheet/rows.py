"""Rows of a table that are no period: units, totals, and lines that were left empty."""

import math
import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

from asipyomo.core.errors import InputError, warn
from asipyomo.core.tolerances import TYPED_SUM
from asipyomo.io.spreadsheet.cells import Summed
from asipyomo.io.spreadsheet.contents import Table, filled, first_filled
from asipyomo.io.spreadsheet.labels import shape, text_of, usual_shape
from asipyomo.io.spreadsheet.names import squeezed
from asipyomo.io.spreadsheet.notation import is_value

_TOTAL = re.compile(
    r"(grand|sub|sous|zwischen|jahres|quartals)?(total(s|e|en|t|es)?|totaal|sum(me|ma|a)?|som(me|a)?)"
    r"|(ins)?gesamt(summe|ergebnis)?|ergebnis|razem|yhteensa|toplam|celkem|итого|всего|合计|总计|合計"
    r"|ytd|average|avg|mean|durchschnitt|mittelwert|moyenne|promedio"
)
_WORDS = re.compile(r"[^\W\d_]+")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%$€£¥]|(in |per )?(units?|pcs|pieces|qty|each|ea|kg|t|tons?|tonnes|cases|"
    r"pallets|stk|stück|eur|usd|gbp|chf|share|probability|percent|fraction|number)\b.*|[$€£¥] ?/.*",
    re.IGNORECASE,
)


def take_units(table: Table, period: int | None, places: list[int]) -> list[Any]:
    """Remove a row of units from under the header, and return its cells; or else nothing."""
    number, cells = table.body[0]
    own = filled([cells[place] for place in places if place < len(cells)])
    if len(table.body) < 2 or not own or not all(isinstance(x, str) for x in filled(cells)):
        return []
    if any(is_value(cell) and re.search(r"\d", cell) for cell in filled(cells)):
        return []
    if period is None:
        is_units = any(_UNIT.fullmatch(cell) for cell in own)
    else:
        label, first = replace(table, body=table.body[:2]).column(period)
        unlike = label is None or (
            usual_shape([shape(text_of(first))]) and not usual_shape([shape(label)])
        )
        is_units = bool(unlike or all(_UNIT.fullmatch(cell) for cell in own))
    if is_units:
        line = "Row" if table.lines is None else "Column"
        warn(f"{line} {number} was read as units, not as a period: {', '.join(filled(cells))}.")
        del table.body[0]
    return cells if is_units else []


def check_empty_lines(table: Table) -> None:
    """Test for empty lines, which may be missing periods where the periods have no names."""
    numbers = [table.header[0], *(number for number, _ in table.body)]
    steps = [(later - earlier, earlier + 1) for earlier, later in pairwise(numbers)]
    if len(steps) > 2 and len({step for step, _ in steps}) == 1:  # evenly spaced
        return
    for number in (number for step, number in steps if step > 1):
        if len(filled(table.header[1])) == 1 or table.lines:
            place = first_filled(table.header[1])
            raise InputError(
                f"{table.where(number, place, str(table.header[1][place]))}: the cell is empty. "
                "Write 0 if that is meant, or remove it."
            )
        warn(f"Row {number} is empty, and was not counted as a period.")
        return


def _refuse_total(table: Table, position: int, place: int, why: str) -> InputError:
    line = "row" if table.lines is None else "column"
    return InputError(
        f"{table.where(table.body[position][0], place)}: {why}. Remove the {line}; or if it is a "
        "period, number the periods in a column of their own."
    )


def check_total_words(table: Table, period: int | None, places: list[int]) -> None:
    """A label that says "total", or a formula that adds up the column."""
    seen = set[str]()
    for position, (_, cells) in enumerate(table.body):
        label = cells[period] if period is not None and period < len(cells) else None
        place = period if label is not None else first_filled(cells)
        assert place is not None
        if isinstance(text := cells[place], str) and not text.isdecimal() and text not in seen:
            seen.add(text)
            words = [squeezed(word) for word in _WORDS.findall(text[:100])]
            if len(words) <= 4 and any(map(_TOTAL.fullmatch, words)):
                raise _refuse_total(table, position, place, f"{text!r} is not a period")
        if label is None:
            for place in (k for k in places if k < len(cells) and isinstance(cells[k], Summed)):
                raise _refuse_total(table, position, place, "this is the sum of other rows")


def check_sums(table: Table, period: int | None, place: int, values: list[Any]) -> None:
    """A sum of other rows is a total, unless its label fits a pattern that theirs follow."""
    if not all(isinstance(value, float) for value in values) or len(values) < 3:
        return
    shapes = [] if period is None else [shape(text_of(cell)) for cell in table.column(period)]
    usual = usual_shape(shapes) if shapes else None
    everything, start = math.fsum(values), 0
    for k in [k for k, own in enumerate(shapes) if own != usual] if usual else (0, len(values) - 1):
        others, since, start = everything - values[k], math.fsum(values[start:k]), k + 1
        sums = (others, since, others / (len(values) - 1)) if usual else (others,)
        if not (values[k] and any(math.isclose(values[k], own, rel_tol=TYPED_SUM) for own in sums)):
            continue
        why = f"{values[k]:g} adds up or averages other rows, so it may be a total"
        if usual or sum(value > 0 for value in values) > 3:
            raise _refuse_total(table, k, place, why)
        if period is not None:
            warn(f"{table.where(table.body[k][0], place)}: {why}. It counts as a period.")
