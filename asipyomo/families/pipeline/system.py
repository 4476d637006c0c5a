"""The order of events: order, an earlier order's capacity is revealed, delivery, demand."""

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.evaluation.dynamics import System, ship
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.pipeline.problem import MODEL_KEYS, PipelineProblem


class PipelineSystem(System[PipelineProblem]):
    """The dynamics of ``pipeline``: an order is ``pending``, and once sized ``in_transit``."""

    keys = (*MODEL_KEYS, *SIDE_KEYS)
    whole = True

    def start(self) -> Columns:
        problem = self.problem
        return {
            "inventory": np.array([float(problem.initial_inventory - sum(problem.pending))]),
            "pending": np.array([problem.pending], dtype=float),
            "in_transit": np.zeros((1, problem.lead_time - problem.info_delay)),
        }

    def observe(self, t: int, state: Columns) -> Columns:
        on_order = state["pending"].sum(axis=1) + state["in_transit"].sum(axis=1)
        pending = {f"pending_{k}": order for k, order in enumerate(state["pending"].T, start=1)}
        return {"inventory": state["inventory"] + on_order, **pending}

    def act(self, t: int, state: Columns, action: Columns) -> Columns:
        state["pending"] = np.column_stack([state["pending"], action["order"]])
        return {}

    def draw(self, t: int, state: Columns, name: str, value: Array) -> Columns:
        if name == "capacity":
            oldest, state["pending"] = state["pending"][:, 0], state["pending"][:, 1:]
            return ship(state, np.minimum(oldest, value))
        amounts = self.serve(state, value)
        amounts["inventory"] = net = state["inventory"]
        if t > self.problem.lead_time:
            amounts["holding"] = self.problem.holding_cost * np.maximum(net, 0)
            amounts["backorder"] = self.problem.backorder_cost * np.maximum(-net, 0)
        return amounts
