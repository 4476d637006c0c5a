"""Limits on what may be ordered: by size, by room and by money."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.evaluation.dynamics import breaks
from asipyomo.core.evaluation.on_tree import Plan
from asipyomo.modeling.tree.components import add_variable
from asipyomo.modeling.tree.constraints.base import ReadyMade, by_node
from asipyomo.modeling.tree.layout import Layout


def _open_orders(layout: Layout) -> list[tuple[int, str, Any]]:
    """Node, name and variable of every order that supply allows."""
    nodes = [u for u in layout.decisions if layout.tree.supply[u]]
    return [(u, name, order[u]) for name, order in layout.orders.items() for u in nodes]


class _OrderRule(ReadyMade):
    units: Any

    def violations(self, plan: Plan) -> list[str]:
        limit = by_node(self.units, plan.tree.period)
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
        limit = by_node(self.units, layout.tree.period).tolist()
        rows = {(u, name): order <= limit[u] for u, name, order in _open_orders(layout)}
        self._limit(layout, rows, per_unit=1.0)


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
        self._limit(layout, rows)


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
        self._limit(layout, {key: order == self.units * lots[key] for key, order in orders.items()})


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
        self._limit(layout, rows, per_unit=1.0 * (room == self.units - demand)[nodes])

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
        self._limit(layout, rows, per_unit=1.0)

    def violations(self, plan: Plan) -> list[str]:
        return self._broken(
            breaks(self.name, plan.tree.accumulate(plan.spending), self.amount), "node"
        )
