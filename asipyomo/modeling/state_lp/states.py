"""What a family tells the state-action LP about one problem.

In each period, an order leads from a pre-decision state (`pre`) to a post-decision state (`post`).
A *row* is either of them without its level. Arrays have the shape (orders left, row, level).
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

# For the first guess at a truncation. A wrong guess costs time, and never accuracy.
MARGIN = 2  # times K / b below 0 and the economic lot above, near which s and S lie
OUTAGE_STOCKED = 0.25  # of the longest outage's demand; stocking for all of it seldom pays
SPARE_STEPS = 3  # the levels round both ends of a span outwards, to whole steps


@dataclass(frozen=True)
class LPOption:
    """An order option: pre-decision `rows` may order at most `largest`, up to position `room`.

    Unless it `is_open`, not even the fixed cost can be paid.
    """

    rows: slice
    largest: float
    room: float
    is_open: bool = True


@dataclass(frozen=True)
class Quantities:
    """Order quantities in levels: `least` to `most` in steps of `lot`, ending below `top`."""

    least: int
    most: int | None
    lot: int
    top: int


@dataclass(frozen=True)
class TimeStep:
    """From the post-decision rows of one period to the information states of the next.

    Attributes
    ----------
    rows
        How many there are. States without a decision begin in the first `idle` of them, and
        the others come to the last `pre`. The information states are numbered in that order.
    demands
        The rows, in groups with the same demand.
    sure
        The part of that demand which the shift of the levels takes care of.
    moves
        The row, the next information state and the chance of each way to go on.
    """

    rows: int
    idle: int
    pre: int
    demands: Sequence[tuple[Array | slice, Distribution]]
    sure: float
    moves: tuple[Array, Array, Array] | None


class States(ABC):
    """The levels of `span` in every period; or without one, all that can be reached.

    Orders end where all demand is covered, unless there is a reason to buy a `surplus`. While
    `coarse`, a capacity that seems out of reach need not lie on the levels.
    """

    levels: list[Levels]
    layers = 1  # one for each number of orders left
    limited = False  # then an order leads to the layer below
    on_points = False  # the levels are only the points at which orders end

    def __init__(
        self, problem: Any, span: Span | None = None, *, coarse: bool = True, surplus: bool = False
    ) -> None:
        self.problem, self.span, self._coarse, self._surplus = problem, span, coarse, surplus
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
        """The fixed cost and price by pre-decision row, and the cost of a unit over and short by
        post-decision row. Each is one number or a column."""

    @abstractmethod
    def options(self, t: int) -> Sequence[LPOption]: ...

    @abstractmethod
    def step(self, t: int) -> TimeStep: ...

    def until(self, t: int, last: int) -> Sequence[TimeStep]:
        """Steps that take a position in t to the net stock at the end of `last`."""
        return [self.step(period) for period in range(t, last + 1)]

    @abstractmethod
    def first_info(self) -> tuple[Array, Array]:
        """The numbers of the information states of period 1, and their chances."""

    @abstractmethod
    def axes(self, t: int) -> Sequence[StateAxis]:
        """What the layers and the pre-decision rows stand for."""

    @abstractmethod
    def seen(self, t: int, rows: Array) -> Columns:
        """The information states of some pre-decision rows, as a policy gets them."""

    @abstractmethod
    def pre_counts(self) -> Sequence[int]:
        """By period, the pre-decision rows."""

    @abstractmethod
    def branches(self) -> Sequence[float]:
        """By period, the ways to go on for each pre-decision row."""

    def in_lots(self, size: float) -> float:
        return self.lot * math.floor(round(size / self.lot, 9)) if self.lot else size

    def floor(self, t: int) -> int:
        """The lowest level that counts. Where sales are lost, it is that of an empty stock."""
        return int(self.levels[t - 1].index(0.0)) if self.problem.loses_sales else 0

    def orders(self, t: int, option: LPOption, *, round_up: bool = False) -> Quantities:
        levels = self.levels[t - 1]
        step, each = levels.grid.step, len(levels.grid.offsets)
        least, lot = (max(round(size / step) * each, 1) for size in (self.smallest, self.lot))
        most, top = None, len(levels)
        if option.largest < levels.high - levels.low:
            steps = option.largest / step
            most = each * (math.ceil(steps - WHOLE) if round_up else math.floor(steps + WHOLE))
        if option.room < levels.high:
            top = max(int(levels.index(option.room + 2 * levels.grid.noise)), 0)
        return Quantities(least, most, lot, top)

    def counts(self) -> list[int]:
        """By period, the pre-decision states."""
        rows = zip(self.pre_counts(), self.levels)
        return [self.layers * count * levels.size for count, levels in rows]

    def arcs_a_state(self) -> int:
        return 8 if self.problem.limits_orders else 5

    def bytes_a_state(self) -> int:
        return 200

    def require(self) -> None:
        """Refuse an LP that is too large, even if one period is held at a time."""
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
    """Refuse more states in all periods than a hundred times the limit on one."""
    what = f"A hundredth of the lattice has {count_text(states // 100)} states or more"
    require_size("max_entries", states // 100, what)
