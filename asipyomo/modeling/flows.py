"""A Markov decision problem as a linear program in flows of (discounted) probability."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from scipy import sparse
from scipy.sparse.linalg import spsolve

from asipyomo.core.arrays import Array
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.policy import Policy
from asipyomo.core.problem import Problem
from asipyomo.core.result import Result
from asipyomo.modeling.highs import Job, Solver
from asipyomo.modeling.layout import linear
from asipyomo.modeling.program import Program, power_of_two
from asipyomo.modeling.transfer import Transfer

_TREE_NAMES = ("nodes", "order", "setup", "inventory", "on_hand", "backlog", "tree")
_USE_A_TREE = "Build the model with formulation='big-m' or 'facility-location'."


class FlowModel(pyo.ConcreteModel):
    """Explains itself when asked for a variable that only tree models have."""

    def __getattr__(self, name: str) -> Any:
        if name in _TREE_NAMES:
            raise _NotOnLattice(
                f"The lattice has no {name}, and cannot honour constraints on it. {_USE_A_TREE}"
            )
        return super().__getattr__(name)


class _NotOnLattice(UnsupportedError, AttributeError):
    """Also an AttributeError, so that ``hasattr`` keeps working."""


class FlowNetwork:
    """States and arcs, added in arrays. An arc is an action, and its flow is a variable."""

    name = "lattice"

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.constant = 0.0
        self._states = self._arcs = 0
        self._columns: list[list[Array]] = []  # source, target or -1, cost, units ordered
        self._entries: list[list[Array]] = []  # state, arc, share that arrives
        self._periods: list[Array] = []
        self._start: list[tuple[Array, Array]] = []

    def __deepcopy__(self, memo: dict[int, Any]) -> "FlowNetwork":
        return self

    def states(self, period: int, shape: tuple[int, ...]) -> Array:
        first, self._states = self._states, self._states + int(np.prod(shape))
        self._periods.append(np.full(self._states - first, period))
        return np.arange(first, self._states).reshape(shape)

    def arcs(self, source: Array, target: Array | None, cost: Any, units: Any = 0.0) -> Array:
        """Arcs that lead to one state each, or with no `target`, to wherever `spread` says."""
        first, self._arcs = self._arcs, self._arcs + source.size
        arcs = np.arange(first, self._arcs).reshape(source.shape)
        columns = np.broadcast_arrays(source, -1 if target is None else target, cost, units)
        self._columns.append([column.ravel() for column in columns])
        if target is not None:
            self.spread(arcs, target, 1.0)
        return arcs

    def spread(self, arcs: Array, target: Array, share: Any) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(target, arcs, share)])

    def enter(self, states: Array, probability: Array) -> None:
        self._start.append((states, probability))

    def policy(self, units: Array) -> Policy:
        """The policy that orders `units`, by state."""
        raise NotImplementedError

    def program(self) -> Program:
        """What leaves a state equals what arrives, plus its starting probability."""
        source, _, cost, _ = (np.concatenate(part) for part in zip(*self._columns))
        state, arc, share = (np.concatenate(part) for part in zip(*self._entries))
        count, start = self._arcs, np.zeros(self._states)
        entries = (
            np.append(np.ones(count), -share),
            (np.append(source, state), np.append(np.arange(count), arc)),
        )
        for states, probability in self._start:
            np.add.at(start, states, probability)
        matrix = sparse.csr_array(entries, (self._states, count))
        bounds = np.zeros(count), np.full(count, np.inf)
        return Program(cost, self.constant, matrix, start, start, *bounds, np.zeros(count, bool))

    def model(self) -> Any:
        program = self.program()
        model = FlowModel(name=self.problem.model)
        model._network = self
        with PauseGC():
            model.flow = pyo.Var(pyo.RangeSet(0, self._arcs - 1), domain=pyo.NonNegativeReals)
            model.flow._asipyomo = (1.0, np.ones(self._arcs))  # keeps the columns in this order
            flow = list(model.flow.values())
            ends, arcs, shares = (
                part.tolist()
                for part in (program.matrix.indptr, program.matrix.indices, program.matrix.data)
            )
            model.balance = pyo.Constraint(pyo.Any)
            for state, entering in enumerate(program.row_lower.tolist()):
                row = slice(ends[state], ends[state + 1])
                model.balance[state] = linear(shares[row], (flow[a] for a in arcs[row])) == entering
            model.expected_cost = pyo.Expression(
                expr=linear(program.cost.tolist(), flow, self.constant)
            )
            model.objective = pyo.Objective(expr=model.expected_cost)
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
        unit = float(power_of_two(np.abs(own.cost).max() or 1.0)) / 4096
        ones = np.ones(self._states)
        # The true flow never visits rare states, and so decides nothing there. With a unit
        # entering at every state it does; that basis is optimal for any start, and its duals are
        # the costs to go.
        everywhere = replace(own, cost=own.cost / unit, row_lower=ones, row_upper=ones)
        values = self._by_period(solver, everywhere)
        if values is not None:
            basis = self._choose(everywhere, values)
            values = solver.run_all([Job(everywhere, basis=basis)])[0].duals
        result = Result(status="no-solution")
        if values is not None:
            choice, flow = self._choose(everywhere, values), np.zeros(self._arcs)
            flow[choice] = spsolve(own.matrix[:, choice].tocsc(), own.row_lower)
            transfer.load(np.maximum(flow, 0))
            cost = unit * float(own.row_lower @ values) + self.constant
            result = Result.optimal(cost, self.policy(self._units(choice)))
        timings = {"build": 0.0, "transfer": seconds, "solve": time.perf_counter() - began}
        return replace(result, timings=timings, interrupted=solver.interrupted)

    def _by_period(self, solver: Solver, program: Program) -> Array | None:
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
            (outcome,) = solver.run_all([Job(replace(program.part(states, arcs), cost=cost))])
            if outcome.duals is None:
                return None
            values[states] = outcome.duals
        return values

    def _choose(self, program: Program, values: Array) -> Array:
        """By state, the first arc whose reduced cost is as low as any."""
        source = np.concatenate([columns[0] for columns in self._columns])
        reduced = program.cost - program.matrix.T @ values
        least = np.full(self._states, np.inf)
        np.minimum.at(least, source, reduced)
        tied = np.flatnonzero(reduced <= least[source] + 1e-10 * np.abs(values[source]) + 1e-12)
        choice = np.full(self._states, self._arcs)
        np.minimum.at(choice, source[tied], tied)
        return choice

    def _units(self, choice: Array) -> Array:
        """By state, the units ordered along the chosen arcs until the period ends."""
        _, target, _, units = (np.concatenate(part)[choice] for part in zip(*self._columns))
        while (moving := np.flatnonzero(target >= 0)).size:  # each pass doubles the distance
            units[moving] += units[target[moving]]
            target[moving] = target[target[moving]]
        return units
