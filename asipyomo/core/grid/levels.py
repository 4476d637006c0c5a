"""Grids of stock levels.

A grid repeats a few *offsets* with a fixed *step*. The step divides everything that moves stock
by chance or by rule: the distances between the values of a demand, a capacity, a lot size. Every
other quantity, such as an odd starting stock, adds one offset and leaves the step alone.

>>> Grid.through(10, [0, 12.5], scale=100).between(0, 25).values.tolist()
[0.0, 2.5, 10.0, 12.5, 20.0, 22.5, 30.0]
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array, tidy
from asipyomo.core.tolerances import SAME_LEVEL


@dataclass(frozen=True, eq=False)
class Grid:
    """The levels k * `step` + offset for every whole k, numbered in increasing order."""

    step: float
    offsets: Array
    scale: float  # the size of the largest quantity, which sets the rounding noise

    @classmethod
    def through(cls, step: float, marks: Iterable[float] | Array, scale: float) -> "Grid":
        """The grid with this step that holds each of the `marks`."""
        noise = SAME_LEVEL * scale
        offsets = np.append(0.0, np.sort(np.mod(np.fromiter(marks, float), step)))
        kept = (np.diff(offsets, prepend=-np.inf) > noise) & (offsets < step - noise)
        kept[0] = True
        return cls(step, offsets[kept], scale)

    @property
    def noise(self) -> float:
        return SAME_LEVEL * self.scale

    @property
    def widest_gap(self) -> float:
        return float(np.diff(self.offsets, append=self.step).max())

    def count(self, distance: float) -> int:
        """How many levels a multiple of the step spans."""
        return round(distance / self.step) * len(self.offsets)

    def level(self, number: Array | int) -> Array:
        if len(self.offsets) == 1:
            return np.multiply(number, self.step)
        steps, place = np.divmod(number, len(self.offsets))
        return np.asarray(steps * self.step + self.offsets[place])

    def number(self, level: Array | float) -> Array:
        """The number of the first level at or above each one given."""
        steps, rest = np.divmod(level - self.noise, self.step)
        return np.asarray(steps, dtype=np.int64) * len(self.offsets) + self.offsets.searchsorted(
            rest
        )

    def between(self, low: float, high: float, shift: float = 0.0) -> "Levels":
        """The fewest levels that reach from `low` to `high`, after `shift` is taken off each."""
        first = int(self.number(low + shift + 2 * self.noise)) - 1
        return Levels(self, first, int(self.number(high + shift)) - first + 1, shift)


@dataclass(frozen=True, eq=False)
class Levels:
    """`size` levels of a grid from the number `first` on, each lowered by `shift`.

    The shift is the demand that is sure to have occurred. It lets one grid serve all periods.
    """

    grid: Grid
    first: int
    size: int
    shift: float = 0.0

    def __len__(self) -> int:
        return self.size

    @property
    def values(self) -> Array:
        return self.at(np.arange(self.size))

    @cached_property
    def low(self) -> float:
        return float(self.grid.level(self.first)) - self.shift

    @cached_property
    def high(self) -> float:
        return float(self.grid.level(self.first + self.size - 1)) - self.shift

    def at(self, index: Array | int) -> Array:
        """The inventory at each index, which may lie beyond the ends."""
        return self.tidy(self.grid.level(self.first + index) - self.shift)

    def index(self, inventory: Array | float) -> Array:
        """The index of the first level at or above each inventory; it may lie beyond the ends."""
        return self.grid.number(inventory + self.shift) - self.first

    def tidy(self, quantities: Array) -> Array:
        """Remove the noise that sums of levels leave."""
        if self.grid.step % 1 == 0 and self.shift % 1 == 0 and len(self.grid.offsets) == 1:
            return quantities
        return tidy(quantities, 0.1 * self.grid.scale)
