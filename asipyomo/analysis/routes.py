"""Which families there are, which routes a problem has, and which of them fit."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from asipyomo.analysis.coarsening import Change, Search, Test, in_words, remedies
from asipyomo.core.errors import InputError, TooLargeError, UnsupportedError, counted, suggestion
from asipyomo.core.family import REGISTERED, Family, family_of
from asipyomo.core.limits import limit, limits
from asipyomo.core.problem.base import PATH_KEYS, SERVICE_KEYS, Problem, compiled_rule, rule_of
from asipyomo.core.route import AUTO, BIG_M, LATTICE, MIP, POLICY_MIX, Refusal, Route
from asipyomo.core.rules.saved import SavedRule
from asipyomo.core.tolerances import WHOLE
from asipyomo.modeling.tree.route import TreeRoute, has_integers

DEFAULT_MODEL = "asi"


def families() -> Mapping[str, Family]:
    """Every family, by the name of its model."""
    import asipyomo.families  # noqa: F401 - each registers itself

    return REGISTERED


def family_named(name: object) -> Family:
    if not isinstance(name, str) or name not in families():
        raise InputError(f"Unknown model {name!r}. {suggestion(name, families())}")
    return families()[name]


def check_names(problem: Problem, method: str, formulation: str | None) -> None:
    """Refuse a method or formulation that the problem's family does not have."""
    if method not in (AUTO, MIP):
        family_of(problem).method(method)
    if formulation:
        family_of(problem).formulation(formulation)


def routes(problem: Problem, *, for_own_rows: bool = False) -> list[Route]:
    """The routes of a problem: the exact ones first, fastest first.

    Without rows on expectations, ``policy-mix`` is only the dynamic program again, and is left out.
    """
    has_rows = for_own_rows or problem.given(SERVICE_KEYS)
    return [route for route in family_of(problem).routes if has_rows or route.name != POLICY_MIX]


def fastest(problem: Problem) -> Route:
    """The first exact route that fits."""
    refusals: list[Exception] = []
    for route in routes(problem):
        if route.exact:
            try:
                route.require(problem)
                return route
            except Refusal as refusal:
                refusals.append(refusal)
    raise next((error for error in refusals if isinstance(error, TooLargeError)), refusals[-1])


@contextmanager
def naming_alternatives(
    problem: Problem, wanted: Callable[[Any], object] | str | None = None
) -> Iterator[None]:
    """Add to a refusal the routes that do fit, and the least change with which it would.

    The change is for the `wanted` route, given by its test or its name; else for any exact one.
    """
    family_of(problem)
    try:
        yield
    except Refusal as refusal:
        if reason := _not_compiled(problem):
            raise UnsupportedError(f"{reason} {_reach_of_a_tree(problem)}") from None
        # A range that had to be widened would grow as much after any change.
        growth, too_large = getattr(refusal, "_growth", 1.0), isinstance(refusal, TooLargeError)
        for_own_rows = callable(wanted) or wanted == POLICY_MIX
        fitting = [] if growth > 1 else _fitting(problem, for_own_rows=for_own_rows)
        with limits(max_megabytes=limit("max_megabytes") / growth):
            advice = _advice(problem, wanted, fitting, too_large=too_large)
        raise type(refusal)(" ".join([str(refusal), *advice])) from None


def _advice(
    problem: Problem,
    wanted: Callable[[Any], object] | str | None,
    fitting: list[str],
    *,
    too_large: bool,
) -> list[str]:
    tests = [wanted] if callable(wanted) else _tests_of(problem, wanted)
    found = remedies(problem, tests, slight=not too_large)
    advice = [] if fitting else _odd_breakpoint(problem)
    advice += [in_words(problem, remedy) for remedy in found]
    if not (found or fitting):
        advice.append("No method fits this problem.")
        search = Search.of(problem, tests)
        if too_large and not search.passes(problem) and (shorter := search.shortening()):
            advice.append(in_words(problem, shorter))
    if too_large and family_of(problem).has_measures and not fitting:
        advice += [
            f"{key} is about whole paths, so it needs a tree; limits on expectations do not."
            for key in problem.given(PATH_KEYS)[:1]
        ]
    if fitting:
        advice.append(f"What fits this problem: {', '.join(fitting)}.")
    return advice


def _not_compiled(problem: Problem) -> str | None:
    """Why the problem's rule cannot be compiled."""
    try:
        compiled_rule(problem)
    except UnsupportedError as refusal:
        return str(refusal)
    return None


def _reach_of_a_tree(problem: Problem) -> str:
    """The longest horizon whose tree HiGHS can be expected to solve under a rule."""
    route = family_of(problem).route(TreeRoute, BIG_M)
    if isinstance(rule_of(problem), SavedRule):
        return ""
    if route.fits(problem):
        return "A tree takes the rule as it is written: use --method mip."
    search, horizons = Search.of(problem, [_solvable(problem, route)]), range(1, problem.periods)
    reach = [
        (found.changed.periods, words)
        for changes, words in (
            ((), ""),
            ((Change("demand_branches", 2),), " with demand_branches = 2"),
        )
        if (found := search.largest("periods", horizons, *changes))
    ]
    if not reach:
        return (
            "A tree would take the rule as it is written, but not even one period of it is small."
        )
    reach = reach[:1] if reach[0][0] == reach[-1][0] else reach
    horizon = ", or ".join(f"{counted(periods, 'period')}{words}" for periods, words in reach)
    return f"A tree takes the rule as it is written, but reaches only {horizon}."


def _odd_breakpoint(problem: Problem) -> list[str]:
    """Name a number of the rule that makes the grid finer than demand does."""
    if (rule := compiled_rule(problem)) is None:
        return []
    step = problem.process().spacing() or 1.0
    ends = np.concatenate([[], *(move.cost.ends for own in rule.blocks for move in own.moves)])
    odd = ends[np.abs(ends / step - np.rint(ends / step)) > WHOLE]
    return [
        f"The rule's cost has a breakpoint at an order of {x:.10g}, which is no multiple of the "
        f"demand's step of {step:.10g} and makes the grid finer. Round that number in its rows."
        for x in np.sort(odd)[:1]
    ]


def _fitting(problem: Problem, *, for_own_rows: bool) -> list[str]:
    """The flag of each route that takes the problem as it is."""
    return [
        f"--{'formulation' if route.formulation else 'method'} {route.name}"
        for route in routes(problem, for_own_rows=for_own_rows)
        if route.fits(problem)
    ]


def _tests_of(problem: Problem, wanted: str | None) -> list[Test]:
    """The tests of the routes that `solve` may take when it is asked for `wanted`."""
    tests = []
    for route in routes(problem, for_own_rows=wanted == POLICY_MIX):
        if wanted in (None, AUTO):
            taken = route.exact
        elif wanted == MIP:
            taken = route.method == MIP and route.name != LATTICE
        else:
            taken = wanted == route.name
        if taken:
            tests.append(_solvable(problem, route))
    return tests


def _solvable(problem: Problem, route: Route) -> Test:
    """The route's test, which also refuses a tree that would be built and then not solved."""
    if not (isinstance(route, TreeRoute) and has_integers(problem)):
        return route.require
    most = min(limit("max_nodes"), route.solvable_nodes)

    def test(changed: Problem) -> None:
        with limits(max_nodes=most):
            route.require(changed)

    return test


def optimum_by_recursion(problem: Problem) -> float | None:
    """The optimum by a method that uses no solver, if one applies."""
    for route in routes(problem):
        if route.exact and not route.formulation:
            with suppress(*Refusal):
                route.require(problem)
                return route.solve(problem).objective
    return None
