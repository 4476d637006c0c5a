"""The process of the papers: announced supply, and draws that do not depend on it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any, Self

import numpy as np

from asipyomo.core.arrays import Array, Columns, window_text
from asipyomo.core.errors import InputError, counted
from asipyomo.core.limits import UNCOUNTED
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.information import Draw, Process, Uniform
from asipyomo.core.process.supply import Supply


@dataclass(frozen=True)
class AnnouncedSupply(Process):
    """A process whose information state is that of `supply`, with `draws` for each period."""

    supply: Supply
    draws: Sequence[Mapping[str, Distribution]]
    discount: float = 1.0
    first_charged: int = 1
    endless: bool = False

    independent = True
    parts = ("supply", "supply_ahead")

    @property
    def periods(self) -> int:
        return len(self.draws)

    @property
    def last_order(self) -> int:
        return self.supply.periods

    def width(self, t: int) -> int:
        return self.supply.width(t)

    def advance(self, t: int, info: Array) -> tuple[Array, Array, Array]:
        return self.supply.advance(t, info)

    def count_next(self, t: int, info: Array) -> int:
        return next(self.supply.histories()) if t == 1 else 2 * len(info)

    def sample(self, t: int, info: Array, uniform: Uniform) -> Array:
        return self.supply.sample(t, info, uniform)

    def certain_start(self) -> Array | None:
        return self.supply.certain_start()

    def draws_in(self, t: int, info: Array) -> Mapping[str, Draw]:
        alike = np.broadcast_to(0, len(info))
        return {name: Draw([table], alike) for name, table in self.draws[t - 1].items()}

    def nodes_by_period(self) -> list[int]:
        sizes: list[int] = []
        outcomes, histories = 1, 1
        for draws, count in zip(self.draws, chain(self.supply.histories(), repeat(None))):
            histories = count or histories
            outcomes *= math.prod(len(draw) for draw in draws.values())
            sizes.append(outcomes * histories)
            if sizes[-1] >= UNCOUNTED:
                break
        return sizes

    def seen(self, info: Array) -> Columns:
        return {"supply": info[:, 0], "supply_ahead": info[:, 1:]}

    def info_of(self, seen: Columns) -> Array:
        return np.column_stack([seen["supply"], seen["supply_ahead"]]).astype(np.uint8)

    def in_words(self, seen: Columns) -> Columns:
        words = {"supply": seen["supply"].astype(int)} if "supply" in seen else {}
        return {**seen, **words, "supply_ahead": window_text(seen["supply_ahead"])}

    def read(self, t: int, given: Mapping[str, Any]) -> Array:
        if given.get("supply", 1) not in (0, 1):
            raise InputError(
                f"supply is {given['supply']!r}; write 1 for supply or 0 for an outage."
            )
        known = self.supply.known if t == 1 and "supply_ahead" not in given else ()
        now = given.get("supply", known[0] if known else 1)
        return np.array([[now, *map(int, self._window(t, given.get("supply_ahead")))]], np.uint8)

    def _window(self, t: int, text: Any) -> str:
        supply = self.supply
        width = supply.width(1 if self.endless else t)
        if text is None and (width == 0 or (t == 1 and len(supply.known) > width)):
            text = "".join(map(str, supply.known[1 : 1 + width]))
        if not isinstance(text, str) or len(text) != width or set(text) - {"0", "1"}:
            found = "missing" if text is None else repr(text)
            cut = ", as the window ends with the horizon" if width < supply.window else ""
            mend = f"Write 1 for supply and 0 for an outage, as in {('0' + '1' * width)[:width]!r}."
            raise InputError(
                f"supply_ahead is {found}, but in period {t} the supply of "
                f"{counted(width, 'later period')} is announced{cut}. "
                + (mend if width else "Leave it out.")
            )
        return text

    def telling_windows(self, t: int) -> list[str]:
        return list(dict.fromkeys(flag * self.width(t) for flag in "01"))

    def window_as_parts(self, text: str) -> dict[str, Any]:
        return {"supply_ahead": text}

    @property
    def vocabulary(self) -> object:
        return self.supply.window

    @property
    def only_draws(self) -> bool:
        return self.supply.reliable

    def tables(self) -> Iterable[Distribution]:
        return (table for draws in self.draws for table in draws.values())

    @property
    def marginals(self) -> Sequence[Mapping[str, Distribution]]:
        return self.draws

    def with_tables(self, change: Callable[[Distribution], Distribution]) -> Self:
        draws = [{name: change(table) for name, table in own.items()} for own in self.draws]
        return replace(self, draws=draws, endless=False)

    def together(self, items: Sequence[Any]) -> Self | None:
        if any((vars(x).get("supply"), x.periods) != (self.supply, self.periods) for x in items):
            return None
        draws = [
            {f"{i}:{name}": draw for i, x in enumerate(items) for name, draw in x.draws[t].items()}
            for t in range(self.periods)
        ]
        return replace(self, draws=draws)
