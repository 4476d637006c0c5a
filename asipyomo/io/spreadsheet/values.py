"""The value of a key from its cells."""

import re
import tomllib
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from asipyomo.core.errors import InputError, warn
from asipyomo.io.spreadsheet.cells import Share, Unsaved
from asipyomo.io.spreadsheet.names import LEADING_LISTS, Names, squeezed
from asipyomo.io.spreadsheet.notation import DASHES, meanings

_SUPPLY_WORDS = {
    **dict.fromkeys(("yes", "y", "true", "ja", "wahr", "oui", "vrai", "si", "sim", "supply"), 1),
    **dict.fromkeys(
        ("no", "n", "false", "nein", "falsch", "non", "faux", "nee", "nao", "outage"), 0
    ),
}
_SCALED = re.compile(r"000|thousand|million|tausend|millier|\b(k|tsd|mio|mn)\b", re.IGNORECASE)
_LONG = 10_000  # periods; beyond this each distribution's table would take too long to make


class Values:
    """Reads cells with the decimal mark that their column, or else the whole file, shows."""

    def __init__(
        self, names: Names, cells: Iterable[Any], decimal: str | None, delimiter: str
    ) -> None:
        self.names, self.decimal, self._meanings = names, decimal, cache(meanings)
        self._marks_in_file = self._marks(cells)
        if not self._marks_in_file and delimiter == ",":
            self._marks_in_file = {"."}  # where the comma is a decimal mark, it is no delimiter

    def _marks(self, cells: Iterable[Any]) -> set[str]:
        texts = {x for x in cells if isinstance(x, str) and not x.isdecimal() and x[0] not in "{["}
        return {mark for text in texts if len(own := self._meanings(text)) == 1 for mark in own}

    def read(
        self, key: str, label: str, cells: list[Any], where: Callable[[int], str]
    ) -> list[Any]:
        """Read each cell as a number, a table, a word or None. `label` is the whole header."""
        marks = {self.decimal} if self.decimal else self._marks(cells) or self._marks_in_file
        kind = self.names.kinds.get(key)
        share, in_percent = bool(kind and kind.share), "%" in label
        _require_few([x for x in cells if isinstance(x, str) and x[0] == "{"], len(cells), where)
        if _SCALED.search(label):
            warn(
                f"The numbers under {label!r} were taken as they stand, and not multiplied. All "
                "quantities and costs must use the same unit."
            )
        values, unmarked = [], []
        known: dict[str, Any] = {}
        for position, cell in enumerate(cells):
            try:
                if not isinstance(cell, str):
                    value = self._plain(key, cell)
                elif (value := known.get(cell)) is None:
                    value = known[cell] = self._text(key, cell, marks)
                marked = isinstance(cell, Share) or (isinstance(cell, str) and "%" in cell)
                if value is not None and (marked or in_percent) and not share:
                    raise ValueError(
                        f"{cell!r} is a percentage, but this key is an amount; write the amount"
                    )
            except ValueError as error:
                raise InputError(f"{where(position)}: {error}.") from None
            if in_percent and not marked and isinstance(value, float):
                unmarked.append(value)
                value /= 100
            values.append(value)
        if unmarked and 0 < max(unmarked) <= 1:
            doubt = (
                f"{where(values.index(max(unmarked) / 100))}: under {label!r}, {max(unmarked):g} "
                f"may mean {max(unmarked):g} % or {100 * max(unmarked):g} %. Put a % sign in each "
                "cell, or take it out of the header."
            )
            if key == "availability":
                raise InputError(doubt)
            warn(f"{doubt} It was read as the first.")
        return values

    def _plain(self, key: str, cell: Any) -> Any:
        if isinstance(cell, Unsaved):
            raise ValueError(cell.advice)
        number = isinstance(cell, int | float) and (
            key == "known_supply" or not isinstance(cell, bool)
        )
        return float(cell) if number else cell

    def _text(self, key: str, cell: str, marks: set[str]) -> Any:
        if cell[0] in "{[":
            return tomllib.loads(f"value = {cell}")["value"]
        if key == "known_supply" and squeezed(cell) in _SUPPLY_WORDS:
            return _SUPPLY_WORDS[squeezed(cell)]
        field = self.names.model.model_fields.get(key)
        if cell in DASHES and (key == "known_supply" or (field and field.default is None)):
            raise ValueError("a dash may mean 0 or no entry here; write the number")
        meaning = self._meanings(cell)
        if not meaning:
            is_list = self.names.is_column(key) or key in LEADING_LISTS
            if field and cell[0].isalpha() and not is_list:
                return cell.lower()  # a word such as "static"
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


def with_spread(means: Any, spreads: Any, where: Callable[[int], str]) -> Any:
    """Normal demand from means and standard deviations, each one number or a list."""
    count = max(len(own) if isinstance(own, list) else 0 for own in (means, spreads))
    pairs = list(
        zip(*(own if isinstance(own, list) else [own] * (count or 1) for own in (means, spreads)))
    )
    for position, (mean, sd) in enumerate(pairs):
        if not isinstance(sd, float) or sd < 0 or not isinstance(mean, int | float):
            raise InputError(
                f"{where(position)}: a standard deviation is a number, at least 0, and needs a "
                "plain number as its mean. Correct it."
            )
    _require_few(pairs, count, where)
    demands = [{"normal": [mean, sd]} if sd else mean for mean, sd in pairs]
    return demands if count else demands[0]


def _require_few(distributions: list[Any], periods: int, where: Callable[[int], str]) -> None:
    if periods > _LONG and len(set(distributions)) > 1000:
        raise InputError(f"{where(0)}: there are too many distributions. Use fewer periods.")
