"""The bundled suite, and what is known about each model's optimum."""

import csv
import tomllib
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from asipyomo.analysis.routes import family_named, optimum_by_recursion
from asipyomo.analysis.solving import solve
from asipyomo.core.errors import TooLargeError, UnsupportedError
from asipyomo.core.family import family_of
from asipyomo.core.problem.base import SERVICE_KEYS, Problem, may_randomize
from asipyomo.core.route import LATTICE, POLICY_MIX, Refusal
from asipyomo.core.runtime.files import bundled

CERTIFIED, AGREED, BEST_KNOWN = "certified", "two formulations", "best known"
BY_RECURSION, BY_ONE_ROUTE = "recursion", "one formulation"  # outside the suite


@dataclass(frozen=True)
class Reference:
    """The optimum lies from `bound` to `best`; both are infinite if there is no solution.

    `known` says how that is known.
    """

    known: str
    best: float
    bound: float

    @property
    def optimum(self) -> float | None:
        proven = self.known != BEST_KNOWN and not self.infeasible
        return self.best if proven else None

    @property
    def infeasible(self) -> bool:
        return self.bound == float("inf")


@cache
def index() -> dict[str, dict[str, str]]:
    with bundled("suite", "index.csv").open(encoding="utf-8") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def members(word: str) -> list[str]:
    """The instances that a name, a tier or the word ``suite`` stands for."""
    return [name for name, row in index().items() if word in (name, row["tier"], "suite")]


def name_in_suite(problem: Problem) -> str | None:
    for name, row in index().items():
        if (row["model"], row["periods"]) == (problem.model, str(problem.periods)):
            keys = tomllib.loads(bundled("suite", f"{name}.toml").read_text("utf-8"))
            if family_named(problem.model).problem(**keys) == problem:
                return name
    return None


def listed_reference(name: str) -> Reference:
    row = index()[name]
    return Reference(row["reference"], float(row["best"]), float(row["bound"]))


def as_modelled(problem: Problem, formulation: str) -> Problem:
    """The problem whose optimum the model has. Another solver's flows may randomise."""
    if family_of(problem).formulation(formulation).name == LATTICE and problem.given(SERVICE_KEYS):
        return problem.replace(randomized_policy=True)
    return problem


def reference_for(problem: Problem, formulation: str) -> Reference | None:
    """The known optimum, from the suite's index or else by a recursion, if one applies."""
    problem = as_modelled(problem, formulation)
    if name := name_in_suite(problem):
        return listed_reference(name)
    if (optimum := optimum_by_recursion(problem)) is not None:
        return Reference(BY_RECURSION, optimum, optimum)
    if may_randomize(problem):
        with suppress(*Refusal):
            if found := reference_by(problem, POLICY_MIX, None):
                return replace(found, known=BY_RECURSION)
    return None


def reference_by(problem: Problem, formulation: str, seconds: float | None) -> Reference | None:
    """What one formulation proves in time."""
    result = solve(problem, formulation=formulation, time_limit=seconds)  # type: ignore[arg-type]
    if result.status not in ("optimal", "infeasible"):
        return None
    value = float("inf") if result.objective is None else result.objective
    return Reference(BY_ONE_ROUTE, value, value)


def formulations_for(problem: Problem) -> list[str]:
    """The exact ones that other solvers can take, the strongest first: trees, or else the lattice.

    One that is only too large stays. If none is exact, the last tree stays for its refusal.
    """
    forms = {str(name): form for name, form in family_of(problem).formulations.items()}
    exact = []
    for name, form in forms.items():
        with suppress(UnsupportedError):
            with suppress(TooLargeError):
                form.require_model(problem)
            exact.append(name)
    trees = [name for name, form in forms.items() if form.on_tree]
    exact_trees = [name for name in exact if name in trees]
    return exact_trees or ([LATTICE] if LATTICE in exact else trees[-1:])
