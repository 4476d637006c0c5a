"""The lattice as a formulation. Its heavy parts are imported at their first call."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from asipyomo.core.arrays import Array
from asipyomo.core.family import Formulation, Proof
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem
from asipyomo.core.result import Result
from asipyomo.modeling.state_lp.narrowing import narrowed
from asipyomo.modeling.state_lp.states import States

if TYPE_CHECKING:
    from asipyomo.modeling.state_lp.model import LatticeNetwork

_ARCS_A_SECOND = 200_000  # what HiGHS gets through on these networks, roughly


def lattice_formulation(keys: Collection[str], kind: type[States]) -> Formulation:
    route = _Route(kind)
    return Formulation(keys, test=route.require, lattice=route)


@dataclass(frozen=True)
class _Route:
    kind: type[States]

    def _every(self, problem: Problem) -> States:
        self.kind.require_layout(problem)
        return self.kind(problem)

    def _first(self, problem: Problem) -> States:
        return narrowed(every := self._every(problem), every.first_span())

    def require(self, problem: Problem) -> None:
        self._first(problem).require()

    def require_whole(self, problem: Problem) -> None:
        self._every(problem).require_whole()

    def seconds(self, problem: Problem) -> float:
        states = self._first(problem)
        return sum(states.counts()) * states.arcs_a_state() / _ARCS_A_SECOND

    def solve(self, problem: Problem, options: Mapping[str, Any]) -> Result:
        from asipyomo.modeling.state_lp import by_period

        return by_period.solve(self._every(problem), options)

    def verify(self, problem: Problem, policy: Policy) -> Proof:
        from asipyomo.modeling.state_lp import duality

        return duality.verify(self._every(problem), policy)

    def least(self, problem: Problem, prices: Array, enough: float) -> float:
        from asipyomo.modeling.state_lp import priced

        return priced.least(self._every(problem), prices, enough)

    def network(self, problem: Problem, surplus: bool) -> "LatticeNetwork":
        from asipyomo.modeling.state_lp import whole

        return whole.Lattice(self.kind(problem, surplus=surplus))
