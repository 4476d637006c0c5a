"""One item's problem on a grid, in the form that the priced recursion takes.

A period has *states*: all that is known when ordering, apart from the inventory position. After
the decision it is in one of its *rows*, which keep only what still matters for the future. Arrays
have a state or a row on the first axis and the level on the last. Costs are discounted to period 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.dp.kernels import Sizes, leftover, shortfall
from asipyomo.core.grid.levels import Levels
from asipyomo.core.grid.span import Span
from asipyomo.core.measures import MEASURES, ON_HAND, ORDER, SETUP
from asipyomo.core.priced.fall import Fall
from asipyomo.core.process.distribution import Distribution, total

WAIT = -1  # in place of the levels that an order climbs


def matrix(entries: sparse.sparray) -> Any:
    """A sparse matrix; or a dense one if it is small, since that multiplies faster."""
    return entries.toarray() if max(entries.shape) <= 64 else sparse.csr_array(entries)


def measures_of_stock(y: Array, demands: list[Distribution], noise: float) -> Array:
    """On hand, backlog, stockout and unmet demand in the last of these periods, from position y."""
    before = total(demands[:-1])
    through = total([before, demands[-1]]) if demands[1:] else demands[0]
    beyond = np.append(np.cumsum(through.p[::-1])[::-1], 0)
    stockout = beyond[np.searchsorted(through.x, y + noise)]
    on_hand = leftover(y, through) * (y > through.low + noise)
    backlog = shortfall(y, through) * (stockout > 0)
    unmet = np.maximum(backlog - shortfall(y, before), 0) * (demands[-1].high > 0)
    return np.array([on_hand, backlog, stockout, unmet])


@dataclass(frozen=True)
class Offer:
    """The terms on which some `states` of a period can order, and the rows `after` an order.

    Attributes
    ----------
    sizes
        The levels that an order may climb. Its ``most`` may be more than the grid has.
    top
        An order must end at a level with a lower index.
    may_be_empty
        True if the fixed cost can be paid for an order of nothing, which a row may reward.
    """

    states: Array
    after: Array
    fixed: float
    price: float
    sizes: Sizes
    top: int
    may_be_empty: bool

    def allowed(self, index: Array, target: Array | int) -> Array:
        """The climb from each level that comes nearest to `target`, or `WAIT` if there is none."""
        least, most, lot = self.sizes
        climb = np.minimum(np.maximum(target - index, least), self.top - 1 - index)
        climb = (climb if most is None else np.minimum(climb, most)) // lot * lot
        return np.where(climb >= least, climb, WAIT)


@dataclass(frozen=True)
class Period:
    """One period of a chain.

    Attributes
    ----------
    labels
        What each state is called in a policy's table. States that are `hidden` have no supply.
    stay
        By state, the row that it is in without an order.
    falls
        The rows, in groups with the same demand.
    moves
        A matrix with the chance that each row leads to each state of the next period.
    stock
        The cost and the four measures of stock that follow from each level, in the period
        `arrival` (counted from 0). Its shape is (5, rows or 1, levels).
    over, short
        How much those five change for each unit above and below the levels; (5, rows or 1).
    """

    levels: Levels
    labels: Columns
    hidden: Array
    stay: Array
    offers: Sequence[Offer]
    falls: Sequence[tuple[Array | slice, Fall]]
    moves: Any
    stock: Array
    arrival: int
    over: Array
    short: Array

    @cached_property
    def y(self) -> Array:
        return self.levels.values

    @property
    def rows(self) -> int:
        return int(self.moves.shape[0])

    @cached_property
    def staying(self) -> Any:
        """The matrix that takes the chances of the states to their rows, without an order."""
        count = len(self.stay)
        entries = np.ones(count), (self.stay, np.arange(count))
        return matrix(sparse.coo_array(entries, (self.rows, count)))

    @cached_property
    def onward(self) -> Any:
        return self.moves.T

    def _in_outcome(self, size: int) -> list[int]:
        periods = size // len(MEASURES)
        return [0, *range(1 + ON_HAND * periods + self.arrival, size, periods)]

    def stock_prices(self, prices: Array) -> Array:
        """The prices of the five entries of `stock`."""
        return prices[self._in_outcome(len(prices))]


@dataclass(frozen=True)
class Chain:
    """All periods, and what lies beyond their levels.

    Attributes
    ----------
    start, position
        The chance of each state of period 1, and the index of its level.
    constant
        The outcome of the periods that no order can reach.
    deep
        True if no policy can go below the levels.
    high
        True if no order needs to end above the levels, unless a surplus pays.
    sealed
        By period, true if the rules let no order end above the levels.
    floor
        True if the lowest level is an empty stock, and the demand beyond it is lost.
    """

    periods: Sequence[Period]
    start: Array
    position: int
    constant: Array
    deep: bool
    high: bool
    sealed: Array
    floor: bool = False

    def terms(self, t: int, offer: Offer, prices: Array) -> tuple[float, float]:
        """The fixed cost and the unit cost of an order at these prices; t counts from 0."""
        count = len(self.periods)
        return (
            float(prices[0] * offer.fixed + prices[1 + SETUP * count + t]),
            float(prices[0] * offer.price + prices[1 + ORDER * count + t]),
        )


class Chains(Protocol):
    """What a family gives: one problem's chain on any span of inventory.

    `in_lots` is true if the rules leave no order size between those of the grid.
    """

    in_lots: bool

    def first_span(self) -> Span: ...

    def require(self, span: Span | None = None) -> None: ...

    def on(self, span: Span) -> Chain: ...
