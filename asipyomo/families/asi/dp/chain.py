"""The problem as a chain, for the recursion at prices on the measures.

A state is the orders left and the flags. A row is the orders left, the current flag where that
still says something about the future, and the window.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array, Columns, all_windows, window_index, window_text
from asipyomo.core.dp.kernels import Sizes
from asipyomo.core.grid.levels import Levels
from asipyomo.core.grid.span import Span, few_states
from asipyomo.core.grid.steps import common_step
from asipyomo.core.limits import require_memory
from asipyomo.core.measures import OF_STOCK, by_measure, empty_outcome
from asipyomo.core.policy.grid_policy import Request
from asipyomo.core.priced.chain import Chain, Offer, Period, matrix, measures_of_stock
from asipyomo.core.priced.fall import fall_by
from asipyomo.core.problem.item import refuse_lost_in_transit
from asipyomo.core.process.information import NO_FLAGS
from asipyomo.core.tolerances import UNLIKELY, WHOLE
from asipyomo.families.asi.dp.costs import cost_before_first_arrival
from asipyomo.families.asi.dp.grid_choice import Terms, complete, levels_between
from asipyomo.families.asi.problem import AsiProblem

_BYTES_A_STATE = 50  # the decisions, their margins and the chance of each state, for all periods


class AsiChains:
    """A problem's chains, on any span. With `surplus`, orders go as far as the rules let them."""

    def __init__(self, problem: AsiProblem, *, surplus: bool = False) -> None:
        refuse_lost_in_transit("policy-mix", problem)
        self.problem, self.terms = problem, Terms(problem, Request())
        self.terms.speculates |= surplus
        self._late = self.terms.highest == -np.inf  # the order never arrives, but may be rewarded
        if problem.order_capacity is not None:
            self.terms.highest[self._late] = np.inf
        self.supply, self.in_lots = self.terms.supply, problem.order_multiple is not None
        self._moves: dict[object, Any] = {}

    def first_span(self) -> Span:
        terms = self.terms
        lasts = min(1 - float(np.mean([row[0] for row in self.supply.chain])), 0.99)  # an outage
        outage = terms.mean * (math.log(UNLIKELY) / math.log(lasts) if lasts > 0 else 0.0)
        span, most = terms.first_span(), max(demand.high for demand in terms.demands)
        low = min(span.low - most / 2, min(self.problem.start_position, 0) - outage - most / 2)
        return Span(low, span.high + most / 2)

    def _levels(self, span: Span) -> tuple[list[Levels], bool, bool]:
        """Each period's levels, and whether they are all that matter below and above."""
        terms, every = self.terms, complete(self.terms)
        if every.work <= few_states() / 10:
            span = Span(-math.inf, math.inf)
        low, high = np.array([(own.low, own.high) for own in every.levels]).T
        deep, tall = span.low <= low.min(), terms.speculates or span.high >= high.max()
        deep = deep or self.problem.loses_sales
        low = low if deep else np.full(len(low), span.low)
        high = high if tall else np.full(len(high), span.high)
        return self._with_capacity(low, high), bool(deep), bool(tall)

    def _with_capacity(self, low: Array, high: Array) -> list[Levels]:
        """A capacity joins the step unless its whole steps are enough to climb all levels."""
        terms = self.terms
        while True:
            levels = levels_between(terms, low, high)
            odd = {
                capacity
                for own, capacity in zip(levels, terms.capacity.tolist())
                if (_most(own, capacity) or 0) < len(own) - 1 and math.isfinite(capacity)
                if abs(math.remainder(capacity / own.grid.step, 1)) > WHOLE
            }
            if not odd:
                return levels
            terms.request = Request(step=common_step([terms.request.step, *odd]))

    def require(self, span: Span | None = None) -> None:
        levels = self._levels(span or self.first_span())[0]
        counts = zip(self.supply.window_counts, levels)
        states = self.terms.layers * sum(count * len(own) for count, own in counts)
        size = _BYTES_A_STATE * (states + sum(map(len, levels)))
        size += 100 * self.terms.layers * sum(self.supply.window_counts)
        who = f"The grid of policy-mix, in steps of {levels[0].grid.widest_gap:g},"
        require_memory(who, states, size)

    def on(self, span: Span) -> Chain:
        self.require(span)
        problem, (levels, deep, high) = self.problem, self._levels(span)
        _, flags, chance = self.supply.advance(1, NO_FLAGS)
        start = np.zeros((self.terms.layers, 2 << self.supply.width(1)))
        start[-1, window_index(flags)] = chance
        return Chain(
            periods=[self._period(t, own) for t, own in enumerate(levels, start=1)],
            start=start.ravel(),
            position=int(levels[0].index(problem.start_position)),
            constant=self._before_first_arrival(levels[0].grid.noise),
            deep=deep,
            high=high,
            sealed=self._sealed(high),
            floor=problem.loses_sales,
        )

    def _sealed(self, high: bool) -> Array:
        terms = self.terms
        tops = np.inf if terms.speculates else terms.enough
        by_storage = (terms.highest <= tops) & np.isfinite(terms.highest)
        by_capacity = terms.speculates & np.isfinite(terms.capacity)
        return np.asarray((by_storage | by_capacity) & high | ~self.problem.may_supply())

    def _period(self, t: int, levels: Levels) -> Period:
        terms, problem, supply = self.terms, self.problem, self.supply
        windows, weight = 2 ** supply.width(t), problem.discount ** (t - 1)
        left, flag, window = np.indices((terms.layers, 2, windows)).reshape(3, -1)
        stay = (left * supply.memory + flag * (supply.memory - 1)) * windows + window
        labels: Columns = {"supply_ahead": window_text(all_windows(supply.width(t)))[window]}
        limited = problem.order_limit is not None
        buyers = np.flatnonzero((flag == 1) & (left >= limited))
        after = stay[buyers] - limited * supply.memory * windows
        over, short = weight * terms.over[t - 1], weight * terms.short[t - 1]
        arrival = t + problem.lead_time
        stock, arrives = np.zeros((5, 1, len(levels))), float(arrival <= problem.periods)
        if arrives:
            stock[1:, 0] = measures_of_stock(
                levels.values, terms.demands[t - 1 : arrival], levels.grid.noise
            )
            stock[0] = over * stock[1] + short * stock[2]
        if problem.loses_sales:  # what would be the backlog is the unmet demand
            stock[2] = 0
        return Period(
            levels=levels,
            labels={"orders_left": left, **labels} if limited else labels,
            hidden=flag == 0,
            stay=stay,
            offers=[self._offer(t, levels, buyers, after)] if len(buyers) else [],
            falls=[
                (slice(None), fall_by(terms.demands[t - 1], levels.grid, terms.demands[t - 1].low))
            ],
            moves=self._moves_from(t),
            stock=stock,
            arrival=min(arrival, problem.periods) - 1,
            over=np.array([[over], [arrives], [0], [0], [0]]),
            short=np.array([[short], [0], [arrives], [0], [0]]),
        )

    def _offer(self, t: int, levels: Levels, states: Array, after: Array) -> Offer:
        terms, grid, weight = self.terms, levels.grid, self.problem.discount ** (t - 1)
        most, top = _most(levels, terms.capacity[t - 1]), len(levels)
        if terms.highest[t - 1] < levels.high and not self._late[t - 1]:
            top = max(int(levels.index(terms.highest[t - 1] + 2 * grid.noise)), 0)
        sizes = Sizes(grid.count(terms.smallest) or 1, most, grid.count(terms.lot) or 1)
        costs = weight * terms.fixed[t - 1], weight * terms.price[t - 1]
        return Offer(states, after, *costs, sizes, top, not self.problem.min_order)

    def _moves_from(self, t: int) -> Any:
        supply = self.supply
        key = (supply.width(t), supply.width(t + 1), supply.chain[t : t + supply.width(t) + 2])
        if key not in self._moves:
            target, chance = (x.reshape(-1, x.shape[-1]) for x in supply.transition(t))
            places = np.arange(len(target)).repeat(target.shape[1]), target.ravel()
            shape = len(target), 2 << supply.width(t + 1)
            layer = sparse.csr_array((chance.ravel(), places), shape)
            self._moves[key] = matrix(sparse.block_diag([layer] * self.terms.layers))
        return self._moves[key]

    def _before_first_arrival(self, noise: float) -> Array:
        problem, outcome = self.problem, empty_outcome(self.problem.periods)
        outcome[0] = cost_before_first_arrival(problem)
        for t, stock in enumerate(problem.initial_inventory + np.cumsum(problem.arrivals)):
            own = measures_of_stock(np.array([stock]), self.terms.demands[: t + 1], noise)
            by_measure(outcome)[OF_STOCK, t] = own[:, 0]
        return outcome


def _most(levels: Levels, capacity: float) -> int | None:
    """How many levels an order may climb."""
    if capacity == math.inf:
        return None
    return min(math.floor(capacity / levels.grid.step + WHOLE) * len(levels.grid.offsets), 2**30)
