"""The state-action LP solved by HiGHS one period at a time, the last one first.

No arc leads back in time. So once the duals of the later periods are known, a period's own
states form a small LP, whose duals are the costs to go from them. The whole matrix is never built.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.result import Result, timings_since
from asipyomo.core.rules.compiled import NO_MOVE
from asipyomo.core.runtime.progress import TimeUp, tick
from asipyomo.core.tolerances import LP_AGREEMENT
from asipyomo.modeling.solver.highs import Job, Solver
from asipyomo.modeling.state_lp.arcs import add_orders
from asipyomo.modeling.state_lp.bracket import Bracket, on_wide_enough
from asipyomo.modeling.state_lp.network import Network
from asipyomo.modeling.state_lp.period import decided, entering
from asipyomo.modeling.state_lp.policy import decision_rule_of, policy_of
from asipyomo.modeling.state_lp.rates import rates_in
from asipyomo.modeling.state_lp.states import LPOption, States

_OPTIONS = {"presolve": "off", "simplex_strategy": 4}  # primal: any choice of arcs is feasible
_STATES_A_PIECE = 1_500  # windows are independent, so HiGHS gets a few at a time
_STATES_AT_ONCE = 100_000
_MOST_REFINEMENTS = 8  # each gains about nine digits
_LARGEST_COST = 1e5  # times the most that an arc gains; no path has that many arcs which gain


def solve(every: States, options: Mapping[str, Any] | None = None) -> Result:
    began, solver = time.perf_counter(), Solver({**_OPTIONS, **(options or {})})
    try:
        result = on_wide_enough(every, lambda bracket: _solve(bracket, solver))
    except TimeUp:
        result = Result(status="no-solution", notes=(solver.why_stopped(),))
    return replace(result, timings=timings_since(began), interrupted=solver.interrupted)


def _solve(bracket: Bracket, solver: Solver) -> Result:
    states, costs = bracket.states, bracket.costs
    trusted = {period.t: period.trusted for period in bracket.periods()}
    values, rules, bases = None, [], dict[Any, Array]()
    for t in trusted:
        tick(f"lattice, HiGHS on period {t}")
        step, post = states.step(t), costs.post(t, costs.stock(t), values, "upper")
        pre, decisions = _period(states, t, decided(step, post), solver, bases)
        values, ends = entering(step, post, pre), trusted[t].reshape(-1, 2)
        low, high = states.levels[t - 1].at(np.array([ends[:, 0].min(), ends[:, 1].max()])).tolist()
        own = {"low": low, "high": high, "by_row": ends if states.rule else None}
        rules.append(replace(decision_rule_of(states, t, decisions), **own))
    assert values is not None
    if (cost := costs.at_start(values)) == bracket.lower == np.inf:
        return Result(status="infeasible")
    result = Result.optimal(cost, policy_of(states, rules[::-1]))
    if abs(cost - bracket.lower) > LP_AGREEMENT * abs(cost) + bracket.noise:
        note = f"HiGHS found {cost:.10g}, but the cheapest arcs give {bracket.lower:.10g}."
        return replace(result, status="feasible", bound=bracket.lower, notes=(note,))
    return result


def _period(
    states: States, t: int, post: Array, solver: Solver, bases: dict[Any, Array]
) -> tuple[Array, Array]:
    """The cost to go and the decision in each pre-decision state, from the post-decision values.

    Most decisions are those of the period after, so `bases` keeps its optimal arcs as a start.
    """
    each = post[:, 0].size
    size = max(_STATES_A_PIECE // each, 1)
    pieces = [
        replace(option, rows=slice(start, min(start + size, option.rows.stop)))
        for option in states.options(t)
        for start in range(option.rows.start, option.rows.stop, size)
    ]
    values, decisions = np.empty(post.shape), np.empty((*post.shape, 2))
    barrier = _barrier(states, t, post) if states.may_forbid else np.inf
    at_once, earlier = max(_STATES_AT_ONCE // (size * each), 2), dict(bases)
    bases.clear()
    for start in range(0, len(pieces), at_once):
        batch = pieces[start : start + at_once]
        kinds = [(post.shape, _layout(states, t, x), x.rows.start, x.rows.stop) for x in batch]
        networks, jobs = [_network(states, t, piece, post, barrier) for piece in batch], []
        for kind, (network, _) in zip(kinds, networks):
            program, unit = network.from_every_state()
            what = f"period {t} of the lattice"
            jobs.append(Job(program, basis=earlier.get(kind), unit=unit, what=what))
        for piece, kind, (network, pre), job, outcome in zip(
            batch, kinds, networks, jobs, solver.run_all(jobs)
        ):
            if outcome.duals is None:
                raise TimeUp
            bases[kind] = chosen = _refined(network, job, outcome.duals, solver)
            values[:, piece.rows] = network.costs_along(chosen)[pre]
            decisions[:, piece.rows] = network.decisions(chosen)[pre]
    forbidden = values > barrier / 2
    values[forbidden], decisions[forbidden] = np.inf, (0, NO_MOVE)
    return values, decisions


def _layout(states: States, t: int, option: LPOption) -> object:
    """A key that is equal for two options whose networks have the same arcs."""
    rates = rates_in(states, t)
    return tuple(
        (x.before.start, x.after.start, states.orders(t, option, x) if x.largest else None)
        for x in states.moves(option)
        if x.largest or np.min(rates.of_move(x, option.rows)[0]) < x.idle
    )


def _barrier(states: States, t: int, post: Array) -> float:
    """A cost for what a rule forbids, which is several times that of any path that it allows."""
    rates, levels = rates_in(states, t), states.levels[t - 1]
    pairs = (rates.of_move(x, own.rows) for own in states.options(t) for x in states.moves(own))
    orders = (np.max(np.abs(a) + np.abs(b) * (levels.high - levels.low)) for a, b in pairs)
    return 8 * float(np.abs(post[np.isfinite(post)]).max(initial=1) + max(orders, default=0))


def _refined(network: Network, job: Job, duals: Array, solver: Solver) -> Array:
    """The best arc out of each state, by iterative refinement (Gleixner, Steffy and Wolter).

    HiGHS's tolerance is a share of the largest cost, which can dwarf that of the states that
    matter. So it solves again on the reduced costs, magnified, until no arc has a negative one.
    """
    program = job.program
    chosen = network.cheapest(program, duals)
    for _ in range(_MOST_REFINEMENTS):
        reduced = network.reduced_costs(chosen)
        if not (worst := -float(reduced.min())):
            break
        program = replace(program, cost=np.minimum(reduced / worst, _LARGEST_COST))
        (outcome,) = solver.run_all([replace(job, program=program, basis=chosen, unit=worst)])
        if outcome.duals is None:
            raise TimeUp
        chosen = network.cheapest(program, outcome.duals)
    return chosen


def _network(
    states: States, t: int, option: LPOption, post: Array, barrier: float
) -> tuple[Network, Array]:
    network, cost = Network(), np.minimum(post[:, option.rows], barrier)
    pre, after = network.states(t, cost.shape), network.states(t, cost.shape)
    add_orders(network, states, t, option, pre, after)
    network.arcs(after, None, cost)
    if barrier < np.inf:  # every state needs a way out
        network.arcs(pre, None, barrier)
    return network, pre
