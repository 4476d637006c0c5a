"""The order of events: both orders, the fast delivery, early demand, the slow one, late demand."""

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.two_modes.problem import MODEL_KEYS, TwoModesProblem


class TwoModesSystem(System[TwoModesProblem]):
    keys = (*MODEL_KEYS, *SIDE_KEYS)
    orders = ("fast_order", "slow_order")
    whole = True

    def start(self) -> Columns:
        return {"inventory": np.array([float(self.problem.initial_inventory)]), "slow": np.zeros(1)}

    def observe(self, t: int, state: Columns) -> Columns:
        return {"inventory": state["inventory"]}

    def first_order(self, action: Columns) -> tuple[float, ...]:
        return float(action["fast_order"][0]), float(action["slow_order"][0])

    def _rate(self, key: str, t: int) -> float:
        return float(self.problem.by_period(key)[t - 1])

    def act(self, t: int, state: Columns, action: Columns) -> Columns:
        fast, slow = action["fast_order"], action["slow_order"]
        state["inventory"], state["slow"] = state["inventory"] + fast, slow
        return {
            "purchase": self._rate("fast_unit_cost", t) * fast
            + self._rate("slow_unit_cost", t) * slow
        }

    def draw(self, t: int, state: Columns, name: str, value: Array) -> Columns:
        """A unit short pays exactly one of the three penalties."""
        amounts = self.serve(state, value)
        net = state["inventory"]
        if name == "demand_late":
            amounts["holding"] = self._rate("holding_cost_late", t) * np.maximum(net, 0)
            amounts["backorder"] = self._rate("backorder_cost_late", t) * amounts["unmet"]
            return {**amounts, "inventory": net}
        short = np.maximum(-net, 0)
        filled = np.minimum(short, state["slow"])
        amounts["holding"] = self._rate("holding_cost_early", t) * np.maximum(net, 0)
        amounts["backorder"] = self._rate("backorder_cost_early", t) * filled
        amounts["carryover"] = self._rate("carryover_cost", t) * (short - filled)
        state["inventory"], state["slow"] = net + state["slow"], np.zeros(len(net))
        return amounts
