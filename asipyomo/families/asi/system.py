"""One item, with a limit on the number of orders and a credit for what is left at the end."""

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.evaluation.dynamics import placed
from asipyomo.core.evaluation.one_item import OneItem
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.asi.problem import MODEL_KEYS, AsiProblem


class AsiSystem(OneItem[AsiProblem]):
    keys = (*MODEL_KEYS, *SIDE_KEYS, "randomized_policy")
    problem: AsiProblem

    def start(self) -> Columns:
        limit = self.problem.order_limit
        return super().start() | ({} if limit is None else {"orders_left": np.array([limit])})

    def observe(self, t: int, state: Columns) -> Columns:
        left = {"orders_left": state["orders_left"]} if "orders_left" in state else {}
        return super().observe(t, state) | left

    def counters(self) -> dict[str, int]:
        return super().counters() | {"orders_left": self.problem.order_limit or 0}

    def broken_rules(self, t: int, state: Columns, action: Columns) -> Columns:
        return {"an order breaks max_orders": placed(action) & (state.get("orders_left", 1) <= 0)}

    def act(self, t: int, state: Columns, action: Columns) -> Columns:
        if "orders_left" in state:
            state["orders_left"] = state["orders_left"] - placed(action)
        return super().act(t, state, action)

    def draw(self, t: int, state: Columns, name: str, value: Array) -> Columns:
        problem, amounts = self.problem, super().draw(t, state, name, value)
        if t == problem.periods and problem.salvage_value:
            left = np.maximum(state["inventory"], 0)
            amounts["salvage"] = -problem.discount * problem.salvage_value * left
        return amounts
