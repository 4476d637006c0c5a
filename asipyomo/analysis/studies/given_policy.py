"""Turns what a user gives as a policy, a result or a function, into one that fits the problem."""

from collections.abc import Callable, Mapping, Sequence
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
from asipyomo.core.problem.base import Problem
from asipyomo.core.result import Result


def policy_from(given: Any, system: System[Any]) -> Policy:
    if isinstance(given, Result):
        if given.policy is None:
            raise InputError(f"There is no policy to follow: the status is {given.status!r}.")
        given = given.policy
    if isinstance(given, Policy):
        if given.problem is not None and _shape(given.problem) != _shape(system.problem):
            raise InputError(
                "The policy is for another model, horizon, window or set of states. Solve this "
                "problem first, or give a function."
            )
        if isinstance(given, TreePolicy) and given.problem != system.problem:
            return on_tree_of(system, given)
        if given.problem is not None and any(
            most > system_of(given.problem).counters()[name]
            for name, most in system.counters().items()
        ):
            raise InputError(
                "The policy allows fewer orders than this problem. Solve this one first."
            )
        return given
    if not callable(given):
        raise InputError(f"{given!r:.60} is no policy. Give a Policy, a Result or a function.")
    return FunctionPolicy(system.process.periods, partial(_decide, given, system))


def _shape(problem: Problem) -> tuple[Any, ...]:
    system = system_of(problem)
    seen = system.observe(1, system.start())
    return problem.model, problem.periods, system.process.vocabulary, list(seen)


def _decide(
    function: Callable[[Any], Any], system: System[Any], period: int, seen: Columns
) -> Columns:
    """Call a user's function once for each distinct state."""
    rows, group = distinct(seen)
    states = system.process.as_given(take(seen, rows))
    answers = [
        _ask(function, system.orders, SimpleNamespace(period=period, **dict(zip(states, values))))
        for values in zip(*states.values())
    ]
    names = dict.fromkeys(name for answer in answers for name in answer)
    if "setup" in names:
        answers = [{"setup": float(answer.get("order", 0) > 0), **answer} for answer in answers]
    return {name: np.array([answer.get(name, 0.0) for answer in answers])[group] for name in names}


def _ask(
    function: Callable[[Any], Any], names: Sequence[str], state: SimpleNamespace
) -> dict[str, float]:
    try:
        answer = function(state)
    except Exception as error:
        raise InputError(f"The policy function raised {error!r} for {vars(state)}.") from error
    if not isinstance(answer, Mapping):
        values = answer if isinstance(answer, tuple | list) else [answer]
        answer = dict(zip(names, values)) if len(values) == len(names) else {"": 0}
    try:
        if not set(answer) <= {*names, "setup"}:
            raise ValueError(f"it must give {' and '.join(names)}")
        return {k: float(bool(v)) if k == "setup" else number(v, 0) for k, v in answer.items()}
    except ValueError as error:
        raise InputError(
            f"The policy function's answer for {vars(state)} is wrong: {error}."
        ) from None
