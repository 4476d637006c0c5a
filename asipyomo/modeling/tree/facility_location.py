"""The facility-location formulation, in the variables of `lot_sizing` and two more.

What a buyer u may need is cut into layers k of size D_uk; `asipyomo.core.process.layers` says
where. With known demand, a layer is one period's demand, and the first holds all that was due
earlier. x_uk in [0, 1] is the ``share`` of layer k bought so far. s_u >= 0 is the ``surplus``
beyond all layers. With u' the buyer before u, x'_uk and s'_u are what u' had bought of the same
goods: its layers may be finer, so these are sums of its variables.

    order_size             q_u = sum_k D_uk (x_uk - x'_uk) + s_u - s'_u
    stays_bought           x'_uk <= x_uk,  and  s'_u <= s_u
    share_needs_setup      x_uk <= x'_uk + z_u
    surplus_needs_setup    s_u <= s'_u + U z_u
    stock_held             H_v = sum over k not due of D_uk x_uk  +  s_u  +  starting stock left
    stock_owed             B_v = sum over k due of D_uk (1 - x_uk)
    needs_setup            q_u <= U z_u

In the rows on stock, u is the last order that has arrived at v. A share can rise only with a
setup, which is far tighter than a big M.
"""

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.process.layers import Layers, cut_layers
from asipyomo.modeling.tree.components import add_packed, add_variable
from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.lot_sizing import LotSizing
from asipyomo.modeling.tree.orders import add_needs_setup
from asipyomo.modeling.tree.sums import Sums


def facility_location(layout: Layout) -> None:
    item = layout.handed(LotSizing)
    idle, bound = item.stock.idle, layout.block.order_bound
    layers = cut_layers(layout.tree, -idle, item.sender)
    u, before, node = layers.buyers, layers.before[layers.owner], layers.buyers[layers.owner]
    is_share, key = layers.end < np.inf, np.column_stack([node, layers.place])
    size = np.where(is_share, layers.end - layers.begin, 1.0)

    # x has an entry for each layer of each buyer, the surplus included, and `earlier` is x'.
    q, z = Sums.of(layout.total)[u], Sums.of(layout.setup)[node]
    x = _add_share_and_surplus(layout, layers, key, is_share)
    finer = _runs(size, layers.after(before, layers.begin), layers.after(before, layers.end))
    finer.data /= np.repeat(size, np.diff(finer.indptr))
    earlier = finer @ x

    def bought(buyer: Array, low: Array | float = 0.0, high: Array | float = np.inf) -> Sums:
        """The goods that each `buyer` has in its layers between two needs."""
        return _runs(size, layers.after(buyer, low), layers.after(buyer, high)) @ x

    places = np.arange(len(u))
    doc = "An order is what it adds to the layers and the surplus"
    add_packed(layout, "order_size", doc, u, q == bought(places) - bought(layers.before))

    k = before >= 0
    doc = "No share falls, nor the surplus (the last index)"
    add_packed(layout, "stays_bought", doc, key[k], earlier[k] <= x[k])

    k = is_share
    doc = "A share rises only with a setup"
    add_packed(layout, "share_needs_setup", doc, key[k], x[k] <= earlier[k] + z[k], role="link")

    k = ~is_share
    doc, rows = "A surplus rises only with a setup", x[k] <= earlier[k] + z[k].times(bound)
    add_packed(layout, "surplus_needs_setup", doc, u, rows, role="link")

    v, due = np.arange(len(idle)), np.maximum(-idle, 0)
    rows = Sums.of(item.stock.over) == bought(layers.arrived, low=due) + np.maximum(idle, 0)
    add_packed(layout, "stock_held", "On hand is what has arrived and is not yet due", v, rows)

    rows = Sums.of(item.stock.under) + bought(layers.arrived, high=due) == due
    add_packed(layout, "stock_owed", "The backlog is what is due and has not arrived", v, rows)

    add_needs_setup(layout)


def _add_share_and_surplus(layout: Layout, layers: Layers, key: Array, is_share: Array) -> Sums:
    weight, index = layout.costs.decision_weight, zip(*key[is_share].T.tolist())
    doc = "x: the share of a layer of demand that has been bought"
    share = add_variable(layout, "share", doc, index, bounds=(0, 1), quantity=False, weight=weight)
    doc = "s: units beyond all layers"
    surplus = add_variable(layout, "surplus", doc, layers.buyers.tolist(), weight=weight)
    places = np.where(is_share, np.cumsum(is_share) - 1, len(share) + layers.owner)
    return Sums.of([*share.values(), *surplus.values()])[places]


def _runs(values: Array, first: Array, stop: Array) -> sparse.csr_array:
    """A matrix with a row for each run, which holds ``values[first:stop]`` in those columns."""
    starts = np.append(0, np.cumsum(stop - first))
    columns = np.arange(starts[-1]) + np.repeat(first - starts[:-1], stop - first)
    return sparse.csr_array((values[columns], columns, starts), (len(first), len(values)))
