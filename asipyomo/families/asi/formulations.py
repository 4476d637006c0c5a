"""The model on a scenario tree: one item, and the limit on the number of orders.

    max_orders    sum of z_u along each path <= the limit

The variables, the costs and the rows of each formulation are in `asipyomo.modeling.tree`.
"""

import numpy as np

from asipyomo.families.asi.problem import AsiProblem
from asipyomo.modeling.tree.components import add_rows
from asipyomo.modeling.tree.costs import linear
from asipyomo.modeling.tree.item import add_item
from asipyomo.modeling.tree.layout import Layout


def add_variables(layout: Layout) -> None:
    problem, tree = layout.problem, layout.tree
    assert isinstance(problem, AsiProblem)
    add_item(layout, problem.salvage_value, problem.speculative_order())
    if problem.order_limit is not None:
        rows = {}
        for v in np.unique(tree.decision[tree.slice_of(tree.periods)]).tolist():
            setups = [layout.setup[u] for u in tree.path(v) if tree.supply[u]]
            if len(setups) > problem.order_limit:
                rows[v] = linear([1.0] * len(setups), setups) <= problem.order_limit
        add_rows(layout, "max_orders", "Orders allowed on each path", rows, role="limit")
