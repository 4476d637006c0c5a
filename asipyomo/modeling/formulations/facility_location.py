"""The facility-location formulation, in the variables of `lot_sizing` and two more.

What must be bought is cut into layers k of size D_k. With known demand, a layer is one period's
demand, net of the starting stock. At a node u with supply, and with u' the last such node before
it, x_uk in [0, 1] is the ``share`` of layer k bought so far. s_u >= 0 is the ``surplus`` beyond
all layers: no cost calls for it, but a user's constraint may.

    order_size             q_u = sum_k D_k (x_uk - x_u'k) + s_u - s_u'
    stays_bought           x_u'k <= x_uk,  and  s_u' <= s_u
    share_needs_setup      x_uk <= x_u'k + z_u
    surplus_needs_setup    s_u <= s_u' + U z_u
    stock_held             H_v = sum over k not due of D_k x_uk  +  s_u  +  starting stock left
    stock_owed             B_v = sum over k due of D_k (1 - x_uk)
    needs_setup            q_u <= U z_u

In the rows on stock, u is the last order that has arrived at v. A share can rise only with a
setup, which is far tighter than a big M.
"""

from typing import Any

import numpy as np

from asipyomo.modeling.components import add_rows, add_variable
from asipyomo.modeling.costs import ByNode, linear
from asipyomo.modeling.formulations.lot_sizing import LotSizing
from asipyomo.modeling.layout import Layout
from asipyomo.modeling.orders import add_needs_setup


def facility_location(layout: Layout) -> None:
    item, tree = layout.handed(LotSizing), layout.tree
    q, z, bound, stock = layout.total, layout.setup, layout.block.order_bound, item.stock
    tops = np.unique(-stock.idle[stock.idle < 0])  # the demand so far at which each layer ends
    size = np.diff(tops, prepend=0).tolist()
    layers = range(len(size))
    buyers = np.unique(item.sender[item.sender >= 0]).tolist()
    x, s = _add_share_and_surplus(layout, buyers, len(size))

    # The shares and the surplus at u, and at u'. The first order on a path has no u'.
    last = tree.accumulate(np.where(tree.supply, tree.decision, -1), np.maximum)
    earlier = np.where(tree.parent >= 0, last[tree.parent], -1).tolist()
    bought = {u: [*x[u], s[u]] for u in buyers}
    before = {u: bought[earlier[u]] if earlier[u] >= 0 else [] for u in buyers}

    plus, minus = [*size, 1.0], [*(-d for d in size), -1.0]
    rows: dict[object, object] = {
        u: q[u] == linear(plus + minus if before[u] else plus, bought[u] + before[u])
        for u in buyers
    }
    add_rows(layout, "order_size", "An order is what it adds to the layers and the surplus", rows)

    rows = {(u, k): then <= bought[u][k] for u in buyers for k, then in enumerate(before[u])}
    add_rows(layout, "stays_bought", "No share falls, nor the surplus (the last index)", rows)

    rows = {
        (u, k): x[u][k] <= (before[u][k] + z[u] if before[u] else z[u])
        for u in buyers
        for k in layers
    }
    add_rows(layout, "share_needs_setup", "A share rises only with a setup", rows, role="link")

    rows = {u: s[u] <= (before[u][-1] if before[u] else 0) + bound * z[u] for u in buyers}
    add_rows(layout, "surplus_needs_setup", "A surplus rises only with a setup", rows, role="link")

    # By node: the last order that has arrived, how many layers are due, and the idle stock.
    arrived = tree.accumulate(item.sender, np.maximum).tolist()
    due = np.searchsorted(tops, -stock.idle, side="right").tolist()
    nodes = list(zip(arrived, due, stock.idle.tolist()))

    rows = {}
    for v, (u, k, idle) in enumerate(nodes):
        sizes, shares = (plus[k:], bought[u][k:]) if u >= 0 else ([], [])
        rows[v] = stock.over[v] == linear(sizes, shares, max(idle, 0))
    add_rows(layout, "stock_held", "On hand is what has arrived and is not yet due", rows)

    rows = {}
    for v, (u, k, idle) in enumerate(nodes):
        sizes, shares = (size[:k], x[u][:k]) if u >= 0 else ([], [])
        rows[v] = linear([1.0, *sizes], [stock.under[v], *shares]) == max(-idle, 0)
    add_rows(layout, "stock_owed", "The backlog is what is due and has not arrived", rows)

    add_needs_setup(layout)


def _add_share_and_surplus(
    layout: Layout, buyers: list[int], layers: int
) -> tuple[dict[int, ByNode], Any]:
    """The shares come back as a list for each node, which is faster to index than a Var."""
    weight, index = layout.costs.decision_weight, [(u, k) for u in buyers for k in range(layers)]
    doc = "x: the share of a layer of demand that has been bought"
    share = add_variable(layout, "share", doc, index, bounds=(0, 1), quantity=False, weight=weight)
    surplus = add_variable(layout, "surplus", "s: units beyond all demand", buyers, weight=weight)
    shares = list(share.values())
    return {u: shares[i * layers : (i + 1) * layers] for i, u in enumerate(buyers)}, surplus
