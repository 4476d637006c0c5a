"""Tells a cost of exactly 0, with rounding noise on it, from a cost that is merely small."""

from contextlib import suppress
from dataclasses import replace

from asipyomo.core.errors import TooLargeError
from asipyomo.core.evaluation.by_sampling import run_paths
from asipyomo.core.evaluation.by_state import evaluate
from asipyomo.core.family import system_of
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem, rule_of
from asipyomo.core.result import Result
from asipyomo.core.tolerances import SUM_NOISE

_PATHS = 200  # for the size of the costs that cancel


def without_noise(result: Result) -> Result:
    """Report 0 for a policy that costs nothing. Every other cost stays as its route found it."""
    problem, cost = result.problem, result.objective
    if problem is None or result.policy is None or not cost:
        return result
    if cost != result.expected_cost and not rule_of(problem):
        return result
    if abs(cost) > SUM_NOISE * problem.cost_scale():
        return result
    if not costs_nothing(problem, result.policy, cost):
        return result
    bound = 0.0 if result.status == "optimal" else result.bound
    return replace(result, objective=0.0, expected_cost=0.0, bound=bound)


def costs_nothing(problem: Problem, policy: Policy, claimed: float = 0.0) -> bool:
    """Whether the forward pass finds no cost, or only costs that the credits cancel."""
    with suppress(TooLargeError):
        net = evaluate(system_of(problem), policy).expected_cost
        if rule_of(problem):  # its costs may be negative, so the `claimed` sum has noise too
            parts = run_paths(system_of(problem), policy, _PATHS, 0).cost_split.values()
            return max(abs(net), abs(claimed)) <= SUM_NOISE * sum(map(abs, parts))
        if not net or not vars(problem).get("salvage_value"):
            return not net
        gross = evaluate(system_of(problem.without(("salvage_value",))), policy).expected_cost
        return abs(net) <= SUM_NOISE * gross
    return False
