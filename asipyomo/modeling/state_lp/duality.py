"""Proves a policy optimal in the state-action LP without a solver.

By LP duality, values that no arc can improve on are a lower bound, and a policy that takes only
arcs on which those values hold with equality attains it. `Bracket` gives such values. This module
tests that the policy's decision in each state that can be reached is an arc of the LP, and one
with no reduced cost.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.policy.base import Policy
from asipyomo.core.tolerances import SMALL_COST
from asipyomo.modeling.state_lp.bracket import Bracket, PeriodValues, on_wide_enough
from asipyomo.modeling.state_lp.rates import rates_in
from asipyomo.modeling.state_lp.states import States

_STATES_AT_ONCE = 100_000


@dataclass(frozen=True)
class Proof:
    """Bounds on the optimum, and the worst of a policy's decisions in so many `states`.

    `regret` is what that decision loses, relative to its state's best; infinite if it is not
    allowed. `worst` names it.
    """

    lower: float
    upper: float
    states: int
    regret: float
    worst: str


def verify(every: States, policy: Policy) -> Proof:
    def work(bracket: Bracket) -> Proof:
        worst, count, reachable = (0.0, ""), 0, list(_reachable(bracket.states))
        for period in bracket.periods():
            layers, rows, levels = reachable[period.t - 1]
            levels = levels[(levels >= period.trusted.start) & (levels < period.trusted.stop)]
            tested = layers, rows, levels
            worst = max(worst, _worst_decision(bracket.states, period, policy, tested))
            count += math.prod(map(len, tested))
        return Proof(bracket.lower, bracket.upper, count, *worst)

    return on_wide_enough(every, work)


def _reachable(states: States) -> Iterator[tuple[Array, Array, Array]]:
    """By period, the layers, the pre-decision rows and the levels that some policy can reach.

    Elsewhere the LP need not be exact: near its top, a full order may not fit on it.
    """
    problem, info = states.problem, states.first_info()[0]
    low = high = problem.start_position
    for t, levels in enumerate(states.levels, start=1):
        step = states.step(t)
        rows = np.unique(info[info >= step.idle]) - step.idle
        layers = np.arange(max(states.layers - t, 0), states.layers)
        first, stop = levels.index(np.array([low, high + 2 * levels.grid.noise]))
        yield layers, rows, np.arange(max(first, 0), min(stop, len(levels)))
        if t == problem.periods:
            return
        assert step.moves is not None
        for option in states.options(t):
            if option.is_open and ((rows >= option.rows.start) & (rows < option.rows.stop)).any():
                high = max(
                    high, min(levels.at(stop - 1) + option.largest, option.room, levels.high)
                )
        low -= max(demand.high for _, demand in step.demands)
        high -= min(demand.low for _, demand in step.demands)
        high = max(high, 0) if problem.loses_sales else high
        post = np.append(info[info < step.idle], rows + step.rows - step.pre)
        source, following, _ = step.moves
        info = np.unique(following[np.isin(source, post)])


def _worst_decision(
    states: States, period: PeriodValues, policy: Policy, tested: Sequence[Array]
) -> tuple[float, str]:
    """The largest reduced cost of a decision, relative to its state's value, and that state."""
    t, y = period.t, states.levels[period.t - 1].values
    shape = tuple(map(len, tested))
    floor = SMALL_COST * float(np.abs(period.pre).max()) or 1.0
    worst = (0.0, "")
    for start in range(0, count := int(np.prod(shape)), _STATES_AT_ONCE):
        places = np.unravel_index(np.arange(start, min(start + _STATES_AT_ONCE, count)), shape)
        left, window, level = (own[place] for own, place in zip(tested, places))
        seen = {"inventory": y[level], **states.seen(t, window)}
        if states.limited:
            seen["orders_left"] = left
        order = policy.decide(t, seen)["order"]
        cost = period.post[left, window, level]
        placed = np.flatnonzero(order > 0)
        cost[placed] = _arc_cost(
            states, period, left[placed], window[placed], y[level[placed]], order[placed]
        )
        best = period.pre[left, window, level]
        excess = (cost - best) / np.maximum(np.abs(best), floor)
        if excess[row := int(excess.argmax())] > worst[0]:
            where = f"period {t} at an inventory of {y[level[row]]:.10g}"
            worst = float(excess[row]), f"the order of {order[row]:.10g} in {where}"
    return worst


def _arc_cost(
    states: States, period: PeriodValues, left: Array, window: Array, x: Array, order: Array
) -> Array:
    """What each order costs, with the value of the state that it leads to; infinite without an arc.

    Between two levels the chord stands in for the value, which matters only in a tie.
    """
    t, levels = period.t, states.levels[period.t - 1]
    options = states.options(t)
    own = np.searchsorted([option.rows.stop for option in options], window, side="right")
    largest, room = np.array([(option.largest, option.room) for option in options])[own].T
    slack = 100 * levels.grid.noise
    allowed = (order >= states.smallest - slack) & (order <= largest + slack)
    allowed &= x + order <= np.minimum(room, levels.high) + slack
    if states.lot:
        allowed &= np.abs(order - states.lot * np.rint(order / states.lot)) <= slack
    if states.limited:
        allowed, left = allowed & (left > 0), left - 1
    upper = np.clip(levels.index(x + order), 1, len(levels) - 1)
    high, low = levels.at(upper), levels.at(upper - 1)
    share = np.where(high - x - order > slack, high - x - order, 0.0) / (high - low)
    value = (1 - share) * period.post[left, window, upper]
    value += share * period.post[left, window, upper - 1]
    fixed, price = (np.ravel(rate) for rate in rates_in(states, t).of_order(window))
    value += fixed + price * order
    return np.where(allowed, value, np.inf)
