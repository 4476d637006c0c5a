"""The problem as a chain, for the recursion at prices on the measures.

Each window is both a state and a row, and all periods have the same levels.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import grouped
from asipyomo.core.grid.levels import Levels
from asipyomo.core.grid.span import Span, few_states
from asipyomo.core.grid.steps import common_step
from asipyomo.core.limits import require_memory
from asipyomo.core.measures import OF_STOCK, by_measure, empty_outcome
from asipyomo.core.policy.grid_policy import Request
from asipyomo.core.priced.chain import Chain, Offer, Period, matrix, measures_of_stock
from asipyomo.core.priced.fall import fall_by
from asipyomo.core.problem.item import refuse_lost_in_transit
from asipyomo.core.tolerances import WHOLE
from asipyomo.families.graph.dp.expectation import Functions, OverDemand, over_windows
from asipyomo.families.graph.dp.terms import Terms
from asipyomo.families.graph.problem import GraphProblem

_BYTES_A_STATE = 90  # the measures, the decisions, their margins and the chance, for all periods
_MOST_ROWS = 256


class GraphChains:
    """A problem's chains, on any span. With `surplus`, orders go as far as the rules let them."""

    def __init__(self, problem: GraphProblem, *, surplus: bool = False) -> None:
        refuse_lost_in_transit("policy-mix", problem)
        self.problem, self.terms, self._surplus = problem, Terms(problem, Request()), surplus
        self.in_lots = problem.order_multiple is not None

    def first_span(self) -> Span:
        span, most = self.terms.first_span(), float(self.terms.high.max())
        return Span(span.low - most / 2, span.high + most / 2)

    def _widest(self) -> Span:
        terms, problem, widest = self.terms, self.problem, self.terms.widest
        if not self._surplus:
            return widest
        bought = sum(float(terms.capacity[own].max()) for own in terms.states)
        stored = math.inf if problem.storage_capacity is None else problem.storage_capacity
        return Span(
            widest.low, max(widest.high, min(widest.high + bought, stored + terms.all_demand))
        )

    def _levels(self, span: Span) -> tuple[Levels, bool, bool]:
        """The levels, and whether they are all that matter below and above."""
        terms, widest = self.terms, self._widest()
        few = few_states() / 10 * (terms.process.spacing() or math.inf)
        if sum(terms.counts) * (widest.high - widest.low) <= few:
            span = widest
        span = Span(
            max(span.low, widest.low), widest.high if self._surplus else min(span.high, widest.high)
        )
        while True:  # below the levels, too, a full order must be a whole number of steps
            levels = terms.levels(span)
            odd = {
                capacity
                for capacity in terms.capacity[terms.capacity < widest.high - widest.low].tolist()
                if abs(math.remainder(capacity / levels.grid.step, 1)) > WHOLE
                and (terms.sizes(levels, capacity).most or 0) < len(levels) - 1
            }
            if not odd:
                return levels, span.low == widest.low, span.high == widest.high
            terms.request = Request(step=common_step([terms.request.step, *odd]))

    def require(self, span: Span | None = None) -> None:
        levels, counts = self._levels(span or self.first_span())[0], self.terms.counts
        states, carried = sum(counts) * len(levels), 100 * (1 + self.terms.lead) * max(counts)
        who = f"The grid of policy-mix, in steps of {levels.grid.widest_gap:g},"
        require_memory(who, states, _BYTES_A_STATE * states + carried * len(levels))

    def on(self, span: Span) -> Chain:
        self.require(span)
        problem, terms, (levels, deep, high) = self.problem, self.terms, self._levels(span)
        periods, carried = [], list[Functions]()
        for t in range(problem.periods, 0, -1):
            carried = self._carried(t, levels, carried)
            periods.append(self._period(t, levels, carried[-1]))
        rows, chance = terms.windows[0].first()
        constant = empty_outcome(problem.periods)
        for t, stock in enumerate(problem.initial_inventory + np.cumsum(problem.arrivals)):
            own = carried[t].values[:5, rows, levels.index(stock)] @ chance
            constant[0] += problem.discount**t * own[0]
            by_measure(constant)[OF_STOCK, t] = own[1:]
        periods.reverse()
        return Chain(
            periods=periods,
            start=np.bincount(rows, chance, terms.counts[0]),
            position=int(levels.index(problem.start_position)),
            constant=constant,
            deep=deep,
            high=high,
            sealed=np.array([self._sealed(t, levels, high) for t in range(1, problem.periods + 1)]),
            floor=problem.loses_sales,
        )

    def _sealed(self, t: int, levels: Levels, high: bool) -> bool:
        terms = self.terms
        capacity = terms.capacity[terms.windows[t - 1].state]
        held_in = (terms.highest(t) <= levels.high) | (self._surplus & np.isfinite(capacity))
        return bool((held_in & high | (capacity == 0)).all())

    def _carried(self, t: int, levels: Levels, later: list[Functions]) -> list[Functions]:
        """From each position in t, the stock of that period and of each one up to the lead time.

        The functions are its undiscounted cost, its four measures and its rate for holding.
        """
        terms, y, state = self.terms, levels.values, self.terms.windows[t - 1].state
        shape, lost = (6, len(state)), self.problem.loses_sales
        now, *ahead = own = [
            Functions(np.zeros((*shape, len(y))), np.zeros((*shape, 1)))
            for _ in range(terms.lead + 1)
        ]
        over, short = terms.over[state, None], terms.short_in(t)[state, None]
        over_demand = OverDemand(terms, levels, direct=True)  # a measure of 0 must stay exactly 0
        for table, rows in grouped(terms.demand.which[state]):
            measures = measures_of_stock(y, [terms.demand.tables[table]], levels.grid.noise)
            now.values[1:5, rows] = measures[:, None]
            for block in np.split(rows, range(_MOST_ROWS, len(rows), _MOST_ROWS)):
                for result, following in zip(ahead, later):
                    future = over_windows(terms.moves(t), block, following)
                    result.values[:, block] = over_demand(state[block[0]], future)
                    result.slopes[:, block] = future.slopes
        now.values[0], now.values[5] = over * now.values[1] + short * now.values[2], over
        now.values[2] *= not lost
        now.slopes[0], now.slopes[2] = -short, -1
        return own

    def _period(self, t: int, levels: Levels, stock: Functions) -> Period:
        terms, problem, windows = self.terms, self.problem, self.terms.windows[t - 1]
        arrival, demand = t + problem.lead_time, terms.demand.of_rows(windows.state)
        weight = np.array([problem.discount ** (arrival - 1), 1, 1, 1, 1])[:, None]
        over = np.zeros((5, windows.size))
        over[0], over[1] = stock.values[5, :, 0], arrival <= problem.periods
        return Period(
            levels=levels,
            labels=windows.labels(),
            hidden=np.zeros(windows.size, dtype=bool),
            stay=np.arange(windows.size),
            offers=list(self._offers(t, levels)),
            falls=[(rows, fall_by(table, levels.grid, 0.0)) for rows, table in demand.groups()],
            moves=self._moves(t),
            stock=weight[..., None] * stock.values[:5],
            arrival=min(arrival, problem.periods) - 1,
            over=weight * over,
            short=-weight * stock.slopes[:5, :, 0],
        )

    def _offers(self, t: int, levels: Levels) -> Iterator[Offer]:
        terms, weight = self.terms, self.problem.discount ** (t - 1)
        state, highest = terms.windows[t - 1].state, np.minimum(terms.highest(t), levels.high)
        top = np.maximum(levels.index(highest + 2 * levels.grid.noise), 0)
        own = np.column_stack([terms.fixed[state], terms.price[state], terms.capacity[state], top])
        for _, rows in grouped(np.unique(own, axis=0, return_inverse=True)[1].ravel()):
            if (rows := rows[terms.process.supplied[state[rows]]]).size:
                fixed, price, capacity, end = own[rows[0]].tolist()
                sizes, empty = terms.sizes(levels, capacity), not self.problem.min_order
                yield Offer(rows, rows, weight * fixed, weight * price, sizes, int(end), empty)

    def _moves(self, t: int) -> Any:
        counts = self.terms.counts
        if t == self.problem.periods:
            return sparse.csr_array((counts[-1], 1))
        rows, following, chance = self.terms.moves(t)
        return matrix(sparse.csr_array((chance, (rows, following)), (counts[t - 1], counts[t])))
