"""What an order and a unit of stock cost in the LP, perhaps with prices on the measures."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.measures import by_measure
from asipyomo.modeling.state_lp.states import States


class Rates(NamedTuple):
    """One period's cost rates, undiscounted. `stockout` and `unmet` have only dual prices."""

    fixed: Any
    price: Any
    over: Any
    short: Any
    stockout: float = 0.0
    unmet: float = 0.0

    def of_order(self, rows: Array | slice) -> tuple[Any, Any]:
        """The fixed cost and the price in some pre-decision rows."""
        fixed, price = (own[rows] if np.ndim(own) else own for own in (self.fixed, self.price))
        return fixed, price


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
    )


def all_rates(states: States, prices: Array | None = None) -> list[Rates]:
    return [rates_in(states, t, prices) for t in range(1, states.problem.periods + 1)]


def ends(rates: Sequence[Rates], name: str) -> tuple[Array, Array]:
    """By period, the lowest and the highest value of one rate."""
    own = [getattr(period, name) for period in rates]
    if not np.ndim(own[0]):
        return np.array(own), np.array(own)
    return np.array([x.min() for x in own]), np.array([x.max() for x in own])


def marginal_values(states: States, rates: Sequence[Rates]) -> Array:
    """By period, the least that a unit in the position can have cost; the last entry is after N."""
    periods, lead, discount = len(rates), states.problem.lead_time, states.problem.discount
    holding, least = ends(rates, "over")[0], np.append(ends(rates, "price")[0], 0.0)
    for t in range(periods):
        kept = discount**lead * holding[t + lead] if t + lead < periods else 0.0
        least[t + 1] = min(least[t + 1], (least[t] + kept) / discount)
    return least
