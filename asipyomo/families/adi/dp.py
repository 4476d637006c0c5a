"""The dynamic program of Gallego and Özer: the engine, on the process of `compile`."""

from functools import partial

from asipyomo.core.dp import policy
from asipyomo.core.dp import solve as engine
from asipyomo.core.result import Result
from asipyomo.families.adi.compile import compile_problem
from asipyomo.families.adi.problem import AdiProblem


def require(problem: AdiProblem) -> None:
    engine.require(compile_problem(problem))


def solve(problem: AdiProblem) -> Result:
    return policy.optimum(partial(compile_problem, problem))
