"""The model on a tree of demands and capacities, followed until the last order has arrived.

A delivery must be min(order, capacity) exactly. With only "<=" the buyer could refuse goods with
hindsight. So with capacities Q_1 < ... < Q_K and w_k = Q_k - Q_{k-1}, each order q is cut into
segments g_k, and a binary y_k says that segment k is full:

    parts          q = sum_k g_k
    first          g_1 <= w_1
    filled         w_k y_k <= g_k
    started        g_{k+1} <= w_{k+1} y_k
    needs_setup    q <= U z
    balance        I_v = I_a(v) + g_1 + ... + g_j - d_v

In the balance, the order is that of L periods back, and Q_j is the capacity that it met.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.arrays import Array
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.families.pipeline.problem import PipelineProblem
from asipyomo.modeling.tree.components import add_binary, add_rows, add_variable
from asipyomo.modeling.tree.costs import linear
from asipyomo.modeling.tree.layout import Deliveries, Layout
from asipyomo.modeling.tree.orders import add_needs_setup, add_order, add_order_bound, add_setup
from asipyomo.modeling.tree.stock import add_balance, add_stock, charge_stock


def _arrivals(problem: PipelineProblem, tree: ScenarioTree) -> tuple[float, Array, Array]:
    """Net stock at the start; and by node, the capacity, and what earlier orders bring."""
    lead = problem.lead_time
    revealed = tree.ancestor(lead - problem.info_delay)
    capacity = np.where(revealed >= 0, tree.draws["capacity"][revealed], 0)
    before_start = np.array([*[0] * (lead - problem.info_delay), *problem.pending, 0])
    inherited = np.minimum(before_start[np.minimum(tree.period - 1, lead)], capacity)
    return problem.initial_inventory - sum(problem.pending), capacity, inherited


def add_variables(layout: Layout) -> None:
    problem = layout.problem
    assert isinstance(problem, PipelineProblem)
    tree, lead = layout.tree, problem.lead_time
    add_order_bound(layout, Distribution.of(problem.capacity).high)
    add_setup(
        layout,
        add_order(layout, "order", "q: units ordered", tree.supply, domain=pyo.NonNegativeIntegers),
        tree.supply,
    )

    start, capacity, inherited = _arrivals(problem, tree)
    idle = start + tree.accumulate(inherited - tree.draws["demand"])
    charged = tree.period > lead
    stock = add_stock(layout, idle, np.maximum(tree.period - lead, 0))
    charge_stock(layout, stock, problem.holding_cost * charged, problem.backorder_cost * charged)

    arriving = np.flatnonzero((charged & (capacity > 0)) | (inherited > 0))
    layout.deliveries = Deliveries(arriving, tree.draws["demand"], np.where(charged, idle, -np.inf))


def segments(layout: Layout) -> None:
    tree, problem = layout.tree, layout.problem
    assert isinstance(problem, PipelineProblem)
    start, capacity, inherited = _arrivals(problem, tree)
    tops = [q for q in Distribution.of(problem.capacity).values if q > 0]
    # The last segment lies above every capacity. It is empty unless order_bound is raised.
    widths = [*np.diff(tops, prepend=0).tolist(), layout.block.order_bound - max(tops, default=0)]
    buyers = [u for u in layout.decisions if tree.supply[u]]
    parts, weight = range(len(widths)), layout.costs.decision_weight
    segment = add_variable(
        layout,
        "segment",
        "g: the part of an order between two capacities",
        [(u, k) for u in buyers for k in parts],
        weight=weight,
    )
    index = [(u, k) for u in buyers for k in parts[:-1]]
    full = add_binary(layout, "full", "y: 1 if the segment is full", index, weight=weight)
    rows: dict[Any, Any] = {u: layout.total[u] == sum(segment[u, k] for k in parts) for u in buyers}
    add_rows(layout, "parts", "An order is the sum of its segments", rows)
    rows = {u: segment[u, 0] <= widths[0] for u in buyers}
    add_rows(layout, "first", "The first segment keeps to its width", rows)
    rows = {(u, k): widths[k] * full[u, k] <= segment[u, k] for u, k in index}
    add_rows(layout, "filled", "A full segment has its whole width", rows)
    rows = {(u, k): segment[u, k + 1] <= widths[k + 1] * full[u, k] for u, k in index}
    add_rows(layout, "started", "A segment starts only after a full one", rows)
    add_needs_setup(layout)

    change = []
    delivered = np.searchsorted(tops, capacity, side="right").tolist()
    for v, sender in enumerate(tree.ancestor(problem.lead_time).tolist()):
        goods = [segment[tree.decision[sender], k] for k in range(delivered[v] * (sender >= 0))]
        change.append(linear([1.0] * len(goods), goods, inherited[v] - tree.draws["demand"][v]))
    add_balance(layout, start, change)
