"""The choice between a tree and ``policy-mix``, for a problem with limits on service.

A tree proves the best deterministic policy, but only a small one does so soon. ``policy-mix`` is
quick at any horizon, and proves a bound.
"""

from collections.abc import Callable
from dataclasses import replace

from asipyomo.core.family import family_of
from asipyomo.core.problem.base import PATH_KEYS, SERVICE_KEYS, Problem
from asipyomo.core.result import Result
from asipyomo.core.route import POLICY_MIX, FormulationName, Refusal
from asipyomo.modeling.tree.route import SMALL_TREE, has_integers

_TREE_SECONDS = 30.0


def has_choice(problem: Problem) -> bool:
    limited = problem.given(SERVICE_KEYS) and not problem.given(PATH_KEYS)
    return bool(limited) and family_of(problem).has_measures


def _tree_worth_trying(problem: Problem) -> FormulationName | None:
    try:
        name = family_of(problem).strongest_on_tree(problem)
    except Refusal:
        return None
    if has_integers(problem) and sum(problem.process().nodes_by_period()) > SMALL_TREE:
        return None
    return name


def solve_either(
    problem: Problem,
    time_limit: float | None,
    solve: Callable[[FormulationName, float | None], Result],
) -> Result:
    """Solve on a tree or by ``policy-mix``. `solve` takes a formulation and a time limit."""
    mix = family_of(problem).formulation(POLICY_MIX)
    if (tree := _tree_worth_trying(problem)) is None:
        mix.require(problem)
        return solve(POLICY_MIX, time_limit)
    if not mix.fits(problem):
        return solve(tree, time_limit)
    first = solve(tree, _TREE_SECONDS if time_limit is None else 0.8 * time_limit)
    if first.status in ("optimal", "infeasible") or first.interrupted:
        return first
    try:
        second = solve(POLICY_MIX, None if time_limit is None else 0.2 * time_limit)
    except Refusal:
        return first
    if second.status in ("optimal", "infeasible"):
        return second
    found = [result for result in (first, second) if result.objective is not None]
    best = min(found, key=lambda result: result.objective or 0.0, default=second)
    bounds = [result.bound for result in (first, second) if result.bound is not None]
    note = (
        f"The tree was not solved in time, so this is the better of its answer and that of "
        f"policy-mix. With --formulation {tree} the tree gets all the time."
    )
    timings = {name: first.timings[name] + second.timings[name] for name in first.timings}
    bound = max(bounds, default=None)
    return replace(
        best, bound=bound, notes=(note,), timings=timings, interrupted=second.interrupted
    )
