"""The period column of a table: the order of the rows, and their labels."""

import re
from contextlib import suppress
from datetime import date, datetime
from itertools import pairwise
from numbers import Real
from typing import Any

from asipyomo.core.errors import InputError, warn

_DATE_FORMS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S"),
    *(
        f"{a}{mark}{b}{mark}{year}"
        for a, b in (("%d", "%m"), ("%m", "%d"))
        for mark in "/.-"
        for year in ("%Y", "%y")
    ),
    *("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%b %Y", "%B %Y"),
)


def arrange(cells: list[Any], rows: list[int]) -> tuple[list[int], list[str]]:
    """The positions of the rows in period order, and the labels (none for 1, 2, 3, ...)."""
    labels = [_label(cell) for cell in cells]

    def problem(position: int, text: str) -> InputError:
        return InputError(f"row {rows[position]}, column period: {text}")

    numbered = [bool(re.fullmatch(r"[+-]?\d{1,15}([.,]0+)?", label)) for label in labels]
    keys: list[Any] = labels
    if all(numbered):
        keys = [int(re.split("[.,]", label)[0]) for label in labels]
    elif sum(numbered) >= len(labels) / 2:
        odd = numbered.index(False)
        raise problem(
            odd, f"{labels[odd]!r} stands among whole numbers. Correct it, or remove the row."
        )
    elif dates := _dates(labels):
        keys = _one_reading(dates, rows)
    seen: dict[Any, int] = {}
    for position, key in enumerate(keys):
        if seen.setdefault(key, position) != position:
            raise problem(
                position,
                f"{labels[position]!r} repeats row {rows[seen[key]]}. Keep one row a period.",
            )
    if keys is labels:
        _check_counted_labels(labels, rows)
        return list(range(len(labels))), labels
    order = sorted(range(len(keys)), key=keys.__getitem__)
    gaps = [keys[b] - keys[a] for a, b in pairwise(order)]
    for position, gap in zip(order[1:], gaps):
        if all(numbered) and gap > 1:
            raise problem(
                position, f"period {keys[position] - gap + 1} is missing before it. Add its row."
            )
        if not all(numbered) and gap > 1.5 * min(gaps):
            warn(
                f"The dates jump before row {rows[position]}; each row still counts as one period."
            )
            break
    plain = all(numbered) and keys[order[0]] == 1
    return order, [] if plain else [labels[position] for position in order]


def _label(cell: Any) -> str:
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, Real) and float(cell).is_integer():
        return str(int(float(cell)))
    return str(cell)


def _dates(labels: list[str]) -> list[list[datetime]]:
    """Every way to read all the labels as dates."""
    found = []
    for form in _DATE_FORMS:
        with suppress(ValueError):
            found.append([datetime.strptime(label, form) for label in labels])
    return found


def _one_reading(readings: list[list[datetime]], rows: list[int]) -> list[datetime]:
    """Day and month may be either way round, as long as that leaves one sensible order."""
    in_order = [dates for dates in readings if dates == sorted(dates)]
    orders = {tuple(sorted(range(len(rows)), key=dates.__getitem__)) for dates in readings}
    if not in_order and len(orders) > 1:
        raise InputError(
            f"rows {rows[0]} to {rows[-1]}, column period: the dates are out of order, and could "
            "be day/month or month/day. Sort the rows, or write dates as 2026-01-31."
        )
    return min(
        in_order or readings, key=lambda dates: len({b - a for a, b in pairwise(sorted(dates))})
    )


def _check_counted_labels(labels: list[str], rows: list[int]) -> None:
    """Labels such as "Week 3" keep the file's order. They may start again at 1, as Q4, Q1 does."""
    parts = [re.fullmatch(r"(\D+)(\d{1,9})", label) for label in labels]
    if not all(parts) or len({part[1] for part in parts if part}) > 1:
        return
    counts = [int(part[2]) for part in parts if part]
    for row, label, (before, count) in zip(rows[1:], labels[1:], pairwise(counts)):
        if count < before and (count != 1 or counts[-1] > counts[0]):
            raise InputError(
                f"row {row}, column period: {label!r} is out of order. Sort the rows, or use "
                "plain numbers."
            )
