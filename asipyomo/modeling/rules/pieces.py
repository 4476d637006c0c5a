"""The least cost of some rows, as a piecewise linear function of their first column x.

The search keeps the least cost that it has found so far, and challenges each straight piece of it
with one solve: is there a solution below this line? If there is, its integers are fixed. What is
left is an LP, whose cost is convex in x, and the pieces of that cost are merged in.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.rules.piecewise import NO_PIECE, Piecewise
from asipyomo.core.tolerances import BESIDE_JUMP, SAME_COST, SUM_NOISE, WIDEST_BESIDE_JUMP
from asipyomo.modeling.rules.small_mip import SmallMip, Unbounded

MOST_PIECES = 500  # of one cost


class TooManyPieces(Exception):
    """A cost has more than `MOST_PIECES`, which are about this `width` apart."""

    def __init__(self, width: float) -> None:
        self.width = width


class Piece(NamedTuple):
    """From `least` to `most`, the solution ``origin + x * slope`` costs ``fixed + unit * x``."""

    least: float
    most: float
    fixed: float
    unit: float
    origin: Array
    slope: Array


class _Interval(NamedTuple):
    """Where one `piece` is the best so far, or none. At an open end another one is cheaper."""

    low: float
    high: float
    piece: Piece | None = None
    open_low: bool = False
    open_high: bool = False


def piecewise(pieces: Sequence[Piece], names: Sequence[str] = ()) -> Piecewise:
    """The `names` are those of the last columns."""
    numbers = np.array([piece[:4] for piece in pieces]).reshape(-1, 4).T
    variables = {
        name: np.array([(piece.origin[k], piece.slope[k]) for piece in pieces]).reshape(-1, 2)
        for k, name in enumerate(names, start=-len(names))
    }
    return Piecewise(numbers[0], numbers[1], numbers[2], numbers[3], variables)


class Search:
    """The pieces of a `mip` within some bounds on its columns."""

    def __init__(self, mip: SmallMip, lower: Array, upper: Array) -> None:
        self.mip, self.lower, self.upper = mip, lower, upper
        self._found: dict[tuple[float, ...], Piece] = {}
        self._proven, self._lowest = (math.inf, -math.inf), list[Piece]()  # the last answer
        self._along = np.eye(1, len(lower))[0]  # the objective x

    def between(self, low: float, high: float) -> list[Piece]:
        """Pieces whose least is the least cost from `low` to `high`. They may reach further."""
        if self._proven[0] <= low and high <= self._proven[1]:
            return self._lowest
        waiting = self._intervals(_Interval(low, high), list(self._found.values()))
        while waiting:
            better, parts = self._challenge(waiting.pop())
            self._found |= {piece[:4]: piece for piece in better}
            waiting += parts[::-1]
            if len(self._found) > MOST_PIECES:
                ends = np.unique([x for key in self._found for x in key[:2] if math.isfinite(x)])
                raise TooManyPieces(float(np.median(np.diff(ends))))
        pieces = list(self._found.values())
        _, at, between = piecewise(pieces).envelope
        used = sorted({*at.tolist(), *between.tolist()} - {NO_PIECE})
        self._proven, self._lowest = (low, high), [pieces[k] for k in used]
        return self._lowest

    def is_complete(self, low: float, high: float) -> bool:
        """Whether the pieces found are the least cost from `low` to `high` too."""
        intervals = self._intervals(_Interval(low, high), list(self._found.values()))
        try:
            return not any(self._challenge(own)[0] for own in intervals)
        except Unbounded:
            return False

    def lowest(self, rate: float, low: float, high: float) -> Array | None:
        """The solution from `low` to `high` at which the cost plus `rate` x is least."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[0], upper[0] = max(low, lower[0]), min(high, upper[0])
        return self.mip.minimum(self.mip.program.cost + rate * self._along, lower, upper)

    def _challenge(self, interval: _Interval) -> tuple[list[Piece], list[_Interval]]:
        """Pieces that are cheaper somewhere in the interval, and the parts that they cut it into.

        There are none if the interval's own piece is the cheapest.
        """
        low, high, piece, open_low, open_high = interval
        gap = BESIDE_JUMP * self.mip.size
        while True:
            inside = low + open_low * gap, high - open_high * gap
            x = self.lowest(-piece.unit if piece else 0.0, *inside)
            if x is None or (piece and not self._is_below(x, piece)):
                return [], []
            better = self._convex(x)
            first, *others = parts = self._intervals(
                interval, [piece, *better] if piece else better
            )
            if others or first.piece is not piece or first[3:] != interval[3:]:
                return better, parts
            gap *= 10  # the solver's tolerance has let the neighbouring piece reach over
            if gap > WIDEST_BESIDE_JUMP * self.mip.size:
                raise UnsupportedError(
                    f"The cost near {x[0]:.10g} cannot be resolved, since the numbers in the rows "
                    "are too far apart. Lower any big M."
                )

    def _is_below(self, x: Array, piece: Piece) -> bool:
        program = self.mip.program
        size = np.abs(program.cost) @ np.abs(x) + abs(piece.unit * x[0]) + abs(program.offset)
        return bool(program.objective(x) < piece.fixed + piece.unit * x[0] - SAME_COST * size)

    def _intervals(self, whole: _Interval, pieces: Sequence[Piece]) -> list[_Interval]:
        """The interval, cut up by the cheapest of the `pieces`."""
        cost, parts = piecewise(pieces), []

        def is_open(k: int, x: float) -> bool:
            if math.isinf(x):
                return False
            if (x == whole.low and whole.open_low) or (x == whole.high and whole.open_high):
                return True
            own, best = cost.cost(np.append(k, cost.cheapest(np.array([x]))), x).tolist()
            return bool(own > best + SAME_COST * abs(best))

        for start, stop, k in cost.envelope.intervals():
            low, high = max(start, whole.low), min(stop, whole.high)
            if low < high:
                piece = None if k == NO_PIECE else pieces[k]
                parts.append(_Interval(low, high, piece, is_open(k, low), is_open(k, high)))
        if whole.low == whole.high:
            k = int(cost.cheapest(np.array([whole.low]))[0])
            parts.append(whole._replace(piece=None if k == NO_PIECE else pieces[k]))
        return parts

    # With the integers fixed

    def _convex(self, x: Array) -> list[Piece]:
        """The pieces of the LP that is left when the integers are those of `x`."""
        integer = self.mip.program.integer
        own = Search(self.mip, np.where(integer, x, self.lower), np.where(integer, x, self.upper))
        if own.lower[0] == own.upper[0]:
            return [self._piece(x, 0 * x, x[0], x[0])]
        (left, down), (right, up) = own._end(-1.0, x), own._end(1.0, x)
        left, right = sorted([left, right], key=lambda corner: corner[0])
        pieces = [] if down is None else [self._piece(left, down, -math.inf, left[0])]
        if right[0] - left[0] > SUM_NOISE * self.mip.size:
            pieces += own._chords(left, right)
        pieces += [] if up is None else [self._piece(right, up, right[0], math.inf)]
        return pieces or [self._piece(left, 0 * left, left[0], left[0])]

    def _end(self, sign: float, known: Array) -> tuple[Array, Array | None]:
        """The outermost corner on one side, and the direction beyond it if x has no bound."""
        try:
            x = self.mip.minimum(-sign * self._along, self.lower, self.upper)
        except Unbounded:
            direction = self.mip.direction(sign, self.lower, self.upper)
            corner = self.lowest(-float(self.mip.program.cost @ direction), -math.inf, math.inf)
            return known if corner is None else corner, direction
        corner = None if x is None else self.lowest(0.0, x[0], x[0])
        return known if corner is None else corner, None

    def _chords(self, left: Array, right: Array) -> Iterator[Piece]:
        """A chord is a piece, unless a corner lies below it (Eisner and Severance)."""
        chord = self._piece(left, (right - left) / (right[0] - left[0]), left[0], right[0])
        x = self.lowest(-chord.unit, left[0], right[0])
        if x is None or not (left[0] < x[0] < right[0] and self._is_below(x, chord)):
            yield chord
        else:
            yield from self._chords(left, x)
            yield from self._chords(x, right)

    def _piece(self, x: Array, slope: Array, least: float, most: float) -> Piece:
        program, size = self.mip.program, self.mip.size
        origin, rates = x - x[0] * slope, np.abs(program.cost)
        return Piece(
            _plain(least, size),
            _plain(most, size),
            _plain(program.objective(origin), float(rates @ (np.abs(x) + np.abs(x[0] * slope)))),
            _plain(float(program.cost @ slope), float(rates @ np.abs(slope))),
            origin,
            slope,
        )


def _plain(value: float, scale: float) -> float:
    """The simple fraction that `value` is apart from rounding noise, or else `value`."""
    if math.isinf(value):
        return value
    noise = SUM_NOISE * max(abs(value), scale)
    for simple in (round(value), Fraction(value).limit_denominator(10_000)):
        if abs(simple - value) <= noise:
            return float(simple)
    return float(value)
