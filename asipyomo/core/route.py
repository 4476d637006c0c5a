"""A route: one way to solve a problem, either a method or a formulation.

A method is a plain `Route`. Each kind of formulation is a subclass, in the ``route.py`` beside its
models.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib import import_module
from typing import Any, ClassVar, Final, Literal, get_args

from asipyomo.core.errors import TooLargeError, UnsupportedError
from asipyomo.core.problem.base import PATH_KEYS, Problem
from asipyomo.core.problem.honouring import require_keys
from asipyomo.core.result import Result

MethodName = Literal["auto", "dp", "closed-form", "mip", "heuristic", "rolling"]
FormulationName = Literal["big-m", "facility-location", "lattice", "policy-mix"]

AUTO: Final = "auto"  # the fastest exact route that fits
MIP: Final = "mip"  # the method of every formulation
DP: Final = "dp"
CLOSED_FORM: Final = "closed-form"
HEURISTIC: Final = "heuristic"
ROLLING: Final = "rolling"
BIG_M: Final = "big-m"
FACILITY_LOCATION: Final = "facility-location"
LATTICE: Final = "lattice"
POLICY_MIX: Final = "policy-mix"

Refusal = (UnsupportedError, TooLargeError)


@dataclass(frozen=True)
class Route:
    """What a route supports, whether a problem fits it, and how it is run.

    Attributes
    ----------
    name, title
        What a user asks for, and what a sentence about it starts with.
    keys
        The keys that it honours. A problem that uses any other is refused.
    test
        Estimates its size, and raises a `Refusal`, quickly, for what else it cannot do.
    algorithm
        Solves without a Pyomo model, if the route can. A heuristic leaves the objective of its
        result empty, and its policy is then evaluated.
    shares
        The route whose code it stands on. `check` counts the two as one.
    """

    name: MethodName | FormulationName
    title: str
    keys: Collection[str]
    test: Callable[[Any], object]
    algorithm: Callable[..., Result] | None = None
    exact: bool = True
    shares: str | None = None

    on_tree: ClassVar[bool] = False

    @property
    def formulation(self) -> FormulationName | None:
        """Its name, if it is a formulation."""
        return next((name for name in get_args(FormulationName) if name == self.name), None)

    @property
    def method(self) -> MethodName:
        """The method that `solve` takes for it, and that its result names."""
        return next((name for name in get_args(MethodName) if name == self.name), MIP)

    def needs_model(self, problem: Problem) -> bool:
        """Whether a Pyomo model has to be built and solved, in place of a call to `solve`."""
        return self.algorithm is None

    def require(self, problem: Problem) -> None:
        """Refuse a problem that the route does not cover, or that is too large for it."""
        self._require(problem, self.test)

    def require_model(self, problem: Problem) -> None:
        """Refuse a problem whose Pyomo model cannot be built."""
        self.require(problem)

    def _require(self, problem: Problem, test: Callable[[Any], object]) -> None:
        if self.formulation and not self.on_tree and (keys := problem.given(PATH_KEYS)):
            raise UnsupportedError(
                f"{self.title} does not cover {', '.join(keys)}: it knows states and not whole "
                "paths, so that needs a scenario tree."
            )
        require_keys(self.title, self.keys, problem, test)

    def fits(self, problem: Problem) -> bool:
        """Whether `require` lets the problem pass."""
        try:
            self.require(problem)
        except Refusal:
            return False
        return True

    def solve(self, problem: Problem, **inputs: Any) -> Result:
        """Solve a problem that fits. The algorithm gets those `inputs` that are not empty."""
        assert self.algorithm is not None
        return self.algorithm(problem, **{name: own for name, own in inputs.items() if own})


def dynamic_program(
    keys: Collection[str], test: Callable[[Any], object], solve: Callable[..., Result]
) -> Route:
    """The route ``dp``, which every family has."""
    return Route(DP, "The dynamic program", keys, test, solve)


def myopic_policy(
    keys: Collection[str], test: Callable[[Any], object], solve: Callable[..., Result]
) -> Route:
    """The route ``heuristic`` of a family whose rule looks at one period's cost alone."""
    return Route(HEURISTIC, "The myopic policy", keys, test, solve, exact=False)


@dataclass(frozen=True)
class Deferred:
    """A function of this package that is imported at its first call, since that may be slow."""

    module: str
    name: str

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        function = getattr(import_module(f"asipyomo.{self.module}"), self.name)
        return function(*arguments, **options)
