"""The words by which a header or a setting names a key, in the languages that planners use most."""

import re
import unicodedata
from collections.abc import Mapping
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from asipyomo.core.errors import InputError, suggestion
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.fields import Kind
from asipyomo.core.problem.key_advice import meant

PERIOD_WORDS = {  # by the unit that they count in
    "period": "period periods periode periodo perioden",
    "week": "week weeks wk w cw kw weekno weeknumber isoweek calendarweek woche kalenderwoche "
    "semaine sem semana settimana vecka uge uke tydzien",
    "month": "month months m monat mois mes mese maand manad maned miesiac",
    "quarter": "quarter qtr q quartal trimestre kwartaal",
    "date": "date dates datum fecha data dato weekstart weekstarting weekending weekcommencing",
    "day": "day days tag jour dia giorno dag",
    "year": "year years fy jahr annee ano anno jaar ar rok",
}
_UNITS = {word: unit for unit, words in PERIOD_WORDS.items() for word in words.split()}
_ITEM_WORDS = re.compile(
    r"(sku|item|product|produkt|produit|producto|prodotto|article|artikel|articulo|articolo|"
    r"material|part|location|store|warehouse|plant|site|standort|scenario|szenario)"
    r"(id|no|nr|num|number|nummer|code|name)?"
)
_BRACKETS, _NO_LETTER = re.compile(r"\([^()]*\)|\[[^][]*\]"), re.compile(r"[\W_]")
_SPREAD = ("sd", "std", "stdev", "stddev", "standarddeviation", "sigma", "standardabweichung")
LEADING_LISTS = ("known_supply", "open_orders", "observed_demand")  # for the first periods only


@lru_cache(maxsize=4096)
def squeezed(text: str) -> str:
    """Text without case, accents, spacing, or a unit in brackets."""
    if not text.isalnum() or not text.isascii():
        text = _NO_LETTER.sub("", _BRACKETS.sub("", unicodedata.normalize("NFKD", text[:200])))
    return text.casefold()


def unit_of(text: Any) -> str | None:
    """``"week"``, ``"month"`` and so on, if the text is a word for such a period."""
    return _UNITS.get(squeezed(text)) if isinstance(text, str) else None


class Names:
    """What cells name in one model. Beside its keys, there are ``period``, ``item`` and ``KEY_sd``.

    `chosen` maps such a name to the header, or the column's number, that the user gave for it.
    """

    def __init__(self, kind: type[Problem], chosen: Mapping[str, Any]) -> None:
        self.model = kind
        self.kinds: dict[str, Kind] = kind._kinds()
        del self.kinds["period_labels"]
        self.by_period = kind.period_keys()
        self._words = {squeezed(key): key for key in self.kinds}
        for key in (key for key in self.by_period if self.kinds[key].rounded):
            own = squeezed(key)
            self._words |= dict.fromkeys((f"mean{own}", f"{own}mean", f"expected{own}"), key)
            for word in _SPREAD:
                forms = [own + word, word + own, f"{word}of{own}", *[word] * (key == "demand")]
                self._words |= dict.fromkeys(forms, f"{key}_sd")
        known = [*dict.fromkeys(self._words.values()), "period", "item"]
        for key in chosen.keys() - known:
            raise InputError(f"{key}_column is for no key of this model. {suggestion(key, known)}")
        self.chosen = {key: str(header).strip() for key, header in chosen.items()}
        self._given = {_plain(header): key for key, header in self.chosen.items()}

    def key(self, cell: Any) -> str | None:
        """The key or the standard deviation that a cell names."""
        if not isinstance(cell, str):
            return None
        if self._given and (given := self._given.get(_plain(cell))):
            return None if given in ("period", "item") else given
        return None if cell[0].isdigit() else self._words.get(squeezed(cell))

    def is_column(self, key: str | None) -> bool:
        """True if the key takes an entry for each period."""
        return key is not None and (key.removesuffix("_sd") in self.by_period)

    def is_period(self, cell: Any) -> bool:
        if not isinstance(cell, str):
            return False
        word = unit_of(cell) is not None and len(squeezed(cell)) > 1
        return word or self._given.get(_plain(cell)) == "period"

    def is_item(self, cell: Any) -> bool:
        return isinstance(cell, str) and bool(_ITEM_WORDS.fullmatch(squeezed(cell)))

    def place(self, key: str, header: list[Any]) -> int | None:
        """The column that the user chose for `key`."""
        wanted = self.chosen[key]
        places = [k for k, cell in enumerate(header) if _plain(cell) == _plain(wanted)]
        if not places and wanted.isdecimal() and 0 < int(wanted) <= len(header):
            return int(wanted) - 1
        if not places and wanted.lower() != "none":
            headers = [str(cell) for cell in header[:30] if cell is not None]
            raise InputError(
                f"{key}_column is {wanted!r}, but no column has that header. "
                + suggestion(wanted, headers)
            )
        return places[0] if places else None

    def resembling(self, cell: Any) -> str | None:
        """The key that a cell may have been meant to name."""
        if not isinstance(cell, str):
            return None
        if advised := re.fullmatch(r"Did you mean '(\w+)'\?", meant(cell, self.kinds) or ""):
            return advised[1]
        close = get_close_matches(squeezed(cell), self._words, n=1, cutoff=0.8)
        return self._words[close[0]] if close else None


def _plain(cell: Any) -> str:
    return " ".join(str(cell).casefold().split())
