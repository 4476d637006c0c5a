"""The lattice solved by HiGHS one period at a time, the last one first.

No arc leads back in time. So once the duals of the later periods are known, a period's own
states form a small LP, whose duals are the costs to go from them. The whole matrix is never built.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import TimeUp, tick
from asipyomo.core.tolerances import LATTICE_AGREEMENT, TIE
from asipyomo.families.asi.lattice.arcs import add_orders
from asipyomo.families.asi.lattice.bracket import Bracket, on_wide_enough
from asipyomo.families.asi.lattice.period import entering
from asipyomo.families.asi.lattice.policy import LatticePolicy, stage_of
from asipyomo.families.asi.lattice.states import States
from asipyomo.families.asi.problem import AsiProblem
from asipyomo.modeling.formulations.network import Network
from asipyomo.modeling.solver.highs import Job, Solver

_OPTIONS = {"presolve": "off", "simplex_strategy": 4}  # primal: any choice of arcs is feasible
_STATES_A_PIECE = 1_500  # windows are independent, so HiGHS gets a few at a time
_STATES_AT_ONCE = 100_000


def solve(problem: AsiProblem, options: Mapping[str, Any] | None = None) -> Result:
    began, solver = time.perf_counter(), Solver({**_OPTIONS, **(options or {})})
    try:
        result = on_wide_enough(problem, lambda bracket: _solve(bracket, solver))
    except TimeUp:
        result = Result(status="no-solution", notes=(solver.why_stopped(),))
    timings = {"build": 0.0, "transfer": 0.0, "solve": time.perf_counter() - began}
    return replace(result, timings=timings, interrupted=solver.interrupted)


def _solve(bracket: Bracket, solver: Solver) -> Result:
    states, costs = bracket.states, bracket.costs
    trusted = {period.t: period.trusted for period in bracket.periods()}
    values, stages, bases = None, [], dict[Any, Array]()
    for t in trusted:
        tick(f"lattice, HiGHS on period {t}")
        holding = costs.holding(t, costs.stock(t), values, "upper")
        choosing, units = _period(states, t, holding[:, -1], solver, bases)
        values, levels = entering(holding, choosing), states.levels[t - 1]
        low, high = levels.at(np.array([trusted[t][0], trusted[t][-1]])).tolist()
        stages.append(replace(stage_of(states, t, units), low=low, high=high))
    assert values is not None
    result = Result.optimal(cost := costs.at_start(values), LatticePolicy(stages[::-1]))
    if abs(cost - bracket.lower) > LATTICE_AGREEMENT * abs(cost) + TIE * np.abs(values).max():
        note = f"HiGHS found {cost:.10g}, but the cheapest arcs give {bracket.lower:.10g}."
        return replace(result, status="feasible", bound=bracket.lower, notes=(note,))
    return result


def _period(
    states: States, t: int, holding: Array, solver: Solver, bases: dict[Any, Array]
) -> tuple[Array, Array]:
    """The cost to go and the order in each choosing state, given the cost of holding.

    Most decisions are those of the period after, so `bases` keeps its optimal arcs as a start.
    """
    windows, each = holding.shape[1], holding[:, 0].size
    size = max(_STATES_A_PIECE // each, 1)
    pieces = [slice(start, start + size) for start in range(0, windows, size)]
    values, units = np.empty(holding.shape), np.empty(holding.shape)
    at_once = max(_STATES_AT_ONCE // (size * each), 2)
    kind, earlier = (holding.shape, states.orders(t)), dict(bases)
    bases.clear()
    for start in range(0, len(pieces), at_once):
        batch = pieces[start : start + at_once]
        networks, jobs = [_network(states, t, holding[:, piece]) for piece in batch], []
        for piece, (network, _) in zip(batch, networks):
            program, unit = network.from_every_state()
            basis = earlier.get((kind, piece.start))
            jobs.append(Job(program, basis=basis, unit=unit, what=f"period {t} of the lattice"))
        for piece, (network, choosing), job, outcome in zip(
            batch, networks, jobs, solver.run_all(jobs)
        ):
            if outcome.duals is None:
                raise TimeUp
            bases[kind, piece.start] = chosen = network.cheapest(job.program, outcome.duals)
            values[:, piece] = job.unit * outcome.duals[choosing]
            units[:, piece] = network.units(chosen)[choosing]
    return values, units


def _network(states: States, t: int, cost: Array) -> tuple[Network, Array]:
    network = Network()
    choosing, holding = network.states(t, cost.shape), network.states(t, cost.shape)
    add_orders(network, states, t, choosing, holding)
    network.arcs(holding, None, cost)
    return network, choosing
