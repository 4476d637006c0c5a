"""The Lagrangian bound: the least that any policy costs at given prices on the measures.

This is how `check` works out the bound of ``policy-mix`` a second time. The values satisfy the
dual of the state-action LP, so they bound its optimum from below.
"""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.grid.span import TooNarrow
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import BRACKET, SAME_COST
from asipyomo.modeling.state_lp.cheapest import cheapest
from asipyomo.modeling.state_lp.period import Costs, Side, decided, entering
from asipyomo.modeling.state_lp.rates import (
    Rates,
    all_rates,
    ends,
    marginal_values,
    rewards_backlog,
)
from asipyomo.modeling.state_lp.states import States


def least(every: States, prices: Array, enough: float) -> float:
    """A lower bound, on levels widened until it reaches `enough` or meets the upper bound."""
    problem = every.problem
    kind = type(every)
    rates = all_rates(every, prices)
    span = every.first_span()
    fixed, price, over = (np.array(ends(rates, name)) for name in Rates._fields[:3])
    scale = SAME_COST * (abs(over).max(axis=0).sum() + abs(price).max())
    surplus = marginal_values(every, rates)[-1] < -scale or bool(
        problem.min_order and fixed.min() < 0
    )
    if surplus and (problem.limits_every_order or problem.storage_capacity is not None):
        every = kind(problem, surplus=True)
    may_cut = not surplus and not rewards_backlog(every, rates)
    while may_cut and (cut := kind(problem, span, coarse=False)).span:
        if sum(cut.counts()) >= sum(every.counts()):
            break
        bound = _backwards(cut, prices, "lower")
        slack = BRACKET * abs(bound)
        if bound >= enough or bound + slack >= _backwards(cut, prices, "upper"):
            return bound
        span = span.widened(TooNarrow(below=True, above=True), 0.5)
    return _backwards(every, prices, "upper")  # without truncation the two bounds are the same


def _backwards(states: States, prices: Array, side: Side) -> float:
    states.require()
    costs, values = Costs(states, prices), None
    for t in range(states.problem.periods, 0, -1):
        tick(f"lattice, bound at the final prices, period {t}")
        step, post = states.step(t), costs.post(t, costs.stock(t), values, side)
        values = entering(step, post, cheapest(costs, t, decided(step, post), side))
    assert values is not None
    return costs.at_start(values)
