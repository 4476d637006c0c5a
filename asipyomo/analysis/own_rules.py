"""What an answer says about a user's own rule: what it costs, or why no policy can keep it."""

import warnings
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from asipyomo.analysis.coarsening import shortened
from asipyomo.core.errors import AsipyomoError, InputError, first_few
from asipyomo.core.problem.base import ORDER_RULES, TREE_KEYS, Problem, rule_of, with_rule
from asipyomo.core.result import Caveat, Result
from asipyomo.core.rules.saved import SavedRule
from asipyomo.core.runtime.progress import deadline, seconds_left
from asipyomo.core.tolerances import SAME_OPTIMUM

if TYPE_CHECKING:
    from asipyomo.modeling.rules.written import WrittenRule

Solve = Callable[[Problem, float], Result]  # takes a problem and a time limit

_SECONDS = 60.0  # for the optimum without the rule, and for the whole search for a conflict
_KEYS = (*ORDER_RULES, "max_orders", "budget")  # those that can take part in a conflict


class RuleCost(Caveat):
    """The note on what a rule costs."""


class RuleConflict(Caveat):
    """The note that no policy can keep a rule."""


def with_constraints(problem: Problem, constraints: Iterable[Any], who: str) -> Problem:
    """The problem with these constraints, for a function that has no Pyomo model for others."""
    if not constraints:
        return problem
    from asipyomo.modeling.build import fold

    problem, others = fold(problem, constraints)
    if others:
        raise InputError(
            f"{who} takes EachPeriod rules and ready-made constraints. For rows on single nodes, "
            "solve the model first and pass its result, or write them as an EachPeriod rule."
        )
    return problem


def with_rule_cost(result: Result, solve: Solve, seconds: float | None) -> Result:
    """Compare with the same problem without its rule. Bounds stand in for an unproven optimum."""
    rule = rule_of(result.problem)
    if rule is None or result.problem is None or result.objective is None or result.interrupted:
        return result
    plain = _without_rule(
        with_rule(result.problem, None), solve, min(seconds or _SECONDS, _SECONDS)
    )
    if plain is None or result.bound is None:
        return result
    (objective, bound, status), opening = plain, f"Without {rule.title}"
    if status == result.status == "optimal":
        more = result.objective - objective
        more = more if abs(more) > SAME_OPTIMUM * abs(objective) else 0.0
        share = f" ({abs(more) / objective:.2%})" if objective > 0 and more else ""
        verb = "saves" if more < 0 else "adds"
        note = f"{opening} the optimum is {objective:.10g}, so that {verb} {abs(more):.7g}{share}."
        return replace(result, rule_cost=more, notes=(*result.notes, RuleCost(note)))
    least, most = result.bound - objective, result.objective - bound
    note = f"{opening} the cost is {objective:.10g}, so that adds {least:.7g} to {most:.7g}."
    return replace(result, notes=(*result.notes, RuleCost(note)))


@lru_cache(maxsize=8)  # `check` asks once for each route
def _without_rule(
    problem: Problem, solve: Solve, seconds: float
) -> tuple[float, float, str] | None:
    with suppress(AsipyomoError):
        result = solve(problem, seconds)
        if result.objective is not None and result.bound is not None:
            return result.objective, result.bound, result.status
    return None


def with_conflict(result: Result, solve: Solve, seconds: float | None) -> Result:
    """Name the rows and the period, if the rule is the reason for an infeasible result."""
    rule, problem = rule_of(result.problem), result.problem
    if problem is None or rule is None or isinstance(rule, SavedRule):
        return result
    if result.status != "infeasible":
        return result
    found = _conflict(problem, solve, min(seconds or _SECONDS, _SECONDS))
    if found is None:
        return result
    return replace(result, conflicts=found[0], notes=(RuleConflict(found[1]),))


@lru_cache(maxsize=8)
def _conflict(problem: Problem, solve: Solve, seconds: float) -> tuple[tuple[str, ...], str] | None:
    """The first period that fails; then each row and key is dropped unless that is the mend."""
    rule: WrittenRule = rule_of(problem)  # type: ignore[assignment]
    hard = problem.without(tuple(key for key in TREE_KEYS if key not in _KEYS))
    rows = list(dict.fromkeys(name for case in rule.cases(problem) for name in case.reading.rows))
    suspects = [*rows, *hard.given(_KEYS)]

    def fails(periods: int, dropped: Collection[str] = ()) -> bool:
        with suppress(AsipyomoError), warnings.catch_warnings(action="ignore"):
            short = shortened(hard.without(tuple(dropped)), periods)
            trial = with_rule(short, rule.without_rows(dropped))
            return seconds_left() > 0 and solve(trial, seconds_left()).status == "infeasible"
        return False

    with deadline(seconds):
        passed, last = 0, 1
        while not fails(last):
            if last == problem.periods and hard != problem:
                return None  # a limit on service is a part of it
            if last == problem.periods:
                return tuple(suspects), f"No policy keeps {rule.title} on every path."
            passed, last = last, min(2 * last, problem.periods)
        last = bisect_left(range(last), True, lo=passed + 1, key=fails)
        dropped: list[str] = []
        for name in suspects:
            dropped += [name] * fails(last, [*dropped, name])
    needed = tuple(name for name in suspects if name not in dropped)
    cause = f"{first_few(needed, 6)} cannot hold" if needed else "its variables' bounds cannot hold"
    return needed, (
        f"No policy keeps {rule.title} up to period {last}: {cause} on every path. A rule must "
        "allow for each outage and each demand that has a chance; b.supply tells it of an outage."
    )
