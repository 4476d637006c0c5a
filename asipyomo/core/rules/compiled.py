"""What a user's rules compile to: for each period, a cost of the order and a cost of the stock.

The engine, the state-action LP and the evaluator all read this. It has a proof of its own, in
`asipyomo.modeling.rules.proof`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Columns, grouped
from asipyomo.core.rules.piecewise import Piecewise, Shape

AFTER = "_after"  # ends the name of the decision that sets a counter
RULE_COST = "rule_cost"  # on a tree, what the rule costs at a node
NO_MOVE = -1  # in place of a `move_number`, where no decision keeps the rule


def move_number(after: Array | int, setup: Array | bool) -> Array:
    """One number for all that a decision sets beside the quantity. 0 is to do nothing."""
    return np.asarray(2 * after + setup)


class CounterRange(NamedTuple):
    """A counter's name, its largest value, and its value before period 1."""

    name: str
    most: int
    start: int


class Counters(tuple[CounterRange, ...]):
    """The counters of a rule. Each combination of their values has a number.

    >>> counters = Counters([CounterRange("a", 1, 1), CounterRange("b", 2, 0)])
    >>> counters.size, counters.start, counters.values(np.array([5]))
    (6, 3, {'a': array([1]), 'b': array([2])})
    """

    @property
    def size(self) -> int:
        return math.prod(own.most + 1 for own in self)

    @property
    def start(self) -> int:
        return int(self.number({own.name: np.array(own.start) for own in self}))

    def number(self, values: Columns, suffix: str = "") -> Array:
        """The number of each combination. Without counters it is a single 0."""
        number = np.zeros((), dtype=np.int64)
        for own in self:
            number = number * (own.most + 1) + values[own.name + suffix].astype(np.int64)
        return number

    def values(self, number: Array, suffix: str = "") -> Columns:
        """The inverse of `number`."""
        parts = np.unravel_index(number, [own.most + 1 for own in self]) if self else ()
        return {own.name + suffix: part for own, part in zip(self, parts)}

    def decisions(self, move: Array) -> Columns:
        """The inverse of `move_number`, by name."""
        after, setup = np.divmod(np.maximum(move, 0), 2)
        return {"setup": setup, **self.values(after, AFTER)}


class Move(NamedTuple):
    """What an order costs that takes the counters from the number `before` to that `after`."""

    before: int
    after: int
    setup: bool
    cost: Piecewise


@dataclass(frozen=True, eq=False)
class CompiledBlock:
    """One period's block in one state. Without rows on the `stock`, that is None."""

    moves: Sequence[Move]
    stock: Piecewise | None = None

    @cached_property
    def leaving(self) -> dict[int, list[Move]]:
        """The moves from each number of the counters."""
        found: dict[int, list[Move]] = {}
        for move in self.moves:
            found.setdefault(move.before, []).append(move)
        return found

    @cached_property
    def shape(self) -> Shape | None:
        return None if self.stock is None else Shape.of(self.stock)


@dataclass(frozen=True, eq=False)
class CompiledRule:
    """The different `blocks`, and for each period `which` of them holds in each present state.

    Attributes
    ----------
    on_orders, on_stock
        The user's variables that answers show, in the two parts of a block: from the name that is
        shown to that in the pieces.
    largest, most_stock, surplus
        Some optimal policy has no order and no position above the first two. Its orders of stock
        that will never be used are at most `surplus`, which `most_stock` allows in every period.
    depth, height
        Some costs have pieces without end, as for any number of trucks. Those were found as far as
        they can matter while the position is at most `depth` below all demand that is still to
        come, and the stock at most `height`.
    """

    counters: Counters
    blocks: Sequence[CompiledBlock]
    which: Sequence[Array]
    on_orders: Mapping[str, str]
    on_stock: Mapping[str, str]
    largest: float
    most_stock: float
    surplus: float
    depth: float = math.inf
    height: float = math.inf

    def by_block(self, t: int, present: Array) -> Iterator[tuple[CompiledBlock, Array]]:
        """Each block of period t, with the places in `present` that have it."""
        return ((self.blocks[k], rows) for k, rows in grouped(self.which[t - 1][present]))

    def in_period(self, t: int) -> list[CompiledBlock]:
        return [self.blocks[k] for k in np.unique(self.which[t - 1]).tolist()]

    @cached_property
    def stock_depends_on_state(self) -> bool:
        periods = range(1, len(self.which) + 1)
        return any(len({id(own.stock) for own in self.in_period(t)}) > 1 for t in periods)

    @cached_property
    def shapes(self) -> list[Shape]:
        """Those of all costs of stock."""
        return [block.shape for block in self.blocks if block.shape]

    @cached_property
    def longest_wait(self) -> int:
        """The most periods for which the counters can put off the next order."""
        wait, longest = [math.inf] * self.counters.size, 0
        for t in range(len(self.which), 0, -1):
            later, wait = wait, [math.inf] * self.counters.size
            for before, after, setup, cost in (x for own in self.in_period(t) for x in own.moves):
                orders = setup and cost.most.max() > 0
                wait[before] = min(wait[before], 0 if orders else later[after] + 1)
            longest = max([longest, *(int(own) for own in wait if own < math.inf)])
        return longest

    @cached_property
    def forbids(self) -> bool:
        """Whether a state can be such that no order keeps the rule."""
        may_wait = (
            len({own.before for own in block.moves if not own.setup}) == self.counters.size
            for block in self.blocks
        )
        return not all(may_wait) or any(shape.limited for shape in self.shapes)
