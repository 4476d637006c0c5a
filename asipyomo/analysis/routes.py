"""Which methods and formulations a problem has, and which of them fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

from asipyomo.analysis.coarsening import Search, Test, in_words, remedies
from asipyomo.core.errors import InputError, TooLargeError, UnsupportedError, suggestion
from asipyomo.core.family import FormulationName, Method, MethodName, families, family_of
from asipyomo.core.limits import limit, limits
from asipyomo.core.problem.base import PATH_KEYS, SERVICE_KEYS, Problem

Refusal = (UnsupportedError, TooLargeError)

# A tree model with integer variables fits in memory long after HiGHS has ceased to solve it.
_SOLVABLE_NODES = {"facility-location": 20_000, "big-m": 1_000}
_INTEGER_KEYS = {
    *("fixed_cost", "min_order", "order_multiple", "max_orders"),
    *("max_stockout_probability", "min_fill_rate"),
}


def check_names(problem: Problem, method: str, formulation: str | None) -> None:
    """Refuse a method or formulation that the problem's family does not have."""
    if method not in ("auto", "mip"):
        method_named(problem, method)
    if formulation:
        family_of(problem).formulation(formulation)


def method_named(problem: Problem, name: str) -> Method:
    methods = family_of(problem).methods
    if name in methods:
        return methods[cast(MethodName, name)]
    known = {known for family in families().values() for known in family.methods}
    if name in known:
        raise UnsupportedError(f"Model {problem.model!r} has no method {name!r}.")
    raise InputError(
        f"Unknown method {name!r}. {suggestion(name, ['auto', *sorted(known), 'mip'])}"
    )


def routes(
    problem: Problem, *, for_own_rows: bool = False
) -> Iterator[tuple[MethodName, FormulationName | None, Callable[[Any], object]]]:
    """Method, formulation and test of every route: the exact ones first, fastest first.

    Without rows on expectations, ``policy-mix`` is only the dynamic program again, and is left out.
    """
    family, has_rows = family_of(problem), for_own_rows or problem.given(SERVICE_KEYS)
    forms = {name: own for name, own in family.formulations.items() if has_rows or not own.chains}
    yield from ((name, None, m.require) for name, m in family.methods.items() if m.exact)
    yield from (("mip", name, form.require) for name, form in forms.items())
    yield from ((name, None, m.require) for name, m in family.methods.items() if not m.exact)


def is_exact(problem: Problem, method: str) -> bool:
    return method == "mip" or family_of(problem).methods[cast(MethodName, method)].exact


def fastest(problem: Problem) -> tuple[MethodName, FormulationName | None]:
    """The first exact route that fits."""
    refusals: list[Exception] = []
    for method, formulation, require in routes(problem):
        if is_exact(problem, method):
            try:
                require(problem)
                return method, formulation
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
        fitting = _fitting(problem, for_own_rows=callable(wanted) or wanted == "policy-mix")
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
    flags = []
    for method, formulation, require in routes(problem, for_own_rows=for_own_rows):
        with suppress(*Refusal):
            require(problem)
            flags.append(f"--formulation {formulation}" if formulation else f"--method {method}")
    return flags


def _tests_of(problem: Problem, wanted: str | None) -> list[Test]:
    """The tests of the routes that `solve` may take when it is asked for `wanted`."""
    tests = []
    for method, formulation, require in routes(problem, for_own_rows=wanted == "policy-mix"):
        if wanted in (None, "auto"):
            taken = is_exact(problem, method)
        elif wanted == "mip":
            taken = method == "mip" and formulation != "lattice"
        else:
            taken = wanted == (formulation or method)
        if taken:
            tests.append(_solvable(problem, formulation, require))
    return tests


def _solvable(problem: Problem, formulation: str | None, require: Test) -> Test:
    """`require`, which also refuses a tree that would be built and then not solved."""
    if formulation not in _SOLVABLE_NODES or _INTEGER_KEYS.isdisjoint(problem.keys_in_use()):
        return require
    most = min(limit("max_nodes"), _SOLVABLE_NODES[formulation])

    def test(changed: Problem) -> None:
        with limits(max_nodes=most):
            require(changed)

    return test


def optimum_by_recursion(problem: Problem) -> float | None:
    """The optimum by a method that uses no solver, if one applies."""
    for method in family_of(problem).methods.values():
        with suppress(*Refusal):
            if method.exact:
                method.require(problem)
                return method.solve(problem).objective
    return None
