"""Whether a solver has claimed something false."""

import math
from collections.abc import Sequence

from asipyomo.analysis.bench.isolation import Row
from asipyomo.analysis.bench.suite import Reference
from asipyomo.core.tolerances import AGREEMENT
from asipyomo.modeling.solver.violations import Violation


def excess(value: float, over: float) -> float:
    """By how much `value` lies above another, relative to that one."""
    return (value - over) / (abs(over) or 1.0)


def of_solution(objective: float, found: Sequence[Violation]) -> Row:
    """The columns that say what a solution's values really are."""
    broken = found[0] if found and not found[0].is_allowed else None
    return {
        "recomputed": objective if math.isfinite(objective) else None,
        "violation": min(found[0].size, 1e300) if found else 0.0,
        "violated": broken and broken.name,
        "fault": broken and f"the solution is infeasible: {broken.text}",
    }


def judge(row: Row, reference: Reference | None) -> Row:
    """The columns that compare a run with its solution and with the `reference`."""
    fault = (
        row.get("fault") or _against_its_solution(row) or (reference and _against(row, reference))
    )
    columns: Row = {"wrong": bool(fault), "fault": fault or None}
    if reference is None:
        return columns if fault or row["objective"] is not None else {}
    if row["objective"] is not None and not reference.infeasible:
        columns["error"] = excess(row["objective"], reference.best)
    return {**columns, "optimum": reference.optimum, "reference": reference.known}


def _against_its_solution(row: Row) -> str | None:
    claimed, true = row["objective"], row.get("recomputed")
    if row["status"] == "optimal" and claimed is None:
        return "it says optimal, and gives no solution"
    if claimed is not None and "recomputed" in row:
        if true is None:
            return "it gives an objective, but no solution"
        if abs(claimed - true) > AGREEMENT * max(abs(true), 1):
            return f"it reports {claimed:.10g}, but its solution costs {true:.10g}"
    return None


def _against(row: Row, reference: Reference) -> str | None:
    objective, bound, best = row["objective"], row["bound"], reference.best
    if reference.infeasible:
        return None if objective is None else "it gives a solution, but the model is infeasible"
    known = f"the {'best known value' if reference.optimum is None else 'optimum'} {best:.10g}"
    if row["status"] in ("infeasible", "unbounded"):
        return f"it says {row['status']}, against {known}"
    if objective is not None and excess(objective, reference.bound) < -AGREEMENT:
        return f"its objective {objective:.10g} is below the proven {reference.bound:.10g}"
    if row["status"] == "optimal" and excess(objective, best) > AGREEMENT:
        return f"it calls {objective:.10g} optimal, which is above {known}"
    if bound is not None and excess(bound, best) > AGREEMENT:
        return f"its bound {bound:.10g} is above {known}"
    return None
