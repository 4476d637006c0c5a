"""The order of events in a period: order, delivery, demand, then the cost of what is left."""

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.forward.system import PositionSystem, placed, ship
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.asi.problem import MODEL_KEYS, AsiProblem


class AsiSystem(PositionSystem[AsiProblem]):
    keys = (*MODEL_KEYS, *SIDE_KEYS, "randomized_policy")

    def start(self) -> Columns:
        problem = self.problem
        state = {
            "inventory": np.array([problem.initial_inventory]),
            "in_transit": problem.arrivals[None],
        }
        if problem.order_limit is not None:
            state["orders_left"] = np.array([problem.order_limit])
        return state

    def observe(self, t: int, state: Columns) -> Columns:
        seen = {"inventory": state["inventory"] + state["in_transit"].sum(axis=1)}
        if "orders_left" in state:
            seen["orders_left"] = state["orders_left"]
        return seen

    @property
    def lead_time(self) -> int:
        return self.problem.lead_time

    def fold(self, state: Columns) -> Columns:
        return {**state, **self.observe(1, state), "in_transit": state["in_transit"][:, :0]}

    def due_in(self, name: str) -> int:
        return 0

    def counters(self) -> dict[str, int]:
        return {"orders_left": self.problem.order_limit or 0}

    def broken_rules(self, t: int, state: Columns, action: Columns) -> Columns:
        return {"an order breaks max_orders": placed(action) & (state.get("orders_left", 1) <= 0)}

    def act(self, t: int, state: Columns, action: Columns) -> Columns:
        if "orders_left" in state:
            state["orders_left"] = state["orders_left"] - placed(action)
        delivery = ship(state, action["order"])
        return {
            "fixed": self.problem.by_period("fixed_cost")[t - 1] * placed(action),
            "purchase": self.problem.by_period("unit_cost")[t - 1] * action["order"],
            # An open order is no decision, so like the starting stock it may exceed the storage.
            **(delivery if t > self.problem.lead_time else {}),
        }

    def draw(self, t: int, state: Columns, name: str, value: Array) -> Columns:
        problem = self.problem
        amounts = self.serve(state, value)
        net = state["inventory"]
        amounts["inventory"] = net
        amounts["holding"] = problem.by_period("holding_cost")[t - 1] * np.maximum(net, 0)
        amounts["backorder"] = problem.by_period("backorder_cost")[t - 1] * np.maximum(-net, 0)
        if t == problem.periods and problem.salvage_value:
            amounts["salvage"] = -problem.discount * problem.salvage_value * np.maximum(net, 0)
        return amounts
