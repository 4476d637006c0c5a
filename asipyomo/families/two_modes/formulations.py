"""The model on a tree of early and late demands, with the penalties in their summed form,

    p_a (A - z)+  +  p_b (A + B - y)+  +  (p - p_a - p_b) (A - y)+.

Only where the last coefficient is negative does its term need a binary.
"""

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.arrays import Array
from asipyomo.families.two_modes.problem import TwoModesProblem
from asipyomo.modeling.layout import Layout, Split


def add_variables(layout: Layout, problem: TwoModesProblem) -> None:
    tree = layout.tree
    early, late = tree.draws["demand_early"], tree.draws["demand_late"]
    idle = problem.initial_inventory - tree.accumulate(early + late)

    def rate(key: str) -> Array:
        return problem.by_period(key)[tree.period - 1]

    layout.set_order_bound(max(-idle.min(), 0))
    for mode in ("fast", "slow"):
        order = layout.order(f"{mode}_order", tree.supply, domain=pyo.NonNegativeIntegers)
        layout.charge(order, rate(f"{mode}_unit_cost"), spending=True)
    layout.add_setup(layout.decision("order"), tree.supply)
    stock = layout.add_stock(idle, 2 * tree.period)
    layout.charge_stock(stock, rate("holding_cost_late"), rate("backorder_cost_late"))

    # Nodes that differ only in the late demand share all that happens in mid-period.
    starts = np.append(True, (np.diff(tree.decision) != 0) | (np.diff(early) != 0))
    lead = np.flatnonzero(starts)[np.cumsum(starts) - 1]
    weight = np.bincount(lead, layout.node_weight, len(tree))

    def mid_period(name: str) -> Split:
        nodes = np.unique(lead)
        parts = (
            layout.variable(f"{name}_{part}", nodes.tolist(), weight=weight)
            for part in ("stock", "shortage")
        )
        over, under = ([variable[u] for u in lead.tolist()] for variable in parts)
        return layout.add_split(name, nodes, over, under, idle + late, 2 * tree.period)

    before, after = mid_period("before_slow"), mid_period("after_slow")
    layout.charge_stock(before, rate("holding_cost_early"), rate("backorder_cost_early"))
    extra = rate("carryover_cost") - rate("backorder_cost_early") - rate("backorder_cost_late")
    layout.flow = (before, after, layout.charge_stock(after, np.zeros(len(tree)), extra))


def big_m(layout: Layout) -> None:
    tree, problem, block = layout.tree, layout.problem, layout.block
    assert isinstance(problem, TwoModesProblem)
    before, after, short = layout.flow
    fast, slow, order = layout.orders["fast_order"], layout.orders["slow_order"], layout.total
    early, late = tree.draws["demand_early"].tolist(), tree.draws["demand_late"].tolist()
    layout.rows("both", {u: order[u] == fast[u] + slow[u] for u in layout.decisions})
    for mode, variables in layout.orders.items():
        layout.rows(
            f"largest_{mode}", {u: variables[u] <= block.order_bound for u in layout.decisions}
        )
    layout.link_setup(times=2)
    layout.add_balance(
        problem.initial_inventory, [order[v] - early[v] - late[v] for v in block.nodes]
    )

    nodes = after.nodes.tolist()
    middle = {v: block.inventory[v] + late[v] for v in nodes}
    layout.rows("after", {v: after.over[v] - after.under[v] == middle[v] for v in nodes})
    layout.rows(
        "before", {v: before.over[v] - before.under[v] == middle[v] - slow[v] for v in nodes}
    )
    # These two hold for every plan, and leave the relaxation little room to inflate the shortage.
    layout.rows("within_early", {v: after.under[v] <= before.under[v] for v in short})
    layout.rows(
        "within_late", {v: after.under[v] + late[v] * short[v] <= block.backlog[v] for v in short}
    )
