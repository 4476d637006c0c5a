"""Simulates any policy, a user's own function too, and compares it with the optimum."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from asipyomo.analysis.horizon import end_of_horizon
from asipyomo.analysis.own_rules import with_constraints
from asipyomo.analysis.simplifying import simplification
from asipyomo.analysis.solving import solve
from asipyomo.analysis.studies.given_policy import policy_from, under_rule_of
from asipyomo.analysis.studies.path_limits import PathLimits, service_rows
from asipyomo.core.arrays import Columns
from asipyomo.core.errors import InputError
from asipyomo.core.evaluation.by_sampling import KEPT, run_paths
from asipyomo.core.evaluation.by_state import Evaluation, evaluate
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.evaluation.on_tree import follow
from asipyomo.core.family import family_of, system_of
from asipyomo.core.limits import require_memory
from asipyomo.core.numbers import argument
from asipyomo.core.policy.base import Policy, TreePolicy
from asipyomo.core.problem.base import PATH_KEYS, TREE_KEYS, Problem
from asipyomo.core.problem.honouring import refuse
from asipyomo.core.problem.service import broken_limits
from asipyomo.core.process.information import Process
from asipyomo.core.process.tree import build_tree
from asipyomo.core.result import ExpectationRow, Result, as_text, html_summary
from asipyomo.core.route import CLOSED_FORM, DP, Refusal
from asipyomo.core.runtime.progress import TimeUp, deadline
from asipyomo.core.tolerances import SAME_COST

if TYPE_CHECKING:
    import pandas as pd

    from asipyomo.modeling.build import Constraint

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_EXACT_SECONDS = 60
_MOST_LIMITS = 10  # in a summary


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """What a policy did on random paths. Costs are discounted.

    Attributes
    ----------
    confidence_interval
        95 % limits of `mean`.
    fill_rate
        The share of demand served from stock when it fell due.
    stockout_probability
        The chance that a period ends short, averaged over the periods.
    exact_cost
        The policy's exact expected cost. Like the next two, it is None if the states do not fit.
    optimum
        The expected cost of the optimal policy.
    gap
        The relative excess of `exact_cost` over `optimum`.
    paths_breaking
        For each row on the item's expectations, the share of paths that pass its limit. These are
        the rows that the policy was solved with, `min_fill_rate` and `max_expected_backorders`.
    paths_breaking_any
        The share of paths that pass at least one of those limits; None if there is none.
    """

    paths: int
    seed: int
    mean: float
    confidence_interval: tuple[float, float]
    cost_split: dict[str, float]
    fill_rate: float
    stockout_probability: float
    stockouts_by_period: list[float] = field(repr=False)
    quantiles: dict[float, float]
    exact_cost: float | None
    optimum: float | None
    gap: float | None
    paths_breaking: dict[str, float] = field(default_factory=dict, repr=False)
    paths_breaking_any: float | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    costs: np.ndarray = field(repr=False)
    _records: list[Columns] = field(repr=False)
    _process: Process = field(repr=False)

    def path_rows(self, number: int) -> list[dict[str, Any]]:
        """`path` as a list of rows."""
        kept = min(self.paths, KEPT)
        if number not in range(kept):
            raise InputError(f"path is {number!r}; paths 0 to {kept - 1} were recorded.")
        rows = []
        for period, record in enumerate(self._records, start=1):
            seen = self._process.in_words(self._process.seen(record["info"][[number]]))
            row = {"period": period, **{name: own.item() for name, own in seen.items()}}
            rows.append(row | {k: float(v[number]) for k, v in record.items() if k != "info"})
        return rows

    def path(self, number: int = 0) -> "pd.DataFrame":
        """One of the first 1,000 paths, a row a period. Costs here are undiscounted."""
        import pandas as pd

        return pd.DataFrame(self.path_rows(number))

    def to_dict(self) -> dict[str, Any]:
        """The figures, without the paths."""
        by_path = ("costs", "_records", "_process")
        return {name: value for name, value in vars(self).items() if name not in by_path}

    def summary(self) -> dict[str, str]:
        """The figures as text."""
        shown: dict[str, Any] = {
            "paths": f"{self.paths:,} (seed {self.seed})",
            "mean cost": f"{self.mean:.6g}",
            "95 % interval": "{:.6g} to {:.6g}".format(*self.confidence_interval),
            **{
                f"  {kind.replace('_', ' ')}": f"{cost:.6g}"
                for kind, cost in self.cost_split.items()
            },
            "fill rate": f"{self.fill_rate:.2%}",
            "stockout probability": f"{self.stockout_probability:.2%}",
            **{
                f"cost quantile {level:.0%}": f"{cost:.6g}"
                for level, cost in self.quantiles.items()
            },
            **self._limits_in_words(),
            "exact cost": self.exact_cost,
            "optimum": self.optimum,
            "gap": None if self.gap is None else f"{self.gap:.2%}",
        }
        return {name: as_text(value) for name, value in shown.items() if value is not None}

    def _limits_in_words(self) -> dict[str, str]:
        """Of many rows, those that are broken most often."""
        shares = self.paths_breaking
        worst = sorted(shares, key=lambda name: -shares[name])[:_MOST_LIMITS]
        shown = {
            f"paths that break {name}": f"{shares[name]:.2%}" for name in shares if name in worst
        }
        if len(shares) > 1:
            shown[f"paths that break any of {len(shares)} limits"] = (
                f"{self.paths_breaking_any:.2%}"
            )
        return shown

    def _repr_html_(self) -> str:
        return html_summary(self.summary(), self.notes)


def simulate(
    problem: Problem,
    policy: Policy | Result | Callable[[Any], Any] | None = None,
    *,
    paths: int = 10_000,
    seed: int = 0,
    constraints: Iterable["Constraint"] = (),
) -> Simulation:
    """Run a policy on seeded random paths; the same seed gives every policy the same paths.

    Parameters
    ----------
    policy
        Left out, the optimal one. A function is called, wherever supply is available, with a
        state that has ``period``, ``inventory`` and ``supply_ahead`` (text such as ``"01"``), and
        returns the order. In a graph, ``state`` and the list ``states_ahead`` take the place of
        ``supply_ahead``. Under a rule the state has its counters too.
    constraints
        `EachPeriod` rules and ready-made constraints. Without any rule, those hold that the policy
        was solved with.

    Returns
    -------
    Simulation
        The mean cost with its interval, the service, and the exact cost where the states
        fit.

    Raises
    ------
    InputError
        An argument is wrong, or the policy gives an order that is not allowed.
    TooLargeError
        The optimal policy is wanted, and cannot be found within the `limits`.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> run = asipyomo.simulate(problem, lambda state: max(10 - state.inventory, 0))
    >>> run.exact_cost, run.optimum
    (25.0, 10.0)
    """
    family_of(problem)
    problem = under_rule_of(with_constraints(problem, constraints, "simulate"), policy)
    system = system_of(problem)
    paths = int(argument("paths", paths, 2, whole=True))
    seed = int(argument("seed", seed, whole=True))
    require_memory("The simulation", paths, 24 * paths)
    best: Result | None = None
    if policy is None:
        policy = best = solve(problem)
    elif isinstance(policy, Result) and (
        policy.method in (DP, CLOSED_FORM) or getattr(policy.policy, "is_the_answer", False)
    ):
        best = policy if policy.problem == problem else None
    rule = policy_from(policy, system)
    limits = PathLimits(system, _rows_to_count(problem, policy, rule))
    run = run_paths(system, rule, paths, seed, limits.watch)
    exact = optimum = gap = found = None
    with suppress(*Refusal, TimeUp), deadline(_EXACT_SECONDS):
        exact = best.expected_cost if best else None
        if best is None or problem.given(TREE_KEYS):
            found = evaluate(system, rule)
            exact = found.expected_cost
        best = best or solve(problem, time_limit=_EXACT_SECONDS)
        optimum = best.expected_cost if best.status == "optimal" else None
    if exact is not None and optimum is not None:
        same = abs(exact - optimum) <= SAME_COST * abs(optimum)
        gap = 0.0 if same else (exact - optimum) / abs(optimum) if optimum else np.inf
    if rule.problem == problem:
        ending = end_of_horizon(rule)
    else:  # a rule of the user's is measured against the optimum
        ending = end_of_horizon(best.policy if best else None, "The optimal plan")
    return Simulation(
        paths=paths,
        seed=seed,
        mean=run.mean,
        confidence_interval=run.confidence_interval,
        cost_split=run.cost_split,
        fill_rate=1 - run.unmet / run.demand if run.demand else 1.0,
        stockout_probability=float(run.stockouts.mean()),
        stockouts_by_period=run.stockouts.tolist(),
        quantiles=dict(zip(_QUANTILES, np.quantile(run.costs, _QUANTILES).tolist())),
        exact_cost=exact,
        optimum=optimum,
        gap=gap,
        paths_breaking=limits.shares(),
        paths_breaking_any=limits.share_of_any(),
        notes=(*_broken_limits(system, rule, found), *ending, *simplification(problem)),
        costs=run.costs,
        _records=run.records,
        _process=system.process,
    )


def _rows_to_count(problem: Problem, given: object, rule: Policy) -> list[ExpectationRow]:
    """The rows that a result or policy was solved with; the problem's own keys take precedence."""
    solved_with = service_rows(rule.problem) if rule.problem is not None else []
    rows = [*solved_with, *service_rows(problem), *getattr(given, "expectation_rows", ())]
    return list({row["name"]: row for row in rows}.values())


def _broken_limits(system: System[Any], policy: Policy, own: Evaluation | None) -> tuple[str, ...]:
    """Name the budgets and service levels that are broken, judged on all histories."""
    problem = system.problem
    if not problem.given(TREE_KEYS):
        return ()
    if own and family_of(problem).has_measures and not problem.given(PATH_KEYS):
        return tuple(f"With this policy {text}." for text in broken_limits(problem, own.outcome))
    from asipyomo.modeling.tree.constraints import from_keys

    try:
        refuse("A scenario tree", {"a policy that tosses coins": policy.randomizes})
        tree = policy.tree if isinstance(policy, TreePolicy) else build_tree(system.process)
    except Refusal as refusal:
        return (f"The policy was not verified against the side constraints. {refusal}",)
    plan = follow(system, tree, policy)
    return tuple(
        f"With this policy {text}." for key in from_keys(problem) for text in key.violations(plan)
    )
