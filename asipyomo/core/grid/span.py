"""Truncation: what a recursion does at the ends of a grid that lacks some reachable levels.

An end is either *proven* or *bracketed*. A proven end changes nothing: below it the value is a
straight line, or above it no order goes. A bracketed end is solved twice, once so that the value
can only come out too high and once so that it can only come out too low. Where the two agree to
`BRACKET`, the value and its decision are exact to that precision.

A recursion that fails either test raises `TooNarrow`, and runs again on a wider `Span`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import TooLargeError
from asipyomo.core.grid.levels import Levels
from asipyomo.core.tolerances import BRACKET

FEW_STATES = 200_000  # up to here a grid holds every reachable level, and is not truncated

T = TypeVar("T")


def few_states() -> float:
    """The most states for which a grid is not truncated."""
    return FEW_STATES


class TooNarrow(Exception):
    """The truncation below, above or at both ends could change the answer."""

    def __init__(self, *, below: bool = False, above: bool = False) -> None:
        self.below, self.above = below, above


@dataclass(frozen=True)
class Span:
    """The inventories from `low` to `high`."""

    low: float
    high: float

    def widened(self, failure: TooNarrow, share: float) -> "Span":
        """Further by a `share` of the height on each side that failed."""
        more = share * (self.high - self.low) or 1.0
        low = self.low - more if failure.below else self.low
        return Span(low, self.high + more if failure.above else self.high)


def widening(attempt: Callable[[Span], T], span: Span) -> T:
    """The outcome of `attempt` on the first span that is wide enough. Each miss widens it more."""
    misses, first = 0, span.high - span.low
    while True:
        try:
            return attempt(span)
        except TooLargeError as refusal:
            if misses and 0 < first < (now := span.high - span.low) < np.inf:
                refusal._growth = now / first
            raise
        except TooNarrow as failure:
            misses += 1
            span = span.widened(failure, min(misses / 3, 1))


def extended(
    values: Array, levels: Levels, first: int, slope: Array | float, cycle: int = 1
) -> Array:
    """`values` from the grid's level number `first` on, going on below `levels` with `slope`.

    With a `cycle`, each of that many lowest levels starts a straight line of its own.
    """
    if first >= levels.first:
        return values[..., first - levels.first :]
    below = np.arange(first - levels.first, 0)
    anchor = below % cycle if cycle > 1 else np.zeros(1, dtype=int)
    distance = levels.grid.level(levels.first + below) - levels.grid.level(levels.first + anchor)
    return np.concatenate([values[..., anchor] + slope * distance, values], axis=-1)


def agreeing(upper: Array, lower: Array, noise: float = 0.0) -> Array:
    """By level, whether the two sides of a bracket agree in every row."""
    agree = np.ones(upper.shape[-1], dtype=bool)
    for row in np.ndindex(upper.shape[:-1]):
        agree &= meet(upper[row], lower[row], noise)
    return agree


def meet(upper: Array | float, lower: Array | float, noise: float = 0.0) -> Array:
    """Whether two bounds are the same. They may be infinite."""
    return np.asarray(upper <= lower + (BRACKET * np.abs(lower) + noise))


def longest_agreeing(upper: Array, lower: Array, noise: float = 0.0) -> Array:
    """By row, the first and the last index of the longest run in which two bounds agree."""
    runs = np.empty((len(upper), 2), dtype=np.int64)
    for run, one, other in zip(runs, upper, lower):
        apart = np.concatenate([[-1], np.flatnonzero(~meet(one, other, noise)), [len(one)]])
        k = int(np.diff(apart).argmax())
        run[:] = apart[k] + 1, apart[k + 1] - 1
    return runs


def trusted(agree: Array, first: int, last: int) -> tuple[int, int]:
    """The ends of the run of agreeing levels that holds the indices `first` to `last`."""
    if not agree[first : last + 1].all():
        below, above = not agree[: first + 1].any(), not agree[last:].any()
        raise TooNarrow(below=below or not above, above=above or not below)
    apart = np.flatnonzero(~agree)
    low, high = apart[apart < first].max(initial=-1), apart[apart > last].min(initial=len(agree))
    return int(low) + 1, int(high) - 1


def economic_lot(fixed: float, demand: float, holding: float) -> float:
    """The classic economic order quantity, as a first guess at how high a grid must reach."""
    return math.sqrt(2 * fixed * demand / holding) if holding > 0 else math.inf
