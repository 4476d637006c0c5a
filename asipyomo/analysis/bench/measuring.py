"""One run of a benchmark, inside its worker."""

import platform
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from asipyomo.analysis.bench import programs, solvers, through_pyomo
from asipyomo.analysis.bench.isolation import Row
from asipyomo.analysis.bench.judging import judge, of_solution
from asipyomo.analysis.bench.model_files import ModelFile
from asipyomo.analysis.bench.solvers import Solver
from asipyomo.analysis.bench.suite import reference_for
from asipyomo.analysis.models import build_model
from asipyomo.core.errors import InputError
from asipyomo.core.problem.base import Problem
from asipyomo.core.route import FormulationName
from asipyomo.core.runtime.progress import deadline
from asipyomo.modeling import export
from asipyomo.modeling.solver import highs
from asipyomo.modeling.solver.pieces import optimise
from asipyomo.modeling.solver.to_arrays import Transfer
from asipyomo.modeling.solver.violations import violations

_OPTIMAL = ("convergencecriteriasatisfied", "optimal solution found", "gap limit reached")
_INFEASIBLE = ("proveninfeasible", "infeasibleorunbounded", "infeasible or unbounded")
_STATUS = {  # by what the solvers say
    **dict.fromkeys(("optimal", *_OPTIMAL), "optimal"),
    **dict.fromkeys(("infeasible", "primal infeasible or unbounded", *_INFEASIBLE), "infeasible"),
    "unbounded": "unbounded",
}


def measure(
    problem: Problem,
    formulation: FormulationName,
    solver: str,
    options: dict[str, Any],
    seed: int,
    time_limit: float,
    executable: str | None = None,
) -> Iterator[Row]:
    """The solver's figures come before all other work, so that a hard limit spares them."""
    packages = [f"{name} {version(name)}" for name in ("asipyomo", "pyomo")]
    yield {"versions": ", ".join([*packages, f"python {platform.python_version()}"])}
    chosen = solvers.find(solver, options, executable)
    created = chosen.interface and chosen.create()
    if binary := chosen.binary(created):
        yield {"binary": str(binary), "binary_hash": solvers.fingerprint(binary)}
    began = time.perf_counter()
    model = build_model(problem, formulation)
    yield {"build_seconds": round(time.perf_counter() - began, 4)}
    if solver != "asipyomo.dp":  # which takes only a model as it was built
        export.prepare(model, changed=False)
    verified: Callable[[], Row]
    with tempfile.TemporaryDirectory() as folder:
        began, options = time.perf_counter(), chosen.options(options, seed)
        if created:
            row = through_pyomo.call(chosen, created, model, options, time_limit)
            verified = partial(_values_in, model) if row.pop("loaded", False) else dict
        else:
            row, verified = _by_program(chosen, model, Path(folder), options, time_limit)
        yield (row := _figures(row, time.perf_counter() - began) | _peak_memory())
        if row["status"] == "out-of-time":
            return
        row |= {"recomputed": None} | verified()
    yield row | judge(row, None)
    reference = reference_for(problem, formulation)
    yield judge(row, reference)
    yield from _about_the_model(
        model, reference.best if reference else row["objective"], time_limit
    )


def _values_in(model: Any) -> Row:
    """Judge the model's values. One that is not set is 0, since many solvers leave those out."""
    transfer = Transfer(model)
    program, x = transfer.program, np.array([own.value or 0 for own in transfer.variables], float)
    found = violations(program, x, transfer.name_of, lambda k: transfer.variables[k].name)
    return of_solution(program.objective(x), found)


def _by_program(
    solver: Solver, model: Any, folder: Path, options: dict[str, Any], seconds: float
) -> tuple[Row, Callable[[], Row]]:
    export.write(model, folder / programs.MODEL)
    try:
        row, solution = programs.call(solver, folder, options, seconds)
    except InputError as error:
        raise RuntimeError(f"its solution file cannot be read: {error}") from None

    def verified() -> Row:
        if solution.values is None:
            return {}
        try:
            return of_solution(*ModelFile.read(folder / programs.MODEL).judge(solution.values))
        except InputError as error:
            return {"fault": str(error)}

    return row, verified


def _figures(row: Row, seconds: float) -> Row:
    inside = min(row.pop("seconds", None) or seconds, seconds)
    for key in ("objective", "bound"):
        row[key] = row[key] if row.get(key) is not None and abs(row[key]) < 1e19 else None
    stopped = "no-solution" if row["objective"] is None else "feasible"
    return {
        "status": _STATUS.get(row["message"].lower(), stopped),
        **row,
        "nodes": None if row.get("nodes") is None else max(int(row["nodes"]), 0),
        "transfer_seconds": round(seconds - inside, 4),
        "solve_seconds": round(inside, 4),
    }


def _about_the_model(model: Any, best: float | None, time_limit: float) -> Iterator[Row]:
    program = Transfer(model).program
    free = program.lower != program.upper
    yield {
        "variables": int(free.sum()),
        "integers": int((program.integer & free).sum()),
        "rows": len(program.row_lower),
    }
    with deadline(max(time_limit, 10)):
        relaxed = optimise(highs.Solver(), program.relaxed())
    if best and np.isfinite(best) and relaxed.status == "optimal":
        yield {"root_gap": round(max(best - relaxed.bound, 0) / abs(best), 9)}


def _peak_memory() -> Row:
    if sys.platform != "linux":
        return {}  # the parent's samples stand
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return {"peak_megabytes": round(peak * 1024 / 1e6)}
