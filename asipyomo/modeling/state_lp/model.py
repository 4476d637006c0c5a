"""The state-action LP, or occupation-measure LP, as a Pyomo model.

An arc is an action a in a state s. Its ``flow`` f_sa >= 0 is the discounted probability of taking
it, and C_sa is its cost. With mu_s the probability of starting in s, minimise the sum of C_sa f_sa
subject to

    balance    sum_a f_sa = mu_s + discount * sum over s', a of P(s | s', a) f_s'a

A family gives the states and the arcs; see `network`.
"""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from scipy import sparse
from scipy.sparse.linalg import spsolve

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.measures import ON_HAND, ORDER, SETUP
from asipyomo.core.policy.base import Policy
from asipyomo.core.policy.listed import ListedPolicy, TabularRule
from asipyomo.core.problem.base import Problem
from asipyomo.core.result import Result, timings_since
from asipyomo.core.tolerances import NO_FLOW
from asipyomo.modeling.solver import suffixes
from asipyomo.modeling.solver.highs import Job, Solver
from asipyomo.modeling.solver.program import Program
from asipyomo.modeling.solver.to_arrays import Transfer
from asipyomo.modeling.state_lp.network import Network
from asipyomo.modeling.tree.costs import linear


@dataclass(frozen=True)
class FlowPolicy:
    """A policy in the LP: its exact `flow` and `outcome`; and the `least` cost at prices."""

    network: "StateLP"
    shares: Array  # by arc, its share of what leaves its state
    flow: Array
    outcome: Array
    least: float

    @property
    def randomizes(self) -> bool:
        return bool(((self.shares > 0) & (self.shares < 1)).any())

    def reaches(self, marked: Array) -> bool:
        """True if a `marked` measure is positive, however slightly.

        The least flows are lost in rounding, so this follows the arcs that the policy may take.
        """
        if not marked.any():
            return False
        (matrix, constant), own = self.network.outcomes(), self.network.program()
        leaves, arrives = (own.matrix > 0).T, own.matrix < 0
        reached = own.row_lower > 0
        while True:
            taken = (leaves @ reached) & (self.shares > 0)
            following = reached | (arrives @ taken)
            if (following == reached).all():
                return bool((matrix @ taken.astype(float) + constant)[marked].any())
            reached = following

    def policy(self, randomized: bool) -> Policy:
        return ListedPolicy.of(
            self.network.tabular_rules(self.network.choices(self.shares)), randomized=randomized
        )


class StateLP(Network):
    """A network over all periods of a problem."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.problem = problem
        self._outcomes: tuple[sparse.csr_array, Array] | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> "StateLP":
        return self

    def policy(self, decisions: Array) -> Policy:
        """The policy with these `decisions`, by state."""
        raise NotImplementedError

    def tabular_rules(self, choices: Columns) -> Iterator[TabularRule]:
        """Each period's table of a randomised policy, from its `choices`."""
        raise NotImplementedError

    def of_stock(self) -> tuple[Iterable[tuple[Array, int, Array]], Array]:
        """Arcs, the period (from 0) whose stock they settle, and its four measures by arc.

        The second value is the outcome that no decision changes.
        """
        raise NotImplementedError

    @property
    def arc_count(self) -> int:
        return self._arcs

    def discounting(self, *, of_states: bool = False) -> Array:
        """By arc or by state, the flow that a probability of 1 amounts to."""
        weight = self.problem.process().discount ** (np.concatenate(self._periods) - 1.0)
        return weight if of_states else weight[self._of_arcs()[0]]

    def outcomes(self) -> tuple[sparse.csr_array, Array]:
        """The matrix and the constant that turn flows into an outcome."""
        if self._outcomes is None:
            source, _, cost, units, move = self._of_arcs()
            count, arcs, weight = self.problem.periods, np.arange(self._arcs), self.discounting()
            period = np.concatenate(self._periods)[source]
            parts = [(0 * period, arcs, cost)]
            parts += [
                (k * count + period, arcs, x / weight)
                for k, x in ((ORDER, units), (SETUP, move % 2))
            ]
            settled, constant = self.of_stock()
            for own, t, values in settled:
                for k, x in enumerate(values, start=ON_HAND):
                    place = np.full(own.size, 1 + k * count + t)
                    parts.append((place, own.ravel(), (x / weight[own]).ravel()))
            row, column, value = (np.concatenate(part) for part in zip(*parts))
            entries = value[value != 0], (row[value != 0], column[value != 0])
            self._outcomes = sparse.csr_array(entries, (len(constant), self._arcs)), constant
        return self._outcomes

    def followed(self, flow: Array, prices: Array, solver: Solver) -> FlowPolicy | None:
        """The policy that splits each state's probability as `flow` does.

        Where there is no flow to speak of, it takes the arc that is cheapest at the `prices`.
        """
        (matrix, constant), own, source = self.outcomes(), self.program(), self._of_arcs()[0]
        everywhere, unit = self.from_every_state(matrix.T @ prices)
        if (values := self._by_period(solver, everywhere, unit)) is None:
            return None
        flow = np.where(flow > NO_FLOW * self.discounting(), flow, 0)
        leaving = np.bincount(source, flow, self._states)
        cheapest = self.cheapest(everywhere, values)
        flow[cheapest[leaving == 0]] = 1
        shares = flow / np.bincount(source, flow)[source]
        split = sparse.csr_array((shares, (np.arange(self._arcs), source)))
        flow = np.maximum(split @ spsolve((own.matrix @ split).tocsc(), own.row_lower), 0)
        least = unit * float(own.row_lower @ values) + float(prices @ constant)
        return FlowPolicy(self, shares, flow, matrix @ flow + constant, least)

    def choices(self, shares: Array) -> Columns:
        """For each `state` that decides: the state at which each choice `ends`, and its chance."""
        source, target, _, _, move = self._of_arcs()
        inner, size = np.flatnonzero((target >= 0) & (shares > 0)), (self._states, self._states)
        resting = np.unique(source[target < 0])
        steps = (
            np.append(shares[inner], np.ones(len(resting))),
            (np.append(source[inner], resting), np.append(target[inner], resting)),
        )
        onward = sparse.csr_array(steps, size)
        while not np.isin(onward.indices, resting).all():  # each pass doubles the distance
            onward = onward @ onward
        first = inner[~np.isin(source[inner], target)]
        ends = onward[target[first]].tocoo()
        arc = first[ends.row]
        return {
            "state": source[arc],
            "ends": ends.col,
            "move": move[arc],
            "probability": shares[arc] * ends.data,
        }

    def add_to(self, model: Any) -> None:
        program = self.program()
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
            model.expected_cost.expr = linear(program.cost.tolist(), flow, self.constant)

    def solve(self, model: Any, options: Mapping[str, Any] | None) -> Result | None:
        """Solve a model that holds this LP alone. None if it has other rows or costs."""
        began = time.perf_counter()
        transfer, own = Transfer(model), self.program()
        if not transfer.program.same_as(own):
            return None
        seconds = time.perf_counter() - began
        solver = Solver(options)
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
            result = Result.optimal(cost, self.policy(self.decisions(choice)))
        return replace(
            result, timings=timings_since(began, seconds), interrupted=solver.interrupted
        )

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
