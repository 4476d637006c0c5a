"""The model on a tree of demands and capacities, followed until the last order has arrived.

A delivery must be min(order, capacity) exactly. With only "<=" the buyer could refuse goods with
hindsight. So each order is cut into segments between the values of the capacity; a binary lets
a segment start only when the one before is full, and a capacity delivers the segments below it.
"""

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.process.distribution import Distribution
from asipyomo.families.pipeline.problem import PipelineProblem
from asipyomo.modeling.layout import Deliveries, Layout, linear


def add_variables(layout: Layout, problem: PipelineProblem) -> None:
    tree, lead = layout.tree, problem.lead_time
    layout.set_order_bound(Distribution.of(problem.capacity).high)
    layout.add_setup(
        layout.order("order", tree.supply, domain=pyo.NonNegativeIntegers), tree.supply
    )

    revealed = tree.ancestor(lead - problem.info_delay)
    capacity = np.where(revealed >= 0, tree.draws["capacity"][revealed], 0)
    before_start = np.array([*[0] * (lead - problem.info_delay), *problem.pending, 0])
    inherited = np.minimum(before_start[np.minimum(tree.period - 1, lead)], capacity)
    start = problem.initial_inventory - sum(problem.pending)
    idle = start + tree.accumulate(inherited - tree.draws["demand"])
    charged = tree.period > lead
    stock = layout.add_stock(idle, np.maximum(tree.period - lead, 0))
    layout.charge_stock(stock, problem.holding_cost * charged, problem.backorder_cost * charged)

    arriving = np.flatnonzero((charged & (capacity > 0)) | (inherited > 0))
    layout.deliveries = Deliveries(arriving, tree.draws["demand"], np.where(charged, idle, -np.inf))
    layout.flow = (start, capacity, inherited)


def segments(layout: Layout) -> None:
    tree, problem = layout.tree, layout.problem
    assert isinstance(problem, PipelineProblem)
    start, capacity, inherited = layout.flow
    tops = [q for q in Distribution.of(problem.capacity).values if q > 0]
    # The last segment lies above every capacity. It is empty unless order_bound is raised.
    widths = [*np.diff(tops, prepend=0).tolist(), layout.block.order_bound - max(tops, default=0)]
    buyers = [u for u in layout.decisions if tree.supply[u]]
    parts, weight = range(len(widths)), layout.decision_weight
    segment = layout.variable("segment", [(u, k) for u in buyers for k in parts], weight=weight)
    index = [(u, k) for u in buyers for k in parts[:-1]]
    full = layout.variable("full", index, domain=pyo.Binary, quantity=False, weight=weight)
    layout.rows("parts", {u: layout.total[u] == sum(segment[u, k] for k in parts) for u in buyers})
    layout.rows("first", {u: segment[u, 0] <= widths[0] for u in buyers})
    layout.rows("filled", {(u, k): widths[k] * full[u, k] <= segment[u, k] for u, k in index})
    layout.rows(
        "started", {(u, k): segment[u, k + 1] <= widths[k + 1] * full[u, k] for u, k in index}
    )
    layout.link_setup()

    inflow = []
    delivered = np.searchsorted(tops, capacity, side="right").tolist()
    for v, sender in enumerate(tree.ancestor(problem.lead_time).tolist()):
        goods = [segment[tree.decision[sender], k] for k in range(delivered[v] * (sender >= 0))]
        inflow.append(linear([1.0] * len(goods), goods, inherited[v] - tree.draws["demand"][v]))
    layout.add_balance(start, inflow)
