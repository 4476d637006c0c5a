"""The order of events in a period: order, delivery, demand, then the cost of what is left."""

from typing import Any, TypeVar

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.evaluation.dynamics import PositionSystem, placed, ship
from asipyomo.core.evaluation.rules import ORDER_COST
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.information import NO_INFO
from asipyomo.core.rules.compiled import AFTER, RULE_COST, Counters

P = TypeVar("P", bound=Problem)


class OneItem(PositionSystem[P]):
    """The dynamics of a problem with the keys of `asipyomo.core.problem.item`."""

    problem: Any

    @property
    def lead_time(self) -> int:
        return int(self.problem.lead_time)

    def start(self) -> Columns:
        stock = np.array([self.problem.initial_inventory])
        counters = {own.name: np.array([own.start]) for own in self._counters}
        return {"inventory": stock, "in_transit": self.problem.arrivals[None], **counters}

    @property
    def _counters(self) -> Counters:
        return self.rule.counters if self.rule else Counters()

    def counters(self) -> dict[str, int]:
        return {own.name: own.most for own in self._counters}

    def observe(self, t: int, state: Columns) -> Columns:
        """What a policy sees: stock and, unless it `folds`, the open orders by arrival."""
        orders = state["in_transit"].T[: 0 if self.folds else None]
        pending = {f"pending_{k}": order for k, order in enumerate(orders, start=1)}
        counters = {own.name: state[own.name] for own in self._counters}
        position = state["inventory"] + state["in_transit"].sum(axis=1)
        return {"inventory": position, **pending, **counters}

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
            **self._under_rule(state, action),
        }

    def _under_rule(self, state: Columns, action: Columns) -> Columns:
        """Move the counters. The cost on a tree includes that of the stock, so `draw` pays it."""
        if RULE_COST in action:
            state[RULE_COST] = action[RULE_COST]
        elif ORDER_COST not in action:
            return {}
        state |= {own.name: action[own.name + AFTER].astype(np.int64) for own in self._counters}
        return {} if RULE_COST in action else {"rule": _finite(action[ORDER_COST])}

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
        if RULE_COST in state:
            amounts["rule"] = state.pop(RULE_COST)
        elif self.rule and self.rule.compiled.shapes:
            cost = self.rule.of_stock(t, state)[0]
            amounts |= {"rule": _finite(cost), "forbidden": np.isinf(cost)}
        return amounts


def _finite(cost: Array) -> Array:
    """What is not allowed is a fault, and has no cost."""
    return np.where(np.isinf(cost), 0.0, cost)
