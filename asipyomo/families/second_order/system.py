"""The order of events: the second order or not, its arrival, then demand.

Before the second order, shortage is backordered. After it, demand is accepted only while stock
and the order last. The decision ``setup`` says that the order is placed, even if it is of 0.
"""

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.second_order.problem import MODEL_KEYS, SecondOrderProblem


class SecondOrderSystem(System[SecondOrderProblem]):
    keys = (*MODEL_KEYS, *SIDE_KEYS)
    orders = ("first_order", "order")
    whole = True
    assumed = ("placed",)

    def start(self) -> Columns:
        return {name: np.zeros(1) for name in ("inventory", "placed", "on_order", "arrival")}

    def observe(self, t: int, state: Columns) -> Columns:
        return {"inventory": state["inventory"], "placed": state["placed"]}

    def first_order(self, action: Columns) -> float:
        return float(action["first_order"][0])

    def answer(self, action: dict[str, float]) -> dict[str, float]:
        return {"setup": 0.0, **action}

    def counters(self) -> dict[str, int]:
        return {"placed": 1}

    def _placing(self, t: int, state: Columns, action: Columns) -> Array:
        """A rule that names no setup places an order when it is positive or can wait no longer."""
        if "setup" in action:
            return action["setup"] > 0.5
        return (action["order"] > 0) | (
            (t == self.problem.order_periods[-1]) & (state["placed"] == 0)
        )

    def broken_rules(self, t: int, state: Columns, action: Columns) -> Columns:
        placing, open_ = self._placing(t, state, action), state["placed"] == 0
        periods = self.problem.order_periods
        position = state["inventory"] + action["first_order"] + action["order"]
        return {
            "the first order comes after the start": (action["first_order"] > 0) & (t > 1),
            "goods are bought without placing the order": (action["order"] > 0) & ~placing,
            "the second order is placed twice": placing & ~open_,
            "the second order breaks its timing": placing & (t not in periods),
            "the second order is never placed": open_ & ~placing & (t == periods[-1]),
            "the second order leaves backorders unfilled": placing & (position < -self.noise),
        }

    def act(self, t: int, state: Columns, action: Columns) -> Columns:
        problem, placing = self.problem, self._placing(t, state, action)
        on_order = state["on_order"] + action["order"]
        arrival = np.where(placing, t + problem.lead_time, state["arrival"])
        arrives = arrival == t
        state["inventory"] = state["inventory"] + action["first_order"] + on_order * arrives
        state["on_order"], state["arrival"] = on_order * ~arrives, arrival * ~arrives
        state["placed"] = np.maximum(state["placed"], placing)
        price = problem.by_period("unit_cost")[t - 1]
        return {
            "purchase": problem.first_unit_cost * action["first_order"] + price * action["order"]
        }

    def draw(self, t: int, state: Columns, name: str, value: Array) -> Columns:
        problem, position = self.problem, state["inventory"] + state["on_order"]
        lost = np.maximum(value - position, 0) * state["placed"]
        unmet = self.serve(state, value - lost)["unmet"] + lost
        amounts = {
            "demand": value,
            "unmet": unmet,
            "inventory": state["inventory"],
            "backorder": problem.by_period("backorder_cost")[t - 1]
            * np.maximum(-state["inventory"], 0),
            "lost_sales": problem.lost_sale_cost * lost,
        }
        if t == problem.periods:
            amounts["disposal"] = problem.disposal_cost * (state["inventory"] + state["on_order"])
        return amounts
