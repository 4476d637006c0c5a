"""A piecewise linear cost, given as the least of some straight pieces that may overlap."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.tolerances import SAME_COST

NO_PIECE = -1  # where the cost is infinite


class Envelope(NamedTuple):
    """The cheapest piece `at` each of the `points`, and on each open interval `between` them.

    There is one interval more than points, since the first and the last have no end.
    """

    points: Array
    at: Array
    between: Array

    def intervals(self) -> Iterator[tuple[float, float, int]]:
        """The two ends and the piece of each interval."""
        ends = [-math.inf, *self.points.tolist(), math.inf]
        return zip(ends, ends[1:], self.between.tolist())


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Piece k costs ``fixed[k] + unit[k] * x``, for x from ``least[k]`` to ``most[k]``.

    Where no piece holds, the cost is infinite. The user's `variables` are straight along a piece
    too: each has a row for each piece, with its value at 0 and its slope.

    >>> trucks = Piecewise(np.zeros(2), np.array([5.0, 10.0]), np.array([3.0, 6.0]), np.zeros(2))
    >>> x = np.array([5, 5.5, 11])
    >>> trucks.cost(trucks.cheapest(x), x).tolist()
    [3.0, 6.0, inf]
    """

    least: Array
    most: Array
    fixed: Array
    unit: Array
    variables: Mapping[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.least)

    @cached_property
    def ends(self) -> Array:
        """Where pieces begin or end. Between these, the cost is concave."""
        ends = np.unique(np.append(self.least, self.most))
        return np.asarray(ends[np.isfinite(ends)])

    def cost(self, piece: Array, x: Array | float) -> Array:
        """The cost of each x on its `piece`."""
        fixed, unit = np.append(self.fixed, np.inf), np.append(self.unit, 0.0)
        return np.asarray(fixed[piece] + unit[piece] * x)

    def values(self, piece: Array, x: Array) -> Columns:
        """The user's variables for each x on its `piece`."""
        lines = {k: np.vstack([own, [np.nan, 0.0]])[piece] for k, own in self.variables.items()}
        return {name: line[..., 0] + line[..., 1] * x + 0.0 for name, line in lines.items()}

    def cheapest(self, x: Array, noise: float = 0.0) -> Array:
        """The cheapest piece for each x. One within `noise` of a breakpoint lies on it."""
        points, at, between = self.envelope
        place = points.searchsorted(x - noise)
        on_point = np.append(points, np.inf)[place] <= x + noise
        return np.where(on_point, np.append(at, NO_PIECE)[place], between[place])

    @cached_property
    def envelope(self) -> Envelope:
        """The lower envelope. Its points are the ends of the pieces and their crossings."""
        ends = [-math.inf, *self.ends.tolist(), math.inf]
        parts = [own for pair in zip(ends, ends[1:]) for own in self._lowest(*pair)]  # noqa: RUF007
        points, between = np.array([x for x, _ in parts[1:]]), np.array([k for _, k in parts])
        at = np.array([*map(self._lowest_at, points.tolist())], dtype=int)
        needed = (between[:-1] != between[1:]) | (at != between[1:])
        return Envelope(points[needed], at[needed], between[np.append(True, needed)])

    def _lowest_at(self, x: float) -> int:
        holding = np.flatnonzero((self.least <= x) & (x <= self.most))
        return int(holding[self._ties(holding, x).argmax()]) if len(holding) else NO_PIECE

    def _ties(self, pieces: Array, x: float) -> Array:
        """Which of the `pieces` are the cheapest at x, or become so as x goes to infinity."""
        if math.isinf(x):
            slope = self.unit[pieces] * np.sign(x)
            return np.asarray(slope == slope.min())
        cost, size = (
            self.cost(pieces, x),
            np.abs(self.fixed[pieces]) + np.abs(self.unit[pieces] * x),
        )
        return np.asarray(cost <= cost.min() + SAME_COST * np.minimum(size, size[cost.argmin()]))

    def _lowest(self, low: float, high: float) -> Iterator[tuple[float, int]]:
        """Between two neighbouring ends, each cheapest piece with the place where it begins."""
        pieces = np.flatnonzero((self.least <= low) & (high <= self.most))
        if not len(pieces):
            yield low, NO_PIECE
        while len(pieces):
            tied = pieces[self._ties(pieces, low)]
            first = int(tied[np.lexsort((self.fixed[tied], self.unit[tied]))[0]])
            yield low, first
            if high < math.inf and self._ties(pieces, high)[pieces == first].all():
                return
            pieces = pieces[self.unit[pieces] < self.unit[first]]  # only these can cross it
            gain = self.unit[first] - self.unit[pieces]
            low = float(((self.fixed[pieces] - self.fixed[first]) / gain).min(initial=math.inf))
            if low >= high:
                return


class Shape(NamedTuple):
    """What bounds a cost of stock beyond any levels.

    Attributes
    ----------
    first, last
        The outermost breakpoints, or 0 if that lies further out.
    below, above
        The slopes beyond those, or 0 where the cost is infinite.
    rises_from
        From here on, the cost less any negative slope `above` never falls.
    steepest, jumps
        The fastest fall along a piece, and the sum of all falls at breakpoints.
    limited
        Whether the cost is infinite somewhere.
    limited_above
        Whether it is so beyond the last breakpoint.
    """

    first: float
    last: float
    below: float
    above: float
    rises_from: float
    steepest: float
    jumps: float
    limited: bool
    limited_above: bool

    def least_slope(self, *, far: bool) -> float:
        """A bound on the slope from `rises_from` on; or if `far`, from `last` on."""
        if not far:
            return min(self.above, 0.0)
        return math.inf if self.limited_above else self.above

    def beyond(self, *, far: bool) -> float:
        """Where `least_slope` begins to hold."""
        return self.last if far else self.rises_from

    @classmethod
    def of(cls, cost: Piecewise) -> "Shape":
        points, at, between = cost.envelope
        slopes = np.append(cost.unit, 0.0)[between]
        left, here, right = (cost.cost(own, points) for own in (between[:-1], at, between[1:]))
        with np.errstate(invalid="ignore"):  # from infinite to infinite is no fall
            falls = np.fmax(left - here, 0) + np.fmax(here - right, 0)
        falls[falls <= SAME_COST * np.abs(np.nan_to_num(here, posinf=0.0))] = 0
        falling = (falls > 0) | (slopes[:-1] < min(slopes[-1], 0))
        return cls(
            first=float(points.min(initial=0)),
            last=float(points.max(initial=0)),
            below=float(slopes[0]),
            above=float(slopes[-1]),
            rises_from=float(points[falling].max(initial=0)),
            steepest=float(-slopes.min(initial=0)) + 0.0,
            jumps=float(falls.sum()),
            limited=bool((between == NO_PIECE).any()),
            limited_above=bool(between[-1] == NO_PIECE),
        )
