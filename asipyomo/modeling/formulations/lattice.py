"""The lattice formulation: the tree folded onto its states, as a linear program.

An arc is an action a in a state s. Its ``flow`` f_sa >= 0 is the discounted probability of taking
it, and C_sa is its cost. With mu_s the probability of starting in s, minimise the sum of C_sa f_sa
subject to

    balance    sum_a f_sa = mu_s + discount * sum over s', a of P(s | s', a) f_s'a

A family gives the states and the arcs; see `network`.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from scipy.sparse.linalg import spsolve

from asipyomo.core.arrays import Array
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem
from asipyomo.core.result import Result
from asipyomo.modeling.costs import linear
from asipyomo.modeling.formulations.network import Network
from asipyomo.modeling.solver import suffixes
from asipyomo.modeling.solver.highs import Job, Solver
from asipyomo.modeling.solver.program import Program
from asipyomo.modeling.solver.to_arrays import Transfer

_TREE_NAMES = ("nodes", "order", "setup", "inventory", "on_hand", "backlog", "tree")
_USE_A_TREE = "Build the model with formulation='big-m' or 'facility-location'."


class LatticeModel(pyo.ConcreteModel):
    """Explains itself when asked for a variable that only tree models have."""

    def __getattr__(self, name: str) -> Any:
        if name in _TREE_NAMES:
            raise _NotOnLattice(
                f"The lattice has no {name}, and cannot honour constraints on it. {_USE_A_TREE}"
            )
        return super().__getattr__(name)


class _NotOnLattice(UnsupportedError, AttributeError):
    """Also an AttributeError, so that ``hasattr`` keeps working."""


class LatticeNetwork(Network):
    """A network over all periods of a problem."""

    name = "lattice"

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.problem = problem

    def __deepcopy__(self, memo: dict[int, Any]) -> "LatticeNetwork":
        return self

    def policy(self, units: Array) -> Policy:
        """The policy that orders `units`, by state."""
        raise NotImplementedError

    def model(self) -> Any:
        program = self.program()
        model = LatticeModel(name=self.problem.model)
        model._network = self
        with PauseGC():
            model.flow = pyo.Var(
                pyo.RangeSet(0, self._arcs - 1),
                domain=pyo.NonNegativeReals,
                doc="f: the discounted probability of taking an arc",
            )
            model.flow._asipyomo = (1.0, np.ones(self._arcs))  # keeps the columns in this order
            flow = list(model.flow.values())
            ends, arcs, shares = (
                part.tolist()
                for part in (program.matrix.indptr, program.matrix.indices, program.matrix.data)
            )
            model.balance = pyo.Constraint(pyo.Any, doc="What leaves a state is what arrives there")
            for state, entering in enumerate(program.row_lower.tolist()):
                row = slice(ends[state], ends[state + 1])
                model.balance[state] = linear(shares[row], (flow[a] for a in arcs[row])) == entering
            model.expected_cost = pyo.Expression(
                expr=linear(program.cost.tolist(), flow, self.constant),
                doc="The expected discounted cost",
            )
            model.objective = pyo.Objective(
                expr=model.expected_cost, doc="Minimise the expected cost"
            )
        return model

    def solve(self, model: Any, options: Mapping[str, Any] | None) -> Result:
        """Solve the model that `model` built, provided that it is still the same."""
        began = time.perf_counter()
        transfer, own = Transfer(model), self.program()
        if not transfer.program.same_as(own):
            raise UnsupportedError(
                "The lattice model was changed. It knows states, not histories, so it cannot "
                f"honour other constraints or objectives. {_USE_A_TREE}"
            )
        seconds = time.perf_counter() - began
        began, solver = time.perf_counter(), Solver(options)
        everywhere, unit = self.from_every_state()
        values = self._by_period(solver, everywhere, unit)
        if values is not None:
            basis = self.cheapest(everywhere, values)
            values = solver.run_all(
                [Job(everywhere, basis=basis, unit=unit, what="the whole lattice")]
            )[0].duals
        suffixes.forget(model)
        if values is None:
            transfer.unload()
            result = Result(status="no-solution", notes=(solver.why_stopped(),))
        else:
            suffixes.fill(model, transfer, unit * values)
            choice, flow = self.cheapest(everywhere, values), np.zeros(self._arcs)
            flow[choice] = spsolve(own.matrix[:, choice].tocsc(), own.row_lower)
            transfer.load(np.maximum(flow, 0))
            cost = unit * float(own.row_lower @ values) + self.constant
            result = Result.optimal(cost, self.policy(self.units(choice)))
        timings = {"build": 0.0, "transfer": seconds, "solve": time.perf_counter() - began}
        return replace(result, timings=timings, interrupted=solver.interrupted)

    def _by_period(self, solver: Solver, program: Program, unit: float) -> Array | None:
        """Duals for a starting basis, from HiGHS on each period's block, the last one first.

        From a cold start the simplex method needs minutes on a long horizon. From this basis it
        has only to confirm, on the whole program, that nothing improves it.
        """
        period, values = np.concatenate(self._periods), np.zeros(self._states)
        of_arc = period[np.concatenate([columns[0] for columns in self._columns])]
        by_arc = program.matrix.T.tocsr()
        for t in range(period.max(), 0, -1):
            arcs, states = np.flatnonzero(of_arc == t), np.flatnonzero(period == t)
            cost = program.cost[arcs] - by_arc[arcs] @ values
            block = replace(program.part(states, arcs), cost=cost)
            (outcome,) = solver.run_all([Job(block, unit=unit, what=f"period {t} of the lattice")])
            if outcome.duals is None:
                return None
            values[states] = outcome.duals
        return values
