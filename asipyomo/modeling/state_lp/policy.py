"""The decisions that the lattice's solution holds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.policy.base import Policy
from asipyomo.core.policy.decision_rule import DecisionRule
from asipyomo.core.policy.grid_policy import StagePolicy
from asipyomo.core.route import DP
from asipyomo.modeling.state_lp.states import States


def stage_of(states: States, t: int, units: Array) -> DecisionRule:
    """`units` is the order in each of the period's choosing states."""
    levels = states.levels[t - 1]
    y = levels.values
    order = y[np.minimum(levels.index(y + units - 10 * levels.grid.noise), len(y) - 1)] - y
    orders = {"order": np.where(units > 0, order, 0)}
    stage = DecisionRule.of(states.axes(t), levels, orders, lone_up_to=True)
    return replace(stage, low=float(y[states.floor(t)]))


class LatticePolicy(StagePolicy):
    """The lattice decides only at its own levels. Between and beyond them, the dynamic program."""

    def __init__(self, stages: Sequence[DecisionRule], on_points: bool) -> None:
        super().__init__(stages)
        self._on_points = on_points

    @cached_property
    def _recursion(self) -> Policy:
        return self._helpers.policy_by(self.problem, DP)

    def _elsewhere(self, period: int, seen: Columns) -> Columns:
        return self._recursion.decide(period, seen)

    def _rule(self, period: int) -> Columns | None:
        if self._on_points:  # it has only the demand points, and lists its orders there
            return None
        rule, stage = self._reorder_rule(period), self.stages[period - 1]
        if rule and (stage.levels.grid.widest_gap > 1 or np.isinf(rule["reorder_point"]).any()):
            return self._recursion._rule(period)  # the reorder point lies where it has no level
        return rule

    def _precision(self) -> float | None:
        short = not self._on_points and self._is_short(None)
        return self._recursion._precision() if short else None
