"""The levels on which the recursion runs, and the orders that it may place between them.

G has its convex kinks only where the position equals a possible sum of demands, or lies a whole
capacity or minimum away from such a point or from the storage limit. Between these it is concave,
so some optimal order ends at one of them or is as large or small as the rules allow. The grid's
step and offsets are chosen to hold all those points, and the starting position.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.kernels import Sizes
from asipyomo.core.dp.work import require_grid
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.grid.levels import Grid, Levels
from asipyomo.core.grid.span import Span, economic_lot, few_states
from asipyomo.core.grid.steps import common_step, round_steps
from asipyomo.core.policy.grid_policy import Request
from asipyomo.core.process.distribution import Distribution, total
from asipyomo.core.runtime.threads import THREADS
from asipyomo.core.tolerances import BELOW_ZERO, ON_STEP, SAME_LEVEL, TINY, UNLIKELY
from asipyomo.families.asi.dp.costs import all_stock_rates
from asipyomo.families.asi.problem import AsiProblem


class Terms:
    """A problem's data as the recursion needs it. Entry t - 1 of a list belongs to period t."""

    def __init__(self, problem: AsiProblem, request: Request) -> None:
        self.problem, self.request, self.supply = problem, request, problem.process().supply
        self.demands = problem.distributions("demand")
        self.fixed, self.price = problem.by_period("fixed_cost"), problem.by_period("unit_cost")
        self.over, self.short = all_stock_rates(problem)
        self.layers = (problem.order_limit or 0) + 1
        self.sure = np.cumsum([0.0, *(demand.low for demand in self.demands)])  # before period t
        self.lot = problem.order_multiple or 0.0
        self.smallest = problem.min_order or 0.0
        if self.lot:
            self.smallest = (
                max(math.ceil(self.smallest / self.lot * (1 - SAME_LEVEL)), 1) * self.lot
            )
        highs = np.array([demand.high for demand in self.demands])
        self.all_demand = np.cumsum(highs[::-1])[::-1]  # the most that can still come
        self.enough = self.all_demand + self.smallest + self.lot  # no order needs to end higher
        arrival = np.arange(problem.periods) + problem.lead_time
        later = np.append(self.all_demand, 0)[np.minimum(arrival + 1, problem.periods)]
        self.most_exposed = float((self.all_demand - later).max())
        self.highest = np.full(problem.periods, np.inf)  # so that the goods surely fit on arrival
        if problem.storage_capacity is not None:
            arrives = arrival[arrival < problem.periods]
            gone = self.sure[arrives] - self.sure[: len(arrives)]
            self.highest[: len(arrives)] = problem.storage_capacity + gone
            self.highest[len(arrives) :] = -np.inf  # such an order never arrives
        self.speculates = problem.salvage_pays()
        self.mean = max(demand.mean for demand in self.demands)

    def exposed(self, t: int) -> Distribution:
        """The demand from period t until the end of the period in which its order arrives."""
        return total(self.demands[t - 1 : t + self.problem.lead_time])

    @cached_property
    def margin(self) -> float:
        """How far below zero, or below a starting backlog, a reorder point can be expected."""
        if self.problem.loses_sales:
            return 0.0
        reach = self.fixed.max() / self.short[self.short > 0].min(initial=np.inf)
        return min(2 * reach, self.enough[0] + 200 * self.mean) + 2 * self.smallest

    @cached_property
    def capacity(self) -> Array:
        """The largest order of each period."""
        if self.problem.order_capacity is None:
            return np.full(self.problem.periods, np.inf)
        capacity = self.problem.by_period("order_capacity")
        return np.floor(capacity / self.lot * (1 + SAME_LEVEL)) * self.lot if self.lot else capacity

    @cached_property
    def lowest_wanted(self) -> float:
        return min(min(self.problem.start_position, 0) - self.margin, self.request.low)

    @cached_property
    def limit(self) -> Array:
        """`capacity`, but infinite where one order may be as large as all that could be needed."""
        idle = self.capacity >= self.enough[0] - self.lowest_wanted
        return np.where(idle & (not self.speculates), np.inf, self.capacity)

    @cached_property
    def capacitated(self) -> bool:
        return bool(np.isfinite(self.limit).any())

    @cached_property
    def unlimited_from(self) -> Array:
        """By period, the lowest position from which no capacity that was set aside can bind."""
        aside = np.where(np.isinf(self.limit), self.capacity, np.inf)
        return self.enough - np.minimum.accumulate(aside[::-1])[::-1]

    @cached_property
    def usual(self) -> Span:
        """Where every period needs optimal decisions."""
        low = min(self.problem.start_position, 0) - self.margin
        if self.capacitated and not self.problem.loses_sales:
            low = min(low, -min(float(self.limit.max()), 2 * self.mean))
        return Span(low, max(self.problem.start_position, self.most_exposed))

    @cached_property
    def wanted(self) -> Span:
        """What the grid must reach."""
        return Span(min(self.usual.low, self.request.low), max(self.usual.high, self.request.high))

    def needed(self, t: int) -> Span:
        """Where period t needs optimal decisions."""
        low, high = self.request.needed if t == self.request.period else (0.0, 0.0)
        return Span(min(self.usual.low, low), max(self.usual.high, high))

    @cached_property
    def convex(self) -> bool:
        """The conditions under which G is A-convex, so that (s, S) is optimal (Theorem 1)."""
        problem = self.problem
        return (
            not (self.capacitated or self.smallest or self.layers > 1 or problem.max_orders == 0)
            and problem.storage_capacity is None
            and not problem.loses_sales
            and bool(np.all(self.fixed[:-1] >= problem.discount * self.fixed[1:]))
            and bool(np.all(self.over + self.short >= 0))
        )

    @cached_property
    def worth(self) -> Array:
        """The least that a unit can have cost by period t: bought then, or earlier and held."""
        worth = [float(self.price[0])]
        for over, price in zip(self.over.tolist(), [*self.price[1:].tolist(), 0.0]):
            worth.append(min(price, (worth[-1] + over) / self.problem.discount))
        return np.array(worth)

    def first_span(self) -> Span:
        """A guess at the levels that matter. The recursion tests it, so it need not be right."""
        supply, problem = self.supply, self.problem
        holding = float(np.mean(problem.by_period("holding_cost")))
        holding += (1 - problem.discount) * float(self.price.min())
        lasts = min(1 - float(np.mean([row[0] for row in supply.chain])), 0.99)  # an outage
        outages = 0.0
        if lasts > 0 and holding > 0:
            outages = supply.window + math.log1p(self.short.max() / holding) / -math.log(lasts)
        lot = economic_lot(float(self.fixed.max()), self.mean, holding)
        exposed = min(problem.lead_time, problem.periods) + 1
        spread = max(demand.sd for demand in self.demands) * math.sqrt(exposed + outages)
        high = self.mean * (exposed + outages) + 2 * spread + 1.5 * lot + self.smallest + self.lot
        high = max(min(high, self.enough[0]), self.wanted.high + 2 * self.mean * (not self.convex))
        if problem.loses_sales or not self.capacitated:
            return Span(min(problem.start_position, -self.margin), high)
        rare = UNLIKELY / problem.periods
        outage_run = self.mean * math.log(rare) / math.log(lasts) if lasts > 0 else 0.0
        fall = max(self._unlikely_fall(rare), outage_run) + self.mean * supply.window * 0.7
        return Span(self.wanted.low - fall, high)

    def _unlikely_fall(self, chance: float) -> float:
        """How far the position falls with this `chance`, under full orders (Chernoff)."""
        rate = np.geomspace(1e-3, 30, 60)[:, None] / (self.mean or 1.0)
        mean, sd = np.array([(demand.mean, demand.sd) for demand in self.demands]).T
        p = np.array([row[1] for row in self.supply.chain])
        relief = np.log(1 - p + p * np.exp(-rate * self.limit) + TINY)
        walk = np.cumsum(rate * mean + (rate * sd) ** 2 / 2 + relief, axis=1)
        worst = (walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)).max(axis=1)
        return float(((worst - math.log(chance)) / rate[:, 0]).min())


@dataclass(frozen=True)
class Choice:
    """The levels of each period, and what the recursion must do at their ends.

    Attributes
    ----------
    below
        ``"complete"``: no level that is wanted can lead below the grid. ``"straight"``: the
        value must be proven to go on in a straight line. ``"bracketed"``.
    above
        ``"complete"``: no order needs to end higher. ``"convex"``: A-convexity must prove that.
        ``"bracketed"``.
    """

    terms: Terms
    levels: list[Levels]
    below: str
    above: str

    @property
    def grid(self) -> Grid:
        return self.levels[0].grid

    @property
    def bracketed(self) -> bool:
        return "bracketed" in (self.below, self.above)

    @cached_property
    def stops_speculation(self) -> bool:
        """True if salvage pays, and the top of the grid would end an order before storage does."""
        tops = (levels.high + self.grid.noise for levels in self.levels)
        return self.terms.speculates and any(x > top for x, top in zip(self.terms.highest, tops))

    def _sizes(self) -> list[int]:
        windows = self.terms.supply.window_counts
        return [self.terms.layers * count * own.size for count, own in zip(windows, self.levels)]

    @property
    def work(self) -> int:
        return sum(self._sizes()) * (1 + self.bracketed)

    @property
    def windows_at_once(self) -> int:
        """The Fourier transform takes two rows in the time of one, unless they are very long."""
        return 2 if self.terms.supply.window > 1 and self.levels[-1].size < 500_000 else 1

    def require(self) -> None:
        """Two periods' values are held at a time, and the working arrays of a few windows."""
        terms, sizes = self.terms, self._sizes()
        values = 32 * max(sizes) * (1 + self.bracketed)
        at_once = min(terms.supply.window_counts[0], self.windows_at_once * THREADS) * terms.layers
        working = 120 * at_once * terms.supply.memory * max(own.size for own in self.levels)
        moves = terms.supply.window_counts[0] * (2000 if terms.supply.noisy else 300)
        kept = 20 * sum(sizes) // self.grid.count(terms.lot) if terms.lot else 0
        require_grid(self.grid, sum(sizes), values + working + moves + kept)

    def sizes(self, t: int, *, optimistic: bool = False) -> Sizes:
        """The orders of period t, counted in levels.

        A capacity that is no multiple of the step is rounded down, or up on the optimistic side.
        """
        terms, grid, levels = self.terms, self.grid, self.levels[t - 1]
        least, lot = grid.count(terms.smallest) or 1, grid.count(terms.lot) or 1
        if terms.limit[t - 1] >= levels.high - levels.low - grid.noise:
            return Sizes(least, None, lot)
        steps = round(terms.limit[t - 1] / grid.step, 6)
        most = math.ceil(steps) if optimistic else math.floor(steps)
        return Sizes(least, most * len(grid.offsets), lot)


def choose(terms: Terms, span: Span, *, hopeful: bool = True) -> Choice:
    """The levels of `span` in every period; or all that can be reached, if that is no more work.

    While `hopeful`, a capacity far above the usual orders does not refine the step. The bracket
    then shows whether rounding it made a difference.
    """
    every = complete(terms)
    if every.work <= few_states():
        return _filled(every)
    if terms.speculates or terms.worth[-1] < 0:
        return every
    ceiling = float(np.minimum(terms.enough, terms.highest).max())
    above = "convex" if terms.convex else "bracketed"
    if ceiling <= span.high * (1 if terms.convex else 1.5):
        above, span = "complete", Span(span.low, max(ceiling, terms.wanted.high))
    count, usual = terms.problem.periods, terms.usual
    ample = 2 * (usual.high - usual.low) if hopeful else math.inf
    levels = levels_between(terms, np.full(count, span.low), np.full(count, span.high), ample)
    below = "bracketed" if terms.capacitated else "straight"
    cut = Choice(terms, levels, "complete" if terms.problem.loses_sales else below, above)
    return cut if cut.work < every.work else every


def complete(terms: Terms) -> Choice:
    """Every level that can be reached."""
    sure, wanted = terms.sure[:-1], terms.wanted
    high = np.maximum(np.minimum(terms.enough, terms.highest), wanted.high)
    if terms.speculates:  # then an order goes as far as the rules let it
        unlimited = max(terms.enough[0], wanted.high) + sure[-1] + terms.limit.sum()
        high = np.maximum(np.minimum(terms.highest, unlimited), wanted.high)
    fallen = terms.all_demand[0] - terms.all_demand
    low = min(wanted.low, -BELOW_ZERO * terms.mean) - fallen
    levels = levels_between(terms, low, np.maximum.accumulate(high + sure) - sure)
    return Choice(terms, levels, "complete", "complete")


def _filled(choice: Choice) -> Choice:
    """For a small problem, evenly spaced levels up to all demand, which make a plainer table."""
    terms, grid = choice.terms, choice.grid
    with suppress(UnsupportedError):
        sizes = [*terms.capacity[np.isfinite(terms.capacity)], terms.problem.min_order or 0]
        step = common_step(
            [grid.step, *grid.offsets, *sizes, terms.problem.storage_capacity or 0], grid.scale
        )
        even = Grid(step, np.zeros(1), grid.scale)
        top = max(choice.levels[0].high, float(terms.enough[0]))
        levels = [
            even.between(
                own.low - step * (not terms.problem.loses_sales),
                max(own.high, top - own.shift),
                own.shift,
            )
            for own in choice.levels
        ]
        filled = replace(choice, levels=levels)
        if filled.work <= min(few_states(), 20 * choice.work):
            return filled
    return choice


def levels_between(terms: Terms, low: Array, high: Array, ample: float = math.inf) -> list[Levels]:
    """A capacity joins the step if an order within these levels can exceed it, unless `ample`."""
    problem, sure = terms.problem, terms.sure
    low = np.zeros(len(low)) if problem.loses_sales else low
    scale = float(max(-low.min(), high.max(), sure[-1])) or 1.0
    moves = {
        *(demand.spacing for demand in terms.demands),
        terms.smallest,
        terms.lot,
        terms.request.step,
    }
    marks = [problem.start_position, *sure, *terms.request.marks]
    within = np.isfinite(terms.highest) & (terms.highest <= high * (1 + ON_STEP))
    marks += (terms.highest + sure[:-1])[within].tolist()
    while True:
        step = common_step(moves) or next(round_steps(4 * scale))
        grid = Grid.through(step, marks, scale)
        first = grid.number(low + sure[:-1] + 2 * grid.noise) - 1
        last = grid.number(high + sure[:-1])
        height = grid.level(last) - grid.level(first)
        if any(moves):
            height = np.minimum(height, ample)
        binding = set(terms.limit[terms.limit < height].tolist())
        if binding <= moves:
            ends = zip(first.tolist(), (last - first + 1).tolist(), sure.tolist())
            return [Levels(grid, *end) for end in ends]
        moves |= binding
