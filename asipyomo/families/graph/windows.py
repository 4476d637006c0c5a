"""Each period's windows: the information states that it can have, numbered as rows."""

from collections.abc import Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from asipyomo.core.arrays import Array, Columns, take
from asipyomo.core.errors import InputError
from asipyomo.core.limits import count_text, limit, require_size
from asipyomo.core.process.information import NO_INFO
from asipyomo.families.graph.process import NAMED, GraphProcess

_BYTES_A_WINDOW = 2_000  # with its moves and a few stock levels


class Windows:
    """Some information states as the rows of `info`, and as the axis of a policy's table."""

    parts = ("state",)

    def __init__(self, process: GraphProcess, info: Array) -> None:
        self.process, self.info, self.state, self.size = process, info, info[:, 1], len(info)

    @cached_property
    def _beginnings(self) -> tuple[list[Array], Array]:
        """For each length, the sorted keys of the paths' beginnings; and the row of each path."""
        keys, place = [], np.zeros(self.size, dtype=np.int64)
        for column in self.info.T[1:]:
            own, place = np.unique(place * self.process.graph.origin + column, return_inverse=True)
            keys.append(own)
        return keys, np.argsort(place)

    def find(self, info: Array) -> Array:
        """The row with each of these information states, or -1."""
        (keys, rows), place = self._beginnings, np.zeros(len(info), dtype=np.int64)
        found = np.ones(len(info), dtype=bool)
        for own, column in zip(keys, info.T[1:]):
            key = place * self.process.graph.origin + column
            place = np.minimum(own.searchsorted(key), len(own) - 1)
            found &= own[place] == key
        return np.where(found, rows[place], -1)

    def moves(self, t: int, following: "Windows") -> tuple[Array, Array, Array]:
        """From these rows of period t: the row, the `following` row and the chance of each move."""
        rows, info, chance = self.process.advance(t + 1, self.info)
        return rows, following.find(info), chance

    def first(self) -> tuple[Array, Array]:
        """For period 1, the rows at the start and their chances."""
        _, info, chance = self.process.advance(1, NO_INFO)
        return self.find(info), chance

    def index(self, seen: Columns) -> Array:
        return np.maximum(self.find(self.process.info_of(seen)), 0)

    def holds(self, seen: Columns) -> Array:
        return self.find(self.process.info_of(seen)) >= 0

    def require(self, t: int, seen: Columns) -> None:
        """Refuse a window that these rows of period t lack."""
        for row in np.flatnonzero(~self.holds(seen))[:1]:
            words = self.process.as_given(take(seen, row[None]))
            path = " -> ".join(map(repr, words["state"] + words["states_ahead"][0]))
            raise InputError(
                f"The policy's own problem cannot have {path} in period {t}. Solve one that can."
            )

    def labels(self) -> Columns:
        words = self.process.in_words(self.process.seen(self.info))
        return {name: words[name] for name in NAMED}


def window_counts(process: GraphProcess, reached: Sequence[Array]) -> list[int]:
    """By period, how many windows begin in the `reached` states, unless they are too many."""
    by_state = [process.path_counts(process.width(t))[own] for t, own in enumerate(reached, 1)]
    counts = [int(own.sum()) for own in by_state]
    size = -(-max(counts) * _BYTES_A_WINDOW // 10**6)
    if size > limit("max_megabytes"):
        t = counts.index(max(counts))
        worst, most = by_state[t].argmax(), limit("max_megabytes") * 1e6 / _BYTES_A_WINDOW / 50
        fits = max(
            m for m in range(process.window + 1) if not m or process.path_counts(m).sum() <= most
        )
        name = process.graph.names[reached[t][worst]]
        what = (
            f"With info_horizon = {process.window}, state {name!r} alone has "
            f"{count_text(by_state[t][worst])} windows of announced states, and those of period "
            f"{t + 1} need {count_text(size)} MB"
        )
        require_size("max_megabytes", size, what, f"Lower info_horizon to {fits} or less.")
    return counts


def states_by_period(process: GraphProcess, also: Array | None = None) -> list[Array]:
    """The states that each period can reach, and those in `also` where the horizon lets them."""
    if also is None or not process.graph.cycle:
        return process.reached
    more = [also[process.graph.can_last(left)[also]] for left in range(process.horizon, 0, -1)]
    return list(islice(process.graph.reached(more), process.horizon))


def windows_by_period(process: GraphProcess, reached: Sequence[Array]) -> list[Windows]:
    """Periods with the same windows share one object."""
    window_counts(process, reached)
    result: list[Windows] = []
    for t, states in enumerate(reached, start=1):
        if t > 1 and states is reached[t - 2] and process.width(t) == process.width(t - 1):
            result.append(result[-1])
        else:
            paths = process.extended(states[:, None], process.width(t))[1]
            result.append(Windows(process, process.info_for(paths)))
    return result
