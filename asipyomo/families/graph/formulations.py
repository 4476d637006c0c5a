"""The model on a scenario tree: one item, and the capacity of each node's state.

    order_capacity    q_v <= Q_v

The variables, the costs and the rows of each formulation are in `asipyomo.modeling.tree`.
"""

import numpy as np

from asipyomo.modeling.tree.components import add_packed
from asipyomo.modeling.tree.item import add_item, by_node
from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.sums import Sums


def add_variables(layout: Layout) -> None:
    add_item(layout)
    capacity, deciding = by_node(layout, "order_capacity"), np.array(layout.decisions)
    nodes = deciding[(layout.tree.supply & np.isfinite(capacity))[deciding]]
    if len(nodes):
        rows = Sums.of(layout.total)[nodes] <= capacity[nodes]
        doc = "No order is larger than its state allows"
        add_packed(layout, "order_capacity", doc, nodes, rows, role="limit")
        layout.block.order_capacity._per_unit = 1.0
