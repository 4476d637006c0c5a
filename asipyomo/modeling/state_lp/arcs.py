"""One period's orders as arcs, from pre-decision to post-decision states.

An arc for each order size would square the number of levels. Instead an order enters a chain of
states, one a level, and leaves it where it ends. Under a capacity the levels are cut into blocks
as high as the range of order sizes. An order then either rises to the end of its block, or jumps
as far as it may and falls back to the beginning of the next.

Arcs are added smallest order first, which is how ties are broken.
"""

from typing import Any

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.modeling.state_lp.network import Network
from asipyomo.modeling.state_lp.rates import rates_in
from asipyomo.modeling.state_lp.states import LPOption, Quantities, States


def add_orders(
    network: Network,
    states: States,
    t: int,
    option: LPOption,
    pre: Array,
    post: Array,
    *,
    empty: bool = False,
) -> None:
    """Add an option's arcs. Both kinds of state have the shape (layer, row, level).

    With `empty`, the fixed cost can also be paid for an order of nothing where waiting would do
    the same, since a row may reward that.
    """
    rates, y = rates_in(states, t), states.levels[t - 1].values
    for move in states.moves(option):
        fixed, price = rates.of_move(move, option.rows)
        ends = pre[move.before], post[move.after]
        if move.largest:
            _add_sizes(
                network, t, y, states.orders(t, option, move), *ends, fixed, price, move.number
            )
        elif empty or np.min(fixed) < move.idle:
            network.arcs(*ends, fixed, move=move.number)


def _add_sizes(
    network: Network,
    t: int,
    y: Array,
    rule: Quantities,
    pre: Array,
    post: Array,
    fixed: Any,
    price: Any,
    number: int,
) -> None:
    if rule.top <= rule.least or (rule.most is not None and rule.most < rule.least):
        return
    ends = np.arange(rule.least, rule.top)  # the levels at which an order can end
    starts = ends - rule.least
    height = len(y) if rule.most is None else rule.most - rule.least + rule.lot
    block = starts // height

    def move(source: Array, target: Array, old: Array, new: Array, setup: bool = False) -> None:
        units = y[new] - y[old]
        network.arcs(source, target, setup * fixed + price * units, units, move=setup * number)

    lower = np.flatnonzero(block[: -rule.lot] == block[rule.lot :])
    upper = lower + rule.lot
    rising = network.states(t, post[..., ends].shape)
    move(pre[..., starts], rising, starts, ends, setup=True)
    network.arcs(rising, post[..., ends], 0.0)
    move(rising[..., lower], rising[..., upper], ends[lower], ends[upper])
    if rule.most is None:
        return
    lots = np.minimum(height - rule.lot, len(ends) - 1 - starts) // rule.lot
    farthest = starts + lots * rule.lot
    jumps = np.flatnonzero(block[farthest] > block)
    falling = network.states(t, rising.shape)
    move(
        pre[..., jumps],
        falling[..., farthest[jumps]],
        jumps,
        ends[farthest[jumps]],
        setup=True,
    )
    move(falling[..., upper], falling[..., lower], ends[upper], ends[lower])
    network.arcs(falling, post[..., ends], 0.0)
