"""Proves a policy optimal on the lattice without a solver.

By LP duality, values that no arc can improve on are a lower bound, and a policy that takes only
arcs on which those values hold with equality attains it. `Bracket` gives such values. This module
tests that each of the policy's decisions is an arc of the lattice, and one with no reduced cost.
"""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.family import Proof
from asipyomo.core.policy.base import Policy
from asipyomo.core.tolerances import SMALL_COST
from asipyomo.modeling.lattice.bracket import Bracket, Period, on_wide_enough
from asipyomo.modeling.lattice.rates import rates_in
from asipyomo.modeling.lattice.states import States

_STATES_AT_ONCE = 100_000


def verify(every: States, policy: Policy) -> Proof:
    def work(bracket: Bracket) -> Proof:
        worst, count = (0.0, ""), 0
        for period in bracket.periods():
            worst = max(worst, _worst_decision(bracket.states, period, policy))
            count += period.choosing[..., 0].size * len(period.trusted)
        return Proof(bracket.lower, bracket.upper, count, *worst)

    return on_wide_enough(every, work)


def _worst_decision(states: States, period: Period, policy: Policy) -> tuple[float, str]:
    """The largest reduced cost of a decision, relative to its state's value, and that state."""
    t, y = period.t, states.levels[period.t - 1].values
    shape = (*period.choosing.shape[:2], len(period.trusted))
    floor = SMALL_COST * float(np.abs(period.choosing).max()) or 1.0
    worst = (0.0, "")
    for start in range(0, count := int(np.prod(shape)), _STATES_AT_ONCE):
        left, window, level = np.unravel_index(
            np.arange(start, min(start + _STATES_AT_ONCE, count)), shape
        )
        level = level + period.trusted.start
        seen = {"inventory": y[level], **states.seen(t, window)}
        if states.limited:
            seen["orders_left"] = left
        order = policy.decide(t, seen)["order"]
        cost = period.holding[left, window, level]
        placed = np.flatnonzero(order > 0)
        cost[placed] = _arc_cost(
            states, period, left[placed], window[placed], y[level[placed]], order[placed]
        )
        best = period.choosing[left, window, level]
        excess = (cost - best) / np.maximum(np.abs(best), floor)
        if excess[row := int(excess.argmax())] > worst[0]:
            where = f"period {t} at an inventory of {y[level[row]]:.10g}"
            worst = float(excess[row]), f"the order of {order[row]:.10g} in {where}"
    return worst


def _arc_cost(
    states: States, period: Period, left: Array, window: Array, x: Array, order: Array
) -> Array:
    """What each order costs, with the value of the state that it leads to; infinite without an arc.

    Between two levels the chord stands in for the value, which matters only in a tie.
    """
    t, levels = period.t, states.levels[period.t - 1]
    offers = states.offers(t)
    own = np.searchsorted([offer.rows.stop for offer in offers], window, side="right")
    largest, room = np.array([(offer.largest, offer.room) for offer in offers])[own].T
    slack = 100 * levels.grid.noise
    allowed = (order >= states.smallest - slack) & (order <= largest + slack)
    allowed &= x + order <= np.minimum(room, levels.high) + slack
    if states.lot:
        allowed &= np.abs(order - states.lot * np.rint(order / states.lot)) <= slack
    if states.limited:
        allowed, left = allowed & (left > 0), left - 1
    upper = np.clip(levels.index(x + order), 1, len(levels) - 1)
    high, low = levels.at(upper), levels.at(upper - 1)
    share = (high - x - order) / (high - low)
    value = (1 - share) * period.holding[left, window, upper]
    value += share * period.holding[left, window, upper - 1]
    fixed, price = (np.ravel(rate) for rate in rates_in(states, t).of_order(window))
    value += fixed + price * order
    return np.where(allowed, value, np.inf)
