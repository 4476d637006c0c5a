"""The orders q and their setups z in a tree model, and the bound U on an order's size."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.arrays import Array
from asipyomo.modeling.tree.components import add_decision, add_packed
from asipyomo.modeling.tree.costs import ByNode
from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.sums import Sums


def add_order_bound(layout: Layout, need: float, spare: float = 0.0) -> None:
    """Create ``order_bound`` from the largest useful order."""
    problem = layout.problem
    bound = need + spare + (problem.min_order or 0) + (problem.order_multiple or 0)
    layout.bound.default, layout.bound.spare = float(bound) or 1.0, float(spare)
    layout.block.order_bound = pyo.Param(
        initialize=layout.bound.default, mutable=True, doc="U: the most units in one order"
    )


def add_order(
    layout: Layout, name: str, doc: str, allowed: Array, *, domain: Any = pyo.NonNegativeReals
) -> ByNode:
    """A quantity to order at the `allowed` nodes."""
    layout.orders[name] = add_decision(layout, name, doc, domain=domain)
    _forbid(layout, name, layout.orders[name], allowed)
    return layout.orders[name]


def add_setup(layout: Layout, order: ByNode, allowed: Array) -> None:
    layout.total = order
    layout.setup = add_decision(
        layout, "setup", "z: 1 if an order is placed", domain=pyo.Binary, quantity=False
    )
    _forbid(layout, "setup", layout.setup, allowed)


def add_needs_setup(layout: Layout, times: int = 1) -> None:
    """q <= U z; `times` is how many orders share the setup."""
    bound = layout.block.order_bound if times == 1 else times * layout.block.order_bound
    nodes = _deciding(layout, layout.tree.supply)
    rows = Sums.of(layout.total)[nodes] <= Sums.of(layout.setup)[nodes].times(bound)
    doc = "Nothing is ordered without a setup"
    add_packed(layout, "needs_setup", doc, nodes, rows, role="link")


def _forbid(layout: Layout, name: str, variables: ByNode, allowed: Array) -> None:
    """Hold variables at 0, by rows since a user may overwrite bounds."""
    closed = _deciding(layout, ~allowed)
    for u in closed.tolist():
        variables[u].setub(0)
    doc = f"{name} is 0 where it cannot be placed"
    add_packed(layout, f"no_{name}", doc, closed, Sums.of(variables)[closed] <= 0, role="link")


def _deciding(layout: Layout, chosen: Array) -> Array:
    """Of the `chosen` nodes, one for each decision."""
    return np.flatnonzero(chosen & (layout.tree.decision == np.arange(len(layout.tree))))
