"""The order of events: order, delivery, new bookings, then serve what is due."""

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.evaluation.dynamics import PositionSystem, placed, ship
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.adi.problem import MODEL_KEYS, AdiProblem


class AdiSystem(PositionSystem[AdiProblem]):
    """The dynamics of ``adi``. ``booked`` holds the bookings for this and each later period."""

    keys = (*MODEL_KEYS, *SIDE_KEYS)

    def start(self) -> Columns:
        problem = self.problem
        ahead = range(1, max(len(problem.bookings), 2))
        return {
            "inventory": np.array([problem.initial_inventory]),
            "in_transit": np.zeros((1, problem.lead_time)),
            "booked": np.array([[problem.booked(period) for period in ahead]]),
        }

    def observe(self, t: int, state: Columns) -> Columns:
        protected, beyond = np.hsplit(state["booked"], [self.problem.lead_time + 1])
        position = state["inventory"] + state["in_transit"].sum(axis=1) - protected.sum(axis=1)
        return {"inventory": position, **{f"observed_{k}": o for k, o in enumerate(beyond.T, 1)}}

    @property
    def lead_time(self) -> int:
        return self.problem.lead_time

    def fold(self, state: Columns) -> Columns:
        position, booked = self.observe(1, state)["inventory"], state["booked"].copy()
        booked[:, : self.lead_time + 1] = 0
        empty = state["in_transit"][:, :0]
        return {**state, "inventory": position, "in_transit": empty, "booked": booked}

    def due_in(self, name: str) -> int:
        return int(name.removeprefix("booked_"))

    def act(self, t: int, state: Columns, action: Columns) -> Columns:
        amounts = ship(state, action["order"])
        due, later = state["booked"][:, 0], state["booked"][:, 1:]
        state["booked"] = np.column_stack([later, np.zeros(len(due))])
        return {
            "fixed": self.problem.fixed_cost * placed(action),
            "purchase": self.problem.unit_cost * action["order"],
            **amounts,
            **self.serve(state, due),
        }

    def draw(self, t: int, state: Columns, name: str, value: Array) -> Columns:
        problem = self.problem
        if lead := self.due_in(name):
            state["booked"] = state["booked"].copy()
            state["booked"][:, lead - 1] += value
            return {}
        amounts = self.serve(state, value)
        amounts["inventory"] = net = state["inventory"]
        if t > problem.lead_time:
            amounts["holding"] = problem.holding_cost * np.maximum(net, 0)
            amounts["backorder"] = problem.backorder_cost * np.maximum(-net, 0)
        if t == self.process.periods and problem.salvage_value:
            amounts["salvage"] = -problem.discount * problem.salvage_value * np.maximum(net, 0)
        if t == self.process.periods and problem.final_backlog_cost:
            rate = problem.discount * problem.final_backlog_cost
            amounts["final_backlog"] = rate * np.maximum(-net, 0)
        return amounts
