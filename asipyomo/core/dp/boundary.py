"""What the recursion assumes about the positions beyond its levels.

**Below.** Stock is short there whatever comes, so G is a straight line if V of the next period is.
V is then one too, if the best option at the lowest level only gains on the others further down.
Where that cannot be proven there are two bounds. The upper one places the orders of the lowest
level, and pays for the missing stock in every period that is left, jumps in its cost included. The
lower one pays nothing.

**Above.** The upper bound allows no order past the top level. In the lower bound that level stands
for all higher ones. It pays its own stock cost and gets the best future that any of them could
have, with stock counted at its marginal value, since what is left over replaces a later purchase.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Rows, lowest, nonzero
from asipyomo.core.dp.choices import Choice
from asipyomo.core.dp.convolution import Demand, by_remainder
from asipyomo.core.dp.discretization import GridOption, GridStage
from asipyomo.core.dp.kernels import Sizes, cheaper
from asipyomo.core.grid.levels import Levels
from asipyomo.core.grid.span import extended
from asipyomo.core.tolerances import LAST_DIGITS, TIE


class Values(NamedTuple):
    """V or G by state and level, with a column of its `slopes` below the levels unless it is flat.

    `noise` is the most that Fourier transforms have added to any value.
    """

    levels: Levels
    values: Array
    slopes: Array | None
    noise: float


class Below(Enum):
    """How V goes on below the lowest level."""

    FLAT = auto()  # exact if sales are lost, or if no lower level can be reached
    STRAIGHT = auto()
    UPPER_BOUND = auto()
    LOWER_BOUND = auto()


@dataclass
class Boundary:
    """One side's assumptions.

    Attributes
    ----------
    lot
        With orders in lots, each of so many lowest levels starts a straight line of its own.
    marginal_values
        By period. With them, the top level stands for all higher ones, as in the lower bound.
    round_up
        Whether a capacity between two steps is rounded up.
    forbids
        Whether some costs may be infinite.
    jumps
        By period, what the upper bound adds to V anywhere below the levels.
    bent
        Set by the recursion if it could not prove that V is straight.
    """

    below: Below
    lot: int = 1
    marginal_values: Sequence[float] = ()
    round_up: bool = False
    forbids: bool = False
    jumps: Sequence[float] = ()
    bent: bool = False

    def extended(
        self, values: Array, levels: Levels, first: int, slopes: Array | None, rows: Rows
    ) -> Array:
        """`values` of some `rows` from the grid's level number `first` on."""
        if slopes is None:
            return extended(values, levels, first, 0.0)
        return extended(values, levels, first, slopes[rows], self.lot)

    def jump(self, t: int) -> float:
        """What V_{t+1} gains at once below the levels."""
        return self.jumps[t] if self.jumps and self.below is Below.UPPER_BOUND else 0.0

    # G

    def slopes_of_g(self, stage: GridStage, later: Values | None) -> Array | None:
        if self.below in (Below.FLAT, Below.LOWER_BOUND):
            return None
        slopes = stage.cost.slope if self.below is Below.STRAIGHT else stage.cost.steepest
        if later is not None and later.slopes is not None and stage.transition is not None:
            future = stage.discount * stage.transition.expect(later.slopes)
            slopes = slopes + (future[stage.booked[0]] if stage.booked else future)
        return np.broadcast_to(slopes, (stage.stage.post_decision_size, 1))

    def future_at_top(
        self, t: int, stage: GridStage, later: Values, demand: Demand, reached: Array
    ) -> Array:
        """The lower bound on E V_{t+1} at the top, from V at the levels that it has `reached`."""
        count, value = len(later.levels), self.marginal_values[t]
        x = later.levels.at(np.arange(count - reached.shape[1], count))
        booked = float(stage.stage.booked[1].max()) if stage.stage.booked and value < 0 else 0.0
        left = stage.y[-1] - demand.table.mean - booked
        return np.asarray((reached + value * (x - left)).min(axis=1))

    # V

    def sizes(self, option: GridOption) -> Sizes | None:
        if option.sizes is None:
            return None
        unlimited_or_up = option.reach is None or self.round_up
        return option.sizes._replace(most=option.reach) if unlimited_or_up else option.sizes

    def allowed(self, ends: Array) -> Array:
        """A top level that stands for higher ones is no place for a real order to end."""
        return ends[:, :-1] if self.marginal_values else ends

    def relax(self, t: int, options: Sequence[GridOption], g: Array, y: Array, v: Array) -> None:
        """Lower `v`: an end that stands for many levels is reached, or left, by any order.

        The goods beyond that end are the fewest that the option allows, or the most if they earn.
        """
        for option in (own for own in options if own.sizes):
            reach = len(y) if option.reach is None else min(option.reach + 1, len(y))
            if self.marginal_values:
                to_top = self._to_top(t, option, g, y[-1] - y[-reach:])
                np.minimum(v[:, -reach:], to_top, out=v[:, -reach:])
            if self.below is Below.LOWER_BOUND:
                ends = g[option.after_rows, :reach] + _cost(option, y[:reach] - y[0], option.unit)
                if lowest(option.top) < reach:
                    ends = np.where(np.arange(reach) < option.top, ends, np.inf)
                np.minimum(v[:, :1], ends.min(axis=1, keepdims=True), out=v[:, :1])

    def _to_top(self, t: int, option: GridOption, g: Array, size: Array) -> Array:
        """What it costs to reach the top level, from these distances below it."""
        top = np.where(g.shape[1] <= option.top, g[option.after_rows, -1:], np.inf)
        return np.asarray(top + _cost(option, size, option.unit - self.marginal_values[t - 1]))

    def slopes_of_v(self, t: int, choices: Sequence[Choice], g: Values, y: Array) -> Array:
        assert g.slopes is not None
        slopes = [g.slopes[choice.option.after_rows] for choice in choices]
        if len(choices) == 1:
            return slopes[0]
        if self.below is Below.UPPER_BOUND:
            return np.asarray(np.min(slopes, axis=0))

        def relaxed(own: Choice) -> Choice:
            if not self.marginal_values or own.ends is None:
                return own
            to_top = self._to_top(t, own.option, g.values, y[-1] - y[: self.lot])
            return own._replace(cost=np.minimum(own.cost[:, : self.lot], to_top))

        return self._straight_slopes([*map(relaxed, choices)], slopes, g.noise, y[: self.lot])

    def _straight_slopes(
        self, choices: Sequence[Choice], of_g: Sequence[Array], noise: Array | float, y: Array
    ) -> Array:
        """The slope of the best option at the lowest levels `y`; sets `bent` unless it lasts.

        Further down, an order costs at least its best end anywhere, plus its price or the slope
        of G for each unit, whichever is less.
        """
        best, slope, bounds = choices[0].cost[:, : self.lot], of_g[0], []
        bounds.append((best, of_g[0]))
        for (option, _, cost, _, ends), own in zip(choices[1:], of_g[1:]):
            cost = bound = cost[:, : self.lot]
            line = own
            if ends is not None:
                by_lot = by_remainder(ends, self.lot, np.inf) if self.lot > 1 else ends[:, None]
                bound = by_lot.min(axis=-1) + (option.fixed - option.unit * y)
                line, own = -option.unit, np.maximum(own, -option.unit)
                noise = noise + LAST_DIGITS * np.abs(option.unit) * np.abs(y).max()
            wins = cheaper(cost, best, noise)
            best, slope = np.where(wins, cost, best), np.where(wins, line, slope)
            bounds.append((bound, own))
        for bound, own in bounds:
            overtakes = (own > slope + TIE * np.abs(slope)) & np.isfinite(bound)
            self.bent |= bool((overtakes | cheaper(bound, best, noise)).any())
        return slope[:, :1]


def _cost(option: GridOption, size: Array, rate: Any) -> Any:
    """The least that an order of at least `size` costs, if each further unit costs `rate`."""
    cost = option.fixed + option.unit * size if nonzero(option.unit) else option.fixed
    earns = (rate < 0) & (option.most < np.inf)
    if not (nonzero(earns) or option.least):
        return cost
    return cost + rate * np.maximum(np.where(earns, option.most, option.least) - size, 0)
