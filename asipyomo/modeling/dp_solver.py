"""The dynamic program as a Pyomo solver, ``SolverFactory("asipyomo.dp")``."""

import time
from importlib.metadata import version
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader

from asipyomo.core.arrays import Columns
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.family import family_of, system_of
from asipyomo.core.plan import follow
from asipyomo.core.problem import TREE_KEYS
from asipyomo.core.progress import TimeUp, deadline
from asipyomo.modeling.build import tree_model
from asipyomo.modeling.highs import Solver
from asipyomo.modeling.layout import Layout, layouts
from asipyomo.modeling.run import Run
from asipyomo.modeling.transfer import Transfer


def dp_decisions(layout: Layout) -> tuple[float, Columns]:
    """The DP's optimum, without the keys that only a tree honours, and its decisions by node."""
    problem = layout.problem.without(TREE_KEYS)
    method = family_of(problem).methods["dp"]
    method.require(problem)
    result = method.solve(problem)
    return result.objective, follow(system_of(problem), layout.tree, result.policy).actions


def is_unchanged(model: Any, transfer: Transfer) -> bool:
    """True if `model` is just what its problem builds: no row, bound or cost differs."""
    blocks = layouts(model)
    if len(blocks) != 1:
        return False
    layout = blocks[0]
    fresh = tree_model(layout.problem, layout.formulation, tree=layout.tree)
    if layout.block.order_bound.value < fresh.order_bound.value:
        return False
    fresh.order_bound.set_value(layout.block.order_bound.value)
    return transfer.program.same_as(Transfer(fresh).program)


class _Values(SolutionLoader):
    def __init__(self, model: Any, values: ComponentMap) -> None:
        self._pyomo_model, self._values = model, values

    def get_number_of_solutions(self) -> int:
        return int(bool(self._values))

    def get_vars(self, vars_to_load: Any = None) -> ComponentMap:
        wanted = self._values if vars_to_load is None else vars_to_load
        return ComponentMap((variable, self._values[variable]) for variable in wanted)


@SolverFactory.register("asipyomo.dp", doc="asipyomo's dynamic program, for unchanged tree models")
class DynamicProgram(SolverBase):
    """Solves the block's problem by recursion, and loads the decisions into its variables."""

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("asipyomo").split(".")[:3])

    def solve(self, model: Any, **options: Any) -> Results:
        config, began = self.config(value=options), time.perf_counter()
        if config.solver_options:
            raise UnsupportedError("The dynamic program takes no solver options; remove them.")
        transfer = Transfer(model)
        if not is_unchanged(model, transfer):
            raise UnsupportedError(
                "The dynamic program solves one problem as it was built, and this model has other "
                "rows, bounds or costs. Use asipyomo.solve(model) or a MIP solver."
            )
        (layout,) = layouts(model)
        family_of(layout.problem).methods["dp"].require(layout.problem)
        results = Results()
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config = config
        values = ComponentMap()
        try:
            with deadline(config.time_limit):
                cost, actions = dp_decisions(layout)
        except TimeUp:
            results.termination_condition = TerminationCondition.maxTimeLimit
        else:
            values.update(
                zip(
                    transfer.variables,
                    Run(transfer, [layout], Solver()).completed(actions).tolist(),
                )
            )
            results.termination_condition = TerminationCondition.convergenceCriteriaSatisfied
            results.solution_status = SolutionStatus.optimal
            results.incumbent_objective = results.objective_bound = cost
        results.solution_loader = _Values(model, values)
        if values and config.load_solutions:
            results.solution_loader.load_vars()
        results.timing_info.wall_time = time.perf_counter() - began
        return results
