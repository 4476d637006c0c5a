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
from asipyomo.core.progress import TimeUp, tick
from asipyomo.core.result import Result
from asipyomo.families.asi.lattice.arcs import add_orders
from asipyomo.families.asi.lattice.bracket import Bracket, on_wide_enough
from asipyomo.families.asi.lattice.period import entering
from asipyomo.families.asi.lattice.policy import LatticePolicy, stage_of
from asipyomo.families.asi.lattice.states import States
from asipyomo.families.asi.problem import AsiProblem
from asipyomo.modeling.highs import Job, Solver
from asipyomo.modeling.network import Network

_STATES_A_PIECE = 1_500  # windows are independent, so HiGHS gets a few at a time
_STATES_AT_ONCE = 100_000


def solve(problem: AsiProblem, options: Mapping[str, Any] | None = None) -> Result:
    began, solver = time.perf_counter(), Solver(options)
    try:
        result = on_wide_enough(problem, lambda bracket: _solve(bracket, solver))
    except TimeUp:
        stopped = "was interrupted" if solver.interrupted else "reached the time limit; raise it"
        result = Result(status="no-solution", notes=(f"HiGHS {stopped}.",))
    timings = {"build": 0.0, "transfer": 0.0, "solve": time.perf_counter() - began}
    return replace(result, timings=timings, interrupted=solver.interrupted)


def _solve(bracket: Bracket, solver: Solver) -> Result:
    states, costs = bracket.states, bracket.costs
    trusted = {period.t: period.trusted for period in bracket.periods()}
    values, stages = None, []
    for t in trusted:
        tick(f"lattice, HiGHS on period {t}")
        holding = costs.holding(t, costs.stock(t), values, "upper")
        choosing, units = _period(states, t, holding[:, -1], solver)
        values, levels = entering(holding, choosing), states.levels[t - 1]
        low, high = levels.at(np.array([trusted[t][0], trusted[t][-1]])).tolist()
        stages.append(replace(stage_of(states, t, units), low=low, high=high))
    assert values is not None
    result = Result.optimal(cost := costs.at_start(values), LatticePolicy(stages[::-1]))
    if abs(cost - bracket.lower) > 1e-8 * abs(cost) + 1e-12 * np.abs(values).max():
        note = f"HiGHS found {cost:.10g}, but the cheapest arcs give {bracket.lower:.10g}."
        return replace(result, status="feasible", bound=bracket.lower, notes=(note,))
    return result


def _period(states: States, t: int, holding: Array, solver: Solver) -> tuple[Array, Array]:
    """The cost to go and the order in each choosing state, given the cost of holding."""
    windows, each = holding.shape[1], holding[:, 0].size
    size = max(_STATES_A_PIECE // each, 1)
    pieces = [slice(start, start + size) for start in range(0, windows, size)]
    values, units = np.empty(holding.shape), np.empty(holding.shape)
    at_once = max(_STATES_AT_ONCE // (size * each), 2)
    for start in range(0, len(pieces), at_once):
        batch = pieces[start : start + at_once]
        networks = [_network(states, t, holding[:, piece]) for piece in batch]
        programs = [network.from_every_state() for network, _ in networks]
        outcomes = solver.run_all([Job(program) for program, _ in programs])
        for piece, (network, choosing), (program, unit), outcome in zip(
            batch, networks, programs, outcomes
        ):
            if outcome.duals is None:
                raise TimeUp
            values[:, piece] = unit * outcome.duals[choosing]
            units[:, piece] = network.units(network.cheapest(program, outcome.duals))[choosing]
    return values, units


def _network(states: States, t: int, cost: Array) -> tuple[Network, Array]:
    network = Network()
    choosing, holding = network.states(t, cost.shape), network.states(t, cost.shape)
    add_orders(network, states, t, choosing, holding)
    network.arcs(holding, None, cost)
    return network, choosing
