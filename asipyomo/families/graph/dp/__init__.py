"""The dynamic program on a graph.

The engine solves the process of `compile` on a grid. `by_pieces` holds each function by its corners
instead. That suits a tree, whose demands need no common step.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from asipyomo.core.arrays import Columns
from asipyomo.core.dp import policy
from asipyomo.core.dp import solve as engine
from asipyomo.core.errors import TooLargeError, UnsupportedError
from asipyomo.core.problem.base import rule_of
from asipyomo.core.problem.item import refuse_lost_in_transit
from asipyomo.core.result import Result
from asipyomo.families.graph.compile import Parameters, compile_problem
from asipyomo.families.graph.dp import by_pieces
from asipyomo.families.graph.problem import GraphProblem

_QUICK = 1_000_000  # states of a grid


def require(problem: GraphProblem) -> Callable[[GraphProblem], Result]:
    """The form of the recursion that is less work. If neither fits, the grid says why."""
    refuse_lost_in_transit("The dynamic program", problem)
    if rule_of(problem):
        _states_of_grid(problem)
        return on_grid
    fitting, refusals = [], []
    for work, form in ((_states_of_grid, on_grid), (by_pieces.require, by_pieces.solve)):
        try:
            fitting.append((work(problem), form))
        except (TooLargeError, UnsupportedError) as refusal:
            refusals.append(refusal)
        if fitting and fitting[0][0] <= _QUICK:
            break
    if not fitting:
        raise refusals[0]
    return min(fitting, key=lambda own: own[0])[1]


def solve(problem: GraphProblem) -> Result:
    return require(problem)(problem)


def _states_of_grid(problem: GraphProblem) -> float:
    return engine.require(compile_problem(problem))


def on_grid(problem: GraphProblem) -> Result:
    return policy.optimum(partial(compile_problem, problem), partial(_require_state, problem))


def _require_state(problem: GraphProblem, period: int, seen: Columns) -> None:
    parameters = Parameters(problem, {"state": np.unique(seen["state"])})
    parameters.windows[period - 1].require(period, seen)
