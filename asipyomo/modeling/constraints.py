"""Side constraints: one small interface, and the ready-made ones, written once for all families.

Each constraint says how to add itself to a model and, separately, how to verify a plan.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError
from asipyomo.core.family import DEFAULT_MODEL, family_named
from asipyomo.core.forward.plan import Plan
from asipyomo.core.forward.system import breaks
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.service import limits_of
from asipyomo.core.tolerances import PROBABILITY_SLACK, RULE_SLACK
from asipyomo.modeling.components import add_rows, add_variable
from asipyomo.modeling.costs import linear
from asipyomo.modeling.layout import Layout, Risk


class SideConstraint(ABC):
    """Implement `add` and `violations` to make a constraint of your own."""

    @property
    def name(self) -> str:
        """What conflicts and reports call it."""
        return type(self).__name__

    @abstractmethod
    def add(self, model: Any, block: Any) -> None:
        """Put Pyomo components on the empty `block`, in terms of `model`'s variables."""

    @abstractmethod
    def violations(self, plan: Plan) -> list[str]:
        """Say how `plan` breaks the constraint, without using the model; empty if it holds."""


class ReadyMade(SideConstraint):
    """A constraint that an instance can also give as keys, one for each field."""

    keys: ClassVar[tuple[str, ...]]

    @property
    def name(self) -> str:
        return self.keys[0]

    @property
    def _meaning(self) -> str:
        return str(family_named(DEFAULT_MODEL).problem.model_fields[self.keys[0]].description)

    def as_keys(self) -> dict[str, Any]:
        values = (getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]
        return dict(zip(self.keys, values))

    def add(self, model: Any, block: Any) -> None:
        self._add(model._layout)

    @abstractmethod
    def _add(self, layout: Layout) -> None: ...

    def _broken(self, where: Array, what: str) -> list[str]:
        found = np.flatnonzero(where)
        return [f"{self.name} is broken at {what} {found[0]}"] if len(found) else []


def _limit_rows(
    layout: Layout, doc: str, rows: dict[Any, Any], per_unit: float | None = None
) -> None:
    """`per_unit` is how far each row's limit moves with the constraint's, for its price."""
    add_rows(layout, "limit", doc, rows, role="limit")._per_unit = per_unit


def _open_orders(layout: Layout) -> list[tuple[int, str, Any]]:
    """Node, name and variable of every order that supply allows."""
    nodes = [u for u in layout.decisions if layout.tree.supply[u]]
    return [(u, name, order[u]) for name, order in layout.orders.items() for u in nodes]


def _short(layout: Layout) -> Any:
    """By node, the units that make a period end short: its lost sales, or else its backlog."""
    return layout.lost or layout.block.backlog


def _by_node(limit: float | Sequence[float], period: Array) -> Array:
    """A limit for each node, from one number or a list by period."""
    values = np.atleast_1d(np.asarray(limit, dtype=float))
    return values[np.clip(period, 1, len(values)) - 1]


class _OrderRule(ReadyMade):
    units: Any

    def violations(self, plan: Plan) -> list[str]:
        limit = _by_node(self.units, plan.tree.period)
        broken = [breaks(self.name, plan.actions[name], limit) for name in plan.orders]
        return self._broken(np.any(broken, axis=0), "node")


@dataclass(frozen=True)
class OrderCapacity(_OrderRule):
    """A limit on the size of each order.

    Parameters
    ----------
    units
        The most in one order: a number, or a list by period.
    """

    units: float | Sequence[float]
    keys = ("order_capacity",)

    def _add(self, layout: Layout) -> None:
        limit = _by_node(self.units, layout.tree.period).tolist()
        rows = {(u, name): order <= limit[u] for u, name, order in _open_orders(layout)}
        _limit_rows(layout, self._meaning, rows, per_unit=1.0)


@dataclass(frozen=True)
class MinOrder(_OrderRule):
    """A smallest size for each order that is placed.

    Parameters
    ----------
    units
        The fewest in a positive order.
    """

    units: float
    keys = ("min_order",)

    def _add(self, layout: Layout) -> None:
        rows = {u: self.units * layout.setup[u] <= order for u, _, order in _open_orders(layout)}
        _limit_rows(layout, self._meaning, rows)


@dataclass(frozen=True)
class OrderMultiple(_OrderRule):
    """Orders in whole lots.

    Parameters
    ----------
    units
        The size of a lot.
    """

    units: float
    keys = ("order_multiple",)

    def _add(self, layout: Layout) -> None:
        orders = {(u, name): order for u, name, order in _open_orders(layout)}
        lots = add_variable(
            layout,
            "lots",
            "Lots in an order",
            orders,
            domain=pyo.NonNegativeIntegers,
            weight=layout.costs.decision_weight,
        )
        _limit_rows(
            layout,
            self._meaning,
            {key: order == self.units * lots[key] for key, order in orders.items()},
        )


@dataclass(frozen=True)
class StorageCapacity(ReadyMade):
    """A limit on net stock just after a delivery. A larger starting stock may run down.

    Parameters
    ----------
    units
        The most that can be stored.
    """

    units: float
    keys = ("storage_capacity",)

    def _add(self, layout: Layout) -> None:
        assert layout.deliveries is not None
        nodes, demand = layout.deliveries.nodes, layout.deliveries.demand
        room = np.maximum(self.units - demand, layout.deliveries.idle)
        net = [*map(operator.sub, layout.inventory, layout.lost)] or layout.inventory
        rows = {v: net[v] <= float(room[v]) for v in nodes.tolist()}
        _limit_rows(
            layout, self._meaning, rows, per_unit=1.0 * (room == self.units - demand)[nodes]
        )

    def violations(self, plan: Plan) -> list[str]:
        return self._broken(breaks(self.name, plan.stored, self.units), "node")


@dataclass(frozen=True)
class Budget(ReadyMade):
    """A limit on fixed and unit costs, on every path.

    Parameters
    ----------
    amount
        The most that may be spent, undiscounted.
    """

    amount: float
    keys = ("budget",)

    def _add(self, layout: Layout) -> None:
        tree = layout.tree
        last = tree.decision[tree.slice_of(layout.problem.process().last_order)]
        spent = {
            v: layout.costs.along_path(layout.costs.spending, v) for v in np.unique(last).tolist()
        }
        rows = {v: total <= self.amount for v, total in spent.items() if total.nargs() > 1}
        _limit_rows(layout, self._meaning, rows, per_unit=1.0)

    def violations(self, plan: Plan) -> list[str]:
        return self._broken(
            breaks(self.name, plan.tree.accumulate(plan.spending), self.amount), "node"
        )


@dataclass(frozen=True)
class MaxExpectedBackorders(ReadyMade):
    """A limit on the expected backlog.

    Parameters
    ----------
    units
        The most for the sum over the ends of all periods.
    """

    units: float
    keys = ("max_expected_backorders",)

    def _add(self, layout: Layout) -> None:
        tree, backlog = layout.tree, layout.block.backlog
        nodes = np.flatnonzero(tree.period >= layout.problem.process().first_charged).tolist()
        if self.units == 0:
            _limit_rows(layout, self._meaning, {v: backlog[v] <= 0 for v in nodes})
            return
        if self.units < RULE_SLACK * layout.unit:
            raise InputError(
                f"max_expected_backorders = {self.units:g} is within the solver's tolerance of 0. "
                f"Use 0, or at least {RULE_SLACK * layout.unit:g}."
            )
        scale = max(1 / self.units, 1.0)  # so that no term that matters is tiny
        total = linear((scale * tree.probability[nodes]).tolist(), (backlog[v] for v in nodes))
        _limit_rows(layout, self._meaning, {0: total <= scale * self.units}, per_unit=scale)

    def violations(self, plan: Plan) -> list[str]:
        total = float(plan.tree.probability @ (plan.backlog * plan.charged))
        broken = breaks(self.name, total, self.units)
        return [f"{self.name} is broken: the expected backlog is {total:g}"] if broken else []


@dataclass(frozen=True)
class MaxStockoutProbability(ReadyMade):
    """A limit on the chance that a period ends with a backlog, or loses a sale.

    Parameters
    ----------
    probability
        A number, or a list by period.
    """

    probability: float | Sequence[float]
    keys = ("max_stockout_probability",)

    def _add(self, layout: Layout) -> None:
        tree, backlog, first = (
            layout.tree,
            _short(layout),
            layout.problem.process().first_charged,
        )
        limit = _by_node(self.probability, tree.period - first + 1)
        most = layout.splits[0].most_under
        at_risk = (tree.period >= first) & (most > 0) & (limit < 1)
        may_fail = at_risk & (tree.probability <= limit * (1 + PROBABILITY_SLACK)) & (limit > 0)
        nodes = np.flatnonzero(may_fail).tolist()
        short = add_variable(
            layout,
            "short",
            "1 if the node ends with a backlog",
            nodes,
            domain=pyo.Binary,
            quantity=False,
        )
        add_rows(
            layout,
            "link",
            "There is no backlog unless the node is short",
            {v: backlog[v] <= float(most[v]) * short[v] for v in nodes},
        )
        rows = {("node", v): backlog[v] <= 0 for v in np.flatnonzero(at_risk & ~may_fail).tolist()}
        for t in np.unique(tree.period[may_fail]).tolist():
            here = np.flatnonzero(may_fail & (tree.period == t))
            share = tree.probability[here] / limit[here]  # relative, so that no entry is dropped
            rows["period", t] = linear(share.tolist(), (short[v] for v in here.tolist())) <= 1
        _limit_rows(layout, self._meaning, rows)

    def violations(self, plan: Plan) -> list[str]:
        tree, first = plan.tree, int(plan.tree.period[plan.charged][0])
        short = plan.charged & (plan.backlog + plan.lost > 0)
        chance = np.bincount(tree.period, tree.probability * short)
        limit = _by_node(self.probability, np.arange(len(chance)) - first + 1)
        return self._broken(breaks(self.name, chance, limit), "period")


@dataclass(frozen=True)
class MinFillRate(ReadyMade):
    """A least share of all demand that is served from stock in its own period.

    Parameters
    ----------
    share
        Between 0 and 1. It is the ratio of two expectations over the whole horizon.
    """

    share: float
    keys = ("min_fill_rate",)

    def _add(self, layout: Layout) -> None:
        (limit,) = limits_of(layout.problem, self.name)
        if limit.most == 0:
            nodes = np.flatnonzero(layout.tree.draws["demand"] > 0).tolist()
            _limit_rows(layout, self._meaning, {v: _short(layout)[v] <= 0 for v in nodes})
            return
        scale = max(1 / limit.most, 1.0)  # so that no term that matters is tiny
        total = scale * sum(layout.block.expected.unmet.values())
        rows = {0: total <= scale * limit.most}
        _limit_rows(layout, self._meaning, rows, per_unit=scale * limit.per_unit)

    def violations(self, plan: Plan) -> list[str]:
        unmet, demand = plan.tree.probability @ np.array([plan.unmet, plan.tree.draws["demand"]]).T
        broken = breaks(self.name, unmet, (1 - self.share) * demand)
        return [f"{self.name} is broken: the fill rate is {1 - unmet / demand:g}"] if broken else []


@dataclass(frozen=True)
class MeanCVaR(ReadyMade):
    """Minimise (1 - weight) E[cost] + weight * (mean of the worst 1 - level share of paths).

    The linear form is that of Rockafellar and Uryasev.

    Parameters
    ----------
    level
        The share of paths, from the cheapest up, that the risk term leaves out.
    weight
        Between 0 and 1.
    """

    level: float
    weight: float
    keys = ("cvar_level", "cvar_weight")

    @property
    def name(self) -> str:
        return "cvar"

    def _add(self, layout: Layout) -> None:
        tree, block = layout.tree, layout.block
        leaves = list(tree.leaves)
        threshold = add_variable(
            layout, "threshold", "The value at risk", [0], domain=pyo.Reals, weight=np.ones(1)
        )[0]
        layout.risk = Risk(self.level, self.weight, threshold)
        excess = add_variable(layout, "excess", "A path's cost beyond the threshold", leaves)
        rows = {
            v: layout.costs.along_path(layout.costs.discounted, v) <= threshold + excess[v]
            for v in leaves
        }
        add_rows(layout, "tail", "A path costs at most the threshold plus its excess", rows)
        tail = linear((tree.probability[leaves] / (1 - self.level)).tolist(), excess.values())
        risk = self.weight * (threshold + tail)
        block.risk_adjusted_cost.set_value((1 - self.weight) * block.expected_cost + risk)

    def violations(self, plan: Plan) -> list[str]:
        return []  # it limits nothing; the objective is priced again instead


READY_MADE: tuple[type[ReadyMade], ...] = (
    OrderCapacity,
    MinOrder,
    OrderMultiple,
    StorageCapacity,
    Budget,
    MaxExpectedBackorders,
    MaxStockoutProbability,
    MinFillRate,
    MeanCVaR,
)


def from_keys(problem: Problem) -> list[ReadyMade]:
    """The constraints that the keys of `problem` ask for."""
    return [
        kind(*(getattr(problem, key) for key in kind.keys))
        for kind in READY_MADE
        if problem.given(kind.keys) and kind.keys[0] not in problem.own_rules
    ]
