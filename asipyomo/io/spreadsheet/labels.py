"""Names of periods as planners write them, read as numbers or dates."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from numbers import Real
from typing import Any

from asipyomo.io.spreadsheet.names import squeezed, unit_of

_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maj maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_DATE_FORMS = (
    *("%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y-%m-%d"),
    *(
        f"{a}{mark}{b}{mark}{year}"
        for a, b in (("%d", "%m"), ("%m", "%d"))
        for mark in "/.-"
        for year in ("%Y", "%y")
    ),
    *("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
)
_SERIAL_DAYS = range(30_000, 80_000)  # how a spreadsheet counts the days from 1982 to 2119
_DIGITS = re.compile(r"\d{1,15}")
_EXPONENT = re.compile(r"\d(\.\d+)?[eE]\+0\d")
_WHOLE = re.compile(r"([+-]?\d{1,15})(?:[.,]0+)?")


@dataclass(frozen=True)
class Counted:
    """Periods as (year, number); the year is None where the labels give none."""

    keys: list[tuple[int | None, int]]
    unit: str | None
    bare: bool = False  # plain numbers, without any word


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        return text_of(float(cell)) if _EXPONENT.fullmatch(cell) else cell
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, Real) and float(cell).is_integer():
        return str(int(float(cell)))
    return str(cell)


@lru_cache(maxsize=1024)
def _month(word: str) -> int | None:
    found = {
        number
        for number, names in enumerate(_MONTHS, start=1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    }
    return found.pop() if len(found) == 1 else None


@lru_cache(maxsize=1024)
def _shape_of_words(words: tuple[str, ...]) -> str:
    return "#".join("<month>" if _month(word) else word for word in map(squeezed, words))


def shape(label: str) -> str:
    """What the labels of one series share: ``"KW 2"`` and ``"kw 10"`` both give ``"kw#"``."""
    if _WHOLE.fullmatch(label):
        return "#"
    return _shape_of_words(tuple(_DIGITS.split(label[:100])))


def usual_shape(shapes: list[str]) -> str | None:
    """The shape of half the labels or more, if it holds a number or a month."""
    usual, count = Counter(shapes).most_common(1)[0]
    enough = 2 * count >= len(shapes) and (count > 1 or usual == "#" or len(shapes) == 1)
    return usual if enough and ("#" in usual or "<month>" in usual) else None


def as_dates(labels: list[str]) -> list[list[datetime]]:
    """Every way to read all the labels as dates."""
    if all(label.isdecimal() and int(label) in _SERIAL_DAYS for label in labels):
        days = sorted(map(int, labels))
        if days[-1] - days[0] >= len(days):  # in a row, they may as well be plain numbers
            return [[datetime(1899, 12, 30) + timedelta(int(label)) for label in labels]]
    if (worded := _worded_dates(labels)) is not None:
        return worded
    if len(labels[0]) < 6 or (labels[0].isdecimal() and len(labels[0]) != 8):
        return []
    if re.match(r"(19|2\d)\d\d-?\d\d-?\d\d", labels[0]):
        with suppress(ValueError):
            return [[datetime.fromisoformat(label).replace(tzinfo=None) for label in labels]]
    found = []
    for form in _DATE_FORMS:
        with suppress(ValueError):
            dates = [datetime.strptime(label, form) for label in labels]
            found += [dates] * (dates[0].year >= 1900)
    return found


def _day_month_year(label: str) -> tuple[int, int, int | None] | None:
    if dotted := re.fullmatch(r"(\d\d?)\.(\d\d?)\.", label):
        return int(dotted[1]), int(dotted[2]), None
    words = re.findall(r"[^\W\d_]{3,}", label[:100])
    if not (months := list(filter(None, (_month(squeezed(word)) for word in words)))):
        return None
    numbers = sorted(_DIGITS.findall(label), key=lambda digits: len(digits) == 4)
    if len(numbers) not in (1, 2) or len(numbers[0]) > 2:
        return None
    year = int(numbers[1]) if numbers[1:] else None
    return int(numbers[0]), months[-1], year + 2000 if year is not None and year < 100 else year


def _worded_dates(labels: list[str]) -> list[list[datetime]] | None:
    """Dates such as "4. März 2027" or "Jan 4". Without a year, each lies nearest to the last."""
    if _day_month_year(labels[0]) is None:
        return None
    parts = list(filter(None, map(_day_month_year, labels)))
    months, days = [own[1] for own in parts[:11]], {own[0] for own in parts}
    monthly = len(set(months)) == len(months) and len(days) <= len(labels) // 12 + 2
    if parts[0][2] is None and monthly and labels[0][-1] != ".":
        return None  # "Jan-27" is a month and its year
    dates: list[datetime] = []
    try:
        for day, month, year in parts:
            if year is None and dates:
                year = dates[-1].year + round((dates[-1].month - month) / 12)
            dates.append(datetime(year or 2028, month, day))  # a leap year takes any day
    except ValueError:
        return None
    return [dates] if len(dates) == len(labels) else None


def as_counts(labels: list[str], usual: str, unit: str | None) -> list[Counted]:
    """Every way to read labels of one shape as numbered periods, the likeliest first."""
    if usual == "#":
        found = (_WHOLE.fullmatch(label) or _DIGITS.search(label) for label in labels)
        numbers = [int(own[own.lastindex or 0]) for own in found if own]
        readings = [Counted([(None, number) for number in numbers], unit, bare=True)]
        if all(190_000 < number < 220_000 and 1 <= number % 100 <= 53 for number in numbers):
            readings.insert(0, Counted([divmod(number, 100) for number in numbers], unit))
        return readings
    words = usual.split("#")
    unit = next((own for word in words if (own := unit_of(word)) and own != "year"), unit)
    parts = [[int(digits) for digits in _DIGITS.findall(label)] for label in labels]
    if "<month>" in words:
        months = [
            next(filter(None, map(_month, map(squeezed, _DIGITS.split(label))))) for label in labels
        ]
        if len(words) == 1:
            return [Counted([(None, month) for month in months], "month")]
        if len(words) == 2:
            return [Counted([(own[0], month) for own, month in zip(parts, months)], "month")]
        return []
    if len(words) == 2:
        return [Counted([(None, own[0]) for own in parts], unit)]
    if len(words) != 3:
        return []
    readings = []
    for year in sorted((0, 1), key=lambda side: len({own[side] for own in parts})):
        is_year = all(own[year] >= 1900 for own in parts)
        if all(own[1 - year] <= 366 for own in parts) and (is_year or any(words)):
            readings.append(Counted([(own[year], own[1 - year]) for own in parts], unit))
    return readings
