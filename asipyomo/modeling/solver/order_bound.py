"""Keeps the default bound on an order's size out of the way of what a user adds."""

import numpy as np

from asipyomo.core.tolerances import RULE_SLACK
from asipyomo.modeling.solver.to_arrays import Transfer
from asipyomo.modeling.tree.layout import Layout


def is_set(layout: Layout) -> bool:
    """True if the user chose the bound, which makes it part of the problem."""
    return layout.bound.given or layout.block.order_bound.value != layout.bound.default


def raise_to(layout: Layout, bound: float) -> None:
    layout.bound.spare += bound - layout.bound.default
    layout.bound.default = bound
    layout.block.order_bound.set_value(bound)


def wanted_bound(layout: Layout, *, merged: bool = True) -> float | None:
    """A larger bound, if the loaded solution presses against the present one.

    It does if an order reaches the bound; or, with `merged`, if the orders on one path could not
    have been placed as one.
    """
    bound = float(layout.block.order_bound.value)
    orders = np.array([[variable.value for variable in order] for order in layout.orders.values()])
    together = float(layout.tree.accumulate(orders.sum(axis=0)).max())
    if orders.max() >= bound * (1 - RULE_SLACK) or (merged and together > bound * (1 + RULE_SLACK)):
        return 4 * max(bound, together)
    return None


def make_room(transfer: Transfer, blocks: list[Layout]) -> bool:
    """Raise bounds past the quantities that a user's rows may call for; True if any was."""
    raised = False
    for layout in blocks:
        if (most := min(_called_for(transfer, layout), 1e6 * layout.unit)) > layout.bound.spare:
            raise_to(layout, layout.bound.default + 2 * most)
            raised = True
    return raised


def _called_for(transfer: Transfer, layout: Layout) -> float:
    """An estimate from the numbers in the rows and bounds that push orders or stock upwards."""
    program, block = transfer.program, layout.block
    goods = [*layout.orders.values(), block.inventory.values(), block.on_hand.values()]
    columns = np.unique(np.concatenate([transfer.columns(variables) for variables in goods]))
    most = float(program.lower[columns].max())
    rows = np.flatnonzero(transfer.rows_with("user"))
    if len(rows):
        matrix = program.matrix[rows]
        part = matrix[:, columns]
        ends = np.abs([program.lower, program.upper])
        size = np.maximum(np.where(np.isfinite(ends), ends, 0).max(axis=0), 1) * ~transfer.own
        size[transfer.columns(layout.setup)] = 1
        others = abs(matrix) @ size
        for sign, limit in ((1, program.row_lower[rows]), (-1, -program.row_upper[rows])):
            push = (sign * part).maximum(0).max(axis=1).toarray().ravel()
            pushes = (push > 0) & np.isfinite(limit)
            needed = (np.maximum(limit, 0) + others)[pushes] / push[pushes]
            most = max(most, needed.max(initial=0))
    return most
