"""A problem's data as the recursions need it, and the levels of a grid."""

import math
from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.kernels import Sizes
from asipyomo.core.grid.levels import Grid, Levels
from asipyomo.core.grid.span import Span, economic_lot
from asipyomo.core.grid.steps import common_step
from asipyomo.core.policy.grid_policy import Request
from asipyomo.core.tolerances import BELOW_ZERO, SAME_LEVEL, UNLIKELY, WHOLE
from asipyomo.families.graph.problem import GraphProblem
from asipyomo.families.graph.windows import (
    Windows,
    states_by_period,
    window_counts,
    windows_by_period,
)

Moves = tuple[Array, Array, Array]


class Terms:
    """Arrays are by state. Entry t - 1 of a list belongs to period t."""

    def __init__(self, problem: GraphProblem, request: Request) -> None:
        self.problem, self.request, self.process = problem, request, problem.process()
        asked = request.parts.get("state")
        self.states = states_by_period(self.process, None if asked is None else asked.astype(int))
        self.counts = window_counts(self.process, self.states)
        self.demand = self.process.draws["demand"]
        tables = np.array([(own.low, own.high, own.mean, own.sd) for own in self.demand.tables])
        self.low, self.high, self.mean, self.sd = tables[self.demand.which].T
        self.fixed, self.price = problem.by_state("fixed_cost"), problem.by_state("unit_cost")
        self.over, self.short = (
            problem.by_state("holding_cost"),
            problem.by_state(problem.shortage_key),
        )
        self.lot, self.smallest = problem.order_multiple or 0.0, problem.min_order or 0.0
        self.capacity = problem.by_state("order_capacity")
        if self.lot:
            self.smallest = (
                max(math.ceil(self.smallest / self.lot * (1 - SAME_LEVEL)), 1) * self.lot
            )
            self.capacity = np.floor(self.capacity / self.lot * (1 + SAME_LEVEL)) * self.lot
        self.lead = min(problem.lead_time, problem.periods)
        self.all_demand = float(sum(self.high[own].max() for own in self.states))
        self.enough = self.all_demand + self.smallest + self.lot  # no order needs to end higher
        self._moves: dict[tuple[int, int], Moves] = {}

    @cached_property
    def windows(self) -> list[Windows]:
        return windows_by_period(self.process, self.states)

    def moves(self, t: int) -> Moves:
        """From the windows of t, in order, to those of t + 1."""
        here, there = self.windows[t - 1 : t + 1]
        if (id(here), id(there)) not in self._moves:
            self._moves[id(here), id(there)] = here.moves(t, there)
        return self._moves[id(here), id(there)]

    def short_in(self, t: int) -> Array:
        """By state, the cost of a unit short at the end of period t."""
        problem = self.problem
        if t < problem.periods or problem.loses_sales:
            return self.short
        return self.short + problem.discount * problem.final_backlog_cost

    def highest(self, t: int) -> Array:
        """By window, where an order may end so that the goods surely fit on arrival."""
        storage, arrival = self.problem.storage_capacity, t + self.problem.lead_time
        if storage is None or arrival > self.problem.periods:
            return np.full(self.counts[t - 1], np.inf)
        gone = np.zeros(self.counts[arrival - 1])
        for period in range(arrival - 1, t - 1, -1):
            rows, following, _ = self.moves(period)
            least = np.minimum.reduceat(gone[following], np.flatnonzero(np.diff(rows, prepend=-1)))
            gone = least + self.low[self.windows[period - 1].state]
        return storage + gone

    @cached_property
    def worth(self) -> list[float]:
        """By period, the least that a unit can have cost: bought then, or earlier and held."""
        problem, selling = self.problem, self.capacity > 0
        dearest, worth = float(self.price.max()), list[float]()
        for t, own in enumerate(self.states, start=1):
            price = float(self.price[own[selling[own]]].min(initial=dearest))
            arrives = t - 1 + problem.lead_time <= problem.periods
            kept = arrives * problem.discount**self.lead * float(self.over.min())
            worth.append(min(price, (worth[-1] + kept) / problem.discount) if worth else price)
        return [*worth, 0.0]

    # The levels

    @cached_property
    def usual(self) -> Span:
        """Where every period needs optimal decisions: down to where a reorder point can lie."""
        problem = self.problem
        reach = 2 * self.fixed.max() / self.short[self.short > 0].min(initial=np.inf)
        margin = min(reach, self.enough + 200 * self.mean.max()) + 2 * self.smallest
        margin += self.mean.max() * (1 if problem.limits_orders else BELOW_ZERO)
        low = 0.0 if problem.loses_sales else min(problem.initial_inventory, 0) - margin
        exposed = min(self.high.max() * (self.lead + 1), self.all_demand)
        return Span(low, max(problem.start_position, exposed))

    def needed(self, t: int) -> Span:
        low, high = self.request.needed if t == self.request.period else (0.0, 0.0)
        return Span(min(self.usual.low, low), max(self.usual.high, high))

    @cached_property
    def wanted(self) -> Span:
        """What the grid must reach."""
        return Span(min(self.usual.low, self.request.low), max(self.usual.high, self.request.high))

    @cached_property
    def widest(self) -> Span:
        """Beyond this no level can matter."""
        low = 0.0 if self.problem.loses_sales else self.wanted.low - self.all_demand
        return Span(low, max(self.enough, self.wanted.high))

    def first_span(self) -> Span:
        """A guess at the levels that matter. The recursion tests it, so it need not be right."""
        mean, holding = float(self.mean.max()), float(self.over.mean())
        holding += (1 - self.problem.discount) * float(self.price.min())
        risk = holding / (holding + self.short.max()) if holding else UNLIKELY
        deep, usual = self._falls([UNLIKELY / self.problem.periods, risk])
        lot = economic_lot(float(self.fixed.max()), mean, holding)
        high = self.usual.high + usual / 2 + 1.5 * lot + self.smallest + self.lot
        return Span(
            self.wanted.low - deep, max(min(high, self.enough), self.wanted.high + 2 * mean)
        )

    def _falls(self, chances: list[float]) -> list[float]:
        """How far the position falls with each chance, under full orders (Chernoff's bound)."""
        graph, rate = self.process.graph, np.geomspace(0.01, 10, 16) / (self.mean.max() or 1.0)
        gain = np.minimum(self.capacity, 1e3 * self.mean.max())
        own = np.outer(self.mean - gain, rate) + np.outer(self.sd, rate) ** 2 / 2
        tilt, leading = np.zeros((graph.origin + 1, len(rate))), np.flatnonzero(graph.degree)
        for _ in range(min(self.problem.periods, 200)):
            onward = np.zeros(tilt.shape)
            along = tilt[graph.target] + np.log(graph.chance)[:, None]
            onward[leading] = np.logaddexp.reduceat(along, graph.first[leading])
            tilt[:-1] = np.maximum(own + onward[:-1], 0)
        announced = self.process.window * float((self.mean - gain).max(initial=0))
        bounds = ((tilt.max(axis=0) - math.log(chance)) / rate for chance in chances)
        return [float(bound.min()) + announced for bound in bounds]

    def levels(self, span: Span) -> Levels:
        """A capacity joins the step if an order within these levels can exceed it."""
        problem, scale = self.problem, max(-span.low, span.high) or 1.0
        moves = {self.process.spacing(), self.smallest, self.lot, self.request.step}
        early = problem.initial_inventory + np.cumsum([0.0, *problem.arrivals])
        stored = problem.storage_capacity or 0.0
        low = 0.0 if problem.loses_sales else min(span.low, -BELOW_ZERO * scale)
        while True:
            step = common_step(moves) or 4 * scale
            marks = [*early, stored * (stored <= span.high + step), *self.request.marks]
            levels = Grid.through(step, marks, scale).between(low, span.high)
            binding = set(self.capacity[self.capacity < levels.high - levels.low].tolist())
            if binding <= moves | {0.0}:
                return levels
            moves |= binding

    def sizes(self, levels: Levels, capacity: float) -> Sizes:
        """The orders under a capacity, counted in levels."""
        grid = levels.grid
        most = None
        if capacity < np.inf:
            most = min(math.floor(capacity / grid.step + WHOLE) * len(grid.offsets), 2**30)
        return Sizes(grid.count(self.smallest) or 1, most, grid.count(self.lot) or 1)
