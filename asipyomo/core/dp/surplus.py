"""Under a user's own rule, the orders that may be best although stock covers all demand.

A rule can force an order, or reward it. Beyond all demand, each further unit costs at least its
holding cost to the end. So of the options that lead to the same state, only the one that is
cheapest at that rate is needed there, at its smallest or its largest size.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import lowest
from asipyomo.core.mdp.form import OrderOption, Stage


class Surplus(NamedTuple):
    """In one period: the largest such order, and the largest whose cost falls with its size.

    If that has no bound, it is infinite, and left out of the first.
    """

    needed: float
    falling: float


def surplus_orders(stage: Stage, rate: float, weight: float = 1.0, setup: float = 0.0) -> Surplus:
    """A unit costs `rate` more, and a setup `setup` more, than `weight` times the option says."""
    needed = falling = 0.0
    if not any(own.smallest or lowest(weight * own.unit) + rate < 0 for own in stage.ordering):
        return Surplus(needed, falling)
    for group in stage.groups:
        alike: dict[bytes, list[OrderOption]] = {}
        for option in (*group.options, *(group.spare or ())):
            alike.setdefault(option.after.tobytes(), []).append(option)
        for options in alike.values():
            own = _cheapest(options, rate, weight, setup)
            needed, falling = max(needed, own.needed), max(falling, own.falling)
    return Surplus(needed, falling)


def _cheapest(options: Sequence[OrderOption], rate: float, weight: float, setup: float) -> Surplus:
    if not any(option.orders for option in options):
        return Surplus(0.0, 0.0)
    shape, falling = options[0].after.shape, 0.0
    best, size = np.full(shape, np.inf), np.full(shape, np.inf)
    for option in (option for option in options if np.all(np.isfinite(option.fixed))):
        unit = np.broadcast_to(weight * option.unit + rate if option.orders else 0.0, shape)
        falling = max(falling, option.largest if (unit < 0).any() else 0.0)
        own = np.where((unit < 0) & (option.largest < math.inf), option.largest, option.smallest)
        cost = weight * option.fixed + setup * option.setup + np.where(own > 0, unit, 0.0) * own
        wins = (cost < best) | ((cost == best) & (own < size))
        best, size = np.where(wins, cost, best), np.where(wins, own, size)
    return Surplus(float(size.max()), falling)
