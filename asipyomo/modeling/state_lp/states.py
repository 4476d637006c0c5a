"""What a family tells the state-action LP about one problem.

In each period, an order leads from a pre-decision state (`pre`) to a post-decision state (`post`).
A *row* is either of them without its level. Arrays have the shape (layer, row, level), and
`moves` says what a layer is.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.grid.levels import Levels
from asipyomo.core.grid.span import Span
from asipyomo.core.limits import count_text, require_memory, require_size
from asipyomo.core.policy.decision_rule import Axis, StateAxis
from asipyomo.core.problem.base import SERVICE_KEYS, compiled_rule
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.rules.compiled import CompiledBlock, Counters
from asipyomo.core.tolerances import WHOLE
from asipyomo.modeling.state_lp.moves import NO_RULE, LPMove, moves_of

# For the first guess at a truncation. A wrong guess costs time, and never accuracy.
MARGIN = 2  # times K / b below 0 and the economic lot above, near which s and S lie
OUTAGE_STOCKED = 0.25  # of the longest outage's demand; stocking for all of it seldom pays
SPARE_STEPS = 3  # the levels round both ends of a span outwards, to whole steps


@dataclass(frozen=True)
class LPOption:
    """An order option: pre-decision `rows` may order at most `largest`, up to position `room`.

    Unless it `is_open`, not even the fixed cost can be paid. `block` is that of a user's rule.
    """

    rows: slice
    largest: float
    room: float
    is_open: bool = True
    block: CompiledBlock = NO_RULE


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
        If `pre` is twice the rows, each row is reached from two pre-decision rows.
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

    def after_decision(self, pre: Array) -> Array:
        """The post-decision row of each pre-decision row."""
        return np.asarray((pre - self.pre) % self.rows)


class States(ABC):
    """The levels of `span` in every period; or without one, all that can be reached.

    Orders end where all demand is covered, unless there is a reason to buy a `surplus`. While
    `coarse`, a capacity that seems out of reach need not lie on the levels.
    """

    levels: list[Levels]
    orders_left = -1  # at the start, if their number is limited
    on_points = False  # the levels are only the points at which orders end

    def __init__(
        self, problem: Any, span: Span | None = None, *, coarse: bool = True, surplus: bool = False
    ) -> None:
        self.problem, self.span, self._coarse, self._surplus = problem, span, coarse, surplus
        self.lot = problem.order_multiple or 0.0
        self.smallest = problem.min_order or 0.0
        if self.lot:
            self.smallest = self.lot * max(math.ceil(round(self.smallest / self.lot, 9)), 1)
        self.rule = compiled_rule(problem)
        self.counters = self.rule.counters if self.rule else Counters()
        self.may_forbid = bool(self.rule and self.rule.forbids)
        self.shapes = self.rule.shapes if self.rule else []
        self._moves: dict[object, list[LPMove]] = {}

    @property
    def layers(self) -> int:
        return self.counters.size * (max(self.orders_left, 0) + 1)

    @property
    def first_layer(self) -> int:
        return (self.counters.start + 1) * (max(self.orders_left, 0) + 1) - 1

    def of_layers(self, layers: Array) -> Columns:
        """The counters and the orders left in some layers, as a policy gets them."""
        number, left = np.divmod(layers, max(self.orders_left, 0) + 1)
        return self.counters.values(number) | (
            {"orders_left": left} if self.orders_left >= 0 else {}
        )

    def moves(self, option: LPOption) -> list[LPMove]:
        sizes = (
            (self.problem.min_order or 0.0, option.largest, self.lot) if option.is_open else None
        )
        if (option.block, sizes) not in self._moves:
            self._moves[option.block, sizes] = moves_of(option.block, self.orders_left, sizes)
        return self._moves[option.block, sizes]

    def blocks(self, t: int) -> list[CompiledBlock]:
        """Those of a user's rule that period t can have."""
        return self.rule.in_period(t) if self.rule else [NO_RULE]

    def rule_sizes(self) -> tuple[set[float], Array, Array]:
        """The least and the largest orders of a rule's pieces, and its stock's breakpoints."""
        blocks = self.rule.blocks if self.rule else ()
        sizes = self.problem.min_order or 0.0, math.inf, self.lot
        moves = [move for block in blocks for move in moves_of(block, -1, sizes)]
        ends = [block.stock.ends for block in blocks if block.stock is not None]
        largest = np.unique([move.largest for move in moves])
        return {move.least for move in moves}, largest, np.unique(np.concatenate([[], *ends]))

    def around_breakpoints(self, span: Span, exposed: float) -> Span:
        """A span beyond whose ends every cost of stock moves one way, with such a demand too."""
        low = min((shape.first - (exposed or 1.0) / 2 for shape in self.shapes), default=math.inf)
        high = max((shape.rises_from + exposed for shape in self.shapes), default=-math.inf)
        return Span(min(span.low, low), max(span.high, high))

    def exact_below(self, t: int) -> int:
        """The index from which orders that a rule calls for might not fit on complete levels."""
        levels = self.levels[t - 1]
        if self.rule is None:
            return len(levels)
        top = self.rule.height if self.span else self.rule.most_stock - self.certain_before(t)
        top -= self.rule.surplus * (self.problem.periods + 1 - t)
        return len(levels) if top >= levels.high else int(levels.index(top + 2 * levels.grid.noise))

    def certain_before(self, t: int) -> float:
        """The demand before period t by which its levels are shifted."""
        return 0.0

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

    def axes(self, t: int) -> Sequence[StateAxis]:
        """What the layers and the pre-decision rows stand for."""
        return [*(Axis(own.name, own.most + 1) for own in self.counters), *self.own_axes(t)]

    @abstractmethod
    def own_axes(self, t: int) -> Sequence[StateAxis]:
        """The `axes` apart from a rule's counters."""

    @abstractmethod
    def present(self, t: int) -> Array:
        """By post-decision row, or as one for all, what picks a rule's cost of stock."""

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

    def orders(
        self, t: int, option: LPOption, move: LPMove, *, round_up: bool = False
    ) -> Quantities:
        levels = self.levels[t - 1]
        step, each = levels.grid.step, len(levels.grid.offsets)
        least, lot = (max(round(size / step) * each, 1) for size in (move.least, self.lot))
        most, top = None, len(levels)
        if move.largest < levels.high - levels.low:
            steps = move.largest / step
            most = each * (math.ceil(steps - WHOLE) if round_up else math.floor(steps + WHOLE))
        if option.room < levels.high:
            top = max(int(levels.index(option.room + 2 * levels.grid.noise)), 0)
        return Quantities(least, most, lot, top)

    def counts(self) -> list[int]:
        """By period, the pre-decision states."""
        rows = zip(self.pre_counts(), self.levels)
        return [self.layers * count * levels.size for count, levels in rows]

    def arcs_a_state(self) -> int:
        if self.rule is None:
            return 8 if self.problem.limits_orders else 5
        pieces = (
            sum(7 * len(x.cost) if x.setup else 1 for x in own.moves) for own in self.rule.blocks
        )
        return -(-max(pieces) // self.counters.size)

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
        if self.may_forbid:
            raise UnsupportedError(
                "The lattice as one model does not cover a rule that can force a setup or forbid "
                "a stock. For rows on expectations under such a rule, use policy-mix."
            )
        by_period = zip(self.counts(), self.branches())
        entries = sum(count * (2 * self.arcs_a_state() + ways) for count, ways in by_period)
        what = f"The lattice as one model has {count_text(entries)} matrix entries"
        mend = "Without rows of your own, `solve` and `check` take it period by period."
        require_size("max_entries", entries, what, "" if self.problem.given(SERVICE_KEYS) else mend)


def require_total(states: int) -> None:
    """Refuse more states in all periods than a hundred times the limit on one."""
    what = f"A hundredth of the lattice has {count_text(states // 100)} states or more"
    require_size("max_entries", states // 100, what)
