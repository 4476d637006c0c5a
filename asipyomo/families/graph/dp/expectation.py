"""One period's expectation on a grid: over the next window, and over the present demand.

Functions of the position are stacked, in the shape (function, window, level). Each goes on below
the grid in a straight line, whose slope has the shape (function, window, 1).
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.convolution import AfterDemand
from asipyomo.core.grid.levels import Levels
from asipyomo.core.grid.span import extended
from asipyomo.families.graph.dp.terms import Moves, Terms


class Functions(NamedTuple):
    values: Array
    slopes: Array


def over_windows(moves: Moves, rows: Array, later: Functions) -> Functions:
    """For some rows, the mean of the next period's functions."""
    source, following, chance = moves
    first, stop = source.searchsorted(rows), source.searchsorted(rows, side="right")
    mean = Functions(*(own.take(following[first], axis=1) for own in later))
    for own in mean:
        own *= chance[first, None]
    for k in range(1, int((stop - first).max())):  # the k-th move of each row that has so many
        has = slice(None) if (first + k < stop).all() else np.flatnonzero(first + k < stop)
        for total, own in zip(mean, later):
            part = own.take(following[first[has] + k], axis=1)
            part *= chance[first[has] + k, None]
            total[:, has] += part
    return mean


class OverDemand:
    """Maps V to E V(y - D), for the demand of each state."""

    def __init__(self, terms: Terms, levels: Levels, *, direct: bool) -> None:
        self._terms, self._levels, self._direct = terms, levels, direct
        self._kernel = lru_cache(maxsize=200)(self._new_kernel)

    @cached_property
    def noise(self) -> float:
        """What the Fourier transform may add, relative to the largest value."""
        tables = self._terms.demand.tables
        return max(self._kernel(k).noise if len(own) > 1 else 0.0 for k, own in enumerate(tables))

    def _new_kernel(self, table: int) -> AfterDemand:
        grid, demand = self._levels.grid, self._terms.demand.tables[table]
        return AfterDemand(demand, grid.step, len(grid.offsets), direct=self._direct)

    def __call__(self, state: int, own: Functions) -> Array:
        levels, after = self._levels, self._kernel(int(self._terms.demand.which[state]))
        first = levels.first - levels.grid.count(self._terms.high[state])
        values = extended(own.values, levels, first, own.slopes)
        return after(values[..., : len(levels) + after.reach])
