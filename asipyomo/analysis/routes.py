"""Which methods and formulations a problem has, and which of them fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

from asipyomo.analysis.coarsening import branch_advice, step_advice
from asipyomo.core.errors import InputError, TooLargeError, UnsupportedError, suggestion
from asipyomo.core.family import FormulationName, Method, MethodName, families, family_of
from asipyomo.core.problem.base import PATH_KEYS, SERVICE_KEYS, Problem

Refusal = (UnsupportedError, TooLargeError)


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
    """Add to a refusal the routes that do fit, and a coarser demand that would.

    The demand is for the `wanted` route, given by its test or its name; else for any exact one.
    """
    family_of(problem)
    try:
        yield
    except Refusal as refusal:
        fitting, tests = [], [wanted] if callable(wanted) else []
        with_rows = callable(wanted) or wanted == "policy-mix"
        for method, formulation, require in routes(problem, for_own_rows=with_rows):
            if wanted in (method, formulation or method) or (
                wanted in (None, "auto") and is_exact(problem, method)
            ):
                tests.append(require)
            with suppress(*Refusal):
                require(problem)
                fitting.append(
                    f"--formulation {formulation}" if formulation else f"--method {method}"
                )
        advice = []
        if isinstance(refusal, TooLargeError):
            advice.append(branch_advice(problem, tests) or step_advice(problem, tests))
        if isinstance(refusal, TooLargeError) and family_of(problem).has_measures:
            advice += [
                f"{key} is about whole paths, so it needs a tree; limits on expectations do not."
                for key in problem.given(PATH_KEYS)[:1]
                if not fitting
            ]
        if fitting:
            advice.append(f"What fits this problem: {', '.join(fitting)}.")
        elif not any(advice):
            advice.append("No method fits; try fewer periods, a shorter window or larger units.")
        raise type(refusal)(" ".join([str(refusal), *filter(None, advice)])) from None


def optimum_by_recursion(problem: Problem) -> float | None:
    """The optimum by a method that uses no solver, if one applies."""
    for method in family_of(problem).methods.values():
        with suppress(*Refusal):
            if method.exact:
                method.require(problem)
                return method.solve(problem).objective
    return None
