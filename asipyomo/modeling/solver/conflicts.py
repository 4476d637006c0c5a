"""Names the constraints behind an answer: those in conflict, and those with a price."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.tolerances import TIE
from asipyomo.modeling.solver.suffixes import direction
from asipyomo.modeling.solver.to_arrays import Group, Transfer
from asipyomo.modeling.tree.layout import Layout


def group_name(group: Group) -> str:
    """A side constraint's rows go by the constraint's name, and a user's by their own."""
    block = group.component.parent_block()
    if not hasattr(block, "_side_constraint"):
        return _name(group.component)
    owner = block.parent_block().parent_block()
    prefix = "" if owner.parent_block() is None else f"{owner.name}."
    return f"{prefix}{block.local_name}"


def _name(component: Any) -> str:
    """What a rule has at each node goes by one label."""
    return str(getattr(component, "_label", None) or component.name)


def _named(transfer: Transfer) -> dict[str, list[Group]]:
    groups: dict[str, list[Group]] = {}
    for group in transfer.groups:
        if group.role in ("user", "limit"):
            groups.setdefault(group_name(group), []).append(group)
    return groups


def conflicts(
    transfer: Transfer, blocks: list[Layout], is_feasible: Callable[[Array, Array], bool | None]
) -> dict[str, bool]:
    """Constraints and bounds that cannot hold together, and whether each is proven to be needed.

    Each is dropped in turn, and stays out if the rest is still infeasible. `is_feasible` takes
    the masks of the dropped rows and of the columns whose bounds are dropped, and may not know.
    """
    rows, bounds = len(transfer.program.row_lower), _bounded(transfer, blocks)
    suspects = {name: rows + columns for name, columns in bounds.items()}
    dropped = np.zeros(rows + len(transfer.variables), dtype=bool)
    for places in suspects.values():
        dropped[places] = True
    if suspects and is_feasible(dropped[:rows], dropped[rows:]) is not False:
        dropped[:] = False
    else:  # as is usual, no bound plays a part
        suspects = {}
    for name, groups in _named(transfer).items():
        suspects[name] = np.concatenate([np.arange(rows)[group.rows] for group in groups])
    needed = {}
    for name, places in suspects.items():
        trial = dropped.copy()
        trial[places] = True
        if (feasible := is_feasible(trial[:rows], trial[rows:])) is False:
            dropped = trial
        else:
            needed[name] = feasible is True
    return needed or {"the model's own rows, which were changed": True}


def _bounded(transfer: Transfer, blocks: list[Layout]) -> dict[str, Array]:
    """By name, the columns of each variable that a user can see."""
    own = {}
    for layout in blocks:
        stock = {
            "inventory": layout.inventory,
            "on_hand": layout.splits[0].over,
            "lost" if layout.lost else "backlog": layout.splits[0].under,
        }
        prefix = "" if layout.block.parent_block() is None else f"{layout.block.name}."
        for name, variables in {**layout.orders, "setup": layout.setup, **stock}.items():
            own[prefix + name] = transfer.columns(variables).tolist()
    for column in np.flatnonzero(~transfer.own).tolist():
        own.setdefault(_name(transfer.variables[column].parent_component()), []).append(column)
    return {f"the bounds or fixed values of {name}": np.array(x) for name, x in own.items()}


def shadow_prices(transfer: Transfer, duals: Array) -> dict[str, float]:
    """The change of the objective for one more unit of each limit.

    A ready-made constraint has one price, and each binding row of a user has its own.
    """
    prices: dict[str, float] = {}
    noise = TIE * np.abs(duals).max(initial=0)
    for name, groups in _named(transfer).items():
        for group in groups:
            if group.role == "limit":
                if (per_unit := getattr(group.component, "_per_unit", None)) is not None:
                    prices[name] = prices.get(name, 0.0) + float(
                        (duals[group.rows] * per_unit).sum()
                    )
                continue
            rows = group.constraints
            signs = [direction(row) for row in rows]
            values = (duals[group.rows] * signs).tolist()
            prices |= {row.name: value for row, value in zip(rows, values) if abs(value) > noise}
    return prices
