"""The dynamic program as a Pyomo solver, ``SolverFactory("asipyomo.dp")``."""

import math
import time
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoReducedCostsError,
    NoSolutionError,
)

from asipyomo.core.arrays import Columns
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.evaluation.on_tree import follow
from asipyomo.core.family import family_of, system_of
from asipyomo.core.problem.base import TREE_KEYS
from asipyomo.core.route import DP
from asipyomo.core.runtime.progress import TimeUp, deadline
from asipyomo.modeling.build import own_model
from asipyomo.modeling.solver import suffixes
from asipyomo.modeling.solver.highs import Solver
from asipyomo.modeling.solver.scaled_pass import ScaledPass
from asipyomo.modeling.solver.to_arrays import Transfer
from asipyomo.modeling.solver.transformed import change_of
from asipyomo.modeling.tree.layout import Layout, layouts


def dp_decisions(layout: Layout) -> tuple[float, Columns]:
    """The DP's optimum, without the keys that only a tree honours, and its decisions by node.

    If no policy keeps a user's rule, the optimum is infinite and there are no decisions.
    """
    problem = layout.problem.without(TREE_KEYS)
    method = family_of(problem).method(DP)
    method.require(problem)
    result = method.solve(problem)
    if result.objective is None or result.policy is None:
        return math.inf, {}
    return result.objective, follow(system_of(problem), layout.tree, result.policy).actions


def is_unchanged(model: Any, transfer: Transfer) -> bool:
    """True if `model` is just what its problem builds: no row, bound or cost differs."""
    blocks = layouts(model)
    if len(blocks) != 1 or change_of(model):
        return False
    layout = blocks[0]
    fresh = own_model(layout.problem, layout.formulation, tree=layout.tree)
    if layout.block.order_bound.value < fresh.order_bound.value:
        return False
    fresh.order_bound.set_value(layout.block.order_bound.value)
    return transfer.program.same_as(Transfer(fresh).program)


class _Values(SolutionLoader):
    def __init__(self, model: Any, values: ComponentMap) -> None:
        self._model, self._values = model, values

    def get_number_of_solutions(self) -> int:
        return int(bool(self._values))

    def get_vars(self, vars_to_load: Any = None) -> ComponentMap:
        if not self._values:
            raise NoSolutionError
        wanted = self._values if vars_to_load is None else vars_to_load
        return ComponentMap((variable, self._values[variable]) for variable in wanted)

    def get_duals(self, cons_to_load: Any = None) -> Any:
        raise NoDualsError

    def get_reduced_costs(self, vars_to_load: Any = None) -> Any:
        raise NoReducedCostsError

    def load_import_suffixes(self) -> None:
        suffixes.forget(self._model)
        if suffixes.imported(self._model, "dual"):
            raise NoDualsError
        if suffixes.imported(self._model, "rc"):
            raise NoReducedCostsError


def solve_by_recursion(model: Any, config: Any) -> Results:
    """Errors follow those of Pyomo's own solvers. Like a MIP solver, this one has no duals."""
    began, transfer = time.perf_counter(), Transfer(model)
    if config.solver_options:
        raise UnsupportedError("The dynamic program takes no solver options; remove them.")
    if not is_unchanged(model, transfer):
        raise UnsupportedError(
            "The dynamic program solves one problem as it was built, and this model has other "
            "rows, bounds or costs. Use asipyomo.solve(model) or a MIP solver."
        )
    (layout,) = layouts(model)
    family_of(layout.problem).method(DP).require(layout.problem)
    results, values = Results(), ComponentMap()
    results.solver_config = config
    try:
        with deadline(config.time_limit):
            cost, actions = dp_decisions(layout)
        results.termination_condition = TerminationCondition.provenInfeasible
    except TimeUp:
        results.termination_condition, actions = TerminationCondition.maxTimeLimit, {}
    if actions:
        x = ScaledPass(transfer, [layout], Solver()).completed(actions)
        values.update(zip(transfer.variables, x.tolist()))
        results.termination_condition = TerminationCondition.convergenceCriteriaSatisfied
        results.solution_status = SolutionStatus.optimal
        results.incumbent_objective = results.objective_bound = transfer.sense * cost
    results.solver_log = (
        f"asipyomo.dp: {results.termination_condition.name}, "
        f"objective {results.incumbent_objective}\n"
    )
    for stream in config.tee:
        stream.write(results.solver_log)
    results.solution_loader = _Values(model, values)
    results.timing_info.wall_time = time.perf_counter() - began
    if not values and config.raise_exception_on_nonoptimal_result:
        raise NoOptimalSolutionError
    if config.load_solutions:
        if not values:
            raise NoFeasibleSolutionError
        results.solution_loader.load_solution()
    return results
