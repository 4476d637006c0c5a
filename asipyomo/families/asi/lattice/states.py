"""The lattice's levels and order rules. They share no code with those of the dynamic program.

A level is written as origin + k * step + offset, and counts all that has been received less the
demand that was not certain. The offsets are the remainders of the points where a cost or a rule
changes: the starting position, the sums of the smallest demands, and the storage limit.
"""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp import edges
from asipyomo.core.dp.edges import Span
from asipyomo.core.dp.grid import Grid, Levels
from asipyomo.core.limits import count_text, require_memory, require_size
from asipyomo.core.problem.base import SERVICE_KEYS
from asipyomo.core.steps import common_step
from asipyomo.core.tolerances import LONG_OUTAGE, NEVER_OUT, ON_STEP, SAME_LEVEL, WHOLE
from asipyomo.families.asi.lattice.rates import Rates
from asipyomo.families.asi.problem import AsiProblem

_ARCS_A_SECOND = 200_000  # what HiGHS gets through on these networks, roughly


@dataclass(frozen=True)
class Orders:
    """An order climbs from `least` to `most` levels in steps of `lot`, and ends below `top`."""

    least: int
    most: int | None
    lot: int
    top: int


class States:
    """The levels of `span` in every period; or without one, all that can be reached.

    Orders end where all demand is covered, unless there is a reason to buy a `surplus`.
    """

    def __init__(
        self,
        problem: AsiProblem,
        span: Span | None = None,
        *,
        hopeful: bool = True,
        surplus: bool = False,
    ) -> None:
        self._hopeful, self._surplus = hopeful, surplus or problem.salvage_pays()
        self.problem, self.supply, self.span = problem, problem.process().supply, span
        self.demands = problem.distributions("demand")
        self.layers = 1 if problem.order_limit is None else problem.order_limit + 1
        self.certain = list(accumulate((demand.low for demand in self.demands), initial=0.0))
        self.lot = problem.order_multiple or 0.0
        self.smallest = problem.min_order or 0.0
        if self.lot:
            self.smallest = self.lot * max(math.ceil(round(self.smallest / self.lot, 9)), 1)
        self._needed = sum(demand.high for demand in self.demands) + self.smallest + self.lot
        self._ample = max(self._needed, problem.start_position) - min(
            problem.start_position, 0
        )  # more than any order here
        self._ample += sum(demand.high - demand.low for demand in self.demands)
        if span or self._surplus:
            self._ample = math.inf
        self.largest = [self._largest(t) for t in range(1, problem.periods + 1)]
        self.room = [self._room(t) for t in range(1, problem.periods + 1)]
        self.levels = self._lay_out(self._ends())

    def _largest(self, t: int) -> float:
        if self.problem.order_capacity is None:
            return math.inf
        capacity = float(self.problem.by_period("order_capacity")[t - 1])
        if capacity >= self._ample:
            return math.inf
        return self.lot * math.floor(round(capacity / self.lot, 9)) if self.lot else capacity

    def _room(self, t: int) -> float:
        """The highest position after an order in t at which the goods are sure to fit."""
        arrival = t + self.problem.lead_time
        if self.problem.storage_capacity is None or arrival > self.problem.periods:
            return math.inf
        return self.problem.storage_capacity + self.certain[arrival - 1] - self.certain[t - 1]

    def _ends(self) -> list[tuple[float, float]]:
        """By period, the lowest and the highest level, counted with the certain demand so far."""
        if self.span:
            return [(self.span.low + gone, self.span.high + gone) for gone in self.certain[:-1]]
        problem, start = self.problem, self.problem.start_position
        top = max(start, self._needed)
        if self._surplus:  # then an order goes as far as the rules let it
            stored = (problem.storage_capacity or 0) + self.certain[-1]
            top = max(top, stored if problem.order_capacity is None else start + sum(self.largest))
        chance = accumulate((d.high - d.low for d in self.demands[:-1]), initial=0.0)
        return [(min(start, 0) - fall, top) for fall in chance]

    def _lay_out(self, ends: list[tuple[float, float]]) -> list[Levels]:
        problem, origin = self.problem, min(self.problem.start_position, 0)
        low, high = np.array(ends).T - origin
        scale = float(max(-low.min(), high.max(), self.certain[-1])) or 1.0
        points = np.array([problem.start_position, origin, *self.certain[1:]]) - origin
        limits = np.array(self.room) + self.certain[:-1] - origin
        points = np.append(points, limits[limits <= high])
        sizes = [*{demand.spacing for demand in self.demands}, self.smallest, self.lot]
        step = common_step(sizes)
        if not step and (np.array(self.largest) <= (high - low) * (1 + ON_STEP)).any():
            step = common_step(set(self.largest) - {math.inf})
        # A capacity that no order between these levels can reach is no reason for a finer step.
        # While `hopeful`, nor is one above the top edge: the two sides round it down and up.
        reach = high - low + 3 * step
        if self.span and self._hopeful and any(sizes):
            reach = np.minimum(reach, self.span.high)
        binding = np.array(self.largest)[self.largest < reach]
        step = common_step([step, *set(binding.tolist())])
        if not step:  # nothing moves a level but an order, so one set of points serves all periods
            step, low, high = 4 * scale, np.zeros(len(ends)), np.zeros(len(ends))
            self.span = None
        rest = np.sort(np.where(step - points % step < SAME_LEVEL * scale, 0, points % step))
        offsets = rest[np.diff(rest, prepend=-1.0) > SAME_LEVEL * scale]
        offsets[0] = 0
        first = np.floor(low / step + ON_STEP).astype(np.int64)
        count = np.floor(high / step + ON_STEP).astype(np.int64) + 1 - first
        count += (high % step > offsets[-1]).any()
        grid = Grid(step, offsets, scale)
        return [
            Levels(grid, cell * len(offsets), cells * len(offsets), gone - origin)
            for cell, cells, gone in zip(first.tolist(), count.tolist(), self.certain)
        ]

    def orders(self, t: int, *, round_up: bool = False) -> Orders:
        levels = self.levels[t - 1]
        step, each = levels.grid.step, len(levels.grid.offsets)
        least, lot = (max(round(size / step) * each, 1) for size in (self.smallest, self.lot))
        most, top = None, len(levels)
        if self.largest[t - 1] < levels.high - levels.low:
            steps = self.largest[t - 1] / step
            most = each * (math.ceil(steps - WHOLE) if round_up else math.floor(steps + WHOLE))
        if self.room[t - 1] < levels.high:
            top = max(int(levels.index(self.room[t - 1] + 2 * levels.grid.noise)), 0)
        return Orders(least, most, lot, top)

    def counts(self) -> list[int]:
        """By period, the states in which an order can be placed."""
        windows = self.supply.window_counts
        return [self.layers * count * levels.size for count, levels in zip(windows, self.levels)]

    def arcs_a_state(self) -> int:
        return 5 if self.problem.order_capacity is None else 8

    def require(self) -> None:
        """One period is held at a time."""
        most = max(counts := self.counts())
        require_size(
            "max_entries", most, f"One period of the lattice has {count_text(most)} states"
        )
        _require_total(sum(counts))
        require_memory("One period of the lattice", most, 200 * most * self.supply.memory)


def first_span(problem: AsiProblem) -> Span:
    """A guess at the positions that matter; `bracket` widens it as needed."""
    demands, supply = problem.distributions("demand"), problem.process().supply
    mean, fixed = max(demand.mean for demand in demands), problem.by_period("fixed_cost").max()
    holding, backorder = (
        problem.by_period(key).mean() for key in ("holding_cost", "backorder_cost")
    )
    highs = [demand.high for demand in demands]
    lots = (problem.min_order or 0) + (problem.order_multiple or 0)
    stays_out = min(max(1 - float(np.mean(supply.chain, axis=0)[0]), NEVER_OUT), 0.99)
    outage = supply.window + 1 + math.log(LONG_OUTAGE) / math.log(stays_out)  # a very long one
    low = 2 * fixed / backorder if backorder else sum(highs)
    low = min(low, sum(highs)) + lots + max(highs) / 2 + mean * outage
    high = max(highs) * (min(problem.lead_time, problem.periods) + 1) + lots + mean * outage / 4
    high += min(2 * edges.economic_lot(fixed, mean, holding), sum(highs))
    return Span(min(problem.start_position, 0) - low, max(problem.start_position + mean, high))


def worth(problem: AsiProblem, rates: Rates | None = None) -> Array:
    """By period, the least that a unit in the position can have cost; the last entry is after N."""
    periods, lead, discount = problem.periods, problem.lead_time, problem.discount
    rates = rates or Rates.of(problem)
    holding, least = rates.over, np.append(rates.price, 0.0)
    for t in range(periods):
        kept = discount**lead * holding[t + lead] if t + lead < periods else 0.0
        least[t + 1] = min(least[t + 1], (least[t] + kept) / discount)
    return least


def states_for(problem: AsiProblem, span: Span, *, hopeful: bool = True) -> States:
    """The levels of `span`, unless all that can be reached are no more work."""
    every = States(problem)
    if sum(every.counts()) <= edges.FEW_STATES / 10 or worth(problem)[-1] < 0:
        return every
    cut = States(problem, span, hopeful=hopeful)
    return cut if cut.span and sum(cut.counts()) < sum(every.counts()) else every


def _require_total(states: int) -> None:
    """All periods together may have a hundred times the limit on one."""
    what = f"A hundredth of the lattice has {count_text(states // 100)} states or more"
    require_size("max_entries", states // 100, what)


def require(problem: AsiProblem) -> None:
    if not problem.needs_grid:  # each period's demand is a level, so this need not be laid out
        _require_total(problem.periods * sum(d.low > 0 for d in problem.distributions("demand")))
    states_for(problem, first_span(problem)).require()


def require_whole(problem: AsiProblem, states: States | None = None) -> None:
    states = states or States(problem)
    onward = states.supply.memory * (4 if states.supply.noisy else 2)
    entries = sum(
        count * (2 * states.arcs_a_state() + onward * len(demand))
        for count, demand in zip(states.counts(), states.demands)
    )
    what = f"The lattice as one model has {count_text(entries)} matrix entries"
    mend = "Without rows of your own, `solve` and `check` take it period by period."
    require_size("max_entries", entries, what, "" if problem.given(SERVICE_KEYS) else mend)


def solver_seconds(problem: AsiProblem) -> float:
    """About how long HiGHS needs for all periods."""
    states = states_for(problem, first_span(problem))
    return sum(states.counts()) * states.arcs_a_state() / _ARCS_A_SECOND
