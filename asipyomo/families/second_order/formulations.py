"""The model on a tree of demands.

``setup`` places the second order, once on each path. ``lost`` counts the sales lost so far, and
``left`` the position that remains; only one of them may be positive. While the order is in
transit that takes a binary, or the model would turn backorders into lost sales at will.
"""

import numpy as np
import pyomo.environ as pyo

from asipyomo.families.second_order.problem import SecondOrderProblem
from asipyomo.modeling.layout import Layout


def add_variables(layout: Layout, problem: SecondOrderProblem) -> None:
    tree, whole = layout.tree, pyo.NonNegativeIntegers
    so_far = tree.accumulate(tree.draws["demand"])
    allowed = np.isin(tree.period, problem.order_periods)
    layout.set_order_bound(max(so_far.max(), problem.speculative_order()))
    first = layout.order("first_order", tree.period == 1, domain=whole)
    layout.add_setup(layout.order("order", allowed, domain=whole), allowed)
    two = np.full(len(tree), 2)
    stock = layout.add_stock(-so_far, two)
    left, lost = (
        list(layout.variable(name, layout.block.nodes).values()) for name in ("left", "lost")
    )
    sales = layout.add_split("sales", stock.nodes, left, lost, -so_far, two)

    at_end = tree.period == problem.periods
    backorder = problem.by_period("backorder_cost")[tree.period - 1]
    layout.charge(first, problem.first_unit_cost * (tree.period == 1), spending=True)
    layout.charge(layout.total, problem.by_period("unit_cost")[tree.period - 1], spending=True)
    layout.charge(stock.under, backorder)
    layout.charge(left, problem.disposal_cost * at_end)
    layout.charge(lost, problem.lost_sale_cost * at_end)
    periods = problem.order_periods
    in_transit = (tree.period >= periods[0]) & (tree.period < periods[-1] + problem.lead_time)
    tempting = in_transit & (backorder > 0) & (problem.lead_time > 0)
    rewarded = at_end & (problem.lost_sale_cost + problem.disposal_cost < 0)
    layout.make_exclusive(sales, np.flatnonzero(tempting | rewarded))


def big_m(layout: Layout) -> None:
    tree, problem, block = layout.tree, layout.problem, layout.block
    assert isinstance(problem, SecondOrderProblem)
    first, order, setup = layout.orders["first_order"], layout.total, layout.setup
    demand = tree.draws["demand"].tolist()
    so_far = tree.accumulate(tree.draws["demand"]).tolist()
    rows: dict[str, dict[int, object]] = {
        name: {} for name in ("balance", "position", "loses", "keeps", "fills", "once", "largest")
    }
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
        if t == 1:
            rows["largest"][v] = start <= block.order_bound
        if t in problem.order_periods:
            rows["fills"][v] = start + order[v] >= (so_far[v] - demand[v]) * setup[v]
        if t == problem.order_periods[-1]:
            rows["once"][v] = placed == 1
    for name, group in rows.items():
        layout.rows(name, group)
    layout.link_setup()
