"""The expected cost of a policy, from the distribution of the inventory position.

`by_state` follows every state with every demand, which a planner's problem has billions of.
Here goods on order are folded into the position, and demand is a convolution. The costs are still
the `System`'s own: the net stock at the end of t + L is the position after ordering in t, less the
demand that falls due until then.

Like the distributions themselves, this one is cut where under 1e-15 of its peak lies beyond.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, distinct, length, stack, take
from asipyomo.core.evaluation.dynamics import PositionSystem, cost_of
from asipyomo.core.limits import require_memory
from asipyomo.core.measures import BACKLOG, UNMET, by_measure, empty_outcome
from asipyomo.core.policy.base import Policy
from asipyomo.core.process.distribution import Distribution, total
from asipyomo.core.process.information import NO_INFO
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import LAST_DIGITS, NEGLIGIBLE, WHOLE

_WHO = "The exact evaluation of the policy"
_STATES_AT_ONCE = 2**16
_LONG_RANGE = 50  # cells; a shorter range is quicker cell by cell


def _due(system: PositionSystem[Any], first: int, last: int) -> list[Distribution]:
    """What is drawn from period `first` on, and falls due by `last`."""
    return [
        draw
        for t in range(first, last + 1)
        for name, draw in system.process.marginals[t - 1].items()
        if t + system.due_in(name) <= last
    ]


def out_of_reach(system: PositionSystem[Any], period: int, states: Columns) -> Array:
    """From each state, the expected cost of the periods before an order of `period` arrives.

    The draws must be independent of the information state.
    """
    states, cost = dict(states), np.zeros(length(states))
    for t in range(period, min(period + system.lead_time, system.process.periods + 1)):
        system.act(t, states, {"order": np.zeros(len(cost))})
        demand = total(_due(system, period, t))
        net = states["inventory"][:, None] - demand.x
        closing = cost_of(system.closing(t, {"inventory": net.ravel()}))
        closing = np.broadcast_to(closing, net.size).reshape(net.shape)
        cost += system.process.discount ** (t - period) * (closing @ demand.p)
    return cost


def _without_backlog(state: Columns) -> Columns:
    return {**state, "inventory": np.maximum(state["inventory"], 0)}


@dataclass
class _Spread:
    """A distribution: `mass[g, j]` is the chance of `groups[g]` with j steps more inventory."""

    groups: Columns
    mass: Array


def _ends_for_ranges(
    mass: Array, group: Array, first: Array, last: Array
) -> tuple[Array, Array, list[Array]]:
    """The cells to move with their chances, and the chances within each long range.

    The two ends of those ranges come first.
    """
    single, ends, chances, long = mass > 0, [], [], []
    first, last = np.maximum(first, 0), np.minimum(last, mass.shape[1] - 1)
    for row, low, high in np.column_stack([group, first, last])[
        last - first > _LONG_RANGE
    ].tolist():
        held = single[row, low : high + 1]
        low, high = low + int(held.argmax()), high - int(held[::-1].argmax())
        if single[row, low] and high > low:
            long.append(own := mass[row, low : high + 1])
            upper = own @ np.linspace(0, 1, len(own))
            ends += [row * mass.shape[1] + low, row * mass.shape[1] + high]
            chances += [own.sum() - upper, upper]
            single[row, low : high + 1] = False
    cells = np.flatnonzero(single)
    return np.append(np.array(ends, int), cells), np.append(chances, mass.ravel()[cells]), long


class PositionPass:
    def __init__(self, system: PositionSystem[Any], policy: Policy) -> None:
        self.system, self.process = system, system.process
        self.policy = policy.as_first_solved() if policy.problem == system.problem else policy
        self.step, self.faults = system.process.spacing(), list[str]()
        self._outcome = empty_outcome(self.process.periods)
        self._measures = by_measure(self._outcome)

    def outcome(self) -> Array:
        """The expected cost, and then the measures."""
        system, process, cost = self.system, self.process, self._before_any_arrival()
        spread = _Spread({**system.fold(system.start()), "info": NO_INFO}, np.ones((1, 1)))
        for t in range(1, min(process.last_order, process.periods) + 1):
            tick(f"evaluating the policy, period {t}")
            spread, spent = self._order(t, self._announce(t, spread))
            cost += process.discount ** (t - 1) * spent
            if (end := t + system.lead_time) <= process.periods:
                cost += self._closing(t, end, self._by_position(spread))
            spread = self._draw(t, self._changed(spread, system.fold))
            if system.problem.loses_sales:
                spread = self._changed(spread, _without_backlog)
        self._outcome[0] = cost
        return self._outcome

    def _before_any_arrival(self) -> float:
        system, process, cost = self.system, self.process, 0.0
        start = _Spread({**system.start(), "info": NO_INFO}, np.ones((1, 1)))
        if system.lead_time and not system.ignores_info:
            start = self._announce(1, start)
        for t in range(1, min(system.lead_time, process.periods) + 1):
            system.act(t, start.groups, {"order": np.zeros(len(start.mass))})
            cost += self._closing(1, t, self._by_position(start))
        return cost

    def _changed(self, spread: _Spread, change: Callable[[Columns], Columns]) -> _Spread:
        """Apply `change`, which may do one thing with a backlog, and another without one."""
        if (change(spread.groups)["inventory"] == spread.groups["inventory"]).all():
            return spread
        count, short = len(spread.mass), np.floor(-spread.groups["inventory"] / self.step - WHOLE)
        first = np.column_stack([np.zeros(count), short + 1]).ravel().astype(np.int64)
        last = (
            np.column_stack([short, np.full(count, spread.mass.shape[1])]).ravel().astype(np.int64)
        )
        ranges = np.arange(count).repeat(2), first, last
        return self._moved(spread, lambda state, mass: (slice(None), change(state), mass), ranges)

    def _make_room(self, rows: int, cells: int) -> None:
        require_memory(_WHO, rows * cells, rows * (60 * cells + 200))

    def _merged(self, groups: Columns, source: Array, chance: Array, mass: Array) -> _Spread:
        """Give each of `groups` a share of a row of `mass`, and merge the equal ones."""
        from scipy import sparse

        rows, group = distinct(groups)
        self._make_room(len(rows), mass.shape[1])
        shares = sparse.csr_array((chance, (group, source)), (len(rows), len(mass)))
        return _Spread(take(groups, rows), shares @ mass)

    def _announce(self, t: int, spread: _Spread) -> _Spread:
        self._make_room(self.process.count_next(t, spread.groups["info"]), 1)
        source, info, chance = self.process.advance(t, spread.groups["info"])
        groups = {**take(spread.groups, source), "info": info}
        return self._merged(groups, source, chance, spread.mass)

    def _order(self, t: int, spread: _Spread) -> tuple[_Spread, float]:
        """Ask the policy in every state that has a chance; also the expected cost of ordering."""
        system, spent = self.system, []

        def place(state: Columns, mass: Array) -> tuple[Array, Columns, Array]:
            tick(f"evaluating the policy, period {t}")
            source, action, chance = system.choices(self.policy, t, state)
            if self.policy.randomizes:
                state, mass = take(state, source), mass[source] * chance
            self.faults += system.faults(t, state, action)
            self._measures[:, t - 1] += system.measures(action, mass)
            spent.append(float((mass * cost_of(system.act(t, state, action))).sum()))
            self._check_storage(t, state, action["order"])
            return source, state, mass

        ranges = self.policy.ranges(t, system.seen(t, spread.groups), self.step)
        return self._moved(spread, place, ranges), sum(spent)

    def _moved(
        self,
        spread: _Spread,
        move: Callable[[Columns, Array], tuple[Array | slice, Columns, Array]],
        ranges: tuple[Array, Array, Array],
    ) -> _Spread:
        """The distribution after `move`, which must leave the information state as it is.

        It returns the new states and their chances, after the old one that each came from. Each of
        the `ranges` has a group, a first and a last cell, which it shifts alike or moves to one
        place. Only the two ends are then moved, with chances that have the range's sum and mean.
        """
        kinds, parts, known = [], [], 0
        cells, chances, long = _ends_for_ranges(spread.mass, *ranges)
        origin = float(spread.groups["inventory"].min())
        for start in range(0, len(cells), _STATES_AT_ONCE):
            group, cell = np.divmod(cells[start : start + _STATES_AT_ONCE], spread.mass.shape[1])
            state, mass = take(spread.groups, group), chances[start : start + _STATES_AT_ONCE]
            state["inventory"] += self.step * cell
            source, state, mass = move(state, mass)
            group = group[source]
            distance = state["inventory"] - origin
            cell = np.floor(distance / self.step + WHOLE).astype(np.int64)
            rest = np.round(distance / self.step - cell, 8)
            rows, group = distinct({**state, "info": group, "inventory": rest})
            kinds.append({**take(state, rows), "inventory": (distance - self.step * cell)[rows]})
            parts.append({"group": known + group, "cell": cell, "mass": mass})
            known += len(rows)
        groups, placed = stack(kinds), stack(parts)
        rest = np.round(groups["inventory"] / self.step, 8)
        rows, group = distinct({**groups, "inventory": rest})
        lowest = int(placed["cell"].min())
        width = int(placed["cell"].max()) - lowest + 1
        self._make_room(len(rows), width)
        where = group[placed["group"]] * width + placed["cell"] - lowest
        groups = take(groups, rows)
        groups["inventory"] += origin + self.step * lowest
        firsts, lasts = (slice(k, 2 * len(long), 2) for k in (0, 1))
        shifted = placed["cell"][firsts] != placed["cell"][lasts]
        placed["mass"][: 2 * len(long)][shifted.repeat(2)] = 0
        mass = np.bincount(where, placed["mass"], len(rows) * width)
        for first, own in compress(zip(where[firsts].tolist(), long), shifted):
            mass[first : first + len(own)] += own
        return _Spread(groups, mass.reshape(len(rows), width))

    def _check_storage(self, t: int, state: Columns, order: Array) -> None:
        """The goods must fit even if the least possible demand comes before them."""
        arrival = t + self.system.lead_time
        if self.system.problem.storage_capacity is not None and arrival <= self.process.periods:
            gone = self._least_due(t, arrival - 1, state["info"])
            stored = np.where(order > 0, state["inventory"] - gone, 0)
            self.faults += self.system.storage_faults(arrival, {"stored": stored})

    def _least_due(self, first: int, last: int, info: Array) -> Array | float:
        if self.process.independent or first > last:
            return sum(demand.low for demand in _due(self.system, first, last))
        rows, group = distinct({"info": info})
        source, following, _ = self.process.advance(first + 1, info[rows])
        least = np.full(len(rows), np.inf)
        np.minimum.at(least, source, self._least_due(first + 1, last, following))
        for draw in self.process.draws_in(first, info[rows]).values():
            least += np.array([table.low for table in draw.tables])[draw.which]
        return np.asarray(least[group])

    def _by_position(self, spread: _Spread) -> _Spread:
        """The distribution over only what the stock to come depends on."""
        count, kept = len(spread.mass), ["inventory"] + ["info"] * (not self.system.ignores_info)
        groups = {name: spread.groups[name] for name in kept}
        return self._merged(groups, np.arange(count), np.ones(count), spread.mass)

    def _closing(self, first: int, last: int, spread: _Spread) -> float:
        """The discounted cost at the end of `last`, from the position after ordering in `first`.

        It notes that period's measures too. What its own demand adds to the backlog is unmet.
        """
        if self.system.ignores_info:
            before, after = (
                self._lowered(spread, total(_due(self.system, first, t))) for t in (last - 1, last)
            )
        else:
            for t in range(first, last):
                spread = self._announce(t + 1, self._draw(t, spread))
            before, after = spread, self._draw(last, spread)
        (early, early_mass), (state, mass) = self._net(before), self._net(after)
        amounts = self.system.closing(last, state)
        if "forbidden" in amounts:
            self.faults += self.system.storage_faults(
                last, {"forbidden": amounts["forbidden"] * mass}
            )
        measures = self.system.measures(amounts, mass)
        if not self.system.problem.loses_sales:
            waiting = early_mass @ np.maximum(-early["inventory"], 0)
            measures[UNMET] = max(measures[BACKLOG] - waiting, 0)
        self._measures[:, last - 1] += measures
        return self.process.discount ** (last - 1) * float((mass * cost_of(amounts)).sum())

    def _net(self, spread: _Spread) -> tuple[Columns, Array]:
        """Each state with its net stock, and its chance."""
        cells = spread.mass.shape[1]
        net = (spread.groups["inventory"][:, None] + self.step * np.arange(cells)).ravel()
        state = {name: own.repeat(cells, axis=0) for name, own in spread.groups.items()}
        state["inventory"] = np.where(np.abs(net) < self.system.noise, 0, net)
        return state, spread.mass.ravel()

    def _draw(self, t: int, spread: _Spread) -> _Spread:
        if not self.process.independent:
            (own,) = self.process.draws_in(t, spread.groups["info"]).values()
            parts = (
                self._lowered(_Spread(take(spread.groups, rows), spread.mass[rows]), demand)
                for rows, demand in own.groups()
                if spread.mass[rows].max() >= NEGLIGIBLE / demand.p.max()
            )
            return self._aligned(list(parts))
        falls = []
        for name, draw in self.process.marginals[t - 1].items():
            if self.system.due_in(name) <= self.system.lead_time + 1:
                falls.append(draw)
                continue
            count = length(spread.groups)  # it is due later than the position looks ahead
            self._make_room(count * len(draw), 1)
            source = np.repeat(np.arange(count), len(draw))
            groups = take(spread.groups, source)
            self.system.draw(t, groups, name, np.tile(draw.x, count))
            spread = self._merged(groups, source, np.tile(draw.p, count), spread.mass)
        return self._lowered(spread, total(falls))

    def _aligned(self, parts: list[_Spread]) -> _Spread:
        """Join several spreads into one, whose groups begin within a step of each other."""
        groups = stack([part.groups for part in parts])
        first = np.floor((groups["inventory"] - groups["inventory"].min()) / self.step + WHOLE)
        groups["inventory"] -= first * self.step
        rows = [row for part in parts for row in part.mass]
        starts = first.astype(int).tolist()
        self._make_room(len(rows), width := max(k + len(row) for k, row in zip(starts, rows)))
        mass = np.zeros((len(rows), width))
        for whole, start, row in zip(mass, starts, rows):
            whole[start : start + len(row)] = row
        return _Spread(groups, mass)

    def _lowered(self, spread: _Spread, demand: Distribution) -> _Spread:
        """The distribution after `demand`, without the ends of negligible chance."""
        from scipy import signal

        rows, cells = spread.mass.shape
        self._make_room(rows, cells + round((demand.high - demand.low) / self.step))
        chances = demand.on_grid(self.step)[::-1]
        if len(demand) <= 100 or cells <= 100:
            mass = np.zeros((rows, cells + len(chances) - 1))
            short, long = sorted(
                [spread.mass, chances[None]], key=lambda x: np.count_nonzero(x.any(0))
            )
            for shift in np.flatnonzero(short.any(axis=0)).tolist():
                mass[:, shift : shift + long.shape[1]] += short[:, shift, None] * long
        else:
            mass = signal.fftconvolve(spread.mass, chances[None], axes=1)
            mass[mass < LAST_DIGITS * mass.max(axis=1, keepdims=True)] = 0
        mass[mass < NEGLIGIBLE] = 0
        used, kept = np.flatnonzero(mass.any(axis=0)), np.flatnonzero(mass.any(axis=1))
        groups = take(spread.groups, kept)
        groups["inventory"] = groups["inventory"] - demand.high + self.step * used[0]
        return _Spread(groups, mass[kept, used[0] : used[-1] + 1])
