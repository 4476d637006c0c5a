"""The expected cost of a policy, from the distribution of the inventory position.

`pricing.price` follows every state with every demand, which a planner's problem has billions of.
Here goods on order are folded into the position, and demand is a convolution. The costs are still
the `System`'s own: the net stock at the end of t + L is the position after ordering in t, less the
demand that falls due until then.

Like the distributions themselves, this one is cut where under 1e-15 of its peak lies beyond.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, distinct, length, stack, take
from asipyomo.core.forward.system import PositionSystem, cost_of
from asipyomo.core.limits import require_memory
from asipyomo.core.measures import BACKLOG, UNMET, by_measure, empty_outcome
from asipyomo.core.policy.base import Policy
from asipyomo.core.process.distribution import Distribution, total
from asipyomo.core.process.supply import NO_FLAGS
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import LAST_DIGITS, NEGLIGIBLE, WHOLE

_WHO = "The exact evaluation of the policy"
_STATES_AT_ONCE = 2**16


def _due(system: PositionSystem[Any], first: int, last: int) -> list[Distribution]:
    """What is drawn from period `first` on, and falls due by `last`."""
    return [
        draw
        for t in range(first, last + 1)
        for name, draw in system.process.draws[t - 1].items()
        if t + system.due_in(name) <= last
    ]


def out_of_reach(system: PositionSystem[Any], period: int, states: Columns) -> Array:
    """From each state, the expected cost of the periods before an order of `period` arrives."""
    states, cost = dict(states), np.zeros(length(states))
    for t in range(period, min(period + system.lead_time, system.process.periods + 1)):
        system.act(t, states, {"order": np.zeros(len(cost))})
        demand = total(_due(system, period, t))
        net = states["inventory"][:, None] - demand.x
        closing = np.broadcast_to(system.closing_cost(t, net.ravel()), net.size).reshape(net.shape)
        cost += system.process.discount ** (t - period) * (closing @ demand.p)
    return cost


@dataclass
class _Spread:
    """`mass[g, j]` is the chance of the state `groups[g]`, with j steps more inventory."""

    groups: Columns
    mass: Array


class PositionPass:
    def __init__(self, system: PositionSystem[Any], policy: Policy) -> None:
        self.system, self.policy, self.process = system, policy, system.process
        self.step, self.faults = system.process.spacing(), list[str]()
        self._outcome = empty_outcome(self.process.periods)
        self._measures = by_measure(self._outcome)

    def outcome(self) -> Array:
        """The expected cost, and then the measures."""
        system, process, start = self.system, self.process, self.system.start()
        for t in range(1, min(system.lead_time, process.periods) + 1):
            system.act(t, start, {"order": np.zeros(1)})
            self._closing(1, t, _Spread({"inventory": start["inventory"]}, np.ones((1, 1))))
        cost = float(out_of_reach(system, 1, system.start())[0])
        spread = _Spread({**system.fold(system.start()), "flags": NO_FLAGS}, np.ones((1, 1)))
        for t in range(1, min(process.supply.periods, process.periods) + 1):
            tick(f"pricing the decisions, period {t}")
            spread, spent = self._order(t, self._announce(t, spread))
            cost += process.discount ** (t - 1) * spent
            if (end := t + system.lead_time) <= process.periods:
                cost += self._closing(t, end, self._by_position(spread))
            if (system.fold(spread.groups)["inventory"] != spread.groups["inventory"]).any():
                spread = self._moved(
                    spread, lambda state, mass: (slice(None), system.fold(state), mass)
                )
            spread = self._draw(t, spread)
        self._outcome[0] = cost
        return self._outcome

    def _make_room(self, rows: int, cells: int) -> None:
        require_memory(_WHO, rows * cells, rows * (60 * cells + 200))

    def _merged(self, groups: Columns, source: Array, chance: Array, mass: Array) -> _Spread:
        """Each of `groups` gets a share of a row of `mass`; equal ones become one."""
        from scipy import sparse

        rows, group = distinct(groups)
        self._make_room(len(rows), mass.shape[1])
        shares = sparse.csr_array((chance, (group, source)), (len(rows), len(mass)))
        return _Spread(take(groups, rows), shares @ mass)

    def _announce(self, t: int, spread: _Spread) -> _Spread:
        supply = self.process.supply
        self._make_room(supply.first_count() if t == 1 else 2 * len(spread.mass), 1)
        source, flags, chance = supply.advance(t, spread.groups["flags"])
        groups = {**take(spread.groups, source), "flags": flags}
        return self._merged(groups, source, chance, spread.mass)

    def _order(self, t: int, spread: _Spread) -> tuple[_Spread, float]:
        """Ask the policy in every state that has a chance; also the expected cost of ordering."""
        system, spent = self.system, []

        def place(state: Columns, mass: Array) -> tuple[Array, Columns, Array]:
            tick(f"pricing the decisions, period {t}")
            source, action, chance = system.choices(self.policy, t, state)
            if self.policy.tosses_coins:
                state, mass = take(state, source), mass[source] * chance
            self.faults += system.faults(t, state, action)
            self._measures[:, t - 1] += system.measures(action, mass)
            spent.append(float((mass * cost_of(system.act(t, state, action))).sum()))
            self._check_storage(t, state["inventory"], action["order"])
            return source, state, mass

        return self._moved(spread, place), sum(spent)

    def _moved(
        self,
        spread: _Spread,
        move: Callable[[Columns, Array], tuple[Array | slice, Columns, Array]],
    ) -> _Spread:
        """After `move` has changed each state that has a chance, but not its flags.

        It returns the new states and their chances, after the old one that each came from.
        """
        kinds, parts, known = [], [], 0
        cells, origin = np.flatnonzero(spread.mass), float(spread.groups["inventory"].min())
        for start in range(0, len(cells), _STATES_AT_ONCE):
            group, cell = np.divmod(cells[start : start + _STATES_AT_ONCE], spread.mass.shape[1])
            state, mass = take(spread.groups, group), spread.mass[group, cell]
            state["inventory"] += self.step * cell
            source, state, mass = move(state, mass)
            group = group[source]
            distance = state["inventory"] - origin
            cell = np.floor(distance / self.step + WHOLE).astype(np.int64)
            rest = np.round(distance / self.step - cell, 8)
            rows, group = distinct({**state, "flags": group, "inventory": rest})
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
        mass = np.bincount(where, placed["mass"], len(rows) * width)
        return _Spread(groups, mass.reshape(len(rows), width))

    def _check_storage(self, t: int, position: Array, order: Array) -> None:
        """The goods must fit even if the least possible demand comes before them."""
        arrival = t + self.system.lead_time
        if self.system.problem.storage_capacity is not None and arrival <= self.process.periods:
            gone = sum(demand.low for demand in _due(self.system, t, arrival - 1))
            stored = np.where(order > 0, position - gone, 0)
            self.faults += self.system.storage_faults(arrival, {"stored": stored})

    def _by_position(self, spread: _Spread) -> _Spread:
        count = len(spread.mass)
        positions = {"inventory": spread.groups["inventory"]}
        return self._merged(positions, np.arange(count), np.ones(count), spread.mass)

    def _closing(self, first: int, last: int, spread: _Spread) -> float:
        """The discounted cost at the end of `last`, from the position after ordering in `first`.

        It notes that period's measures too. What its own demand adds to the backlog is unmet.
        """
        before = self._net(self._lowered(spread, total(_due(self.system, first, last - 1))))
        after, mass = self._net(self._lowered(spread, total(_due(self.system, first, last))))
        measures = self.system.measures({"inventory": after}, mass)
        measures[UNMET] = max(measures[BACKLOG] - before[1] @ np.maximum(-before[0], 0), 0)
        self._measures[:, last - 1] += measures
        cost = self.system.closing_cost(last, after)
        return self.process.discount ** (last - 1) * float((mass * cost).sum())

    def _net(self, spread: _Spread) -> tuple[Array, Array]:
        """Each net stock, and its chance."""
        net = spread.groups["inventory"][:, None] + self.step * np.arange(spread.mass.shape[1])
        return np.where(np.abs(net) < self.system.noise, 0, net).ravel(), spread.mass.ravel()

    def _draw(self, t: int, spread: _Spread) -> _Spread:
        falls = []
        for name, draw in self.process.draws[t - 1].items():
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

    def _lowered(self, spread: _Spread, demand: Distribution) -> _Spread:
        """After `demand`, without the ends that have no chance worth keeping."""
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
