"""Benchmarks solvers on models whose optimum is known by another method."""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from asipyomo.analysis.bench import suite
from asipyomo.analysis.bench.isolation import Row
from asipyomo.analysis.bench.judging import judge
from asipyomo.analysis.bench.runner import Format, Settings, cell_text, run
from asipyomo.analysis.routes import families
from asipyomo.core.errors import InputError, suggestion
from asipyomo.core.numbers import argument
from asipyomo.core.problem.base import Problem

CONFIGURATION = ("formulation", "solver", "options")
_OF_THE_SOLUTION = ("reference", "fault", "recomputed", "violation", "violated")
_OF_THE_BINARY = ("binary", "binary_hash")
FORMAT = Format(
    (
        *("instance", *CONFIGURATION, "seed", "status", "objective", "bound"),
        *("optimum", "error", "wrong", *_OF_THE_SOLUTION, "root_gap", "nodes"),
        *("build_seconds", "transfer_seconds", "solve_seconds", "peak_megabytes"),
        *("variables", "integers", "rows", "time_limit", "solver_version", *_OF_THE_BINARY),
        *("versions", "message"),
    ),
    first_task="asipyomo.analysis.runs.bench:measure",
    version=2,
    added=(*_OF_THE_SOLUTION, *_OF_THE_BINARY),
)
_TASK = "asipyomo.analysis.bench.measuring:measure"
SHIFT = 1.0  # seconds, in the shifted geometric mean


def bench(
    problems: Mapping[str, Problem],
    settings: Settings,
    formulations: Sequence[str] = (),
    solvers: Sequence[str] = ("highs",),
    option_sets: Sequence[dict[str, Any]] = ({},),
    seeds: Sequence[int] = (0,),
) -> list[dict[str, str]]:
    """Run every combination. Without `formulations`, each exact tree formulation."""
    from asipyomo.analysis.bench.solvers import fingerprint, path_in, require

    names = {name for family in families().values() for name in family.formulations}
    for name in set(formulations) - names:
        raise InputError(f"Unknown formulation {name!r}. {suggestion(name, sorted(names))}")
    for solver, options, seed in product(solvers, option_sets, seeds):
        require(solver, options, int(argument("seed", seed, whole=True)))
    jobs = []
    for instance, problem in problems.items():
        chosen = formulations or suite.formulations_for(problem)
        for formulation, solver, options, seed in product(chosen, solvers, option_sets, seeds):
            own = {"formulation": formulation, "solver": solver, "options": options, "seed": seed}
            written = ",".join(f"{key}={json.dumps(value)}" for key, value in options.items())
            labels = {
                **own,
                "instance": instance,
                "options": written,
                "time_limit": float(settings.time_limit),
            }
            if program := path_in(solver, options):  # a new build at the same path is run anew
                own["executable"], labels["binary_hash"] = program, fingerprint(Path(program))
            jobs.append(settings.job(_TASK, problem, labels, **own))
    rows = run(jobs, settings, FORMAT)
    return [_judged_anew(row, problems[row["instance"]]) for row in rows]


def _judged_anew(row: dict[str, str], problem: Problem) -> dict[str, str]:
    """A row of format 1 had no reference unless a recursion applied. The suite may have one."""
    if row["format_version"] != "1" or row["wrong"] or not row["solve_seconds"]:
        return row
    if (name := suite.name_in_suite(suite.as_modelled(problem, row["formulation"]))) is None:
        return row
    figures = {key: float(row[key]) if row[key] else None for key in ("objective", "bound")}
    judged = judge({"status": row["status"], **figures}, suite.listed_reference(name))
    return row | {key: cell_text(value) for key, value in judged.items()}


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
        return round(geometric_mean(s + SHIFT for s in counted) - SHIFT, 3) if counted else None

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
