"""What the recursion assumes about the positions beyond its levels.

**Below.** Stock is short there whatever comes, so G is a straight line if V of the next period is.
V is then one too, if the best option at the lowest level only gains on the others further down.
Where that cannot be proven there are two bounds. The upper one places the orders of the lowest
level, and pays for the missing stock in every period that is left. The lower one pays nothing.

**Above.** The upper bound allows no order past the top level. In the lower bound that level stands
for all higher ones. It pays its own stock cost and gets the best future that any of them could
have, with stock counted at its marginal value, since what is left over replaces a later purchase.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Rows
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


class Choice(NamedTuple):
    """By state and level, an option's least `cost` and the index of the level that it orders up to.

    `ends` is G + c y at the levels where an order may end. It is None if the option orders nothing.
    """

    option: GridOption
    cost: Array
    target: Array = np.zeros(0)
    ends: Array | None = None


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
    bent
        Set by the recursion if it could not prove that V is straight.
    """

    below: Below
    lot: int = 1
    marginal_values: Sequence[float] = ()
    round_up: bool = False
    forbids: bool = False
    bent: bool = False

    def extended(
        self, values: Array, levels: Levels, first: int, slopes: Array | None, rows: Rows
    ) -> Array:
        """`values` of some `rows` from the grid's level number `first` on."""
        if slopes is None:
            return extended(values, levels, first, 0.0)
        return extended(values, levels, first, slopes[rows], self.lot)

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

    def sizes(self, option: GridOption) -> Sizes:
        assert option.sizes is not None
        unlimited_or_up = option.reach is None or self.round_up
        return option.sizes._replace(most=option.reach) if unlimited_or_up else option.sizes

    def allowed(self, ends: Array) -> Array:
        """A top level that stands for higher ones is no place for a real order to end."""
        if not self.marginal_values:
            return ends
        ends = ends.copy()
        ends[:, -1] = np.inf
        return ends

    def relax(self, choice: Choice, y: Array) -> None:
        """An end that stands for many levels is reached, or left, by an order of any size."""
        option, cost, _, ends = choice
        if ends is None:
            return
        reach = len(y) if option.reach is None else min(option.reach + 1, len(y))
        if self.marginal_values:
            to_top = ends[:, -1:] + (option.fixed - option.unit * y[-reach:])
            np.minimum(cost[:, -reach:], to_top, out=cost[:, -reach:])
        if self.below is Below.LOWER_BOUND:
            anywhere = ends[:, :reach].min(axis=1, keepdims=True)
            np.minimum(cost[:, :1], anywhere + (option.fixed - option.unit * y[0]), out=cost[:, :1])

    def slopes_of_v(self, choices: Sequence[Choice], g: Values, y: Array) -> Array:
        assert g.slopes is not None
        slopes = [g.slopes[choice.option.after_rows] for choice in choices]
        if len(choices) == 1:
            return slopes[0]
        if self.below is Below.UPPER_BOUND:
            return np.asarray(np.min(slopes, axis=0))
        return self._straight_slopes(choices, slopes, g.noise, y[: self.lot])

    def _straight_slopes(
        self, choices: Sequence[Choice], of_g: Sequence[Array], noise: Array | float, y: Array
    ) -> Array:
        """The slope of the best option at the lowest levels `y`; sets `bent` unless it lasts.

        Further down, an order costs at least its best end anywhere, plus its price or the slope
        of G for each unit, whichever is less.
        """
        best, slope, bounds = choices[0].cost[:, : self.lot], of_g[0], []
        bounds.append((best, of_g[0]))
        for (option, cost, _, ends), own in zip(choices[1:], of_g[1:]):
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
