"""The variables and costs of one item on a scenario tree.

    minimise    sum_v pi_v discount^(t-1) (A_v z_v + c_v q_v + h_v H_v + b_v B_v)

Where sales are lost, b_v is the cost of a lost sale, and the units lost stand in place of B_v.
Demand is always served while there is stock. A model would hold stock back where a later penalty
is higher, so at those nodes a binary keeps H_v or the loss at 0.
"""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.problem.item import ItemProblem, net_demand
from asipyomo.core.tolerances import TIE
from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.lot_sizing import add_lot_sizing
from asipyomo.modeling.tree.measures import add_tree_measures
from asipyomo.modeling.tree.stock import charge_stock


def add_item(layout: Layout, salvage: float = 0.0, largest_order: float = 0.0) -> None:
    problem, tree = layout.problem, layout.tree
    assert isinstance(problem, ItemProblem)
    start, demand = problem.initial_inventory, net_demand(problem, tree)
    stock = add_lot_sizing(layout, start, demand, problem.lead_time, largest_order)
    layout.costs.charge(layout.setup, by_node(layout, "fixed_cost"), spending=True)
    layout.costs.charge(layout.orders["order"], by_node(layout, "unit_cost"), spending=True)
    after_the_end = problem.discount * (tree.period == problem.periods)
    over = by_node(layout, "holding_cost") - after_the_end * salvage
    under = by_node(layout, problem.shortage_key)
    if not problem.loses_sales:
        under = under + after_the_end * problem.final_backlog_cost
    tempted = _would_hold_back(layout, over, under) if problem.loses_sales else False
    charge_stock(layout, stock, over, under, tempted)
    add_tree_measures(layout)


def by_node(layout: Layout, key: str) -> Array:
    """The value of a numeric key at each node."""
    periods = enumerate(layout.tree.flags, start=1)
    by_info = layout.problem.by_info
    return np.concatenate([np.broadcast_to(by_info(key, t, own), len(own)) for t, own in periods])


def _would_hold_back(layout: Layout, over: Array, under: Array) -> Array:
    """The nodes where a unit that is kept can save more on some path than its sale does now.

    Under a limit on stockouts that is every node, since a model could gather its losses in few.
    """
    tree, discount = layout.tree, layout.problem.process().discount
    if layout.problem.max_stockout_probability is not None:
        return np.ones(len(tree), dtype=bool)
    later = np.zeros(len(tree))  # the most that one more unit can save in the next period and on
    for t in range(tree.periods, 1, -1):
        nodes = tree.slice_of(t)
        saves = np.maximum(under[nodes], discount * later[nodes] - over[nodes])
        np.maximum.at(later, tree.parent[nodes], saves)
    return np.asarray(discount * later - over > under * (1 + TIE))
