"""How large an item's orders may be, where there is no tree.

Costs alone never call for a *surplus*: stock beyond all demand. So the grids leave it out, and
the final prices show whether that was right. If a row does reward it, orders need a bound. With a
fixed cost there is otherwise no optimum, as ever larger orders would be placed ever more rarely.
"""

import math
from dataclasses import dataclass, replace

from asipyomo.core.family import family_of
from asipyomo.core.grid.steps import common_step
from asipyomo.core.problem.base import Problem
from asipyomo.modeling.column_generation.route import MixRoute
from asipyomo.modeling.column_generation.truncations import Truncations
from asipyomo.modeling.state_lp.model import StateLP
from asipyomo.modeling.state_lp.route import StateLPRoute


@dataclass(frozen=True)
class Room:
    """A `bound` that is `given` is part of the problem; the default one only limits a `surplus`."""

    problem: Problem
    bound: float
    given: bool
    surplus: bool = False

    @classmethod
    def of(cls, problem: Problem, bound: float | None) -> "Room":
        if bound is not None:
            return cls(problem, bound, True)
        need = problem.process().most_demand() + max(-vars(problem)["initial_inventory"], 0)
        return cls(problem, 2 * need + sum(_lots(problem)) or 1.0, False)

    @property
    def cuts_in(self) -> bool:
        """True if the default bound is all that limits the orders."""
        problem = self.problem
        stored = problem.storage_capacity is not None and not vars(problem)["lead_time"]
        return self.surplus and not (self.given or stored or problem.limits_every_order)

    def larger(self) -> "Room":
        return replace(self, bound=self.bound * (4 if self.surplus else 1), surplus=True)

    def _bounded(self) -> Problem:
        problem, bound = self.problem, self.bound
        if self.cuts_in:  # a whole number of steps keeps the grid as coarse as it was
            sizes = [problem.process().spacing(), *_lots(problem)]
            bound = step * math.ceil(bound / step) if (step := common_step(sizes)) else bound
        elif not self.given:
            return problem
        return problem.with_capacity(bound)

    def truncations(self) -> Truncations:
        route = family_of(self.problem).route(MixRoute)
        return Truncations(route.compile(self._bounded()), surplus=self.surplus)

    def network(self) -> StateLP:
        return family_of(self.problem).route(StateLPRoute).network(self._bounded(), self.surplus)


def _lots(problem: Problem) -> tuple[float, float]:
    return problem.min_order or 0, problem.order_multiple or 0
