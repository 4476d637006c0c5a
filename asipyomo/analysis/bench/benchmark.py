"""Benchmarks solvers on models whose optimum is known by another method."""

import json
import math
import platform
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from itertools import product
from typing import Any

import numpy as np

from asipyomo.analysis.bench.isolation import Row
from asipyomo.analysis.bench.runner import Settings, run
from asipyomo.analysis.models import build_model
from asipyomo.analysis.routes import certified_optimum
from asipyomo.core.errors import InputError, TooLargeError, UnsupportedError, suggestion
from asipyomo.core.family import FormulationName, families, family_of
from asipyomo.core.numbers import argument
from asipyomo.core.problem.base import Problem
from asipyomo.core.runtime.progress import deadline
from asipyomo.core.tolerances import AGREEMENT

CONFIGURATION = ("formulation", "solver", "options")
COLUMNS = (
    *(
        "instance",
        *CONFIGURATION,
        "seed",
        "status",
        "objective",
        "bound",
        "optimum",
        "error",
        "wrong",
    ),
    *("root_gap", "nodes", "build_seconds", "transfer_seconds", "solve_seconds", "peak_megabytes"),
    *("variables", "integers", "rows", "time_limit", "solver_version", "versions", "message"),
)
SHIFT = 1.0  # seconds, in the shifted geometric mean


def bench(
    problems: Mapping[str, Problem],
    settings: Settings,
    formulations: Sequence[str] = (),
    solvers: Sequence[str] = ("highs",),
    option_sets: Sequence[dict[str, Any]] = ({},),
    seeds: Sequence[int] = (0,),
) -> list[dict[str, str]]:
    """Run every combination. Without `formulations`, each tree formulation that is exact."""
    from asipyomo.analysis.bench.solvers import require

    names = {name for family in families().values() for name in family.formulations}
    for name in set(formulations) - names:
        raise InputError(f"Unknown formulation {name!r}. {suggestion(name, sorted(names))}")
    for solver, options, seed in product(solvers, option_sets, seeds):
        require(solver, options, int(argument("seed", seed, whole=True)))
    jobs = []
    for instance, problem in problems.items():
        chosen = formulations or _exact_on_tree(problem)
        for formulation, solver, options, seed in product(chosen, solvers, option_sets, seeds):
            arguments = {
                "formulation": formulation,
                "solver": solver,
                "options": options,
                "seed": seed,
            }
            written = ",".join(f"{key}={json.dumps(value)}" for key, value in options.items())
            labels = {
                **arguments,
                "instance": instance,
                "options": written,
                "time_limit": float(settings.time_limit),
            }
            jobs.append(settings.job(f"{__name__}:measure", problem, labels, **arguments))
    return run(jobs, settings, COLUMNS)


def _exact_on_tree(problem: Problem) -> Sequence[str]:
    """One that is only too large stays. If none is exact, the last stays for its refusal."""
    forms = {name: form for name, form in family_of(problem).formulations.items() if form.on_tree}
    exact = []
    for name, form in forms.items():
        with suppress(UnsupportedError):
            with suppress(TooLargeError):
                form.require(problem)
            exact.append(name)
    return exact or list(forms)[-1:]


def measure(
    problem: Problem,
    formulation: FormulationName,
    solver: str,
    options: dict[str, Any],
    seed: int,
    time_limit: float,
) -> Iterator[Row]:
    """One run, inside its worker. What is not the solver's own work comes after its figures."""
    from asipyomo.analysis.bench.solvers import call
    from asipyomo.modeling import plugin  # noqa: F401 (imported before the clock starts)
    from asipyomo.modeling.export import prepare
    from asipyomo.modeling.solver import highs
    from asipyomo.modeling.solver.pieces import optimise
    from asipyomo.modeling.solver.to_arrays import Transfer

    packages = [f"{name} {version(name)}" for name in ("asipyomo", "pyomo")]
    yield {"versions": ", ".join([*packages, f"python {platform.python_version()}"])}
    began = time.perf_counter()
    model = build_model(problem, formulation)
    yield {"build_seconds": round(time.perf_counter() - began, 4)}
    prepare(model, changed=False)
    row = call(solver, model, options, seed, time_limit) | _peak_memory()
    yield row  # saved even if certifying runs into the hard limit
    optimum = certified_optimum(problem)
    yield judge(row, optimum)

    program = Transfer(model).program
    free = program.lower != program.upper
    yield {
        "variables": int(free.sum()),
        "integers": int((program.integer & free).sum()),
        "rows": len(program.row_lower),
    }
    best = row["objective"] if optimum is None else optimum
    with deadline(max(time_limit, 10)):
        relaxed = optimise(highs.Solver(), program.relaxed())
    if best and relaxed.status == "optimal":
        yield {"root_gap": round(max(best - relaxed.bound, 0) / abs(best), 9)}


def _peak_memory() -> Row:
    if sys.platform != "linux":
        return {}  # the parent's samples stand
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return {"peak_megabytes": round(peak * 1024 / 1e6)}


def judge(row: Row, optimum: float | None) -> Row:
    """The error against the certified optimum, and whether the solver claims something false."""
    if optimum is None:
        return {}
    scale = abs(optimum) or 1.0
    error = None if row["objective"] is None else (row["objective"] - optimum) / scale
    wrong = (
        row["status"] == "infeasible"
        or (
            error is not None
            and (error < -AGREEMENT or (row["status"] == "optimal" and error > AGREEMENT))
        )
        or (row["bound"] is not None and (row["bound"] - optimum) / scale > AGREEMENT)
    )
    return {"optimum": optimum, "error": error, "wrong": bool(wrong)}


def _configuration(row: Mapping[str, str]) -> str:
    return " ".join(row[key] for key in CONFIGURATION if row[key])


def solve_times(rows: Sequence[Mapping[str, str]]) -> dict[str, dict[tuple[str, str], float]]:
    """By configuration and then by instance and seed, the seconds to a right proof, or infinity."""
    times: dict[str, dict[tuple[str, str], float]] = {}
    for row in rows:
        if row["status"] != "unsupported":
            solved = row["status"] in ("optimal", "infeasible") and row["wrong"] != "true"
            name = _configuration(row)
            times.setdefault(name, {})[row["instance"], row["seed"]] = (
                float(row["solve_seconds"]) if solved else math.inf
            )
    return times


def summary(rows: Sequence[Mapping[str, str]]) -> list[Row]:
    """Shifted geometric means; a run without a right proof counts as the time limit.

    ``common_seconds`` is over the instances that every configuration could take.
    """
    times = solve_times(rows)
    common = set.intersection(*(set(own) for own in times.values())) if times else set()

    def mean(seconds: list[float]) -> float | None:
        counted = [float(rows[0]["time_limit"]) if math.isinf(s) else s for s in seconds]
        return (
            round(math.exp(np.log(np.add(counted, SHIFT)).mean()) - SHIFT, 3) if counted else None
        )

    wrong = [_configuration(row) for row in rows if row["wrong"] == "true"]
    return [
        {
            "configuration": name,
            "runs": len(own),
            "solved": sum(map(math.isfinite, own.values())),
            "wrong": wrong.count(name),
            "mean_seconds": mean(list(own.values())),
            "common_seconds": mean([own[key] for key in common]),
        }
        for name, own in times.items()
    ]
