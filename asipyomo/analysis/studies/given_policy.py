"""Turns what a user gives as a policy, a result or a function, into one that fits the problem."""

from collections.abc import Callable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from asipyomo.core.arrays import Columns, distinct, take
from asipyomo.core.errors import InputError
from asipyomo.core.evaluation.by_sampling import on_tree_of
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.family import system_of
from asipyomo.core.numbers import number
from asipyomo.core.policy.base import FunctionPolicy, Policy, TreePolicy
from asipyomo.core.problem.base import Problem, rule_of, with_rule
from asipyomo.core.result import Result
from asipyomo.core.rules.compiled import AFTER


def under_rule_of(problem: Problem, given: object) -> Problem:
    """A problem without a rule takes the one that a `given` policy or result was made for."""
    own = rule_of(given.problem) if isinstance(given, Policy | Result) else None
    return with_rule(problem, own) if own and rule_of(problem) is None else problem


def policy_from(given: Any, system: System[Any]) -> Policy:
    if isinstance(given, Result):
        if given.policy is None:
            raise InputError(f"There is no policy to follow: the status is {given.status!r}.")
        given = given.policy
    if isinstance(given, Policy):
        if given.problem is not None and not _fits(system_of(given.problem), system):
            raise InputError(
                "The policy is for another model, horizon, window or set of states. Solve this "
                "problem first, or give a function."
            )
        if isinstance(given, TreePolicy) and given.problem != system.problem:
            if rule_of(given.problem) is not rule_of(system.problem):  # its costs no longer hold
                given = TreePolicy(given.tree, {k: given.actions[k] for k in ("order", "setup")})
            return on_tree_of(system, given)
        own = {} if given.problem is None else system_of(given.problem).counters()
        for name in (
            name for name, most in system.counters().items() if most > own.get(name, most)
        ):
            less = "fewer orders" if name == "orders_left" else f"a smaller {name}"
            raise InputError(f"The policy allows {less} than this problem. Solve this one first.")
        return given
    if not callable(given):
        raise InputError(f"{given!r:.60} is no policy. Give a Policy, a Result or a function.")
    return FunctionPolicy(system.process.periods, partial(_decide, given, system))


def _fits(own: System[Any], other: System[Any]) -> bool:
    """Whether a policy for one system sees what it needs in the other. It may ignore counters."""

    def shape(system: System[Any]) -> tuple[Any, ...]:
        seen = set(system.observe(1, system.start()))
        if system.rule and not own.rule:
            seen -= {counter.name for counter in system.rule.counters}
        return system.problem.model, system.problem.periods, system.process.vocabulary, seen

    return shape(own) == shape(other)


def _decide(
    function: Callable[[Any], Any], system: System[Any], period: int, seen: Columns
) -> Columns:
    """Call a user's function once for each distinct state."""
    rows, group = distinct(seen)
    states = system.process.as_given(take(seen, rows))
    answers = [
        _ask(function, system, SimpleNamespace(period=period, **dict(zip(states, values))))
        for values in zip(*states.values())
    ]
    names = dict.fromkeys(name for answer in answers for name in answer)
    if "setup" in names:
        answers = [{"setup": float(answer.get("order", 0) > 0), **answer} for answer in answers]
    unset = {name: np.nan if name.endswith(AFTER) else 0.0 for name in names}
    return {name: np.array([x.get(name, unset[name]) for x in answers])[group] for name in names}


def _ask(
    function: Callable[[Any], Any], system: System[Any], state: SimpleNamespace
) -> dict[str, float]:
    names, counters = system.orders, system.rule.counters if system.rule else ()
    try:
        answer = function(state)
    except Exception as error:
        raise InputError(f"The policy function raised {error!r} for {vars(state)}.") from error
    if not isinstance(answer, Mapping):
        values = answer if isinstance(answer, tuple | list) else [answer]
        answer = dict(zip(names, values)) if len(values) == len(names) else {"": 0}
    try:
        if not set(answer) <= {*names, "setup", *(own.name + AFTER for own in counters)}:
            raise ValueError(f"it must give {' and '.join(names)}")
        return {k: float(bool(v)) if k == "setup" else number(v, 0) for k, v in answer.items()}
    except ValueError as error:
        raise InputError(
            f"The policy function's answer for {vars(state)} is wrong: {error}."
        ) from None
