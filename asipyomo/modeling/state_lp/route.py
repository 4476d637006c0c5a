"""The state-action LP, which users know as the lattice, as a route.

Its heavy parts are imported at their first call.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from asipyomo.core.arrays import Array
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import SERVICE_KEYS, Problem, may_randomize
from asipyomo.core.result import Result
from asipyomo.core.route import LATTICE, Route
from asipyomo.modeling.state_lp.narrowing import narrowed
from asipyomo.modeling.state_lp.states import States

if TYPE_CHECKING:
    from asipyomo.modeling.state_lp.duality import Proof
    from asipyomo.modeling.state_lp.model import StateLP

_ARCS_A_SECOND = 200_000  # what HiGHS gets through on these networks, roughly


@dataclass(frozen=True, kw_only=True)
class StateLPRoute(Route):
    """The LP on a family's `states`. Without expectation constraints it is solved by period."""

    states: type[States]

    def needs_model(self, problem: Problem) -> bool:
        return bool(problem.given(SERVICE_KEYS) or may_randomize(problem))

    def require(self, problem: Problem) -> None:
        if self.needs_model(problem):
            self.require_model(problem)
        else:
            super().require(problem)

    def require_model(self, problem: Problem) -> None:
        self._require(problem, lambda own: _every(self.states, own).require_whole())

    def seconds(self, problem: Problem) -> float:
        """Estimate how long `solve` needs."""
        states = _first(self.states, problem)
        return sum(states.counts()) * states.arcs_a_state() / _ARCS_A_SECOND

    def verify(self, problem: Problem, policy: Policy | None) -> "Proof":
        """Test a policy against the LP's dual, without a solver."""
        from asipyomo.modeling.state_lp import duality

        return duality.verify(_every(self.states, problem), policy)

    def least(self, problem: Problem, prices: Array, enough: float) -> float:
        """A lower bound on what any policy costs at `prices`; it need not pass `enough`."""
        from asipyomo.modeling.state_lp import lagrangian

        return lagrangian.least(_every(self.states, problem), prices, enough)

    def network(self, problem: Problem, surplus: bool) -> "StateLP":
        """The whole LP, perhaps with room for a `surplus`."""
        from asipyomo.modeling.state_lp import whole

        return whole.WholeLP(self.states(problem, surplus=surplus))


def state_lp_route(keys: Collection[str], states: type[States]) -> StateLPRoute:
    """The route for a family that has an adapter, which honours limits on service too."""
    return StateLPRoute(
        LATTICE,
        "The lattice",
        (*keys, *SERVICE_KEYS),
        lambda problem: _first(states, problem).require(),
        partial(_by_period, states),
        states=states,
    )


def _every(states: type[States], problem: Problem) -> States:
    states.require_layout(problem)
    return states(problem)


def _first(states: type[States], problem: Problem) -> States:
    every = _every(states, problem)
    return narrowed(every, every.first_span())


def _by_period(
    states: type[States], problem: Problem, solver_options: Mapping[str, Any] | None = None
) -> Result:
    from asipyomo.modeling.state_lp import by_period

    return by_period.solve(_every(states, problem), solver_options or {})
