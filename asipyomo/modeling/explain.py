"""Names the constraints behind an answer: those in conflict, and those with a price."""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.arrays import Array
from asipyomo.modeling.transfer import Group, Transfer


def _name(group: Group) -> str:
    """A side constraint's rows go by the constraint's name, and a user's by their own."""
    block = group.component.parent_block()
    if not hasattr(block, "_side_constraint"):
        return str(group.component.name)
    owner = block.parent_block().parent_block()
    prefix = "" if owner.parent_block() is None else f"{owner.name}."
    return f"{prefix}{block.local_name}"


def _named(transfer: Transfer) -> dict[str, list[Group]]:
    groups: dict[str, list[Group]] = {}
    for group in transfer.groups:
        if group.role in ("user", "limit"):
            groups.setdefault(_name(group), []).append(group)
    return groups


def conflicts(transfer: Transfer, is_feasible: Callable[[Array], bool]) -> tuple[str, ...]:
    """A set of constraints that cannot hold together, though any fewer of them can.

    Each is dropped in turn, and stays out if the rest is still infeasible.
    """
    dropped = np.zeros(len(transfer.constraints), dtype=bool)
    needed = []
    for name, groups in _named(transfer).items():
        trial = dropped.copy()
        for group in groups:
            trial[group.rows] = True
        if is_feasible(trial):
            needed.append(name)
        else:
            dropped = trial
    return tuple(needed) or ("the bounds or fixed values of variables",)


def shadow_prices(transfer: Transfer, duals: Array) -> dict[str, float]:
    """The change of the objective for one more unit of each limit.

    A ready-made constraint has one price, and each binding row of a user has its own. A ``dual``
    suffix on the model is filled too.
    """
    prices: dict[str, float] = {}
    noise = 1e-12 * np.abs(duals).max(initial=0)
    for name, groups in _named(transfer).items():
        for group in groups:
            rows = transfer.constraints[group.rows]
            if group.role == "limit":
                if (per_unit := getattr(group.component, "_per_unit", None)) is not None:
                    prices[name] = prices.get(name, 0.0) + float(
                        (duals[group.rows] * per_unit).sum()
                    )
                continue
            signs = [_direction(row) for row in rows]
            values = (duals[group.rows] * signs).tolist()
            prices |= {row.name: value for row, value in zip(rows, values) if abs(value) > noise}
            if isinstance(suffix := getattr(group.component.model(), "dual", None), pyo.Suffix):
                suffix.update(zip(rows, values))
    return prices


def _direction(row: "pyo.Constraint") -> int:
    """-1 if Pyomo keeps this row's constant on the left, as it does for ``x >= 3``."""
    args = row.expr.args
    return -1 if len(args) == 2 and row.body is args[1] else 1
