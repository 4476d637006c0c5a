"""The dynamic program of Atasoy, Güllü and Tan, equations (1) and (2).

Random demand and rules on the size of an order go to the engine, as the process of `compile`.
Known demand without such rules needs only the cumulative-demand points; see `known_demand`.
"""

from functools import partial

from asipyomo.core.dp import policy
from asipyomo.core.dp import solve as engine
from asipyomo.core.mdp.form import InventoryMDP
from asipyomo.core.problem.item import refuse_lost_in_transit
from asipyomo.core.result import Result
from asipyomo.families.asi.compile import compile_problem
from asipyomo.families.asi.dp import known_demand, known_policy
from asipyomo.families.asi.problem import AsiProblem


def require(problem: AsiProblem) -> None:
    refuse_lost_in_transit("The dynamic program", problem)
    if problem.needs_grid:
        engine.require(compile_problem(problem))
    else:
        known_demand.require(problem)


def solve(problem: AsiProblem) -> Result:
    if problem.needs_grid:
        return policy.optimum(partial(_compiled, problem))
    recursion = known_demand.Recursion(problem)
    return Result.optimal(recursion.cost, known_policy.policy_of(recursion))


def _compiled(problem: AsiProblem, parts: object) -> InventoryMDP:
    """The problem's process, which has every information state whatever `parts` are asked for."""
    return compile_problem(problem)
