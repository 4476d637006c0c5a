"""The record of a model family. Nothing outside a family's folder knows it by name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, get_args

from asipyomo.core.arrays import Columns
from asipyomo.core.errors import InputError, UnsupportedError, suggestion
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.honouring import require_keys
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.core.published import Cell
from asipyomo.core.route import AUTO, MIP, POLICY_MIX, FormulationName, MethodName, Route

Kind = TypeVar("Kind", bound=Route)

REGISTERED: dict[str, "Family"] = {}  # a problem's class cannot be imported without its family


@dataclass(frozen=True)
class Finding:
    """The outcome of testing a theorem against a computed policy."""

    name: str
    holds: bool


def _without_window(problem: Problem, policy: Policy, period: int, seen: Columns) -> Columns:
    return policy.decide(period, {**seen, "supply_ahead": seen["supply_ahead"][:, :0]})


@dataclass(frozen=True)
class Family:
    """One model of the literature.

    Attributes
    ----------
    routes
        The exact methods, the formulations and the heuristics; the fastest or strongest first.
    mean_value
        The problem with everything random replaced by its mean.
    on_means
        The decisions of that problem's policy, in a period and the states of the real problem.
    windows
        The name of what measures information, and the problem for each amount, least first.
    clairvoyant
        An equal problem with the whole future announced, if the family can express one.
    foreseen
        One scenario, given as a tree of one path, as a problem in which nothing is random.
    theorems
        Tests of an optimal policy against closed-form results.
    tables
        By source, what recomputes its published tables.
    """

    problem: type[Problem]
    system: type[System[Any]]
    routes: Sequence[Route]
    mean_value: Callable[[Any], Problem]
    on_means: Callable[[Any, Policy, int, Columns], Columns] = _without_window
    windows: Callable[[Any, int | None], tuple[str, Mapping[int, Problem]]] | None = None
    clairvoyant: Callable[[Any], Problem | None] = lambda problem: None
    foreseen: Callable[[Any, ScenarioTree], Problem] | None = None
    theorems: Callable[[Any, Policy], Sequence[Finding]] = lambda problem, policy: ()
    tables: Mapping[str, Callable[[], Iterable[Cell]]] = field(default_factory=dict)

    def register(self) -> None:
        REGISTERED[self.problem.model] = self

    @property
    def formulations(self) -> Mapping[FormulationName, Route]:
        return {route.formulation: route for route in self.routes if route.formulation}

    @property
    def has_measures(self) -> bool:
        """Whether its models have the block ``expected``."""
        return POLICY_MIX in self.formulations

    def method(self, name: str) -> Route:
        """The method of this name, or an error that says whether any family has it."""
        for route in self.routes:
            if route.name == name and not route.formulation:
                return route
        known = sorted(set(get_args(MethodName)) - {AUTO, MIP})
        if name in known:
            raise UnsupportedError(f"Model {self.problem.model!r} has no method {name!r}.")
        raise InputError(f"Unknown method {name!r}. {suggestion(name, [AUTO, *known, MIP])}")

    def formulation(self, name: str) -> Route:
        """The formulation of this name, or an error that names the others."""
        for route in self.formulations.values():
            if route.name == name:
                return route
        raise (UnsupportedError if name in get_args(FormulationName) else InputError)(
            f"Model {self.problem.model!r} has no formulation {name!r}. "
            + suggestion(name, self.formulations)
        )

    def route(self, kind: type[Kind], name: str | None = None) -> Kind:
        """The first route of this `kind`, or the one with this `name`. It has to exist."""
        return next(r for r in self.routes if isinstance(r, kind) and name in (None, r.name))

    def strongest_on_tree(self, problem: Problem) -> FormulationName:
        """The first tree formulation that is exact and fits; else the last one's refusal."""
        *stronger, last = (name for name, route in self.formulations.items() if route.on_tree)
        for name in stronger:
            if self.formulation(name).fits(problem):
                return name
        self.formulation(last).require(problem)
        return last


def family_of(problem: Problem) -> Family:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a problem, not {type(problem).__name__}. Make one with asipyomo.load(...)."
        )
    return REGISTERED[problem.model]


def system_of(problem: Problem) -> System[Any]:
    system = family_of(problem).system
    require_keys("The forward pass", system.keys, problem)
    return system(problem)
