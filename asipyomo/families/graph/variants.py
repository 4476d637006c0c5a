"""The problems that a graph is compared with, to find what its information is worth."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem, rule_of
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.core.tolerances import WHOLE
from asipyomo.families.graph.problem import GraphProblem

_MOST_WINDOWS = 20_000  # in all periods of a problem whose whole future is announced


def windows(problem: GraphProblem, longest: int | None) -> tuple[str, dict[int, Problem]]:
    longest = max(problem.info_horizon, 3) if longest is None else longest
    lengths = range(min(longest, problem.periods - 1) + 1)
    return "info_horizon", {m: problem.replace(info_horizon=m) for m in lengths}


def clairvoyant(problem: GraphProblem) -> Problem | None:
    process = problem.process()
    few = process.path_counts(problem.periods)[-1] * problem.periods <= _MOST_WINDOWS
    known = all(len(table) == 1 for table in process.tables())
    return problem.replace(info_horizon=problem.periods) if few and known else None


def _rates(problem: GraphProblem) -> dict[str, Array]:
    keys = ("holding_cost", problem.shortage_key, "fixed_cost", "unit_cost", "order_capacity")
    return {key: problem.by_state(key) for key in keys}


def _path(problem: GraphProblem, by_period: Mapping[str, Sequence[Any] | Array]) -> Problem:
    """The problem with one state for each period, named by its number."""
    if (rule := rule_of(problem)) and rule.reads_state:
        raise UnsupportedError(f"{rule.title} needs the names of the states.")
    states = {
        t: {key: own[t - 1] for key, own in by_period.items()}
        | {"next": t + 1 if t < problem.periods else None}
        for t in range(1, problem.periods + 1)
    }
    return problem.replace(states=states, start=1, info_horizon=0)


def foreseen(problem: GraphProblem, path: ScenarioTree) -> Problem:
    states = np.concatenate([problem.process().seen(info)["state"] for info in path.flags])
    rates = {key: own[states] for key, own in _rates(problem).items()}
    return _path(problem, {**rates, "demand": path.draws["demand"]})


def mean_value(problem: GraphProblem) -> Problem:
    """The mean-value problem: sure supply at the largest capacity, at the costs with supply."""
    process, rates = problem.process(), _rates(problem)
    by_period: dict[str, list[float]] = {key: [] for key in rates}
    for states, mass in zip(process.reached, process.chances):
        selling = states[process.supplied[states]]
        for key, own in rates.items():
            of_orders = key in ("fixed_cost", "unit_cost") and mass[selling].any()
            counted = selling if of_orders else states
            if key == "order_capacity":
                by_period[key].append(own[states].max() or np.inf)
            else:
                by_period[key].append(float(np.average(own[counted], weights=mass[counted])))
    demand = [draws["demand"].rounded_mean for draws in process.marginals]
    return _path(problem, {**by_period, "demand": demand})


def on_means(problem: GraphProblem, policy: Policy, period: int, seen: Columns) -> Columns:
    """The order of the `mean_value` problem, cut down to what the real state allows."""
    nothing = seen["states_ahead"][:, :0]
    own = {**seen, "state": np.full(len(nothing), period - 1), "states_ahead": nothing}
    most = problem.by_state("order_capacity")[seen["state"]]
    action = policy.decide(period, own)
    order = np.minimum(action["order"], most)
    if lot := problem.order_multiple:
        order = lot * np.floor(order / lot + WHOLE)
    order = order * (order >= (problem.min_order or 0) * (1 - WHOLE))
    return action if np.array_equal(order, action["order"]) else {"order": order}
