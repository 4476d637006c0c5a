"""The registry of model families. Nothing outside a family's folder knows it by name."""

import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, Protocol, cast

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.errors import InputError, TooLargeError, UnsupportedError, suggestion
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import PATH_KEYS, SERVICE_KEYS, Problem, may_toss_coins
from asipyomo.core.problem.honouring import require_keys
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.core.process.tree_building import require_tree
from asipyomo.core.result import Result

if TYPE_CHECKING:
    from asipyomo.core.priced.chain import Chains
    from asipyomo.core.published import Cell
    from asipyomo.modeling.state_lp.model import LatticeNetwork
    from asipyomo.modeling.tree.layout import Layout

MethodName = Literal["auto", "dp", "closed-form", "mip", "heuristic", "rolling"]
FormulationName = Literal["big-m", "facility-location", "lattice", "policy-mix"]

DEFAULT_MODEL = "asi"
_families: dict[str, "Family"] = {}


@dataclass(frozen=True)
class Method:
    """A way to solve a problem without a solver.

    Attributes
    ----------
    title
        Its name at the start of a sentence.
    keys
        The keys that it honours. A problem that uses any other is refused.
    test
        Raises `UnsupportedError` or `TooLargeError`, quickly, for what else it cannot do.
    solve
        A heuristic leaves the objective of its result empty, and is priced by a forward pass.
    """

    title: str
    keys: Collection[str]
    test: Callable[[Any], object]
    solve: Callable[[Any], Result]
    exact: bool = True

    def require(self, problem: Problem) -> None:
        require_keys(self.title, self.keys, problem, self.test)


@dataclass(frozen=True)
class Proof:
    """Bounds on the optimum, and the worst of a policy's decisions in so many `states`.

    `regret` is what that decision loses, relative to its state's best; infinite if it is not
    allowed. `worst` names it.
    """

    lower: float
    upper: float
    states: int
    regret: float
    worst: str


class Lattice(Protocol):
    """A formulation on states."""

    def solve(self, problem: Problem, options: Mapping[str, Any]) -> Result:
        """By HiGHS, period by period."""

    def seconds(self, problem: Problem) -> float:
        """About how long `solve` needs."""

    def verify(self, problem: Problem, policy: Policy) -> Proof:
        """Without a solver."""

    def least(self, problem: Problem, prices: Array, enough: float) -> float:
        """A lower bound on what any policy costs at `prices`; it need not pass `enough`."""

    def require_whole(self, problem: Problem) -> None:
        """Refuse a `network` that would be too large."""

    def network(self, problem: Problem, surplus: bool) -> "LatticeNetwork":
        """The whole lattice, perhaps with room for a `surplus`."""


@dataclass(frozen=True)
class Formulation:
    """A Pyomo model: on a tree, a `lattice`, or a mix of the policies of some `chains`.

    On a tree, `add_rows` follows `Family.add_variables`. `keys` and `test` are as for a `Method`.
    """

    keys: Collection[str]
    add_rows: Callable[["Layout"], None] | None = None
    test: Callable[[Any], object] = lambda problem: require_tree(problem.process())
    lattice: Lattice | None = None
    chains: Callable[[Any, bool], "Chains"] | None = None

    @property
    def on_tree(self) -> bool:
        return self.add_rows is not None

    def needs_model(self, problem: Problem) -> bool:
        """False for a lattice that can be solved period by period."""
        tied = problem.given(SERVICE_KEYS) or may_toss_coins(problem)
        return self.lattice is None or bool(tied)

    def require(self, problem: Problem) -> None:
        if self.needs_model(problem):
            self.require_model(problem)
        else:
            self._require(problem, self.test)

    def require_model(self, problem: Problem) -> None:
        """`require`, for building the whole model."""
        self._require(problem, self.lattice.require_whole if self.lattice else self.test)

    def _require(self, problem: Problem, test: Callable[[Any], object]) -> None:
        who = "A tree model" if self.on_tree else "The lattice" if self.lattice else "policy-mix"
        if not self.on_tree and (keys := problem.given(PATH_KEYS)):
            raise UnsupportedError(
                f"{who} does not cover {', '.join(keys)}: it knows states and not whole paths, so "
                "that needs a scenario tree."
            )
        require_keys(who, self.keys, problem, test)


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
    methods, formulations
        By name; the fastest and the strongest first.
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
    methods: Mapping[MethodName, Method]
    add_variables: Callable[["Layout"], None]
    formulations: Mapping[FormulationName, Formulation]
    mean_value: Callable[[Any], Problem]
    on_means: Callable[[Any, Policy, int, Columns], Columns] = _without_window
    windows: Callable[[Any, int | None], tuple[str, Mapping[int, Problem]]] | None = None
    clairvoyant: Callable[[Any], Problem | None] = lambda problem: None
    foreseen: Callable[[Any, ScenarioTree], Problem] | None = None
    theorems: Callable[[Any, Policy], Sequence[Finding]] = lambda problem, policy: ()
    tables: Mapping[str, Callable[[], Iterable["Cell"]]] = field(default_factory=dict)

    @property
    def has_measures(self) -> bool:
        """True if its models have the block ``expected``."""
        return "policy-mix" in self.formulations

    def formulation(self, name: str) -> Formulation:
        if name not in self.formulations:
            elsewhere = any(name in family.formulations for family in _families.values())
            raise (UnsupportedError if elsewhere else InputError)(
                f"Model {self.problem.model!r} has no formulation {name!r}. "
                + suggestion(name, self.formulations)
            )
        return self.formulations[cast(FormulationName, name)]

    def strongest_on_tree(self, problem: Problem) -> FormulationName:
        """The first tree formulation that is exact and fits; else the last one's refusal."""
        *stronger, last = (name for name, form in self.formulations.items() if form.on_tree)
        for name in stronger:
            with suppress(UnsupportedError, TooLargeError):
                self.formulations[name].require(problem)
                return name
        self.formulations[last].require(problem)
        return last


def register(family: Family) -> None:
    _families[family.problem.model] = family


def families() -> Mapping[str, Family]:
    if "asipyomo.families" not in sys.modules:
        import_module("asipyomo.families")  # each registers itself
    return _families


def family_named(name: object) -> Family:
    if not isinstance(name, str) or name not in families():
        raise InputError(f"Unknown model {name!r}. {suggestion(name, families())}")
    return _families[name]


def family_of(problem: Problem) -> Family:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a problem, not {type(problem).__name__}. Make one with asipyomo.load(...)."
        )
    return _families[problem.model]


def system_of(problem: Problem) -> System[Any]:
    system = family_of(problem).system
    require_keys("The forward pass", system.keys, problem)
    return system(problem)


def policy_by(problem: Problem, name: str) -> Policy:
    """The policy that a method finds, for another policy that needs it to decide."""
    method = family_of(problem).methods[cast(MethodName, name)]
    method.require(problem)
    policy = method.solve(problem).policy
    assert policy is not None
    policy.problem = problem
    return policy


def refuse(who: str, reasons: Mapping[str, object]) -> None:
    """Raise `UnsupportedError` for those of the `reasons` that are true."""
    if found := [reason for reason, applies in reasons.items() if applies]:
        raise UnsupportedError(f"{who} does not cover {', '.join(found)}.")
