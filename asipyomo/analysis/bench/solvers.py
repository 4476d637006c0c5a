"""One way to call any Pyomo solver, old interface or new, and to read what it did."""

import math
import time
from importlib.util import find_spec
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

from asipyomo.analysis.bench.isolation import Row
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.modeling.solver.highs import Solver

# By the start of a solver's name: its options for the seed and the relative gap, and its source.
_KNOWN = {
    "highs": ("random_seed", "mip_rel_gap", "pip install highspy"),
    "scip": ("randomization/randomseedshift", "limits/gap", "pip install pyscipopt"),
    "gurobi": ("Seed", "MIPGap", "pip install gurobipy, and add a licence"),
    "cplex": ("randomseed", "mip_tolerances_mipgap", "install CPLEX and put it on PATH"),
    "cbc": ("randomCbcSeed", "ratioGap", "install CBC, as with apt-get install coinor-cbc"),
    "glpk": ("seed", "mipgap", "install GLPK, as with apt-get install glpk-utils"),
}
_STATUS = {
    "convergenceCriteriaSatisfied": "optimal",
    "optimal": "optimal",
    "provenInfeasible": "infeasible",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
}


def _about(name: str) -> tuple[str | None, str | None, str]:
    other = None, None, "install it so that Pyomo finds it; `pyomo help --solvers` lists the names"
    return next(
        (about for start, about in _KNOWN.items() if name.removeprefix("appsi_").startswith(start)),
        other,
    )


def _create(name: str) -> tuple[Any, bool]:
    """The solver, and whether it has the new interface."""
    name = "scip_direct" if name == "scip" and find_spec("pyscipopt") else name
    return (NewFactory(name), True) if name in NewFactory else (pyo.SolverFactory(name), False)


def require(name: str, options: dict[str, Any], seed: int) -> None:
    """Fail now for what would fail in every run, or be ignored."""
    with LoggingIntercept(module="pyomo"):
        solver, new = _create(name)
        available = solver.available() if new else solver.available(exception_flag=False)
    if not available:
        raise UnsupportedError(
            f"The solver {name!r} is not available. To get it: {_about(name)[2]}."
        )
    if seed and _about(name)[0] is None:
        raise InputError(
            f"The seed option of {name!r} is not known. Give it with --options instead."
        )
    if "highs" in name:
        Solver(options)


def call(name: str, model: Any, options: dict[str, Any], seed: int, time_limit: float) -> Row:
    solver, new = _create(name)
    seed_option, gap_option, _ = _about(name)
    # At a default gap of 1e-4, an honest solver would be flagged as wrong.
    defaults = {gap_option: 0.0, **({seed_option: seed} if seed else {})}
    options = {key: value for key, value in defaults.items() if key} | options
    began = time.perf_counter()
    row = (_call_new if new else _call_old)(solver, model, options, time_limit)
    seconds = time.perf_counter() - began
    inside = min(row.pop("seconds") or seconds, seconds)
    for key in ("objective", "bound"):
        row[key] = row[key] if row[key] is not None and abs(row[key]) < 1e19 else None
    stopped = "no-solution" if row["objective"] is None else "feasible"
    return {
        **row,
        "status": _STATUS.get(row["message"], stopped),
        "transfer_seconds": round(seconds - inside, 4),
        "solve_seconds": round(inside, 4),
        "solver_version": ".".join(map(str, solver.version() or ())),
    }


def _call_new(solver: Any, model: Any, options: dict[str, Any], time_limit: float) -> Row:
    results = solver.solve(
        model,
        time_limit=time_limit,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    extra, timing = results.extra_info.value(), results.timing_info.value()
    nodes = next(
        (extra[key] for key in ("mip_node_count", "NNodes", "NodeCount") if key in extra), None
    )
    own = [value for key, value in timing.items() if key.endswith("_time") and key != "wall_time"]
    return {
        "message": results.termination_condition.name,
        "objective": results.incumbent_objective,
        "bound": results.objective_bound,
        "nodes": None if nodes is None else max(int(nodes), 0),
        "seconds": own[0] if own else None,
    }


def _call_old(solver: Any, model: Any, options: dict[str, Any], time_limit: float) -> Row:
    results = solver.solve(
        model, options=options, timelimit=math.ceil(time_limit), load_solutions=False
    )
    objective = None
    if len(results.solution) and str(results.solver.termination_condition) in (
        "optimal",
        "feasible",
        "maxTimeLimit",
    ):
        with LoggingIntercept(module="pyomo"):
            model.solutions.load_from(results)
        objective = pyo.value(model.objective, exception=False)

    def number(value: Any) -> Any:
        return value if isinstance(value, int | float) else None

    search = results.solver.statistics.branch_and_bound
    return {
        "message": str(results.solver.termination_condition),
        "objective": objective,
        "bound": number(results.problem.lower_bound),
        "nodes": number(search.number_of_created_subproblems),
        "seconds": number(getattr(results.solver, "time", None)),
    }
