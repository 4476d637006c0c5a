"""Which families there are, which routes a problem has, and which of them fit."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from asipyomo.analysis.coarsening import Search, Test, in_words, remedies
from asipyomo.core.errors import InputError, TooLargeError, suggestion
from asipyomo.core.family import REGISTERED, Family, family_of
from asipyomo.core.limits import limit, limits
from asipyomo.core.problem.base import PATH_KEYS, SERVICE_KEYS, Problem
from asipyomo.core.route import AUTO, LATTICE, MIP, POLICY_MIX, Refusal, Route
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
    family = family_of(problem)
    try:
        yield
    except Refusal as refusal:
        too_large = isinstance(refusal, TooLargeError)
        tests = [wanted] if callable(wanted) else _tests_of(problem, wanted)
        fitting = _fitting(problem, for_own_rows=callable(wanted) or wanted == POLICY_MIX)
        found = remedies(problem, tests, slight=not too_large)
        advice = [in_words(problem, remedy) for remedy in found]
        if not (found or fitting):
            advice.append("No method fits this problem.")
            search = Search.of(problem, tests)
            if too_large and not search.passes(problem) and (shorter := search.shortening()):
                advice.append(in_words(problem, shorter))
        if too_large and family.has_measures and not fitting:
            advice += [
                f"{key} is about whole paths, so it needs a tree; limits on expectations do not."
                for key in problem.given(PATH_KEYS)[:1]
            ]
        if fitting:
            advice.append(f"What fits this problem: {', '.join(fitting)}.")
        raise type(refusal)(" ".join([str(refusal), *advice])) from None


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
