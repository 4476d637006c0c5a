"""What an order and a unit of stock cost in the LP, perhaps with prices on the measures."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.measures import by_measure
from asipyomo.core.rules.piecewise import Shape
from asipyomo.modeling.state_lp.moves import LPMove
from asipyomo.modeling.state_lp.states import States


class Rates(NamedTuple):
    """One period's cost rates, undiscounted. `stockout` and `unmet` have only dual prices.

    What a user's rule costs counts `weight` times.
    """

    fixed: Any
    price: Any
    over: Any
    short: Any
    stockout: float = 0.0
    unmet: float = 0.0
    weight: float = 1.0

    def of_move(self, move: LPMove, rows: Array | slice) -> tuple[Any, Any]:
        """The fixed cost and the price of a move in some pre-decision rows."""
        fixed, price = (own[rows] if np.ndim(own) else own for own in (self.fixed, self.price))
        fixed = self.weight * move.fixed + (fixed if move.setup else 0.0)
        return fixed, self.weight * move.price + price


def rates_in(states: States, t: int, prices: Array | None = None) -> Rates:
    if prices is None:
        return Rates(*states.rates(t))
    problem, (fixed, price, over, short) = states.problem, states.rates(t)
    own = by_measure(prices)[:, t - 1] / problem.discount ** (t - 1)
    order, setup, on_hand, backlog, stockout, unmet = own.tolist()
    return Rates(
        prices[0] * fixed + setup,
        prices[0] * price + order,
        prices[0] * over + on_hand,
        prices[0] * short + backlog * (not problem.loses_sales),
        stockout,
        unmet,
        float(prices[0]),
    )


def all_rates(states: States, prices: Array | None = None) -> list[Rates]:
    return [rates_in(states, t, prices) for t in range(1, states.problem.periods + 1)]


def ends(rates: Sequence[Rates], name: str) -> tuple[Array, Array]:
    """By period, the lowest and the highest value of one rate."""
    own = [getattr(period, name) for period in rates]
    if not np.ndim(own[0]):
        return np.array(own), np.array(own)
    return np.array([x.min() for x in own]), np.array([x.max() for x in own])


def of_shapes(states: States, rates: Sequence[Rates], of: Callable[[Shape], float]) -> Array:
    """By period, the lowest and the highest value `of` a rule's costs of stock, weighted."""
    if not states.shapes:
        return np.zeros((2, len(rates)))
    values = [
        [own.weight and own.weight * of(x.shape) if x.shape else 0.0 for x in states.blocks(t)]
        for t, own in enumerate(rates, start=1)
    ]
    return np.array([[*map(min, values)], [*map(max, values)]])


def least_prices(states: States, rates: Sequence[Rates]) -> Array:
    """By period. What a rule lets a bounded order earn is counted at the ends of the levels."""
    prices = ends(rates, "price")[0].astype(float)
    for t, own in enumerate(rates if states.rule else (), start=1):
        moves = (move for option in states.options(t) for move in states.moves(option))
        pairs = [(prices[t - 1] + own.weight * x.price, x.largest) for x in moves if x.largest]
        bounded = (price if size == np.inf else max(price, 0) for price, size in pairs)
        prices[t - 1] = min(bounded, default=max(prices[t - 1], 0))
    return prices


def rewards_backlog(states: States, rates: Sequence[Rates]) -> bool:
    """Whether a lower position can cost less, so that the lowest level cannot stand for it."""
    short = ends(rates, "short")[0] + of_shapes(states, rates, lambda shape: -shape.below)[0]
    return bool(min(short.min(), least_prices(states, rates).min()) < 0)


def marginal_values(states: States, rates: Sequence[Rates]) -> Array:
    """By period, the least that a unit in the position can have cost; the last entry is after N."""
    periods, lead, discount = len(rates), states.problem.lead_time, states.problem.discount
    holding = ends(rates, "over")[0] + of_shapes(states, rates, lambda x: min(x.above, 0))[0]
    least = np.append(least_prices(states, rates), 0.0)
    for t in range(periods):
        kept = discount**lead * holding[t + lead] if t + lead < periods else 0.0
        least[t + 1] = min(least[t + 1], (least[t] + kept) / discount)
    return least
