"""The state-action LP's levels and order rules, which share no code with the dynamic program.

Every window is a pre-decision and a post-decision row. The step divides each value of demand and
each rule on orders. The offsets are those of the starting position and the storage limit.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.grid.levels import Grid, Levels
from asipyomo.core.grid.span import Span, economic_lot
from asipyomo.core.grid.steps import common_step
from asipyomo.core.policy.decision_rule import StateAxis
from asipyomo.core.problem.item import refuse_lost_in_transit
from asipyomo.core.tolerances import LONG_OUTAGE, ON_STEP
from asipyomo.families.graph.problem import GraphProblem
from asipyomo.families.graph.windows import Windows, window_counts, windows_by_period
from asipyomo.modeling.state_lp import states as lp
from asipyomo.modeling.state_lp.moves import NO_RULE
from asipyomo.modeling.state_lp.states import LPOption, States, TimeStep

_KEEPS_UP = 1.2  # times the mean demand; under a smaller capacity, a backlog may build up


class GraphStates(States):
    problem: GraphProblem

    def __init__(
        self, problem: Any, span: Span | None = None, *, coarse: bool = True, surplus: bool = False
    ) -> None:
        super().__init__(problem, span, coarse=coarse, surplus=surplus)
        self.process = process = self.problem.process()
        self._counts, self._demand = (
            window_counts(process, process.reached),
            process.draws["demand"],
        )
        ends = np.array([(own.low, own.high, own.mean) for own in self._demand.tables])
        self._low, self._high, self._mean = ends[self._demand.which].T
        self._most = [float(self._high[states].max()) for states in process.reached]
        sizes = self.problem.by_state("order_capacity").tolist()
        self._largest = np.array([x if x == math.inf else self.in_lots(x) for x in sizes])
        self.levels, self._steps = self._lay_out(), dict[tuple[int, int], TimeStep]()

    @classmethod
    def require_layout(cls, problem: GraphProblem) -> None:
        refuse_lost_in_transit("The lattice", problem)

    def _ends(self) -> tuple[Array, float]:
        """The lowest level of each period, and the highest of all."""
        problem, start = self.problem, self.problem.start_position
        low = min(start, 0) - np.cumsum([0.0, *self._most[:-1]])
        high = max(start, sum(self._most) + self.smallest + self.lot)
        high = max(high, self.rule.most_stock) if self.rule else high
        if self.span:  # one that has been widened past all that can be reached holds throughout
            low = (
                np.maximum(low, self.span.low)
                if self.span.low > low[-1]
                else np.full(len(low), self.span.low)
            )
            high = self.span.high
        elif self._surplus:  # then an order goes as far as the rules let it
            by_capacity = start + sum(self._largest[own].max() for own in self.process.reached)
            stored = math.inf if problem.storage_capacity is None else problem.storage_capacity
            high = max(high, min(by_capacity, stored + sum(self._most)))
        return 0 * low if problem.loses_sales else low, high

    def _lay_out(self) -> list[Levels]:
        problem, (low, high) = self.problem, self._ends()
        scale = float(max(-low.min(), high)) or 1.0
        least, largest, breakpoints = self.rule_sizes()
        sizes = {self.process.spacing(), self.smallest, self.lot, *least}
        largest = np.append(largest, self._largest)
        reach = high - low.min() + lp.SPARE_STEPS * (common_step(sizes) or scale)
        step = common_step(sizes | set(largest[largest <= reach].tolist())) or scale
        stored = problem.storage_capacity or 0.0
        marks = [problem.start_position, *(x for x in (stored, *breakpoints) if x <= high + step)]
        grid = Grid.through(step, marks, scale)
        each, top = len(grid.offsets), math.ceil(high / step)
        cells = np.floor(low / step + ON_STEP).astype(np.int64).tolist()
        return [Levels(grid, cell * each, (top + 1 - cell) * each) for cell in cells]

    def first_span(self) -> Span:
        problem, process, mean = self.problem, self.process, float(self._mean.max())
        fixed, holding, penalty = (
            problem.by_state(key) for key in ("fixed_cost", "holding_cost", problem.shortage_key)
        )
        falls = np.append(self._largest < _KEEPS_UP * self._mean, False)
        mass, periods = np.append(process.chances[len(process.chances) // 2], 0) * falls, 0
        while mass.sum() > LONG_OUTAGE and periods < problem.periods:
            mass, periods = process.graph.forward(mass) * falls, periods + 1
        outage = float((self._mean - self._largest).max(initial=0)) * (periods + process.window)
        lots, most = self.smallest + self.lot, max(self._most)
        low = lp.MARGIN * fixed.max() / penalty.mean() if penalty.any() else math.inf
        low = min(low, sum(self._most))
        high = most * (min(problem.lead_time, problem.periods) + 1) + lots
        high += outage * lp.OUTAGE_STOCKED
        high += min(lp.MARGIN * economic_lot(fixed.max(), mean, holding.mean()), sum(self._most))
        start = problem.start_position
        span = Span(min(start, 0) - low - lots - most - outage, max(start + mean, high))
        return self.around_breakpoints(span, most * (problem.lead_time + 1))

    @cached_property
    def _periods(self) -> list[tuple[Windows, list[LPOption]]]:
        """Each period's windows, in such an order that those with one option stand together."""
        result: list[tuple[Windows, list[LPOption]]] = []
        for t, windows in enumerate(windows_by_period(self.process, self.process.reached), 1):
            own = windows.state
            blocks = self.rule.blocks if self.rule else [NO_RULE]
            which = self.rule.which[t - 1][own] if self.rule else 0 * own
            terms = np.column_stack(
                [self._largest[own], self._room(t, windows), windows.info[:, 0], which]
            )
            order = np.lexsort(terms.T)
            terms = terms[order]
            starts = [0, *(np.flatnonzero((terms[1:] != terms[:-1]).any(axis=1)) + 1).tolist()]
            options = [
                LPOption(
                    slice(a, b),
                    terms[a, 0],
                    terms[a, 1],
                    bool(terms[a, 2]),
                    blocks[int(terms[a, 3])],
                )
                for a, b in pairwise([*starts, len(order)])
            ]
            if t > 1 and np.array_equal(result[-1][0].info, windows.info[order]):
                result.append((result[-1][0], options))
            else:
                result.append((Windows(self.process, windows.info[order]), options))
        return result

    def _room(self, t: int, windows: Windows) -> Array:
        """The highest position after an order in t at which the goods are sure to fit."""
        problem, graph, lead = self.problem, self.process.graph, self.problem.lead_time
        if problem.storage_capacity is None or t + lead > problem.periods:
            return np.full(windows.size, math.inf)
        known = windows.info[:, 1 : 1 + lead]
        beyond = np.zeros(graph.origin + 1)  # by state, the least demand after it
        for _ in range(lead - known.shape[1]):
            onward, beyond = (self._low + beyond[:-1])[graph.target], np.full(len(beyond), math.inf)
            np.minimum.at(beyond, graph.source, onward)
        gone = self._low[known].sum(axis=1) + (beyond[known[:, -1]] if lead else 0)
        return np.asarray(problem.storage_capacity + gone)

    def rates(self, t: int) -> tuple[Any, Any, Any, Any]:
        problem, own = self.problem, self._periods[t - 1][0].state
        keys = ("fixed_cost", "unit_cost", "holding_cost", problem.shortage_key)
        fixed, price, over, short = (problem.by_state(key)[own, None] for key in keys)
        if t == problem.periods and not problem.loses_sales:
            short = short + problem.discount * problem.final_backlog_cost
        dearest = problem.by_state("unit_cost").max()  # an outage is no cheap source of goods
        return fixed, np.where(self.process.supplied[own, None], price, dearest), over, short

    def options(self, t: int) -> Sequence[LPOption]:
        return self._periods[t - 1][1]

    def step(self, t: int) -> TimeStep:
        here, there = self._periods[t - 1][0], self._periods[min(t, self.problem.periods - 1)][0]
        if (key := (id(here), id(there) * (t < self.problem.periods))) not in self._steps:
            demands = list(self._demand.of_rows(here.state).groups())
            moves = here.moves(t, there) if t < self.problem.periods else None
            self._steps[key] = TimeStep(here.size, 0, here.size, demands, 0.0, moves)
        return self._steps[key]

    def first_info(self) -> tuple[Array, Array]:
        return self._periods[0][0].first()

    def present(self, t: int) -> Array:
        return self._periods[t - 1][0].state

    def own_axes(self, t: int) -> Sequence[StateAxis]:
        return [self._periods[t - 1][0]]

    def seen(self, t: int, rows: Array) -> Columns:
        return self.process.seen(self._periods[t - 1][0].info[rows])

    def pre_counts(self) -> Sequence[int]:
        return self._counts

    def branches(self) -> Sequence[float]:
        values = np.array([*map(len, self._demand.tables)])[self._demand.which]
        ways = values * self.process.graph.degree[:-1]
        return [float(ways[states].mean()) for states in self.process.reached]
