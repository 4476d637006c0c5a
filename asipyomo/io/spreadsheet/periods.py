"""The order of a table's periods, and whether one is missing."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from typing import Any

from asipyomo.core.errors import InputError, warn
from asipyomo.io.spreadsheet.labels import Counted, as_counts, as_dates, shape, text_of, usual_shape

_LAST = {  # by unit, the numbers after which counting starts again at 1
    "week": (52, 53),
    "month": (12, 13),
    "quarter": (4,),
    "day": (5, 6, 7, 28, 29, 30, 31, 365, 366),
}
_ANY_LAST = (12, 13, 52, 53, 365, 366)

Where = Callable[[int], str]  # names the cell of the label at a position


def arrange(cells: list[Any], unit: str | None, where: Where) -> tuple[list[int], list[str]]:
    """The positions of the periods in their order, and their labels (none for 1, 2, 3, ...)."""
    labels = [text_of(cell) for cell in cells]
    order, plain = list(range(len(labels))), False
    if dates := as_dates(labels):
        days = _one_reading(dates, where)
        order = _by_date(days, labels, where)
        if labels[0].isdecimal() and len(labels[0]) == 5:
            labels = [text_of(day) for day in days]
    elif readings := _counts(labels, unit, where):
        order = _best_order(readings, labels, where)
        _check_week_53(readings[0], order, where)
        plain = readings[-1].bare and [readings[-1].keys[k][1] - 1 for k in order] == sorted(order)
    else:
        _require_distinct(labels, labels, where)
    if order != sorted(order):
        moved = "reversed" if order == sorted(order, reverse=True) else "sorted"
        warn(f"The periods were {moved}, to run from {labels[order[0]]} to {labels[order[-1]]}.")
    return order, [] if plain else [labels[position] for position in order]


def _counts(labels: list[str], unit: str | None, where: Where) -> list[Counted]:
    shapes = [shape(label) for label in labels]
    if (usual := usual_shape(shapes)) is None:
        return []
    if (odd := next((k for k, own in enumerate(shapes) if own != usual), None)) is None:
        return as_counts(labels, usual, unit)
    if usual == "#":
        raise InputError(
            f"{where(odd)}: {labels[odd]!r} stands among whole numbers. Correct it, or remove it."
        )
    warn(
        f"{where(odd)}: {labels[odd]!r} is unlike the other periods. It counts as one, and the "
        "periods keep the file's order."
    )
    return []


def _check_week_53(counted: Counted, order: list[int], where: Where) -> None:
    """Test a week 53 against the ISO calendar, and only warn, since there are others."""
    for one, other in pairwise(order) if counted.unit == "week" else ():
        (year, week), first = counted.keys[one], counted.keys[other][1] == 1
        if first and week == 52 and year and 1900 < year < 9999 and _weeks_in(year) == 53:
            warn(f"{where(other)}: by ISO weeks, week 53 of {year} is missing before it.")


def _weeks_in(year: int) -> int:
    return datetime(year, 12, 28).isocalendar().week


def _require_distinct(keys: list[Any], labels: list[str], where: Where) -> None:
    seen: dict[Any, int] = {}
    for position, key in enumerate(keys):
        if seen.setdefault(key, position) != position:
            raise InputError(
                f"{where(position)}: {labels[position]!r} repeats "
                f"{where(seen[key]).removesuffix(', column period')}. Keep one row a period; or "
                "if this column does not name the periods, use --set period_column=none."
            )


def _best_order(readings: list[Counted], labels: list[str], where: Where) -> list[int]:
    """The order of the first reading without a fault; if there is none, the first fault."""
    faults = []
    for reading in readings:
        try:
            return _by_count(reading, labels, where)
        except InputError as fault:
            faults.append(fault)
    raise faults[0]


def _by_count(counted: Counted, labels: list[str], where: Where) -> list[int]:
    keys, positions = counted.keys, list(range(len(labels)))
    last = _LAST.get(counted.unit or "", _ANY_LAST)

    def follows(one: int, other: int) -> bool:
        (year, number), (next_year, next_number) = keys[one], keys[other]
        if next_number == 1 and number in last:
            return year is None or next_year == year + 1
        return next_number == number + 1 and year == next_year

    for order in (positions, positions[::-1]):
        if all(follows(one, other) for one, other in pairwise(order)):
            if keys[: len(keys) // 2] * 2 == keys and not counted.keys[0][0]:
                break  # the same year twice may as well be two items
            wraps = [b for a, b in pairwise(order) if keys[b][0] is None and keys[b] < keys[a]]
            if wraps and counted.bare:
                warn(
                    f"{where(wraps[0])}: the periods start again at 1. This was read as a new year."
                )
            return order
    _require_distinct(keys, labels, where)
    order = sorted(positions, key=keys.__getitem__)
    breaks = [k for k in range(1, len(order)) if not follows(order[k - 1], order[k])]
    if breaks and keys[0][0] is None and keys[order[-1]][1] in last:  # they may span a year's end
        widest = max(breaks, key=lambda k: keys[order[k]][1] - keys[order[k - 1]][1])
        if keys[order[widest]][1] - keys[order[widest - 1]][1] > keys[order[-1]][1] / 2:
            order = order[widest:] + order[:widest]
    gaps = [(one, other) for one, other in pairwise(order) if not follows(one, other)]
    if not gaps:
        return order
    one, other = gaps[0]
    strides = {
        (keys[b][1] - keys[a][1]) % (last[0] if keys[b][1] < keys[a][1] else 10**9) for a, b in gaps
    }
    if not counted.bare and len(gaps) == len(order) - 1 > 1 and len(strides) == 1:
        warn(f"The periods go up in steps of {strides.pop()}; each row still counts as one period.")
        return order
    plain = counted.bare and keys[one] < keys[other]
    missing = f"period {keys[one][1] + 1}" if plain else f"the period after {labels[one]!r}"
    raise InputError(f"{where(other)}: {missing} is missing before it. Add it.")


def _one_reading(readings: list[list[datetime]], where: Where) -> list[datetime]:
    """Settle whether day or month comes first, which must leave one sensible order."""
    in_order = [dates for dates in readings if dates == sorted(dates)]
    orders = {tuple(sorted(range(len(dates)), key=dates.__getitem__)) for dates in readings}
    if not in_order and len(orders) > 1:
        raise InputError(
            f"{where(0)}: the dates are out of order, and could be day/month or month/day. Sort "
            "them, or write dates as 2026-01-31."
        )
    return min(
        in_order or readings, key=lambda dates: len({b - a for a, b in pairwise(sorted(dates))})
    )


def _by_date(dates: list[datetime], labels: list[str], where: Where) -> list[int]:
    """Order by date. A jump is only a warning, since working days skip weekends and holidays."""
    _require_distinct(dates, labels, where)
    order = sorted(range(len(dates)), key=dates.__getitem__)
    gaps = [dates[other] - dates[one] for one, other in pairwise(order)]
    shortest = min(gaps, default=None)
    for position, gap in zip(order[1:], gaps):
        if shortest and gap > 1.5 * shortest:
            warn(
                f"{where(position)}: the dates jump before it; each row still counts as one period."
            )
            break
    return order


def seems_out_of_order(cells: list[Any]) -> bool:
    """True if the cells could name periods, and would then have to be moved."""
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        return None not in cells and arrange(cells, None, str)[0] != list(range(len(cells)))
    return False
