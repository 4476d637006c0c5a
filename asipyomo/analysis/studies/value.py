"""The value of information, of perfect information, and of the stochastic solution."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from asipyomo.analysis.check.verification import verify_policy
from asipyomo.analysis.own_rules import with_constraints
from asipyomo.analysis.solving import solve
from asipyomo.analysis.studies.hindsight import wait_and_see
from asipyomo.core.errors import InputError, TooLargeError, UnsupportedError
from asipyomo.core.evaluation.by_sampling import SAMPLED_PATHS, run_paths
from asipyomo.core.evaluation.by_state import evaluate
from asipyomo.core.evaluation.on_tree import follow
from asipyomo.core.family import family_of, system_of
from asipyomo.core.numbers import argument
from asipyomo.core.policy.base import FunctionPolicy, TreePolicy
from asipyomo.core.problem.base import SIDE_KEYS, TREE_KEYS, Problem
from asipyomo.core.process.tree import build_tree
from asipyomo.core.result import Result, caveats, html_summary
from asipyomo.core.route import DP, Refusal
from asipyomo.core.runtime.progress import TimeUp, deadline, log
from asipyomo.core.tolerances import SAME_OPTIMUM

if TYPE_CHECKING:
    import pandas as pd

    from asipyomo.modeling.build import Constraint


@dataclass
class InformationValue:
    """What information is worth. With a risk term set, the costs include it.

    Attributes
    ----------
    rows
        The cost for each amount of information, and what each step saves; see `to_frame`.
    perfect_information
        `optimum` minus `wait_and_see`, the cost if each scenario were known from the start.
    stochastic_solution
        `mean_value_cost`, the cost of the policy that is best if everything equals its mean,
        minus `optimum`.
    """

    optimum: float | None = None
    rows: list[dict[str, float]] = field(default_factory=list, repr=False)
    wait_and_see: float | None = None
    perfect_information: float | None = None
    mean_value_cost: float | None = None
    stochastic_solution: float | None = None
    notes: list[str] = field(default_factory=list, repr=False)

    def to_frame(self) -> "pd.DataFrame":
        """The table, with marginal values against the row before and cumulative against row 1."""
        import pandas as pd

        return pd.DataFrame(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """All fields, as a dictionary."""
        return dict(vars(self))

    def summary(self) -> dict[str, str]:
        """The figures as text."""
        shown = {
            "optimum": self.optimum,
            "wait-and-see cost": self.wait_and_see,
            "value of perfect information": self.perfect_information,
            "cost of the mean-value policy": self.mean_value_cost,
            "value of the stochastic solution": self.stochastic_solution,
        }
        return {
            name: f"{value:.6g}" if abs(value) < 1e5 else f"{value:.0f}"
            for name, value in shown.items()
            if value is not None
        }

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(index=False, na_rep="") if self.rows else ""
        return table + html_summary(self.summary(), self.notes)


def value_of_information(
    problem: Problem,
    *,
    max_window: int | None = None,
    time_limit: float | None = 60,
    constraints: Iterable["Constraint"] = (),
) -> InformationValue:
    """What knowing more is worth.

    Parameters
    ----------
    max_window
        The longest window to compare.
    time_limit
        Seconds for each solve.
    constraints
        `EachPeriod` rules and ready-made constraints.

    Returns
    -------
    InformationValue
        A figure that cannot be computed is None, with the reason in ``notes``.

    Raises
    ------
    InputError
        `max_window` or `time_limit` is not a fitting number.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> worth = asipyomo.value_of_information(problem)
    >>> worth.optimum, worth.perfect_information
    (10.0, 5.0)
    """
    problem = with_constraints(problem, constraints, "value_of_information")
    solved = solve(problem, time_limit=time_limit)
    value = InformationValue(_optimum(solved))
    value.notes += caveats(solved.notes)
    value.rows = window_rows(problem, max_window, time_limit, value.notes, solved)
    if value.optimum is None:
        value.notes.append("The problem itself was not solved to optimality.")
        return value
    with _noting_failure(value.notes, "perfect information"), deadline(time_limit):
        value.wait_and_see = wait_and_see(problem, value.notes)
        value.perfect_information = _saving(value.optimum, value.wait_and_see)
    with _noting_failure(value.notes, "the stochastic solution"), deadline(time_limit):
        value.mean_value_cost = _mean_value_cost(problem, time_limit, value.notes)
        value.stochastic_solution = _saving(value.mean_value_cost, value.optimum)
    return value


@contextmanager
def _noting_failure(notes: list[str], what: str) -> Iterator[None]:
    try:
        yield
    except (*Refusal, TimeUp) as error:
        notes.append(f"No value of {what}: {str(error) or 'the time limit passed.'}")


def _optimum(result: Result) -> float | None:
    if result.interrupted:
        raise KeyboardInterrupt
    return result.objective if result.status == "optimal" else None


def _saving(before: float, after: float) -> float:
    return 0.0 if math.isclose(before, after, rel_tol=SAME_OPTIMUM) else before - after


def window_rows(
    problem: Problem,
    longest: int | None,
    time_limit: float | None,
    notes: list[str],
    solved: Result | None = None,
) -> list[dict[str, float]]:
    """Equations (8) and (9) of Atasoy, Güllü and Tan; (4) and (5) of Jakšič and Rusjan.

    A result that is `solved` already is used for the row of its own problem.
    """
    windows = family_of(problem).windows
    if windows is None:
        notes.append(f"Model {problem.model!r} has no information window.")
        return []
    name, problems = windows(
        problem, None if longest is None else int(argument("max_window", longest, whole=True))
    )
    rows: list[dict[str, float]] = []
    if solved and solved.status == "feasible" and solved.certificate and solved.certificate.tight:
        notes.append(
            "Windows are compared by their optima. To get those, set randomized_policy = true."
        )
        return rows
    for size, variant in problems.items():
        log.info(f"{name} = {size}")
        try:
            known = solved and solved.status == "optimal" and solved.problem == variant
            result = solved if solved and known else solve(variant, time_limit=time_limit)
        except Refusal as refusal:
            notes.append(f"The table ends before {name} = {size}. {refusal}")
            break
        if (cost := _optimum(result)) is None:
            notes.append(f"With {name} = {size} the status is {result.status}.")
            continue
        row = {name: size, "cost": cost}
        for kind, base in (("marginal", rows[-1:]), ("cumulative", rows[:1])):
            before = base[0]["cost"] if base else cost
            row[f"{kind}_value"] = _saving(before, cost)
            row[f"{kind}_percent"] = 100 * _saving(before, cost) / abs(before) if before else 0.0
        rows.append(row)
    return rows


def _mean_value_cost(problem: Problem, time_limit: float | None, notes: list[str]) -> float:
    """The policy is made without the rules that a recursion cannot take, but must meet them."""
    family = family_of(problem)
    beyond = tuple(key for key in problem.given(SIDE_KEYS) if key not in family.method(DP).keys)
    try:
        planned = solve(family.mean_value(problem.without(beyond)), DP, time_limit=time_limit)
    except InputError:  # salvage pays, and only the outages or those rules bounded the orders
        raise UnsupportedError("the mean-value problem is unbounded.") from None
    if planned.status == "infeasible":
        raise UnsupportedError("the mean-value problem is infeasible.")
    if (policy := planned.policy) is None:
        raise TimeUp
    unwarned = partial(family.on_means, problem, policy)
    if problem.given(TREE_KEYS):
        tree = build_tree(problem.process())
        plan = follow(system_of(problem), tree, FunctionPolicy(policy.periods, unwarned))
        verified = verify_policy(problem, TreePolicy(tree, plan.actions))
        if verified.faults or verified.objective is None:
            raise UnsupportedError(f"the mean-value policy is not allowed: {verified.faults[0]}.")
        return verified.objective
    problem = problem.unannounced()  # the same events, with far fewer states
    system, rule = system_of(problem), FunctionPolicy(policy.periods, unwarned)
    try:
        evaluated = evaluate(system, rule)
    except TooLargeError:
        paths = run_paths(system, rule, SAMPLED_PATHS, 0)
        half = float(f"{paths.confidence_interval[1] - paths.mean:.3g}")
        notes.append(
            f"The mean-value cost is a mean of {SAMPLED_PATHS:,} paths, ±{half:,g} at 95 %."
        )
        return paths.mean
    if evaluated.faults:
        raise UnsupportedError(f"the mean-value policy is not allowed in {evaluated.faults[0]}.")
    return evaluated.expected_cost
