"""What a family tells the lattice about one problem.

In each period, some flags *choose* an order. Afterwards they *hold* their stock, in a row that
keeps only what matters for the future. Arrays have the shape (orders left, flags or row, level).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.grid.levels import Levels
from asipyomo.core.grid.span import Span
from asipyomo.core.limits import count_text, require_memory, require_size
from asipyomo.core.policy.decision_rule import StateAxis
from asipyomo.core.problem.base import SERVICE_KEYS
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.tolerances import WHOLE


@dataclass(frozen=True)
class Offer:
    """The choosing `rows` that may order at most `largest`, to a position of at most `room`.

    Unless it `is_open`, not even the fixed cost can be paid.
    """

    rows: slice
    largest: float
    room: float
    is_open: bool = True


@dataclass(frozen=True)
class Orders:
    """An order climbs from `least` to `most` levels in steps of `lot`, and ends below `top`."""

    least: int
    most: int | None
    lot: int
    top: int


@dataclass(frozen=True)
class Step:
    """From the holding rows of one period to the flags of the next.

    Attributes
    ----------
    rows
        How many there are. Flags that cannot choose begin in the first `idle` of them, and those
        that choose come to the last `choosing`. The period's flags are numbered in that order.
    demands
        The rows, in groups with the same demand.
    sure
        The part of that demand which the shift of the levels takes care of.
    moves
        The row, the next flags and the chance of each way to go on.
    """

    rows: int
    idle: int
    choosing: int
    demands: Sequence[tuple[Array | slice, Distribution]]
    sure: float
    moves: tuple[Array, Array, Array] | None


class States(ABC):
    """The levels of `span` in every period; or without one, all that can be reached.

    Orders end where all demand is covered, unless there is a reason to buy a `surplus`. While
    `hopeful`, a capacity that seems out of reach need not lie on the levels.
    """

    levels: list[Levels]
    layers = 1  # one for each number of orders left
    limited = False  # then an order leads to the layer below
    on_points = False  # the levels are only the points at which orders end

    def __init__(
        self, problem: Any, span: Span | None = None, *, hopeful: bool = True, surplus: bool = False
    ) -> None:
        self.problem, self.span, self._hopeful, self._surplus = problem, span, hopeful, surplus
        self.lot = problem.order_multiple or 0.0
        self.smallest = problem.min_order or 0.0
        if self.lot:
            self.smallest = self.lot * max(math.ceil(round(self.smallest / self.lot, 9)), 1)

    @classmethod
    def require_layout(cls, problem: Any) -> None:
        """Refuse a problem whose levels would take long even to lay out."""
        return None

    @abstractmethod
    def first_span(self) -> Span:
        """A guess at the positions that matter; `bracket` widens it as needed."""

    @abstractmethod
    def rates(self, t: int) -> tuple[Any, Any, Any, Any]:
        """The fixed cost and the price by choosing row; the cost of a unit over and short by
        holding row. Each is one number or a column."""

    @abstractmethod
    def offers(self, t: int) -> Sequence[Offer]: ...

    @abstractmethod
    def step(self, t: int) -> Step: ...

    def until(self, t: int, last: int) -> Sequence[Step]:
        """Steps that take a position in t to the net stock at the end of `last`."""
        return [self.step(period) for period in range(t, last + 1)]

    @abstractmethod
    def first_info(self) -> tuple[Array, Array]:
        """The numbers of the flags of period 1, and their chances."""

    @abstractmethod
    def axes(self, t: int) -> Sequence[StateAxis]:
        """What the layers and the choosing rows stand for."""

    @abstractmethod
    def seen(self, t: int, rows: Array) -> Columns:
        """The flags of some choosing rows, as a policy gets them."""

    @abstractmethod
    def choosing_counts(self) -> Sequence[int]:
        """By period, the choosing rows."""

    @abstractmethod
    def branches(self) -> Sequence[float]:
        """By period, the ways to go on for each choosing row."""

    def in_lots(self, size: float) -> float:
        return self.lot * math.floor(round(size / self.lot, 9)) if self.lot else size

    def floor(self, t: int) -> int:
        """The lowest level that counts. Where sales are lost, it is that of an empty stock."""
        return int(self.levels[t - 1].index(0.0)) if self.problem.loses_sales else 0

    def orders(self, t: int, offer: Offer, *, round_up: bool = False) -> Orders:
        levels = self.levels[t - 1]
        step, each = levels.grid.step, len(levels.grid.offsets)
        least, lot = (max(round(size / step) * each, 1) for size in (self.smallest, self.lot))
        most, top = None, len(levels)
        if offer.largest < levels.high - levels.low:
            steps = offer.largest / step
            most = each * (math.ceil(steps - WHOLE) if round_up else math.floor(steps + WHOLE))
        if offer.room < levels.high:
            top = max(int(levels.index(offer.room + 2 * levels.grid.noise)), 0)
        return Orders(least, most, lot, top)

    def counts(self) -> list[int]:
        """By period, the states that choose."""
        rows = zip(self.choosing_counts(), self.levels)
        return [self.layers * count * levels.size for count, levels in rows]

    def arcs_a_state(self) -> int:
        return 8 if self.problem.limits_orders else 5

    def bytes_a_state(self) -> int:
        return 200

    def require(self) -> None:
        """One period is held at a time."""
        most = max(counts := self.counts())
        what = f"One period of the lattice has {count_text(most)} states"
        require_size("max_entries", most, what)
        require_total(sum(counts))
        require_memory("One period of the lattice", most, most * self.bytes_a_state())

    def require_whole(self) -> None:
        by_period = zip(self.counts(), self.branches())
        entries = sum(count * (2 * self.arcs_a_state() + ways) for count, ways in by_period)
        what = f"The lattice as one model has {count_text(entries)} matrix entries"
        mend = "Without rows of your own, `solve` and `check` take it period by period."
        require_size("max_entries", entries, what, "" if self.problem.given(SERVICE_KEYS) else mend)


def require_total(states: int) -> None:
    """All periods together may have a hundred times the limit on one."""
    what = f"A hundredth of the lattice has {count_text(states // 100)} states or more"
    require_size("max_entries", states // 100, what)
