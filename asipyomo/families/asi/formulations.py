"""The model on a scenario tree: the costs, and the limit on the number of orders.

    minimise      sum_v pi_v discount^(t-1) (A_t z_v + c_t q_v + h_t H_v + b_t B_v)
    max_orders    sum of z_u along each path <= the limit

The variables, and the rows of each formulation, are in `asipyomo.modeling.formulations`.
"""

import numpy as np

from asipyomo.families.asi.problem import AsiProblem, net_demand
from asipyomo.modeling.components import add_rows
from asipyomo.modeling.costs import linear
from asipyomo.modeling.formulations.lot_sizing import add_lot_sizing
from asipyomo.modeling.layout import Layout
from asipyomo.modeling.measures import add_tree_measures
from asipyomo.modeling.stock import charge_stock


def add_variables(layout: Layout) -> None:
    problem = layout.problem
    assert isinstance(problem, AsiProblem)
    tree = layout.tree
    demand, largest = net_demand(problem, tree), problem.speculative_order()
    stock = add_lot_sizing(layout, problem.initial_inventory, demand, problem.lead_time, largest)

    def by_node(key: str) -> np.ndarray:
        return problem.by_period(key)[tree.period - 1]

    credit = problem.discount * problem.salvage_value * (tree.period == problem.periods)
    layout.costs.charge(layout.setup, by_node("fixed_cost"), spending=True)
    layout.costs.charge(layout.orders["order"], by_node("unit_cost"), spending=True)
    charge_stock(layout, stock, by_node("holding_cost") - credit, by_node("backorder_cost"))
    add_tree_measures(layout)

    if problem.order_limit is not None:
        rows = {}
        for v in np.unique(tree.decision[tree.slice_of(tree.periods)]).tolist():
            setups = [layout.setup[u] for u in tree.path(v) if tree.supply[u]]
            if len(setups) > problem.order_limit:
                rows[v] = linear([1.0] * len(setups), setups) <= problem.order_limit
        add_rows(layout, "max_orders", "Orders allowed on each path", rows, role="limit")
