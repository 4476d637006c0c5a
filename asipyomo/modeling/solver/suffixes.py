"""The suffixes in which Pyomo users expect duals and reduced costs."""

from typing import Any

import pyomo.environ as pyo

from asipyomo.core.arrays import Array
from asipyomo.modeling.solver.to_arrays import Transfer


def imported(model: Any, name: str | None = None) -> list[Any]:
    """The suffixes that a solve writes to: all, or those of one name.

    ``dual`` and ``rc`` are filled unless they are for export only.
    """
    suffixes = model.component_objects(pyo.Suffix, active=True)
    return [
        suffix
        for suffix in suffixes
        if name in (None, suffix.local_name)
        if suffix.import_enabled()
        or (suffix.local_name in ("dual", "rc") and not suffix.export_enabled())
    ]


def forget(model: Any) -> None:
    """Empty every suffix that a solver fills, so that no earlier solve shows through."""
    for suffix in imported(model):
        suffix.clear()


def fill(model: Any, transfer: Transfer, duals: Array, *, reduced_costs: bool = True) -> None:
    """Fill the model's suffixes from the `duals` of `transfer.program`, which minimises."""
    for suffix in imported(model, "dual")[:1]:
        constraints = (row for group in transfer.groups for row in group.constraints)
        rows = zip(constraints, (transfer.sense * duals).tolist())
        suffix.update((row, direction(row) * dual + 0.0) for row, dual in rows)
    for suffix in imported(model, "rc")[: int(reduced_costs)]:
        reduced = transfer.sense * (transfer.program.cost - transfer.program.matrix.T @ duals)
        suffix.update(zip(transfer.variables, (reduced + 0.0).tolist()))


def direction(row: Any) -> int:
    """-1 if Pyomo keeps this row's constant on the left, as it does for ``x >= 3``."""
    args = row.expr.args
    return -1 if len(args) == 2 and row.body is args[1] else 1
