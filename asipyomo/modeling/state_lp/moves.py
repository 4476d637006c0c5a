"""The ways from one layer of states to another: to wait, to order, and under a user's rule more.

A *layer* is a value of the rule's counters with a number of orders left, in that order.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asipyomo.core.rules.compiled import CompiledBlock, Move, move_number
from asipyomo.core.rules.piecewise import Piecewise

_FREE = Piecewise(np.zeros(1), np.full(1, np.inf), np.zeros(1), np.zeros(1))
NO_RULE = CompiledBlock([Move(0, 0, False, _FREE), Move(0, 0, True, _FREE)])


@dataclass(frozen=True)
class LPMove:
    """From the layers `before` to those `after`, with an order of `least` to `largest` units.

    Attributes
    ----------
    fixed, price
        What the rule adds to the costs.
    number
        The `move_number`.
    idle
        For a setup that orders nothing, what the same move costs without the setup.
    """

    before: slice
    after: slice
    number: int
    fixed: float
    price: float = 0.0
    least: float = 0.0
    largest: float = 0.0
    idle: float = math.inf

    @property
    def setup(self) -> bool:
        return bool(self.number % 2)


def moves_of(
    block: CompiledBlock, orders_left: int, sizes: tuple[float, float, float] | None
) -> list[LPMove]:
    """The moves of a block, those without goods first.

    Each value of the counters has `orders_left` + 1 layers, or one if that is -1. The keys allow
    orders of these `sizes`, as the least, the largest and the lot; or not even a setup.
    """
    count, idle, moves = max(orders_left, 0) + 1, {}, []
    for before, after, _, cost in (move for move in block.moves if not move.setup):
        idle[before, after] = float(cost.fixed[0])
        old, new = (slice(own * count, (own + 1) * count) for own in (before, after))
        moves.append(LPMove(old, new, int(move_number(after, False)), idle[before, after]))
    for move in (own for own in block.moves if own.setup and sizes and orders_left):
        used, number = int(orders_left > 0), int(move_number(move.after, True))
        old = slice(move.before * count + used, (move.before + 1) * count)
        new = slice(move.after * count, (move.after + 1) * count - used)
        for fixed, price, least, largest in _pieces(move.cost, *sizes or ()):
            twin = math.inf if largest else idle.get((move.before, move.after), math.inf)
            moves.append(LPMove(old, new, number, fixed, price, least, largest, twin))
    return sorted(moves, key=lambda own: (own.largest, own.setup, own.least))


def _pieces(
    cost: Piecewise, smallest: float, most: float, lot: float
) -> Iterator[tuple[float, ...]]:
    for low, high, fixed, price in np.column_stack([cost.least, cost.most, cost.fixed, cost.unit]):
        low, high = max(low, smallest), min(high, most)
        if low == 0:
            yield fixed, 0.0, 0.0, 0.0
        if lot:
            low = lot * max(math.ceil(round(low / lot, 9)), 1)
            high = high if high == math.inf else lot * math.floor(round(high / lot, 9))
        if high > 0 and low <= high:
            yield fixed, price, low, high
