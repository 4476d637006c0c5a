"""Finds a `demand_step` or `demand_branches` with which a problem that is too large would fit."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile

from asipyomo.core.errors import InputError, TooLargeError, UnsupportedError
from asipyomo.core.limits import limit, limits
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.tree_building import require_tree
from asipyomo.core.steps import round_steps

_MOST_BRANCHES = 9
_SPARE = 4  # a grid may have to be widened, and `check` needs room for a second one


def step_advice(problem: Problem, tests: Sequence[Callable[[Problem], object]]) -> str:
    """A sentence with the finest round step at which one of the `tests` passes, or nothing."""
    if "demand_step" not in type(problem).model_fields:
        return ""
    draws = {id(draw): draw for draw in problem.process().tables()}
    mean = max(draw.mean for draw in draws.values())
    if not mean:
        return ""
    finest = max(1.5 * (vars(problem)["demand_step"] or 0), mean / 100_000)
    steps = [*takewhile(lambda step: step <= mean, round_steps(finest))]
    found = None
    for step in reversed(steps):  # coarse tables are quick to make
        if (coarse := _fitting(problem, tests, demand_step=step)) is None:
            break
        found = step, bool(coarse.rounding_notes())
    if found is None:
        return ""
    cost = (
        "though that changes demand by more than 1 %"
        if found[1]
        else "and changes demand by under 1 %"
    )
    return f"It fits with demand_step = {found[0]:g}, {cost}."


def branch_advice(problem: Problem, tests: Sequence[Callable[[Problem], object]]) -> str:
    """A sentence with the most branches at which the tree fits and a test passes, or nothing."""
    if "demand_branches" not in type(problem).model_fields:
        return ""
    values = max(map(len, problem.process().tables()))
    found = None
    for most in range(2, min(values, _MOST_BRANCHES + 1)):
        few = _fitting(problem, [lambda own: require_tree(own.process())], demand_branches=most)
        if few is None or _fitting(few, tests) is None:
            break
        found = most
    if found is None:
        return ""
    return f"It fits with demand_branches = {found} or fewer, which simplifies each distribution."


def _fitting(
    problem: Problem, tests: Sequence[Callable[[Problem], object]], **keys: float
) -> Problem | None:
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        coarse = problem.replace(**keys)
        for test in tests:
            with (
                suppress(TooLargeError, UnsupportedError),
                limits(max_megabytes=limit("max_megabytes") / _SPARE),
            ):
                test(coarse)
                return coarse
    return None
