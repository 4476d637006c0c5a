"""The chances P(j, i') of the next information state. Arrays have a row for each state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Rows, all_windows, window_index
from asipyomo.core.process.information import NO_INFO
from asipyomo.core.process.supply import Supply

_SMALL_MATRIX, _SHORT_ROW = 64, 2000  # up to these sizes a dense product is the fastest


@dataclass(frozen=True, eq=False)
class Moves:
    """A sparse matrix: the `chance` of going from each `source` to a `target`, by source."""

    source: Array
    target: Array
    chance: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: Array) -> "Moves":
        source, target = np.nonzero(matrix)
        return cls(source, target, matrix[source, target], matrix.shape)

    def between(self, before: int, after: int = 1) -> "Moves":
        """For states that have other parts `before` and `after` this one, which stay the same."""
        outer, inner = np.arange(before)[:, None, None], np.arange(after)
        source, target = (
            ((outer * size + own[:, None]) * after + inner).ravel()
            for own, size in zip((self.source, self.target), self.shape)
        )
        order = np.argsort(source, kind="stable")
        chance = np.tile(self.chance.repeat(after), before)[order]
        shape = before * after * self.shape[0], before * after * self.shape[1]
        return Moves(source[order], target[order], chance, shape)

    @cached_property
    def starts(self) -> Array:
        """Where the moves of each source begin, and where the last ones end."""
        return self.source.searchsorted(np.arange(self.shape[0] + 1))

    @cached_property
    def matrix(self) -> Any:
        """A dense matrix if it is small, and otherwise SciPy's sparse one."""
        if max(self.shape) <= _SMALL_MATRIX:
            places = self.source * self.shape[1] + self.target
            return np.bincount(places, self.chance, np.prod(self.shape)).reshape(self.shape)
        from scipy import sparse

        return sparse.csr_array((self.chance, self.target, self.starts), self.shape)

    def expect(self, values: Array, rows: Rows) -> Array:
        """For some sources, the mean of `values` over their targets."""
        if values.shape[1] <= _SHORT_ROW or values.dtype != float:
            whole = isinstance(rows, slice) and rows.stop - rows.start == self.shape[0]
            matrix = self.matrix if whole else self.matrix[rows]
            return np.asarray(matrix.astype(values.dtype, copy=False) @ values)
        ends = self.starts[:-1][rows].tolist(), self.starts[1:][rows].tolist()
        result = np.empty((len(ends[0]), values.shape[1]))
        for row, first, stop in zip(result, *ends):  # long rows are spared their copies
            np.multiply(values[self.target[first]], self.chance[first], out=row)
            for move in range(first + 1, stop):
                row += self.chance[move] * values[self.target[move]]
        return result


class Transition:
    """A product of sparse matrices. Independent parts of a state move in one factor each."""

    def __init__(self, *factors: Moves) -> None:
        self._factors = factors

    def expectation(self, values: Array) -> Callable[[Rows], Array]:
        """A function that gives `expect` for some of the post-decision states."""
        for factor in self._factors[:0:-1]:
            values = factor.expect(values, slice(0, factor.shape[0]))
        return lambda rows: self._factors[0].expect(values, rows)

    def expect(self, values: Array) -> Array:
        """By post-decision state, the mean of `values` over the next information state."""
        return self.expectation(values)(slice(0, self._factors[0].shape[0]))

    def copied(self, count: int) -> "Transition":
        """For states that have one more part in front, with so many values, which stays."""
        return Transition(*(factor.between(count) for factor in self._factors))

    def push(self, mass: Array) -> Array:
        """By next information state, the probability that arrives from `mass`."""
        for factor in self._factors:
            mass = factor.matrix.T @ mass
        return mass


def announced(supply: Supply, t: int, memory: int | None = None) -> Moves:
    """The shift register of announced supply, from period t to the next.

    An information state is the present supply and the window, read as a binary number. A
    post-decision state drops the present supply, unless that says something about the future, or
    `memory` is 2.
    """
    width = supply.width(t)
    before = all_windows(width + 1)[(2 - (memory or supply.memory)) << width :]
    rows, after, chance = supply.advance(t + 1, before)
    return Moves(rows, window_index(after), chance, (len(before), 2 << supply.width(t + 1)))


def first_announced(supply: Supply) -> Array:
    """The chance of each such information state in period 1."""
    _, states, chance = supply.advance(1, NO_INFO)
    return np.bincount(window_index(states), chance, 2 << supply.width(1))


def unannounced(supply: Supply) -> Moves:
    """The chain of an outage and of supply, with its mean chances over the periods."""
    return Moves.of(np.array([[1 - p, p] for p in np.mean(supply.chain, axis=0)]))
