"""Limits on shortage, as rows of a tree."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError
from asipyomo.core.evaluation.dynamics import breaks
from asipyomo.core.evaluation.on_tree import Plan
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.service import limits_of
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.core.tolerances import PROBABILITY_SLACK, RULE_SLACK
from asipyomo.modeling.tree.constraints.base import ReadyMade, by_node
from asipyomo.modeling.tree.costs import linear
from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.measures import add_stockouts
from asipyomo.modeling.tree.stock import make_exclusive


def _short(layout: Layout) -> Any:
    """By node, the units that make a period end short: its lost sales, or else its backlog."""
    return layout.lost or layout.block.backlog


def _counted(problem: Problem, tree: ScenarioTree) -> Array:
    """By node, whether the limits on service count it."""
    return tree.period >= problem.process().first_charged + problem.service_periods.start - 1


@dataclass(frozen=True)
class _OnService(ReadyMade):
    """A limit that leaves out the periods before its problem's `service_from`."""

    _left_out: int = field(default=0, kw_only=True, repr=False, compare=False)

    def _of(self, problem: Problem) -> Self:
        return replace(self, _left_out=problem.service_periods.start - 1)

    def _counts(self, plan: Plan) -> Array:
        """By node, whether the limit counts it."""
        period = plan.tree.period
        return np.asarray(period >= period[plan.charged][0] + self._left_out)


@dataclass(frozen=True)
class MaxExpectedBackorders(_OnService):
    """A limit on the expected backlog.

    Parameters
    ----------
    units
        The most for the sum over the ends of all periods, from the problem's `service_from` on.
    """

    units: float
    keys = ("max_expected_backorders",)

    def _add(self, layout: Layout) -> None:
        tree, backlog = layout.tree, layout.block.backlog
        nodes = np.flatnonzero(_counted(layout.problem, tree)).tolist()
        if self.units == 0:
            self._limit(layout, {v: backlog[v] <= 0 for v in nodes})
            return
        if self.units < RULE_SLACK * layout.unit:
            raise InputError(
                f"max_expected_backorders = {self.units:g} is within the solver's tolerance of 0. "
                f"Use 0, or at least {RULE_SLACK * layout.unit:g}."
            )
        scale = max(1 / self.units, 1.0)  # so that no term that matters is tiny
        total = linear((scale * tree.probability[nodes]).tolist(), (backlog[v] for v in nodes))
        self._limit(layout, {0: total <= scale * self.units}, per_unit=scale)

    def violations(self, plan: Plan) -> list[str]:
        total = float(plan.tree.probability @ (plan.backlog * self._counts(plan)))
        broken = breaks(self.name, total, self.units)
        return [f"{self.name} is broken: the expected backlog is {total:g}"] if broken else []


@dataclass(frozen=True)
class MaxStockoutProbability(_OnService):
    """A limit on the chance that a period ends with a backlog, or loses a sale.

    Parameters
    ----------
    probability
        A number, or a list by period.
    """

    probability: float | Sequence[float]
    keys = ("max_stockout_probability",)

    def _add(self, layout: Layout) -> None:
        tree, backlog = layout.tree, _short(layout)
        first = layout.problem.process().first_charged
        limit = by_node(self.probability, tree.period - first + 1)
        most = layout.splits[0].most_under
        at_risk = _counted(layout.problem, tree) & (most > 0) & (limit < 1)
        may_fail = at_risk & (tree.probability <= limit * (1 + PROBABILITY_SLACK)) & (limit > 0)
        nodes = np.flatnonzero(may_fail).tolist()
        short = add_stockouts(layout, "1 if the node ends with a backlog", nodes, backlog)
        rows = {("node", v): backlog[v] <= 0 for v in np.flatnonzero(at_risk & ~may_fail).tolist()}
        for t in np.unique(tree.period[may_fail]).tolist():
            here = np.flatnonzero(may_fail & (tree.period == t))
            share = tree.probability[here] / limit[here]  # relative, so that no entry is dropped
            rows["period", t] = linear(share.tolist(), (short[v] for v in here.tolist())) <= 1
        self._limit(layout, rows)

    def violations(self, plan: Plan) -> list[str]:
        tree, first = plan.tree, int(plan.tree.period[plan.charged][0])
        short = self._counts(plan) & (plan.backlog + plan.lost > 0)
        chance = np.bincount(tree.period, tree.probability * short)
        limit = by_node(self.probability, np.arange(len(chance)) - first + 1)
        return self._broken(breaks(self.name, chance, limit), "period")


@dataclass(frozen=True)
class MinFillRate(_OnService):
    """A least share of all demand that is served from stock in its own period.

    Parameters
    ----------
    share
        Between 0 and 1. It is the ratio of two expectations, each summed over the periods from
        the problem's `service_from` on.
    """

    share: float
    keys = ("min_fill_rate",)

    def _add(self, layout: Layout) -> None:
        (limit,) = limits_of(layout.problem, self.name)
        counted = _counted(layout.problem, layout.tree)
        if layout.problem.loses_sales:  # or the model would keep stock for the periods that count
            make_exclusive(layout, layout.splits[0], np.flatnonzero(~counted))
        if limit.most == 0:
            nodes = np.flatnonzero(counted & (layout.tree.draws["demand"] > 0)).tolist()
            self._limit(layout, {v: _short(layout)[v] <= 0 for v in nodes})
            return
        scale = max(1 / limit.most, 1.0)  # so that no term that matters is tiny
        total = scale * sum(layout.block.expected.unmet[t] for t in limit.periods)
        rows = {0: total <= scale * limit.most}
        self._limit(layout, rows, per_unit=scale * limit.per_unit)

    def violations(self, plan: Plan) -> list[str]:
        weight = plan.tree.probability * self._counts(plan)
        unmet, demand = weight @ np.array([plan.unmet, plan.tree.draws["demand"]]).T
        broken = breaks(self.name, unmet, (1 - self.share) * demand)
        return [f"{self.name} is broken: the fill rate is {1 - unmet / demand:g}"] if broken else []
