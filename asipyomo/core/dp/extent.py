"""How far the inventory position can go, and where it usually goes.

Entry t - 1 of an array belongs to period t. The first guess at a truncation is made here. The
recursion tests that guess, so its constants cost only time if they are wrong.
"""

import math
from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array, highest, lowest
from asipyomo.core.dp.surplus import Surplus, surplus_orders
from asipyomo.core.grid.span import Span, economic_lot
from asipyomo.core.mdp.form import InventoryMDP, OrderOption, Stage
from asipyomo.core.policy.grid_policy import Request
from asipyomo.core.tolerances import BELOW_ZERO, UNLIKELY

_DEEPEST_REORDER_POINT = 200  # periods of demand below all that can come; a plan means no more
_LOTS_ABOVE = 1.5  # G exceeds its minimum by the fixed cost about this many lots above demand
_SPARE_PERIODS = 2  # of mean demand, in which a bracket can close above the usual levels
_NOTICE_SHARE = 0.7  # a plan need not look past all of an announced outage at once
_OUTAGE_SHARE = 0.75  # of Chernoff's bound, which is loose for outages that are not rare
_RATIONED_DEPTH, _RATIONED_HEIGHT = 1.5, 1.75  # counters may ration goods, so stock swings further
_LONGEST_MEMORY = 200  # periods; a backlog that builds for longer is found by widening
_MOST_RATES, _FEWEST_RATES, _BOUND_WORK = 120, 16, 100_000  # tried in Chernoff's bound


class Extent:
    """What follows from a process and a `request`. With `surplus`, orders go as far as they may.

    Attributes
    ----------
    sure
        The demand that is sure to have come before each period.
    all_demand
        The most demand that can still be charged, from each period on.
    enough
        No order needs to end above this, unless a surplus pays.
    ceiling
        No order can end above this.
    further
        Under a user's rule, how much the orders of each period and the later ones may add to that.
    """

    def __init__(self, mdp: InventoryMDP, request: Request, *, surplus: bool = False) -> None:
        self.mdp, self.request, self.surplus = mdp, request, surplus or mdp.surplus_pays
        stages = mdp.stages
        least, self.most_demand = np.array([stage.demand_range for stage in stages]).T
        self.sure = np.cumsum([0.0, *(0 * least if mdp.stationary else least)])
        exposed = [own.stock_cost.most_demand if own.stock_cost else 0.0 for own in stages]
        self.most_exposed = max(*exposed, self.most_demand[-1] * (not stages[-1].stock_cost))
        self.all_demand = self._all_demand(exposed)
        options = [option for stage in stages for option in stage.ordering]
        self.smallest = max((option.smallest for option in options), default=0.0)
        self.usual_order = max(min((x.smallest for x in s.ordering), default=0.0) for s in stages)
        self.lots = {option.multiple for option in options} or {0.0}
        self.shapes = mdp.rule.shapes if mdp.rule else []
        self.far, self.surplus_orders = self._surplus_orders()
        needed, falling = np.array(self.surplus_orders).T
        self.further, self.falls = np.cumsum(needed[::-1])[::-1], bool(falling.any())
        self.surplus |= bool(np.isinf(falling).any())
        wanted = max((shape.beyond(far=self.far) for shape in self.shapes), default=0.0)
        overshoot = max(self.smallest + max(self.lots), falling[falling < np.inf].max(initial=0))
        self.enough = self.all_demand + wanted + overshoot
        self.ceiling = np.array([self._ceiling(stage, rewarded=surplus) for stage in stages])
        cheapest = (min((highest(x.fixed) for x in own.ordering), default=0.0) for own in stages)
        self.fixed = (
            max(cheapest) if mdp.rule else max((highest(x.fixed) for x in options), default=0.0)
        )
        self.mean = float(mdp.supply.mean.max())

    def _all_demand(self, exposed: list[float]) -> Array:
        if self.mdp.stationary:
            return np.full(len(exposed), math.inf)
        needs = [exposed[-1] if self.mdp.stages[-1].stock_cost else self.most_demand[-1]]
        for own, fall in zip(exposed[-2::-1], self.most_demand[-2::-1].tolist()):
            needs.append(max(own, fall + needs[-1]))
        return np.array(needs[::-1])

    def _surplus_orders(self) -> tuple[bool, list[Surplus]]:
        """By period; and whether it takes the stock `far` past every breakpoint to end them."""
        stages = self.mdp.stages
        if self.mdp.rule is None:
            return False, [Surplus(0.0, 0.0)] * len(stages)
        for far in (False, True):
            found, rate = [], 0.0
            for stage in reversed(stages):
                own = lowest(stage.stock_cost.over(far=far)) if stage.stock_cost else 0.0
                found.append(surplus_orders(stage, rate := own + self.mdp.discount * rate))
            if all(own.falling < math.inf for own in found):
                break
        return far, found[::-1]

    def _ceiling(self, stage: Stage, *, rewarded: bool) -> float:
        """An order that never arrives matters only if it is `rewarded`, and limited in size."""
        options = stage.ordering
        if not (stage.stock_cost or (rewarded and all(own.most < math.inf for own in options))):
            return -math.inf
        return max((highest(option.highest) for option in options), default=-math.inf)

    # Rates

    @cached_property
    def holding(self) -> Array:
        """The lowest cost of a unit over, when an order of each period arrives."""
        costs = (stage.stock_cost for stage in self.mdp.stages)
        return np.array([lowest(cost.over()) if cost else 0.0 for cost in costs])

    @cached_property
    def shortage(self) -> Array:
        """Likewise of a unit short: the lowest positive rate, and the highest."""
        rates = np.hstack([0.0, *(s.stock_cost.short for s in self.mdp.stages if s.stock_cost)])
        return np.array([rates[rates > 0].min(initial=np.inf), rates.max()])

    @cached_property
    def prices(self) -> list[float]:
        """The lowest price of each period; infinite if nothing can be ordered.

        What a bounded order can earn is not counted here, but where it meets an end of the levels.
        """

        def price(option: OrderOption) -> float:
            return max(lowest(option.unit), 0.0 if option.most < math.inf else -math.inf)

        return [min(map(price, stage.ordering), default=math.inf) for stage in self.mdp.stages]

    @cached_property
    def rewards_backlog(self) -> bool:
        """Whether a lower position can cost less without end, so that no level stands for it."""
        costs = (stage.stock_cost for stage in self.mdp.stages if stage.stock_cost)
        return min(self.prices) < 0 or any(lowest(cost.short) < 0 for cost in costs)

    @cached_property
    def jumps(self) -> list[float]:
        """From each period on, the most that jumps in the cost of stock add further down."""
        costs = [stage.stock_cost for stage in self.mdp.stages]
        own = [max((x.jumps for x in cost.shapes), default=0.0) if cost else 0.0 for cost in costs]
        return [*np.cumsum(own[::-1])[::-1].tolist(), 0.0]

    @cached_property
    def marginal_values(self) -> list[float]:
        return marginal_values(self.prices, self.holding.tolist(), self.mdp.discount)

    # Capacities

    @cached_property
    def reorder_depth(self) -> float:
        """How far below zero, or below a starting backlog, a reorder point can be expected."""
        if self.mdp.lost_sales:
            return 0.0
        deepest = _DEEPEST_REORDER_POINT * self.mean + (
            0 if self.mdp.stationary else self.enough[0]
        )
        return float(min(2 * max(self.fixed, 0) / self.shortage[0], deepest) + 2 * self.usual_order)

    @cached_property
    def _ample(self) -> float:
        """An order of this size covers all that could be needed."""
        low = min(self._below_breakpoints - self.reorder_depth, self.request.low)
        return math.inf if self.surplus or self.falls else float(self.enough[0] - low)

    def capacity(self, option: OrderOption) -> float:
        """The option's largest order; infinite if that is too large to matter."""
        return math.inf if (largest := option.largest) >= self._ample else largest

    @cached_property
    def capacities(self) -> list[set[float]]:
        """By period, the `capacity` of each option that orders."""
        return [{self.capacity(own) for own in stage.ordering} for stage in self.mdp.stages]

    @cached_property
    def largest_orders(self) -> Array:
        return np.array([max(own, default=0.0) for own in self.capacities])

    @cached_property
    def capacitated(self) -> bool:
        return any(size < math.inf for own in self.capacities for size in own)

    @cached_property
    def unlimited_from(self) -> Array:
        """The lowest position from which no capacity that was set aside can bind."""
        aside = [
            min((x.largest for x in stage.ordering if x.largest >= self._ample), default=math.inf)
            for stage in self.mdp.stages
        ]
        later = np.minimum.accumulate(aside[::-1])[::-1]
        return np.where(np.isinf(later), -np.inf, self.enough - np.nan_to_num(later))

    @property
    def may_be_straight(self) -> bool:
        """Whether V ends in a straight line below: any order can then make up a backlog."""
        return not self.capacitated and len(self.lots) == 1

    @property
    def k_convex(self) -> bool:
        return self.mdp.k_convex and not self.capacitated

    # Spans

    @cached_property
    def _below_breakpoints(self) -> float:
        """A position from which on down every cost of stock is straight, and at most the start."""
        firsts = (shape.first - BELOW_ZERO * (self.mean or 1.0) for shape in self.shapes)
        return min(self.mdp.position, 0.0, *firsts)

    @cached_property
    def usual(self) -> Span:
        """Where every period needs optimal decisions."""
        low = self._below_breakpoints - self.reorder_depth
        if self.capacitated and not self.mdp.lost_sales:
            low = min(low, -min(float(self.largest_orders.max()), _SPARE_PERIODS * self.mean))
        wanted = max((shape.rises_from for shape in self.shapes), default=0.0)
        return Span(low, max(self.mdp.position, self.most_exposed + wanted))

    @cached_property
    def wanted(self) -> Span:
        """What the grid must reach."""
        return Span(min(self.usual.low, self.request.low), max(self.usual.high, self.request.high))

    def needed(self, t: int) -> Span:
        """Where period t needs optimal decisions."""
        low, high = self.request.needed if t == self.request.period else (0.0, 0.0)
        return Span(min(self.usual.low, low), max(self.usual.high, high))

    def first_span(self) -> Span:
        """A guess at the levels that matter."""
        mdp, supply = self.mdp, self.mdp.supply
        interest = (1 - mdp.discount) * min(*self.prices, self.shortage[1])
        holding = max(float(np.sort(self.holding)[len(self.holding) // 2]), 0) + max(interest, 0)
        stockout_chance = holding / (holding + self.shortage[1]) if holding else UNLIKELY
        exposed = max(len(own.stock_cost.demands) if own.stock_cost else 1 for own in mdp.stages)
        high = self.mean * exposed + 2 * float(supply.deviation.max()) * math.sqrt(exposed)
        high += _OUTAGE_SHARE * self.backlog_bound(stockout_chance, notice=1.0)
        high += _LOTS_ABOVE * economic_lot(max(self.fixed, 0), self.mean, holding)
        high = min(high + self.usual_order + max(self.lots), self.enough[0])
        high = max(high, self.wanted.high + _SPARE_PERIODS * self.mean * (not self.k_convex))
        if mdp.lost_sales or not self.capacitated:
            if mdp.rule is None:
                return Span(min(mdp.position, -self.reorder_depth), high)
            lot = self.mean * (mdp.rule.longest_wait + 1)  # it lasts until the next order
            if (top := min(_LOTS_ABOVE * lot, self.enough[0])) > high:
                return Span(self.usual.low - lot * (not mdp.lost_sales), top)
            return Span(self.usual.low, high)
        depth = self.backlog_bound(UNLIKELY / len(mdp.stages), notice=_NOTICE_SHARE)
        if mdp.rule and mdp.rule.counters:
            depth, high = _RATIONED_DEPTH * depth, min(_RATIONED_HEIGHT * high, self.enough[0])
        return Span(self.wanted.low - depth, max(high, self.wanted.high))

    def backlog_bound(self, chance: float, *, notice: float = 0.0) -> float:
        """How far the position falls with this `chance` under full orders, by Chernoff's bound.

        A share of the announced periods is added as `notice`.
        """
        rates, logarithms, excess = self._generating_function
        bound = float(((logarithms - math.log(chance)) / rates).min())
        return bound + notice * self.mdp.supply.notice * excess if logarithms.any() else 0.0

    @cached_property
    def _generating_function(self) -> tuple[Array, Array, float]:
        """Some rates r; log E exp(r F) for the deepest fall F; and the worst fall of a period."""
        supply, moves = self.mdp.supply, self.mdp.supply.moves
        count = int(np.clip(_BOUND_WORK // max(len(moves.chance), 1), _FEWEST_RATES, _MOST_RATES))
        rates = np.geomspace(0.005, 30, count) / (self.mean or 1.0)
        excess = np.maximum(supply.mean - supply.capacity, -1e3 * self.mean)
        periods = min(len(self.mdp.stages), _LONGEST_MEMORY)
        periods = _LONGEST_MEMORY if self.mdp.stationary else periods
        shape = len(self.mdp.stages), moves.shape[0]
        by_period = np.broadcast_to(excess, shape), np.broadcast_to(supply.deviation, shape)
        leading, weights = np.flatnonzero(np.diff(moves.starts)), np.log(moves.chance)[:, None]
        later, worst = np.zeros((shape[1], count)), np.zeros(count)
        for t in range(periods - 1, -1, -1):
            onward, (mean, deviation) = np.zeros(later.shape), (x[t % shape[0]] for x in by_period)
            if len(leading):
                along = later[moves.target] + weights
                onward[leading] = np.logaddexp.reduceat(along, moves.starts[leading])
            own = mean[:, None] * rates + (deviation[:, None] * rates) ** 2 / 2
            later = np.maximum(own + onward, 0)
            worst = np.maximum(worst, onward.max(axis=0))
        return rates, worst, float(excess.max(initial=0))


def marginal_values(prices: list[float], holding: list[float], discount: float) -> list[float]:
    """By period, the least that a unit can have cost: bought then, or earlier and held.

    The last entry is for after the horizon. It is negative if a surplus may pay.
    """
    values = [*prices, 0.0]
    for t, rate in enumerate(holding):
        values[t + 1] = min(values[t + 1], (values[t] + rate) / discount)
    for t in range(len(holding) - 1, -1, -1):
        if values[t] == math.inf:  # before any order can be placed
            values[t] = discount * values[t + 1] - holding[t]
    return values
