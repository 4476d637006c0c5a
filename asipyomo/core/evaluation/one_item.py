"""The order of events in a period: order, delivery, demand, then the cost of what is left."""

from typing import Any, TypeVar

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.evaluation.dynamics import PositionSystem, placed, ship
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.information import NO_INFO

P = TypeVar("P", bound=Problem)


class OneItem(PositionSystem[P]):
    """The dynamics of a problem with the keys of `asipyomo.core.problem.item`."""

    problem: Any

    @property
    def lead_time(self) -> int:
        return int(self.problem.lead_time)

    def start(self) -> Columns:
        stock = np.array([self.problem.initial_inventory])
        return {"inventory": stock, "in_transit": self.problem.arrivals[None]}

    def observe(self, t: int, state: Columns) -> Columns:
        """What a policy sees: stock and, unless it `folds`, the open orders by arrival."""
        orders = state["in_transit"].T[: 0 if self.folds else None]
        pending = {f"pending_{k}": order for k, order in enumerate(orders, start=1)}
        return {"inventory": state["inventory"] + state["in_transit"].sum(axis=1), **pending}

    def fold(self, state: Columns) -> Columns:
        return {**state, **self.observe(1, state), "in_transit": state["in_transit"][:, :0]}

    def due_in(self, name: str) -> int:
        return 0

    def _rate(self, key: str, t: int, state: Columns) -> Array:
        return np.asarray(self.problem.by_info(key, t, state.get("info", NO_INFO)))

    def act(self, t: int, state: Columns, action: Columns) -> Columns:
        delivery = ship(state, action["order"])
        return {
            "fixed": self._rate("fixed_cost", t, state) * placed(action),
            "purchase": self._rate("unit_cost", t, state) * action["order"],
            # An open order is no decision, so like the starting stock it may exceed the storage.
            **(delivery if t > self.lead_time else {}),
        }

    def draw(self, t: int, state: Columns, name: str, value: Array) -> Columns:
        amounts = self.serve(state, value)
        net = amounts["inventory"] = state["inventory"]
        amounts["holding"] = self._rate("holding_cost", t, state) * np.maximum(net, 0)
        if self.problem.loses_sales:
            amounts["lost_sales"] = self._rate("lost_sale_cost", t, state) * amounts["lost"]
        else:
            amounts["backorder"] = self._rate("backorder_cost", t, state) * np.maximum(-net, 0)
        if t == self.problem.periods and self.problem.final_backlog_cost:
            rate = self.problem.discount * self.problem.final_backlog_cost
            amounts["final_backlog"] = rate * np.maximum(-net, 0)
        return amounts
