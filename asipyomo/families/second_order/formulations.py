"""The model on a tree of demands.

Q_0 is the ``first_order``. The setup z places the second order q, once on each path; P_v is the
sum of the setups so far. C_v is the demand so far, l_v the sales ``lost`` so far, and r_v the
position that is ``left``.

    balance        I_v = Q_0 + arrived_v - C_v + l_v
    position       r_v = Q_0 + ordered_v - C_v P_v + l_v
    loses          l_v <= l_a(v) + d_v P_v
    keeps          l_v >= l_a(v)
    fills          Q_0 + q_v >= C_a(v) z_v
    once           P_v = 1, in the last period that may order
    largest        Q_0 <= U
    needs_setup    q_v <= U z_v

Only one of r_v and l_v may be positive. While the order is in transit that takes a binary, or the
model would turn backorders into lost sales at will.
"""

import numpy as np
import pyomo.environ as pyo

from asipyomo.families.second_order.problem import SecondOrderProblem
from asipyomo.modeling.tree.components import add_by_node, add_named_rows
from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.orders import add_needs_setup, add_order, add_order_bound, add_setup
from asipyomo.modeling.tree.stock import add_split, add_stock, make_exclusive

_MEANINGS = {
    "balance": "Net stock is what has arrived, less the demand that is not lost",
    "position": "Once the order is placed, the position counts it and all demand",
    "loses": "Sales are lost only after the second order, and no faster than demand comes",
    "keeps": "A lost sale stays lost",
    "fills": "The second order fills the backlog",
    "once": "The second order is placed once on each path",
    "largest": "The first order keeps to the order bound",
}


def add_variables(layout: Layout) -> None:
    problem = layout.problem
    assert isinstance(problem, SecondOrderProblem)
    tree, whole = layout.tree, pyo.NonNegativeIntegers
    so_far = tree.accumulate(tree.draws["demand"])
    allowed = np.isin(tree.period, problem.order_periods)
    add_order_bound(layout, max(so_far.max(), problem.speculative_order()))
    first = add_order(
        layout, "first_order", "Q_0: units bought before the season", tree.period == 1, domain=whole
    )
    add_setup(
        layout,
        add_order(layout, "order", "q: units in the second order", allowed, domain=whole),
        allowed,
    )
    two = np.full(len(tree), 2)
    stock = add_stock(layout, -so_far, two)
    left = add_by_node(layout, "left", "r: the position that remains")
    lost = add_by_node(layout, "lost", "l: the sales lost so far")
    sales = add_split(layout, "sales", stock.nodes, left, lost, -so_far, two)

    at_end = tree.period == problem.periods
    backorder = problem.by_period("backorder_cost")[tree.period - 1]
    layout.costs.charge(first, problem.first_unit_cost * (tree.period == 1), spending=True)
    layout.costs.charge(
        layout.total, problem.by_period("unit_cost")[tree.period - 1], spending=True
    )
    layout.costs.charge(stock.under, backorder)
    layout.costs.charge(left, problem.disposal_cost * at_end)
    layout.costs.charge(lost, problem.lost_sale_cost * at_end)
    periods = problem.order_periods
    in_transit = (tree.period >= periods[0]) & (tree.period < periods[-1] + problem.lead_time)
    tempting = in_transit & (backorder > 0) & (problem.lead_time > 0)
    rewarded = at_end & (problem.lost_sale_cost + problem.disposal_cost < 0)
    make_exclusive(layout, sales, np.flatnonzero(tempting | rewarded))


def big_m(layout: Layout) -> None:
    tree, problem, block = layout.tree, layout.problem, layout.block
    assert isinstance(problem, SecondOrderProblem)
    first, order, setup = layout.orders["first_order"], layout.total, layout.setup
    demand = tree.draws["demand"].tolist()
    so_far = tree.accumulate(tree.draws["demand"]).tolist()
    rows: dict[str, dict[int, object]] = {name: {} for name in _MEANINGS}
    for v in block.nodes:
        path, t = tree.path(v), int(tree.period[v])
        chances = [path[s - 1] for s in problem.order_periods if s <= t]
        start, placed = first[path[0]], sum(setup[u] for u in chances)
        arrived = sum(order[u] for u in chances if tree.period[u] + problem.lead_time <= t)
        lost, lost_before = block.lost[v], block.lost[path[-2]] if t > 1 else 0
        rows["balance"][v] = block.inventory[v] == start + arrived - so_far[v] + lost
        ordered = sum(order[u] for u in chances)
        rows["position"][v] = block.left[v] == start + ordered - so_far[v] * placed + lost
        rows["loses"][v] = lost <= lost_before + demand[v] * placed
        rows["keeps"][v] = lost >= lost_before
        if tree.decision[v] != v:
            continue
        if t in problem.order_periods:
            rows["fills"][v] = start + order[v] >= (so_far[v] - demand[v]) * setup[v]
        if t == problem.order_periods[-1]:
            rows["once"][v] = placed == 1
        if t == 1:
            rows["largest"][v] = start <= block.order_bound
    add_named_rows(layout, _MEANINGS, **rows)
    add_needs_setup(layout)
