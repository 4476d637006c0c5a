"""A policy that is its own table of ranges, and that may be randomised.

Under expectation constraints a decision is best only as part of the whole policy, so no recursion
can find it again for one state. The table is therefore all there is, and a saved one still runs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from asipyomo.core.arrays import Array, Columns, distinct, length, stack, take, tidy
from asipyomo.core.errors import InputError
from asipyomo.core.policy.base import Policy
from asipyomo.core.policy.decision_rule import rule_columns
from asipyomo.core.policy.ranges import Ranges
from asipyomo.core.result import ExpectationRow
from asipyomo.core.rules.compiled import AFTER, NO_MOVE, Counters
from asipyomo.core.tolerances import ON_LEVEL, SAME_PROBABILITY, WHOLE

FORMS = ("listed", "randomized")


@dataclass(frozen=True)
class TabularRule:
    """A decision rule by level. `order` and `move` have a row for each of `labels`.

    A move is the `move_number` for these `counters`; without any, it is 1 for a setup. `random`
    lists every choice of the states that randomise: their `place` in those two arrays once
    flattened, the `order`, the `move` and the `probability`.
    """

    labels: Columns
    levels: Array
    order: Array
    move: Array
    random: Columns | None
    counters: Counters

    @classmethod
    def of(
        cls, labels: Columns, levels: Array, choices: Columns, counters: Counters
    ) -> "TabularRule":
        """From the `choices` of all states, listed as in `random`."""
        _, one, count = np.unique(choices["place"], return_index=True, return_counts=True)
        order, move = (choices[name][one].reshape(-1, len(levels)) for name in ("order", "move"))
        random = take(choices, count[choices["place"]] > 1)
        return cls(labels, levels, order, move, random, counters)


class _Table:
    """One period's ranges: in order of their `row` of labels, then of inventory."""

    def __init__(self, labels: Columns, ranges: Columns, levels: Array | None = None) -> None:
        self.labels, self.ranges, self.levels = labels, ranges, levels
        self._ends = np.unique(ranges["to"])
        self._noise = ON_LEVEL * float(np.abs(self._ends).max())
        self._keys = self._key(ranges["row"], ranges["to"])
        self._last = self._keys[np.append(np.diff(ranges["row"]) > 0, True)]

    @cached_property
    def places(self) -> dict[tuple[object, ...], int]:
        """The number of each row of labels."""
        rows = zip(*(column.tolist() for column in self.labels.values()))
        return {labels: row for row, labels in enumerate(rows)}

    def _key(self, row: Array, inventory: Array) -> Array:
        return row * (len(self._ends) + 1) + self._ends.searchsorted(inventory - self._noise)

    @classmethod
    def of(cls, rule: TabularRule) -> "_Table":
        y, count = rule.levels, len(rule.levels)
        noise = ON_LEVEL * float(np.abs(y).max())
        order, move = rule.order.ravel().copy(), rule.move.ravel().astype(np.int64)
        names = ("place", "order", "move", "probability")
        random = rule.random or {name: np.zeros(0, dtype=int) for name in names}
        random = take(random, np.lexsort((random["move"], random["order"], random["place"])))
        order[random["place"]] = move[random["place"]] = 0
        certain = Ranges.of(y, order.reshape(-1, count), noise, lone_up_to=True)
        randomizing, starts = np.unique(random["place"]), [certain.start, _changes(move)]
        after = np.setdiff1d(randomizing + 1, randomizing)
        starts += [after[after < order.size], _unlike_the_one_before(random, y)]
        first = np.unique(np.concatenate(starts))
        first = first[~np.isin(first, np.setdiff1d(randomizing, starts[-1]))]
        last = np.append(first[1:], order.size) - 1
        own = np.flatnonzero(~np.isin(first, randomizing))
        found = certain.find(*np.divmod(first, count))
        random = take(random, np.isin(random["place"], first))
        placed = random["order"] > 0
        parts = [
            {
                "range": own,
                "up_to": certain.up_to[found[own]],
                "value": certain.value[found[own]],
                "move": move[first[own]],
                "probability": np.ones(len(own)),
            },
            {
                "range": first.searchsorted(random["place"]),
                "up_to": placed,
                "value": placed * (random["order"] + y[random["place"] % count]),
                "move": random["move"].astype(np.int64),
                "probability": random["probability"],
            },
        ]
        ranges = take(ranges := stack(parts), np.argsort(ranges["range"], kind="stable"))
        k, ranges["value"] = ranges.pop("range"), tidy(ranges["value"], 0.1 * np.abs(y).max())
        ranges["value"][ranges["move"] == NO_MOVE] = np.nan
        ranges |= rule.counters.decisions(ranges.pop("move"))
        ranges |= {"row": first[k] // count, "from": y[first[k] % count], "to": y[last[k] % count]}
        return cls(rule.labels, ranges, y)

    def choices(self, row: Array, inventory: Array) -> tuple[Array, Array]:
        """For each choice, the state that has it and its entry. A gap goes with the next range."""
        key = np.minimum(self._key(row, inventory), self._last[row])
        first = self._keys.searchsorted(key)
        count = self._keys.searchsorted(self._keys[first], side="right") - first
        state = np.arange(len(row)).repeat(count)
        return state, first[state] + np.arange(len(state)) - (np.cumsum(count) - count)[state]

    def order(self, entry: Array, inventory: Array) -> Array:
        order = self.ranges["value"][entry] - self.ranges["up_to"][entry] * inventory
        return np.where(order <= self._noise, 0.0, order)

    def listed(self, entry: Array, inventory: Array) -> Array:
        """False above the last range, where nothing is ordered."""
        return np.asarray(inventory <= self.ranges["to"][entry] + self._noise)


def _changes(marks: Array) -> Array:
    return np.flatnonzero(marks[1:] != marks[:-1]) + 1


def _unlike_the_one_before(random: Columns, y: Array) -> Array:
    """The places that randomise, unless the level below has the same choices."""
    places, first, group, count = np.unique(
        random["place"], return_index=True, return_inverse=True, return_counts=True
    )
    alike = np.zeros(len(places), dtype=bool)
    alike[1:] = (np.diff(places) == 1) & (np.diff(count) == 0) & (places[1:] % len(y) > 0)
    target = (random["order"] + y[random["place"] % len(y)]) * (random["order"] > 0)
    before = np.maximum(np.arange(len(group)) - count[group], 0)
    differs = np.abs(target - target[before]) > ON_LEVEL * np.abs(y).max()
    differs |= np.abs(random["probability"] - random["probability"][before]) > SAME_PROBABILITY
    differs |= random["move"] != random["move"][before]
    differs |= (random["order"] > 0) != (random["order"][before] > 0)
    return places[~alike | (np.bincount(group, differs, len(first)) > 0)]


class ListedPolicy(Policy):
    """Decisions by state and range of inventory. A `randomized` one has a `probability` column."""

    is_the_answer = False  # True if it was found for its problem alone, with no row added
    expectation_rows: tuple[ExpectationRow, ...] = ()  # a user's own, on this item alone
    state_text = "The table lists the order by state, for when supply is available."
    compact_text = (
        "Each row holds for an inventory (with any goods on order) from inventory_from to "
        "inventory_to, when supply is available. It gives either the quantity to order, or the "
        "level to order up to."
    )

    def __init__(self, tables: Sequence[_Table], *, randomized: bool) -> None:
        self._tables, self.periods, self.tosses_coins = tables, len(tables), randomized
        self._counters = [name for name in tables[0].ranges if name.endswith(AFTER)]
        self.decides_in_outages = bool(self._counters) or "supply" in tables[0].labels

    @classmethod
    def of(cls, rules: Iterable[TabularRule], *, randomized: bool) -> "ListedPolicy":
        return cls([_Table.of(rule) for rule in rules], randomized=randomized)

    @classmethod
    def from_columns(cls, table: Columns) -> "ListedPolicy":
        """The inverse of `columns`, compact or not."""
        periods = range(1, int(table["period"].max()) + 1)
        tables = [_read(take(table, table["period"] == t)) for t in periods]
        return cls(tables, randomized="probability" in table)

    @property
    def form(self) -> str:
        return FORMS[self.randomizes]

    def describe(self, period: int | None = None, *, compact: bool = False) -> str:
        by_range = compact or self._tables[0].levels is None
        text = self.compact_text if by_range else self.state_text
        if self.randomizes:
            text += " Where a state has several rows, draw one of them by its probability."
        return text

    def choices(self, period: int, seen: Columns) -> tuple[Array, Columns, Array]:
        table, x = self._tables[period - 1], seen["inventory"]
        state, entry = table.choices(self._rows(period, seen), x)
        x, listed = x[state], table.listed(entry, x[state])
        order = self._allowed(period, seen, state, table.order(entry, x) * listed)
        setup = (order > 0) | (
            (table.ranges["setup"][entry] > 0) & (table.ranges["value"][entry] == 0)
        )
        action = (
            {"order": order, "setup": 1.0 * setup} if self._has_empty_orders else {"order": order}
        )
        action |= {name: table.ranges[name][entry] for name in self._counters}
        return state, action, table.ranges["probability"][entry]

    def decide(self, period: int, seen: Columns) -> Columns:
        """A state with several choices needs its ``coin``, a number from 0 up to 1."""
        state, action, chance = self.choices(period, seen)
        if len(state) == length(seen):
            return action
        if "coin" not in seen:
            raise InputError("This policy tosses a coin here. Give coin, a number from 0 to 1.")
        first, so_far = np.searchsorted(state, np.arange(length(seen))), np.cumsum(chance)
        passed = so_far - (so_far - chance)[first][state] <= seen["coin"][state]
        count = np.minimum(np.bincount(state, passed).astype(int), np.bincount(state) - 1)
        return take(action, first + count)

    def _rows(self, period: int, seen: Columns) -> Array:
        """The row of labels that each state has."""
        table = self._tables[period - 1]
        if not length(seen):
            return np.zeros(0, dtype=np.int64)
        one, group = distinct({name: seen[name] for name in table.labels})
        words = self.problem.process().in_words(take(seen, one))
        asked = list(zip(*(words[name].tolist() for name in table.labels)))
        for labels in (labels for labels in asked if labels not in table.places):
            shown = " and ".join(f"{k} = {v!r}" for k, v in zip(table.labels, labels) if v != "")
            raise InputError(
                f"The policy has no row for {shown} in period {period}, which cannot occur in its "
                "own problem. Solve a problem in which it can."
            )
        return np.array([table.places[labels] for labels in asked], dtype=np.int64)[group]

    def _allowed(self, period: int, seen: Columns, state: Array, order: Array) -> Array:
        """From an inventory that no range lists, an order up to a level could break a rule."""
        if self.problem.limits_orders:
            info = self.problem.process().info_of(seen)[state]
            order = np.minimum(order, self.problem.by_info("order_capacity", period, info))
        if lot := self.problem.order_multiple:
            order = lot * np.floor(order / lot + WHOLE)
        return order

    @cached_property
    def _has_empty_orders(self) -> bool:
        ranges = (table.ranges for table in self._tables)
        return any(
            ((own["setup"] > 0) & ~own["up_to"] & (own["value"] == 0)).any() for own in ranges
        )

    def _shown(self, table: _Table, entry: Array, decision: Columns) -> Columns:
        ranges = take(table.ranges, entry)
        decision |= {"setup": ranges["setup"].astype(int)} if self._has_empty_orders else {}
        decision |= {name: ranges[name] for name in self._counters}
        decision |= {"probability": ranges["probability"]} if self.randomizes else {}
        return {**take(table.labels, ranges["row"]), **decision}

    def _count(self, period: int) -> int:
        table = self._tables[period - 1]
        return (
            length(table.ranges)
            if table.levels is None
            else length(table.labels) * len(table.levels)
        )

    def _orders(self, period: int) -> Columns:
        table = self._tables[period - 1]
        if table.levels is None:
            return self._compact(period)
        row, level = np.indices((length(table.labels), len(table.levels))).reshape(2, -1)
        state, entry = table.choices(row, table.levels[level])
        x, scale = table.levels[level[state]], 0.1 * float(np.abs(table.levels).max())
        return self._shown(
            table, entry, {"inventory": x, "order": tidy(table.order(entry, x), scale)}
        )

    def _compact(self, period: int) -> Columns:
        table = self._tables[period - 1]
        ranges = table.ranges
        decision = {"inventory_from": ranges["from"], "inventory_to": ranges["to"]}
        decision |= rule_columns("order", ranges["up_to"], ranges["value"])
        return self._shown(table, np.arange(length(ranges)), decision)


def _read(table: Columns) -> _Table:
    """One period of a saved table."""
    names = list(takewhile(lambda name: not name.startswith("inventory"), table))
    names, count = [name for name in names if name != "period"], length(table)
    begins = np.arange(count) == 0
    for name in names:
        begins[_changes(table[name])] = True
    labels, row = {name: table[name][begins] for name in names}, np.cumsum(begins) - 1
    chance = table.get("probability", np.ones(count))
    setup = (table["order"] != 0) | (table.get("setup", 0) > 0)
    if "inventory" not in table:
        up_to = np.isnan(table["order"])
        ranges = {"row": row, "from": table["inventory_from"], "to": table["inventory_to"]}
        ranges |= {"up_to": up_to, "value": np.where(up_to, table["order_up_to"], table["order"])}
        ranges |= {name: own for name, own in table.items() if name.endswith(AFTER)}
        return _Table(labels, {**ranges, "setup": setup, "probability": chance})
    levels, index = np.unique(table["inventory"], return_inverse=True)
    choices = {"order": table["order"], "move": setup, "probability": chance}
    choices["place"] = row * len(levels) + index
    return _Table.of(TabularRule.of(labels, levels, choices, Counters()))
