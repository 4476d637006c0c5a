"""The model on a tree of early and late demands, with the penalties in their summed form,

    p_a (A - z)+  +  p_b (A + B - y)+  +  (p - p_a - p_b) (A - y)+.

z is the stock after the fast order, and y the position after the slow one. Only where the last
coefficient is negative does its term need a binary, called short here.

    both                  q = fast + slow
    largest_fast_order    fast <= U
    largest_slow_order    slow <= U
    needs_setup           q <= 2 U setup
    balance               I_v = I_a(v) + q - A - B
    after                 (y - A)+ - (A - y)+ = I_v + B
    before                (z - A)+ - (A - z)+ = I_v + B - slow
    within_early          (A - y)+ <= (A - z)+
    within_late           (A - y)+ + B short <= (A + B - y)+

The last two hold for every plan, and leave the relaxation little room to inflate the shortage.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.arrays import Array
from asipyomo.families.two_modes.problem import TwoModesProblem
from asipyomo.modeling.tree.components import add_decision, add_rows, add_variable
from asipyomo.modeling.tree.layout import Layout, Split
from asipyomo.modeling.tree.orders import add_needs_setup, add_order, add_order_bound, add_setup
from asipyomo.modeling.tree.stock import add_balance, add_split, add_stock, charge_stock


@dataclass(frozen=True)
class _MidPeriod:
    """The stock after the early demand, `before` and `after` the slow order has arrived."""

    before: Split
    after: Split
    short: Any  # the binaries, by node


def add_variables(layout: Layout) -> None:
    problem = layout.problem
    assert isinstance(problem, TwoModesProblem)
    tree = layout.tree
    early, late = tree.draws["demand_early"], tree.draws["demand_late"]
    idle = problem.initial_inventory - tree.accumulate(early + late)

    def rate(key: str) -> Array:
        return problem.by_period(key)[tree.period - 1]

    add_order_bound(layout, max(-idle.min(), 0))
    for mode in ("fast", "slow"):
        order = add_order(
            layout,
            f"{mode}_order",
            f"Units ordered in the {mode} mode",
            tree.supply,
            domain=pyo.NonNegativeIntegers,
        )
        layout.costs.charge(order, rate(f"{mode}_unit_cost"), spending=True)
    add_setup(layout, add_decision(layout, "order", "q: units in both orders"), tree.supply)
    stock = add_stock(layout, idle, 2 * tree.period)
    charge_stock(layout, stock, rate("holding_cost_late"), rate("backorder_cost_late"))

    # Nodes that differ only in the late demand share all that happens in mid-period.
    starts = np.append(True, (np.diff(tree.decision) != 0) | (np.diff(early) != 0))
    lead = np.flatnonzero(starts)[np.cumsum(starts) - 1]
    weight = np.bincount(lead, layout.costs.node_weight, len(tree))

    def mid_period(name: str) -> Split:
        nodes = np.unique(lead)
        parts = (
            add_variable(
                layout, f"{name}_{part}", f"The {part} in mid-period", nodes.tolist(), weight=weight
            )
            for part in ("stock", "shortage")
        )
        over, under = ([variable[u] for u in lead.tolist()] for variable in parts)
        return add_split(layout, name, nodes, over, under, idle + late, 2 * tree.period)

    before, after = mid_period("before_slow"), mid_period("after_slow")
    charge_stock(layout, before, rate("holding_cost_early"), rate("backorder_cost_early"))
    extra = rate("carryover_cost") - rate("backorder_cost_early") - rate("backorder_cost_late")
    layout.for_rows = _MidPeriod(
        before, after, charge_stock(layout, after, np.zeros(len(tree)), extra)
    )


def big_m(layout: Layout) -> None:
    tree, problem, block = layout.tree, layout.problem, layout.block
    assert isinstance(problem, TwoModesProblem)
    stock = layout.handed(_MidPeriod)
    before, after, short = stock.before, stock.after, stock.short
    fast, slow, order = layout.orders["fast_order"], layout.orders["slow_order"], layout.total
    early, late = tree.draws["demand_early"].tolist(), tree.draws["demand_late"].tolist()
    rows = {u: order[u] == fast[u] + slow[u] for u in layout.decisions}
    add_rows(layout, "both", "The order is the fast plus the slow one", rows)
    for name, mode in layout.orders.items():
        rows = {u: mode[u] <= block.order_bound for u in layout.decisions}
        add_rows(layout, f"largest_{name}", "It keeps to the order bound", rows)
    add_needs_setup(layout, times=2)
    add_balance(
        layout, problem.initial_inventory, [order[v] - early[v] - late[v] for v in block.nodes]
    )

    nodes = after.nodes.tolist()
    middle = {v: block.inventory[v] + late[v] for v in nodes}
    rows = {v: after.over[v] - after.under[v] == middle[v] for v in nodes}
    add_rows(layout, "after", "Mid-period stock with the slow order", rows)
    rows = {v: before.over[v] - before.under[v] == middle[v] - slow[v] for v in nodes}
    add_rows(layout, "before", "Mid-period stock without it", rows)
    rows = {v: after.under[v] <= before.under[v] for v in short}
    add_rows(layout, "within_early", "The slow order only lowers the shortage", rows)
    rows = {v: after.under[v] + late[v] * short[v] <= block.backlog[v] for v in short}
    add_rows(layout, "within_late", "An early shortage lasts to the end", rows)
