"""The decisions that the lattice's solution holds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.policy.decision_rule import DecisionRule
from asipyomo.core.policy.grid_policy import GridPolicy
from asipyomo.core.route import DP
from asipyomo.modeling.state_lp.states import States


def decision_rule_of(states: States, t: int, units: Array) -> DecisionRule:
    """`units` is the order in each of the period's choosing states."""
    levels = states.levels[t - 1]
    y = levels.values
    order = y[np.minimum(levels.index(y + units - 10 * levels.grid.noise), len(y) - 1)] - y
    orders = {"order": np.where(units > 0, order, 0)}
    rule = DecisionRule.of(states.axes(t), levels, orders, lone_up_to=True)
    return replace(rule, low=float(y[states.floor(t)]))


def policy_of(states: States, rules: Sequence[DecisionRule]) -> GridPolicy:
    """The policy with these decision rules. Off their levels the dynamic program decides.

    Demand points alone do not show a reorder point, so there the orders are listed.
    """
    return GridPolicy(rules, DP, short_rule=None if states.on_points else DecisionRule.reorder_rule)
