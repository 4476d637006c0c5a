"""A grid of parameter values, solved into one table."""

from collections.abc import Iterator, Sequence
from typing import Any

from asipyomo.analysis.bench.isolation import Row
from asipyomo.analysis.bench.runner import Format, Settings, run
from asipyomo.analysis.routes import check_names
from asipyomo.analysis.solving import solve
from asipyomo.core.problem.base import Problem
from asipyomo.core.route import AUTO

RESULTS = ("status", "objective", "expected_cost", "bound", "first_order", "method", "formulation")


def sweep(
    points: Sequence[tuple[Row, Problem]],
    settings: Settings,
    method: str = AUTO,
    formulation: str | None = None,
) -> list[dict[str, str]]:
    """Solve each problem; its row starts with the values that made it."""
    check_names(points[0][1], method, formulation)
    task = f"{__name__}:solve_point"
    jobs = [
        settings.job(task, problem, values, method=method, formulation=formulation)
        for values, problem in points
    ]
    columns = [*points[0][0], *RESULTS, "seconds", "message"]
    return run(jobs, settings, Format(columns, "asipyomo.analysis.runs.sweep:solve_point"))


def solve_point(problem: Problem, **options: Any) -> Iterator[Row]:
    result = solve(problem, **options)
    row = {name: getattr(result, name) for name in RESULTS}
    yield {
        **row,
        "seconds": round(sum(result.timings.values()), 4),
        "message": " ".join(result.notes),
    }
