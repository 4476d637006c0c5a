"""Tells a cost of exactly 0, with rounding noise on it, from a cost that is merely small."""

from contextlib import suppress
from dataclasses import replace

from asipyomo.core.errors import TooLargeError
from asipyomo.core.evaluation.by_state import evaluate
from asipyomo.core.family import system_of
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem
from asipyomo.core.result import Result
from asipyomo.core.tolerances import SUM_NOISE


def without_noise(result: Result) -> Result:
    """Report 0 for a policy that costs nothing. Every other cost stays as its route found it."""
    problem, cost = result.problem, result.objective
    if problem is None or result.policy is None or not cost or cost != result.expected_cost:
        return result
    if abs(cost) > SUM_NOISE * problem.cost_scale() or not costs_nothing(problem, result.policy):
        return result
    bound = 0.0 if result.status == "optimal" else result.bound
    return replace(result, objective=0.0, expected_cost=0.0, bound=bound)


def costs_nothing(problem: Problem, policy: Policy) -> bool:
    """Whether the forward pass finds no cost, or only costs that the credits cancel."""
    with suppress(TooLargeError):
        net = evaluate(system_of(problem), policy).expected_cost
        if not net or not vars(problem).get("salvage_value"):
            return not net
        gross = evaluate(system_of(problem.without(("salvage_value",))), policy).expected_cost
        return abs(net) <= SUM_NOISE * gross
    return False
