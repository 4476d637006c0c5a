"""The classroom formulation, in the variables of `lot_sizing`.

    balance        I_v = I_a(v) + q_v - d_v
    needs_setup    q_v <= U z_v

With a lead time L, the order in the balance is that of the ancestor L periods back. Where sales are
lost, the balance adds the units L_v that the node loses, and B_v is 0.
"""

import operator

from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.lot_sizing import LotSizing
from asipyomo.modeling.tree.orders import add_needs_setup
from asipyomo.modeling.tree.stock import add_balance


def big_m(layout: Layout) -> None:
    item, q = layout.handed(LotSizing), layout.total
    events = zip(item.sender.tolist(), item.demand.tolist())
    change = [q[u] - d if u >= 0 else -d for u, d in events]
    add_balance(layout, item.start, [*map(operator.add, change, layout.lost)] or change)
    add_needs_setup(layout)
