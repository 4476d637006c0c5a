"""The variables that `big_m` and `facility_location` share: one item, with a setup for each order.

    order      q_v >= 0       setup    z_v in {0, 1}
    inventory  I_v            on_hand  H_v >= 0         backlog  B_v >= 0

A node v has the parent a(v) and the demand d_v. Without supply, q_v = z_v = 0. Both formulations
are exact under any side constraint; they differ in how orders are tied to stock.
"""

from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array, tidy
from asipyomo.core.process.layers import idle_stock, senders
from asipyomo.modeling.tree.layout import Deliveries, Layout, Split
from asipyomo.modeling.tree.orders import add_order, add_order_bound, add_setup
from asipyomo.modeling.tree.stock import add_stock


@dataclass(frozen=True)
class LotSizing:
    """By node: the demand, the node whose order arrives (or -1), and the stock's two parts."""

    start: float
    demand: Array
    sender: Array
    stock: Split


def add_lot_sizing(
    layout: Layout, start: float, demand: Array, lead_time: int, largest_order: float = 0.0
) -> Split:
    """Create ``order``, ``setup`` and the stock variables.

    `demand` is net of the goods that arrive without a decision, so it may be negative.
    """
    tree = layout.tree
    so_far = tree.accumulate(demand)
    layout.unit = float(np.abs(demand).max()) or abs(start) or 1.0
    idle, sender = idle_stock(tree, start, demand), senders(tree, lead_time)
    need = max(so_far.max(initial=0) + max(-start, 0), largest_order)
    add_order_bound(layout, need, spare=need)
    add_setup(layout, add_order(layout, "order", "q: units ordered", tree.supply), tree.supply)
    if lost := layout.problem.loses_sales:  # a period starts from 0 at the least
        change = start * (tree.parent < 0) - demand
        idle = tidy(
            tree.accumulate(change, lambda left, own: np.maximum(left, 0) + own), layout.unit
        )
    arrivals = tree.accumulate((sender >= 0).astype(int))
    stock = add_stock(layout, idle, arrivals)
    inventory = layout.block.inventory
    for v in np.flatnonzero(arrivals == 0).tolist():  # constants let the solver split the tree
        inventory[v].bounds = (float(max(idle[v], 0) if lost else idle[v]),) * 2
    layout.deliveries = Deliveries(np.flatnonzero(sender >= 0), demand, idle)
    layout.for_rows = LotSizing(start, demand, sender, stock)
    return stock
