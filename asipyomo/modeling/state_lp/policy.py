"""The decisions that the lattice's solution holds."""

from collections.abc import Sequence

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.policy.decision_rule import DecisionRule
from asipyomo.core.policy.grid_policy import GridPolicy
from asipyomo.core.policy.ranges import Ranges
from asipyomo.core.route import DP
from asipyomo.modeling.state_lp.states import States


def decision_rule_of(states: States, t: int, decisions: Array) -> DecisionRule:
    """`decisions` has the order and the move of each of the period's pre-decision states."""
    levels = states.levels[t - 1]
    y, (units, move) = levels.values, decisions.reshape(-1, len(levels), 2).transpose(2, 0, 1)
    order = y[np.minimum(levels.index(y + units - 10 * levels.grid.noise), len(y) - 1)] - y
    kind, counters = (move.astype(int), states.counters) if states.rule else (None, None)
    order = np.where(units > 0, order, 0.0)
    orders = {"order": Ranges.of(y, order, levels.grid.noise, lone_up_to=True, kind=kind)}
    ends = float(y[states.floor(t)]), float(y[states.exact_below(t) - 1])
    return DecisionRule(states.axes(t), levels, orders, *ends, counters=counters)


def policy_of(states: States, rules: Sequence[DecisionRule]) -> GridPolicy:
    """The policy with these decision rules. Off their levels the dynamic program decides.

    Demand points alone do not show a reorder point, so there the orders are listed. So they are
    beside the variables of a user's rule.
    """
    listed = states.on_points or (states.rule and states.rule.on_orders)
    return GridPolicy(rules, DP, short_rule=None if listed else DecisionRule.reorder_rule)
