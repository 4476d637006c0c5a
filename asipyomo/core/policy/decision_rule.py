"""One period's decisions on a grid: looked up by state, and listed as tables."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from asipyomo.core.arrays import (
    Array,
    Columns,
    all_windows,
    spread_over,
    take,
    window_index,
    window_text,
)
from asipyomo.core.grid.levels import Levels
from asipyomo.core.limits import require_memory
from asipyomo.core.policy.ranges import Ranges
from asipyomo.core.rules.compiled import NO_MOVE, Counters
from asipyomo.core.tolerances import LAST_DIGITS, ON_STEP, WHOLE


class StateAxis(Protocol):
    """Some parts of the state, whose values number the rows of a table."""

    @property
    def size(self) -> int: ...

    @property
    def parts(self) -> tuple[str, ...]:
        """Those by which a grid can be extended."""

    def index(self, seen: Columns) -> Array: ...

    def holds(self, seen: Columns) -> Array | bool: ...

    def labels(self) -> Columns: ...


@dataclass(frozen=True)
class Axis:
    """A part of the state with the values 0, step, 2 step, ..."""

    name: str
    size: int
    step: float = 1

    @property
    def parts(self) -> tuple[str, ...]:
        return (self.name,)

    def index(self, seen: Columns) -> Array:
        return np.clip(np.rint(seen[self.name] / self.step), 0, self.size - 1).astype(int)

    def holds(self, seen: Columns) -> Array | bool:
        return np.abs(self.index(seen) * self.step - seen[self.name]) <= ON_STEP * self.step

    def labels(self) -> Columns:
        return {self.name: np.arange(self.size) * self.step}


@dataclass(frozen=True)
class WindowAxis:
    """Every window of `width` announcements, each 0 or 1."""

    width: int
    parts: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return 1 << self.width

    def index(self, seen: Columns) -> Array:
        return window_index(seen["supply_ahead"])

    def holds(self, seen: Columns) -> Array | bool:
        return True

    def labels(self) -> Columns:
        return {"supply_ahead": window_text(all_windows(self.width))}


def row_labels(axes: Sequence[StateAxis]) -> Columns:
    """A row for each combination of the axes' values, the last changing fastest."""
    places = np.indices([axis.size for axis in axes])
    return {
        name: column[own.ravel()]
        for axis, own in zip(axes, places)
        for name, column in axis.labels().items()
    }


def by_state(axes: Sequence[StateAxis], levels: Array, actions: Columns) -> Columns:
    """The table of `actions`, each shaped (*axes, levels)."""
    size = next(iter(actions.values())).size
    require_memory("The policy's table", size, 60 * size)
    return {
        **{name: np.repeat(labels, len(levels)) for name, labels in row_labels(axes).items()},
        "inventory": np.tile(levels, size // len(levels)),
        **{name: values.ravel() for name, values in actions.items()},
    }


@dataclass(frozen=True)
class DecisionRule:
    """The decisions by name, with a row for each combination of the `axes`.

    Attributes
    ----------
    low, high
        The decisions are optimal at the levels from `low` to `high`. An infinite end says that
        the outermost range goes on for ever.
    lot
        If orders come in lots, the pattern below the lowest level repeats with this size.
    convex
        True if theory promises (s, S) at every inventory, between the levels too.
    counters
        Those of a user's rule. The `kind` of each range of orders is then a `move_number`, and
        where no decision keeps the rule, the order is not a number.
    by_row
        If each row is optimal on fewer levels still, the first and the last index of those.
    """

    axes: Sequence[StateAxis]
    levels: Levels
    actions: Mapping[str, Ranges]
    low: float
    high: float
    lot: float = 0.0
    convex: bool = False
    counters: Counters | None = None
    by_row: Array | None = None

    @classmethod
    def of(
        cls,
        axes: Sequence[StateAxis],
        levels: Levels,
        actions: Columns,
        *,
        lone_up_to: bool = False,
    ) -> "DecisionRule":
        """From arrays shaped (*axes, levels), all of whose levels are optimal."""
        values, noise = levels.values, levels.grid.noise
        ranges = {
            name: Ranges.of(values, x.reshape(-1, len(levels)) + 0.0, noise, lone_up_to=lone_up_to)
            for name, x in actions.items()
        }
        return cls(axes, levels, ranges, levels.low, levels.high)

    @property
    def rows(self) -> int:
        return math.prod(axis.size for axis in self.axes)

    @property
    def listed(self) -> range:
        """The indices of the levels that tables show: those with optimal decisions."""
        low, high = max(self.low, self.levels.low), min(self.high, self.levels.high)
        last = self.levels.index(high + 2 * self.levels.grid.noise)
        return range(int(self.levels.index(low)), int(last))

    def row(self, seen: Columns) -> Array:
        row = np.zeros(len(seen["inventory"]), dtype=np.int64)
        for axis in self.axes:
            row = row * axis.size + axis.index(seen)
        return row

    def holds(self, seen: Columns) -> Array:
        """Whether the table has a row for each state."""
        held = np.ones(len(seen["inventory"]), dtype=bool)
        for axis in self.axes:
            held &= axis.holds(seen)
        return held

    def look_up(self, seen: Columns) -> tuple[Columns, Array]:
        """The decisions in these states, and where they are known to be optimal.

        Elsewhere a state gets the decision of the next level up, which is allowed but no more.
        """
        x, row, levels = seen["inventory"], self.row(seen), self.levels
        noise = levels.grid.noise + LAST_DIGITS * np.abs(x)
        known = (x >= self.low - noise) & (x <= self.high + noise) & self.holds(seen)
        lift = (
            np.ceil(np.maximum(levels.low - x - noise, 0) / self.lot) * self.lot if self.lot else 0
        )
        x = x + lift
        index = np.clip(levels.index(np.clip(x, levels.low, levels.high)), 0, len(levels) - 1)
        level = levels.at(index)
        known &= self.is_proven(row, index)
        between = (level - x > noise) & (index > 0 if not self.lot else True)
        actions = {}
        for name, ranges in self.actions.items():
            found = ranges.find(row, index)
            if self.convex and between.any():
                between &= ranges.find(row, index - 1) != found
            order = ranges.order(found, np.where(known & ~between, x, level))
            actions[name] = order + lift * (known & (order > 0))
            lift = lift * (order == 0)  # the first order that is placed takes it all
        return self._with_moves(actions, found), known & ~between

    def is_proven(self, row: Array, index: Array) -> Array | bool:
        if self.by_row is None:
            return True
        return np.asarray((self.by_row[row, 0] <= index) & (index <= self.by_row[row, 1]))

    def _with_moves(self, columns: Columns, found: Array) -> Columns:
        """Add what the ranges that were `found` decide under a user's rule."""
        if self.counters is None:
            return columns
        move = np.asarray(self.actions["order"].kind)[found]
        orders = {name: np.where(move == NO_MOVE, np.nan, x) for name, x in columns.items()}
        return orders | self.counters.decisions(move)

    def decide(self, seen: Columns, elsewhere: Callable[[Columns], Columns]) -> Columns:
        """The decisions in these states, from `elsewhere` for those that `look_up` is unsure of."""
        actions, known = self.look_up(seen)
        if (rest := np.flatnonzero(~known)).size:
            for name, values in elsewhere(take(seen, rest)).items():
                actions[name][rest] = values
        return actions

    def arrays(self) -> tuple[Array, Columns]:
        """The listed levels, and the decisions there, each shaped (rows, levels)."""
        size = self.rows * len(self.listed)
        require_memory("The policy's table", size, 60 * size)
        index, row = np.array(self.listed), np.arange(self.rows)[:, None]
        x = self.levels.at(index)
        orders = {}
        for name, ranges in self.actions.items():
            orders[name] = self.levels.tidy(ranges.order(found := ranges.find(row, index), x))
        if self.by_row is not None:
            orders["order"][~np.asarray(self.is_proven(row, index))] = np.nan
        return x, self._with_moves(orders, found)

    def pieces(self) -> tuple[Array, Array, Array]:
        """The row, first index and last index of each listed range in which no decision changes."""
        width, listed = len(self.levels), self.listed
        row, first = np.divmod(np.concatenate([x.start for x in self.actions.values()]), width)
        inside = first < listed.stop
        row, first = np.divmod(
            np.unique(row[inside] * width + np.maximum(first[inside], listed.start)), width
        )
        ends_row = np.append(row[1:] != row[:-1], True)
        last = np.where(ends_row, listed.stop, np.roll(first, -1)) - 1
        if self.by_row is None:
            return row, first, last
        first, last = np.maximum(first, self.by_row[row, 0]), np.minimum(last, self.by_row[row, 1])
        return row[first <= last], first[first <= last], last[first <= last]

    def everywhere(self) -> "DecisionRule":
        """The rule as if all its levels were proven."""
        low = -np.inf if self.low == -np.inf else self.levels.low
        return replace(self, low=low, high=self.levels.high, by_row=None)

    def ranges(self, seen: Columns, step: float, proven: bool) -> tuple[Array, Array, Array]:
        """The `pieces`, as `Policy.ranges` gives them. Unless only `proven` ones are wanted, the
        decision of the lowest level is repeated below it."""
        levels, x, (row, first, last) = self.levels, seen["inventory"], self.pieces()
        noise, steps = levels.grid.noise + LAST_DIGITS * np.abs(x), step / levels.grid.step
        fits = np.abs(levels.at(levels.index(x)) - x) <= noise
        fits &= self.holds(seen) & (abs(steps - round(steps)) <= ON_STEP * steps) & (steps > 0.5)
        low, high, bottom = levels.at(first), levels.at(last), (first == 0) & (not self.lot)
        low = np.where(bottom & (self.low == -np.inf), -np.inf, low)
        high = np.where((last == len(levels) - 1) & (self.high == np.inf), np.inf, high)
        if not proven and self.low > -np.inf:
            places = np.flatnonzero(bottom)
            row, low = np.insert(row, places, row[places]), np.insert(low, places, -np.inf)
            high = np.insert(high, places, levels.at(-1))
        states = np.flatnonzero(fits)
        own, piece = spread_over(row.searchsorted(np.arange(self.rows + 1)), self.row(seen)[states])
        states, far = states[own], 2.0**40
        start = np.ceil((low[piece] - x[states]) / step - WHOLE).clip(-far, far).astype(np.int64)
        end = np.floor((high[piece] - x[states]) / step + WHOLE).clip(-far, far).astype(np.int64)
        return states[start <= end], start[start <= end], end[start <= end]

    def compact(self) -> Columns:
        """The table with a row for each of the `pieces`."""
        row, first, last = self.pieces()
        endless_below = (first == 0) & (self.low == -np.inf) & (not self.lot)
        endless_above = (last == len(self.levels) - 1) & (self.high == np.inf)
        table = {
            **{name: labels[row] for name, labels in row_labels(self.axes).items()},
            "inventory_from": np.where(endless_below, -np.inf, self.levels.at(first)),
            "inventory_to": np.where(endless_above, np.inf, self.levels.at(last)),
        }
        orders: Columns = {}
        for name, ranges in self.actions.items():
            found = ranges.find(row, first)
            orders |= rule_columns(name, ranges.up_to[found], self.levels.tidy(ranges.value[found]))
        return table | self._with_moves(orders, found)

    def reorder_rule(self) -> Columns | None:
        """The table of (s, S), if every row orders up to one level below a point, and not above."""
        row, first, last = self.pieces()
        ranges = self.actions["order"]
        found = ranges.find(row, first)
        orders = ranges.up_to[found] | (ranges.value[found] > 0)
        if self.counters or (ranges.kind is not None and (ranges.kind[found] != orders).any()):
            return None  # there is more to decide than a quantity
        if len(np.unique(row)) < self.rows:
            return None
        if (
            orders
            & (np.append(False, row[1:] == row[:-1]) | ~(ranges.up_to[found] | (first == last)))
        ).any():
            return None
        low, high = np.full(self.rows, -np.inf), np.full(self.rows, np.nan)
        row, last, found = row[orders], last[orders], found[orders]
        x = self.levels.at(last)
        low[row], high[row] = self.levels.at(last + 1), self.levels.tidy(x + ranges.order(found, x))
        return {**row_labels(self.axes), "reorder_point": low, "order_up_to": high}


def rule_columns(name: str, up_to: Array, value: Array) -> Columns:
    """A decision in a compact table: a quantity, or a level to order up to."""
    return {name: np.where(up_to, np.nan, value), f"{name}_up_to": np.where(up_to, value, np.nan)}
