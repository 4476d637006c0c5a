"""The stock in a tree model: net stock I = H - B, on hand minus backlog."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.arrays import Array
from asipyomo.modeling.tree.components import (
    add_binary,
    add_by_node,
    add_packed,
    add_rows,
)
from asipyomo.modeling.tree.costs import ByNode
from asipyomo.modeling.tree.layout import Layout, Split
from asipyomo.modeling.tree.sums import Sums


def add_stock(layout: Layout, idle: Array, orders: Array) -> Split:
    """Create ``inventory``, ``on_hand`` and ``backlog``.

    By node, `idle` is the net stock if nothing is ordered, and `orders` the most orders that can
    have arrived. Where sales are lost, `idle` is below 0 by the period's own loss, and there is
    the variable ``lost`` too.
    """
    inventory = add_by_node(layout, "inventory", "I: net stock at the end", domain=pyo.Reals)
    on_hand = add_by_node(layout, "on_hand", "H: units in stock at the end")
    backlog = add_by_node(layout, "backlog", "B: units short at the end")
    nodes = np.arange(len(layout.tree))
    rows = Sums.of(on_hand) == Sums.of(inventory) + Sums.of(backlog)
    add_packed(layout, "net_stock", "Net stock is on hand minus backlog", nodes, rows)
    layout.inventory = inventory
    if layout.problem.loses_sales:
        layout.lost = add_by_node(layout, "lost", "L: units of the period's demand that are lost")
        layout.block.backlog.setub(0)
        add_packed(layout, "no_backlog", "Demand does not wait", nodes, Sums.of(backlog) <= 0)
    return add_split(layout, "stock", nodes, on_hand, layout.lost or backlog, idle, orders)


def add_balance(layout: Layout, start: float, change: Sequence[Any]) -> None:
    """I_v = I_a(v) + `change`, an expression for each node."""
    inventory = layout.inventory
    before = [inventory[u] if u >= 0 else start for u in layout.tree.parent.tolist()]
    rows = {v: inventory[v] == before[v] + change[v] for v in layout.block.nodes}
    add_rows(layout, "balance", "Net stock rises by what arrives, and falls by demand", rows)


def add_split(
    layout: Layout, name: str, nodes: Array, over: ByNode, under: ByNode, idle: Array, orders: Array
) -> Split:
    for v, most in zip(nodes.tolist(), np.maximum(-idle, 0)[nodes].tolist()):
        under[v].setub(most)
    layout.splits.append(Split(name, nodes, over, under, idle, orders))
    return layout.splits[-1]


def make_exclusive(layout: Layout, split: Split, nodes: Array, suffix: str = "") -> Any:
    """Add the binaries that keep one part of `split` at 0 in these nodes."""
    chosen = [int(v) for v in nodes if split.idle[v] < 0]
    if not chosen:
        return {}
    name, bound = f"{split.name}{suffix}", layout.block.order_bound
    short = add_binary(layout, f"{name}_short", "1 if it is short", chosen)
    rows = {v: split.under[v] <= float(-split.idle[v]) * short[v] for v in chosen}
    add_rows(layout, f"{name}_under", "The negative part is 0 unless it is short", rows)
    rows = {v: split.over[v] <= int(split.orders[v]) * bound * (1 - short[v]) for v in chosen}
    add_rows(layout, f"{name}_over", "The positive part is 0 if it is short", rows)
    return short


def charge_stock(
    layout: Layout, split: Split, over: Array, under: Array, also: Array | bool = False
) -> Any:
    """Charge both parts; returns the binaries added where together they would earn money.

    The nodes `also` get one for a reason of the caller's.
    """
    layout.costs.charge(list(split.over), over)
    layout.costs.charge(list(split.under), under)
    return make_exclusive(layout, split, split.nodes[((over + under < 0) | also)[split.nodes]])
