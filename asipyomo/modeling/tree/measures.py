"""The block ``expected``, and its measures in a tree model.

With pi_v the probability of node v and sums over the nodes of period t, the first four are
sum pi_v q_v, and the same of z_v, H_v and B_v. The other two are not linear in the backlog, and
need a binary at each node where it can be positive. M_v is the most that it can be there.

    stockout    sum pi_v y_v,   B_v <= M_v y_v
    unmet       sum pi_v u_v,   u_v = min(B_v, d_v), with a binary w_v for B_v > d_v
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import ScalarBlock

from asipyomo.core.measures import MEASURES
from asipyomo.modeling.tree.components import add_binary, add_rows, add_variable
from asipyomo.modeling.tree.costs import linear
from asipyomo.modeling.tree.layout import Layout, Shortage


class Expected(ScalarBlock):
    """Has `periods`, and makes each measure when it is first used."""

    def __getattr__(self, name: str) -> Any:
        if name in MEASURES and "_make" in vars(self):
            self._make(self, name)
            return self.component(name)
        return super().__getattr__(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *MEASURES]


def add_expected(block: Any, periods: int, make: Callable[[Any, str], None]) -> None:
    """Add the block ``expected``, to which `make` adds the measure of a name."""
    block.expected = Expected(concrete=True, doc="Expectations by period: " + ", ".join(MEASURES))
    block.expected.periods = pyo.RangeSet(periods, doc="The periods, from 1")
    block.expected._make = make


def add_tree_measures(layout: Layout) -> None:
    add_expected(layout.block, layout.tree.periods, partial(_on_tree, layout))


def _on_tree(layout: Layout, expected: Any, name: str) -> None:
    stock, tree = layout.splits[0], layout.tree
    plain = {
        "order": layout.total,
        "setup": layout.setup,
        "on_hand": stock.over,
        "backlog": list(layout.block.backlog.values()),
    }
    if name in plain:
        by_node = dict(enumerate(plain[name]))
    else:
        outer, layout.target = layout.target, pyo.Block(concrete=True, doc=f"What {name} needs")
        expected.add_component(f"{name}_at_nodes", layout.target)
        by_node = _stockouts(layout) if name == "stockout" else _unmet(layout)
        layout.target = outer
        layout.shortages[-1].hold([variable.value for variable in stock.under])

    means = {}
    for t in expected.periods:
        nodes = [v for v in tree.nodes_in(t) if v in by_node]
        means[t] = linear(tree.probability[nodes].tolist(), (by_node[v] for v in nodes))
    expected.add_component(
        name, pyo.Expression(expected.periods, initialize=means, doc=MEASURES[name])
    )


def add_stockouts(layout: Layout, doc: str, nodes: list[int], backlog: Any) -> Any:
    """Add a binary for each of the `nodes`, without which it can have no `backlog`."""
    most = layout.splits[0].most_under
    short = add_binary(layout, "short", doc, nodes)
    rows = {v: backlog[v] <= float(most[v]) * short[v] for v in nodes}
    add_rows(layout, "link", "There is no backlog unless the node is short", rows)
    return short


def _stockouts(layout: Layout) -> dict[int, Any]:
    nodes = np.flatnonzero(layout.splits[0].most_under > 0).tolist()
    short = add_stockouts(layout, "y: 1 if the node ends short", nodes, layout.splits[0].under)
    layout.shortages.append(Shortage(nodes, np.zeros(len(nodes)), list(short.values())))
    return dict(short.items())


def _unmet(layout: Layout) -> dict[int, Any]:
    backlog, most = layout.splits[0].under, layout.splits[0].most_under.tolist()
    demand = layout.tree.draws["demand"].tolist()
    nodes = [v for v, d in enumerate(demand) if 0 < d < most[v]]
    deep = add_binary(layout, "deep", "w: 1 if the backlog is more than the period's demand", nodes)
    part = add_variable(layout, "part", "u: the backlog, but no more than that demand", nodes)
    rows = {}
    for v in nodes:
        rows[v, 1], rows[v, 2] = part[v] <= backlog[v], part[v] <= demand[v]
        rows[v, 3] = backlog[v] <= part[v] + (most[v] - demand[v]) * deep[v]
        rows[v, 4] = demand[v] * deep[v] <= part[v]
    add_rows(layout, "least", "u is the lesser of the backlog and the demand", rows)
    limits = np.array(demand)[nodes]
    layout.shortages.append(Shortage(nodes, limits, list(deep.values()), list(part.values())))
    return {v: backlog[v] for v, d in enumerate(demand) if 0 < most[v] <= d} | dict(part.items())
