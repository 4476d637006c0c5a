"""Explains a limit on service that no policy can meet.

The best level is the optimum of the same problem with the limit's measure as its objective, and
with no limit on service.
"""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from asipyomo.analysis.models import build_model
from asipyomo.core.arrays import Array
from asipyomo.core.family import family_of
from asipyomo.core.problem.base import SERVICE_KEYS, Problem
from asipyomo.core.problem.item import ItemProblem
from asipyomo.core.problem.service import Limit, limits_of, mean_demands
from asipyomo.core.result import Caveat, Result
from asipyomo.core.route import POLICY_MIX, FormulationName, Refusal
from asipyomo.core.tolerances import PROBABILITY_SLACK, PROVEN_GAP, RULE_SLACK, WHOLE

Solve = Callable[[Any, float], Result]  # takes a model and a time limit

_SECONDS = 20.0  # for each best level
_DIGITS = 3
_MOST_NOTES = 3  # for a model of several items
_MOST_RUNS = 4  # of consecutive periods, in one sentence
# Without these, the largest orders give the best service in all periods at once.
_TRADE_OFFS = ("max_orders", "budget", "storage_capacity")
_TOO_RARE = (
    "It allows no shortage on any path, however unlikely, and a very rare one cannot be avoided. "
    "The best level is only just short of perfect, so allow a little."
)


class OutOfReach(Caveat):
    """The note that no policy meets a limit on service."""


@dataclass(frozen=True)
class _Best:
    """A measure by period under the best policy, and how far every policy passes some limit.

    To come that close, a policy `may_need_randomizing`.
    """

    by_period: Array
    excess: float
    may_need_randomizing: bool = False


def out_of_reach(source: Any, result: Result, solve: Solve, seconds: float | None) -> list[str]:
    """A note for each limit on service that is, by itself, a cause of an infeasible result.

    `source` is the problem or the model that was solved.
    """
    if result.status != "infeasible" or result.interrupted:
        return []
    seconds = _SECONDS if seconds is None else min(seconds, _SECONDS)
    if result.problem is not None:
        return _notes(result.problem, solve, seconds)
    from asipyomo.modeling.column_generation.item import items_in
    from asipyomo.modeling.tree.layout import layouts

    notes, end = list[str](), time.monotonic() + seconds
    for item in items_in(source) or layouts(source):
        if len(notes) >= _MOST_NOTES or time.monotonic() > end:
            break
        own = _notes(item.problem, solve, seconds)
        notes += [OutOfReach(f"In {item.block.name}, {note}") for note in own]
    return notes


def _notes(problem: Problem, solve: Solve, seconds: float) -> list[str]:
    if not isinstance(problem, ItemProblem):
        return []
    notes = (_note(problem, key, solve, seconds) for key in problem.given(SERVICE_KEYS))
    return [OutOfReach(note) for note in notes if note]


@lru_cache(maxsize=8)  # `check` asks once for each route
def _note(problem: ItemProblem, key: str, solve: Solve, seconds: float) -> str | None:
    if not (limits := limits_of(problem, key)):
        return None
    others = (*SERVICE_KEYS, "cvar_level", "cvar_weight", "randomized_policy")
    alone = problem.without(tuple(other for other in others if other != key))
    best = None
    with suppress(*Refusal):
        best = _best(alone.without((key,)), limits, solve, seconds)
    if best is None:
        opening = f"{key} may be out of reach; size or time left its best level unknown."
        return " ".join([opening, *_unserved(problem)])
    # A shortage that is too rare to measure still breaks a limit of 0, so only a solve can tell.
    has_zero = any(limit.most == 0 for limit in limits)
    if best.excess > 0:
        level = _level(problem, key, limits, best)
        start = _later_start(problem, key, best.by_period)
    elif has_zero and _status(alone, solve, seconds) == "infeasible":
        level, start = _TOO_RARE, None
    else:
        return None
    if start and has_zero:
        later = _status(alone.replace(service_from=start), solve, seconds)
        start = start if later in ("optimal", "feasible") else None
    advice = [f"With service_from = {start} this limit can be met."] if start else []
    return " ".join([f"{key} is out of reach.", *_unserved(problem), level, *advice])


# The best level


def _best(free: Problem, limits: Sequence[Limit], solve: Solve, seconds: float) -> _Best | None:
    """Optimise service in a problem that is `free` of limits on it. None if time ran out."""
    import pyomo.environ as pyo

    formulation = _formulation(free)
    one_by_one = len(limits) > 1 and bool(free.given(_TRADE_OFFS))
    if randomized := one_by_one and formulation is not None:
        free = free.replace(randomized_policy=True)
    model = build_model(free, formulation)
    measure = getattr(model.expected, limits[0].measure)
    totals = [sum(measure[t] for t in limit.periods) for limit in limits]
    model.objective.expr = sum(totals)
    if (first := solve(model, seconds)).objective is None:
        return None
    by_period = np.array([pyo.value(measure[t]) for t in model.expected.periods])
    by_period[by_period < PROVEN_GAP * by_period[limits[0].periods.start - 1 :].sum()] = 0
    excess = max(_excess(by_period, limit) for limit in limits)
    if excess > 0 and first.status != "optimal":
        return None
    if excess > 0 and one_by_one:
        model.excess = pyo.Var()
        model.worst = pyo.ConstraintList()
        for total, limit in zip(totals, limits):
            model.worst.add(total <= limit.most + model.excess)
        model.objective.expr = model.excess
        if solve(model, seconds).status != "optimal":
            return None
        randomized &= model.excess.value < excess - RULE_SLACK
        excess = model.excess.value if model.excess.value > RULE_SLACK else 0.0
    return _Best(by_period, excess, randomized)


def _status(problem: Problem, solve: Solve, seconds: float) -> str | None:
    with suppress(*Refusal):
        return solve(build_model(problem, _formulation(problem)), seconds).status
    return None


def _formulation(problem: Problem) -> FormulationName | None:
    """Choose ``policy-mix``, which is then one recursion; or None, for a tree."""
    return POLICY_MIX if family_of(problem).formulation(POLICY_MIX).fits(problem) else None


def _excess(by_period: Array, limit: Limit) -> float:
    """How far the limit is passed; 0 if by no more than the solvers' noise."""
    excess = float(by_period[limit.span].sum()) - limit.most
    return excess if excess > RULE_SLACK * limit.most + PROBABILITY_SLACK else 0.0


def _later_start(problem: ItemProblem, key: str, by_period: Array) -> int | None:
    """The first `service_from` that fits, if it leaves out periods that are worse than the rest."""
    first, demand = problem.service_from, mean_demands(problem)
    if key == "max_stockout_probability":
        missed = [own.periods[0] for own in limits_of(problem, key) if _excess(by_period, own)]
        return missed[-1] + 1 if missed[-1] < problem.periods else None
    for start in range(first + 1, problem.periods + 1):
        periods, later = range(start, problem.periods + 1), demand[start - 1 :].sum()
        most = (1 - getattr(problem, key)) * later if key == "min_fill_rate" else vars(problem)[key]
        if later > 0 and not _excess(by_period, Limit("", periods, most)):
            left_out, rest = by_period[first - 1 : start - 1], by_period[start - 1 :]
            return start if left_out.mean() > rest.mean() * (1 + RULE_SLACK) else None
    return None


def _first_arrival(problem: ItemProblem) -> int:
    """The first period that an order can serve; or the one after the last."""
    first = int(np.append(problem.may_order(), True).argmax()) + 1
    return min(first + problem.lead_time, problem.periods + 1)


# In words


def _unserved(problem: ItemProblem) -> list[str]:
    """The sentence on the counted periods before any order can arrive, if there are any."""
    periods = range(problem.service_from, _first_arrival(problem))
    return [f"No order can arrive in time for {_in_words(periods)}."] if periods else []


def _level(problem: ItemProblem, key: str, limits: Sequence[Limit], best: _Best) -> str:
    """The best level, rounded so that it can be given as the limit."""
    least = limits[0].most + best.excess
    if key == "max_stockout_probability":
        return _chance(problem, limits, best)
    if key == "min_fill_rate":
        share = 1 - _rounded_up(least / -limits[0].per_unit)
        level = f"The highest fill rate that any policy reaches is {100 * share:.10g} %."
    else:
        level = f"The least expected backlog that any policy reaches is {_rounded_up(least):.10g}."
    short = [t for t in problem.service_periods if best.by_period[t - 1] > 0]
    if len(short) == len(problem.service_periods):
        return level
    return f"{level} The best policy falls short in {_in_words(short)}."


def _chance(problem: ItemProblem, limits: Sequence[Limit], best: _Best) -> str:
    missed = [own.periods[0] for own in limits if _excess(best.by_period, own)]
    where = f"The policy with the fewest stockouts breaks it in {_in_words(missed)}"
    if any(limit.most == 0 and limit.periods[0] not in missed for limit in limits):
        where += " at least"
    if problem.service_from < (arrival := _first_arrival(problem)) <= missed[-1]:
        worst = _rounded_up(best.by_period[arrival - 1 :].max())
        where += f"; from period {arrival} on its chance is at most {worst:.10g}"
    if len({limit.most for limit in limits}) > 1:
        level = f"It can be met if all its values rise by {_rounded_up(best.excess):.10g}"
    else:
        least = _rounded_up(limits[0].most + best.excess)
        level = f"The lowest limit that can be met is {least:.10g}"
    caveat = ", perhaps only with randomized_policy" if best.may_need_randomizing else ""
    return f"{where}. {level}{caveat}."


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - _DIGITS)
    return math.ceil(value / unit - WHOLE) * unit


def _in_words(periods: Sequence[int]) -> str:
    """Name periods, as in "periods 1 and 2" or "periods 1, 4 to 9 and 12"."""
    runs = np.split(np.array(periods), np.flatnonzero(np.diff(periods) > 1) + 1)
    parts: list[str] = []
    for run in runs[:_MOST_RUNS]:
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    if more := sum(map(len, runs[_MOST_RUNS:])):
        parts.append(f"{more} more")
    listed = f"{', '.join(parts[:-1])} and {parts[-1]}" if parts[1:] else parts[0]
    return f"period {listed}" if len(periods) == 1 else f"periods {listed}"
