"""One item on a tree, with a setup for each order: the variables, and two formulations.

Both are exact under any side constraint. They differ in how orders are tied to stock.
"""

from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array, tidy
from asipyomo.modeling.layout import Deliveries, Layout, Split, linear


@dataclass(frozen=True)
class Flow:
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
    idle = tidy(start - so_far, 0.01 * max(np.abs(so_far).max(), abs(start)))
    need = max(so_far.max(initial=0) + max(-start, 0), largest_order)
    layout.set_order_bound(need, spare=need)
    layout.add_setup(layout.order("order", tree.supply), tree.supply)
    sender = tree.ancestor(lead_time)
    sender = np.where((sender >= 0) & tree.supply[sender], tree.decision[sender], -1)
    arrivals = tree.accumulate((sender >= 0).astype(int))
    stock = layout.add_stock(idle, arrivals)
    inventory = layout.block.inventory
    for v in np.flatnonzero(arrivals == 0).tolist():  # constants let the solver split the tree
        inventory[v].setlb(float(idle[v]))
        inventory[v].setub(float(idle[v]))
    layout.deliveries = Deliveries(np.flatnonzero(sender >= 0), demand, idle)
    layout.flow = Flow(start, demand, sender, stock)
    return stock


def big_m(layout: Layout) -> None:
    """The classroom model: a stock balance, and order <= order_bound * setup."""
    flow, order = layout.flow, layout.total
    events = zip(flow.sender.tolist(), flow.demand.tolist())
    layout.add_balance(flow.start, [order[u] - d if u >= 0 else -d for u, d in events])
    layout.link_setup()


def facility_location(layout: Layout) -> None:
    """Split what must be bought into layers, and track the share of each that has been bought.

    With known demand a layer is one period's demand, net of the starting stock. A share can rise
    only with a setup, which is far tighter than a big M. ``surplus`` is what has been bought
    beyond all demand: no cost calls for it, but a user's constraint may.
    """
    flow, tree, stock = layout.flow, layout.tree, layout.flow.stock
    order, setup, bound = layout.orders["order"], layout.setup, layout.block.order_bound
    tops = np.unique(-stock.idle[stock.idle < 0])
    size = np.diff(tops, prepend=0).tolist()
    layers = range(len(size))
    buyers = np.unique(flow.sender[flow.sender >= 0]).tolist()
    weight = layout.decision_weight
    index = [(u, k) for u in buyers for k in layers]
    shares = list(
        layout.variable("share", index, bounds=(0, 1), quantity=False, weight=weight).values()
    )
    share = {u: shares[i * len(size) : (i + 1) * len(size)] for i, u in enumerate(buyers)}
    surplus = layout.variable("surplus", buyers, weight=weight)

    supplied = np.where(tree.supply, tree.decision, -1)
    last_buyer = tree.accumulate(supplied, np.maximum)
    keep, rise, bought, extra = {}, {}, {}, {}
    for u in buyers:
        before = int(last_buyer[tree.parent[u]]) if tree.parent[u] >= 0 else -1
        now, then = (
            [*share[u], surplus[u]],
            [*share[before], surplus[before]] if before >= 0 else [],
        )
        bought[u] = order[u] == linear([*size, 1.0, *(-s for s in size), -1.0], now + then)
        extra[u] = surplus[u] <= (then[-1] if then else 0) + bound * setup[u]
        for k in layers:
            rise[u, k] = now[k] <= (then[k] + setup[u] if then else setup[u])
        for k, earlier in enumerate(then):
            keep[u, k] = earlier <= now[k]
    layout.rows("bought", bought)
    layout.rows("keep", keep)
    layout.rows("rise", rise, role="link")
    layout.rows("extra", extra, role="link")

    held, owed = {}, {}
    due = np.searchsorted(tops, -stock.idle, side="right").tolist()
    delivered = tree.accumulate(flow.sender, np.maximum).tolist()
    for v, (u, k, idle) in enumerate(zip(delivered, due, stock.idle.tolist())):
        past, coming = (share[u][:k], [*share[u][k:], surplus[u]]) if u >= 0 else ([], [])
        held[v] = stock.over[v] == linear([*size[k:], 1.0], coming, max(idle, 0))
        owed[v] = linear([1.0, *size], [stock.under[v], *past]) == max(-idle, 0)
    layout.rows("held", held)
    layout.rows("owed", owed)
    layout.link_setup()
