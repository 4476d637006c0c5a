"""Calls a solver through any of Pyomo's interfaces, and reads what it did.

A call leaves the solution in the model. Its row has the solver's own word for how it ended, its
objective, bound, nodes and seconds, and `loaded`, which says whether there are values.
"""

import math
import re
import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from asipyomo.analysis.bench.isolation import Row
from asipyomo.analysis.bench.solvers import Solver

# Where Pyomo's results lack the nodes, they are read from the solver's own object.
_NODES: dict[str, Callable[[Any], float]] = {
    "highs": lambda own: own.getInfo().mip_node_count,
    "gurobi": lambda own: own.NodeCount,
    "cplex": lambda own: own.solution.progress.get_num_nodes_processed(),
    "xpress": lambda own: own.attributes.nodes,
}
_LOGGED_NODES = {"cbc": r"Enumerated nodes:\s+(\d+)", "glpk": r"(?m)^\+.*\(\d+; (\d+)\)"}
_WITH_VALUES = ("optimal", "feasible", "maxTimeLimit", "maxIterations", "maxEvaluations", "other")


def call(solver: Solver, created: Any, model: Any, options: dict[str, Any], seconds: float) -> Row:
    row = (_new if solver.is_new else _old)(solver, created, model, options, seconds)
    own = getattr(created, "_solver_model", None) or getattr(created, "_cplex_model", None)
    if row.get("nodes") is None and solver.brand.name in _NODES:
        with suppress(Exception):  # an LP has no such figure, and each solver says so differently
            row["nodes"] = _NODES[solver.brand.name](own)
    return row | {"solver_version": _version(solver, created)}


def _version(solver: Solver, created: Any) -> str:
    """The solver's own version. For SCIP, Pyomo would give that of PySCIPOpt."""
    if solver.brand.name == "scip" and solver.is_new:
        from pyscipopt import Model

        own = Model()
        return f"{own.getMajorVersion()}.{own.getMinorVersion()}.{own.getTechVersion()}"
    return ".".join(map(str, created.version() or ()))


def _new(solver: Solver, created: Any, model: Any, options: dict[str, Any], seconds: float) -> Row:
    results = created.solve(
        model,
        time_limit=seconds,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    loaded = results.incumbent_objective is not None
    try:
        if loaded:
            for variable, value in results.solution_loader.get_vars().items():
                if not variable.fixed:  # that is a constant of the model
                    variable.set_value(value, skip_validation=True)
    except Exception:  # it claims an objective, and has no values for it
        loaded = False
    extra, timing = results.extra_info.value(), results.timing_info.value()
    names = ("mip_node_count", "NNodes", "NodeCount", "node_count")
    own = [value for key, value in timing.items() if key.endswith("_time") and key != "wall_time"]
    return {
        "message": results.termination_condition.name,
        "objective": results.incumbent_objective,
        "bound": results.objective_bound,
        "nodes": next((extra[key] for key in names if key in extra), None),
        "seconds": own[0] if own else None,
        "loaded": loaded,
    }


def _old(solver: Solver, created: Any, model: Any, options: dict[str, Any], seconds: float) -> Row:
    """Most of these ignore ``timelimit``. A program that gets it is killed a second after it."""
    arguments: dict[str, Any] = {"options": options, "load_solutions": False}
    if solver.brand.seconds and not str(solver.interface).startswith("appsi"):
        clock = {"timeMode": "elapsed"} if solver.brand.name == "cbc" else {}
        arguments["options"] = {solver.brand.seconds: seconds, **clock, **options}
    else:
        arguments["timelimit"] = seconds if solver.brand.seconds else math.ceil(seconds)
    if isinstance(created, PersistentSolver):
        created.set_instance(model)
    try:
        results, log = _solve_with_log(created, model, arguments)
    except subprocess.TimeoutExpired:
        return {"status": "out-of-time", "message": "It ran past its time limit, and was killed."}
    ending = str(results.solver.termination_condition)
    search = results.solver.statistics.branch_and_bound
    loaded = bool(len(results.solution)) and ending in _WITH_VALUES
    claimed = _number(results.problem.upper_bound) if loaded or ending == "optimal" else None
    if loaded and claimed is None:  # the solution may be a blank one
        loaded = bool(results.solution(0).variable)
    if loaded:
        listed = [_number(own.get("Value")) for own in results.solution(0).objective.values()]
        results.solver.status = pyo.SolverStatus.ok
        with LoggingIntercept(module="pyomo"):
            model.solutions.load_from(results)
        known = (*listed, claimed, pyo.value(model.objective, exception=False))
        claimed = next((value for value in known if value is not None), None)
    logged = re.findall(_LOGGED_NODES.get(solver.brand.name, "(?!)"), log)
    clocks = (getattr(results.solver, name, None) for name in ("wallclock_time", "time"))
    return {
        "message": ending,
        "objective": claimed,
        "bound": _number(results.problem.lower_bound),
        "nodes": int(logged[-1]) if logged else _number(search.number_of_created_subproblems),
        "seconds": next(filter(None, map(_number, clocks)), None),
        "loaded": loaded,
    }


def _solve_with_log(created: Any, model: Any, arguments: dict[str, Any]) -> tuple[Any, str]:
    """The results, and what the solver printed if it is a program."""
    if not isinstance(created, SystemCallSolver):
        return created.solve(model, **arguments), ""
    with TemporaryDirectory() as folder:
        log = Path(folder, "solver.log")
        results = created.solve(model, logfile=str(log), **arguments)
        return results, log.read_text(errors="replace") if log.exists() else ""


def _number(value: Any) -> Any:
    return value if isinstance(value, int | float) and math.isfinite(value) else None
