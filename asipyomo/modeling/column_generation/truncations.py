"""An item's process on any span of inventory, with its measures, for the pricing problem."""

import math
from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array, highest
from asipyomo.core.dp.discretization import Discretization, PeriodCost, single_level
from asipyomo.core.dp.extent import Extent
from asipyomo.core.dp.occupation import MeasuredMDP, MeasuredStage, OptionTable
from asipyomo.core.dp.stock_cost import expected_measures, expected_rate, forbidden
from asipyomo.core.dp.truncation import End, Truncation, complete, levels_between
from asipyomo.core.grid.levels import Grid, Levels
from asipyomo.core.grid.span import Span, few_states
from asipyomo.core.limits import require_memory
from asipyomo.core.mdp.form import InventoryMDP
from asipyomo.core.measures import OF_STOCK, by_measure, empty_outcome
from asipyomo.core.policy.grid_policy import Request
from asipyomo.core.tolerances import UNLIKELY, WHOLE

_BYTES_A_STATE = 50  # the decisions, their margins and the chance of each state, for all periods
_BYTES_A_MEASURE = 50  # the cost and the measures of stock, for each level that has its own
_SOLVED_OFTEN = 10  # so a grid is complete only if it has this many times fewer states than usual


@dataclass(frozen=True, eq=False)
class TruncatedMDP(MeasuredMDP):
    """The process on one `truncation`.

    Attributes
    ----------
    surplus_fits
        By period, true if the options let no order end above the levels.
    starts_forbidden
        True if a user's rule is broken before any order can arrive.
    """

    truncation: Truncation
    surplus_fits: Array
    starts_forbidden: bool

    @property
    def complete_below(self) -> bool:
        """True if no policy can go below the levels."""
        return self.truncation.below is End.COMPLETE

    @property
    def complete_above(self) -> bool:
        """True if no order needs to end above the levels, unless a surplus pays."""
        return self.truncation.above is End.COMPLETE


class Truncations:
    """An item's truncated processes. With `surplus`, orders go as far as their options allow."""

    def __init__(self, mdp: InventoryMDP, *, surplus: bool = False) -> None:
        self.mdp, self.extent = mdp, Extent(mdp, Request(), surplus=surplus)

    @property
    def in_lots(self) -> bool:
        """True if the options leave no order size between those of the grid."""
        return 0.0 not in self.extent.lots

    def first_span(self) -> Span:
        extent = self.extent
        span, room = extent.first_span(), float(extent.most_demand.max()) / 2
        low = min(span.low, min(self.mdp.position, 0) - extent.backlog_bound(UNLIKELY))
        return Span(low - room, span.high + room)

    def truncation(self, span: Span) -> Truncation:
        """The levels of `span`. Raises `TooLargeError` if they are too many."""
        extent, every = self.extent, complete(self.extent)
        if every.work <= few_states() / _SOLVED_OFTEN:
            span = Span(-math.inf, math.inf)
        if rule := self.mdp.rule:  # a policy must keep it beyond the levels too
            limited_below = any(shape.jumps == math.inf for shape in rule.shapes)
            may_go_far = rule.forbids or extent.falls or extent.far
            span = Span(
                -math.inf if limited_below else span.low, math.inf if may_go_far else span.high
            )
        low, high = np.array([(own.low, own.high) for own in every.levels]).T
        below = above = End.COMPLETE
        if span.low > low.min() and not self.mdp.lost_sales:
            below, low = End.BRACKETED, np.full(len(low), span.low)
        if span.high < high.max() and not extent.surplus:
            above, high = End.BRACKETED, np.full(len(high), span.high)
        truncation = Truncation(extent, self._with_capacities(low, high), below, above)
        costs = (stage.stock_cost for stage in self.mdp.stages)
        rows = [cost.rows if cost else 1 for cost in costs]
        measures = sum(count * len(levels) for count, levels in zip(rows, truncation.levels))
        who = f"The grid of policy-mix, in steps of {truncation.grid.widest_gap:g},"
        size = _BYTES_A_STATE * truncation.states + _BYTES_A_MEASURE * measures
        require_memory(who, truncation.states, size)
        return truncation

    def _with_capacities(self, low: Array, high: Array) -> list[Levels]:
        """Let the capacities that bind below the levels join the step, as orders go on there."""
        sizes: set[float] = set()
        while True:
            levels = levels_between(self.extent, low, high, also=sizes)
            step, each = levels[0].grid.step, len(levels[0].grid.offsets)
            odd = {
                option.largest
                for stage, own in zip(self.mdp.stages, levels)
                for option in stage.ordering
                if option.largest < math.inf and option.largest // step * each < len(own) - 1
                if abs(math.remainder(option.largest / step, 1)) > WHOLE
            }
            if not odd:
                return levels
            sizes |= odd

    def on(self, span: Span) -> TruncatedMDP:
        truncation, mdp = self.truncation(span), self.mdp
        discretization = Discretization(mdp.with_empty_orders(), every_option=True)
        by_period = list(enumerate(truncation.levels, start=1))
        return TruncatedMDP(
            stages=[self._stage(discretization, t, levels) for t, levels in by_period],
            start=mdp.start,
            position=int(truncation.levels[0].index(mdp.position)),
            constant=self._early_outcome(truncation.grid),
            lost_sales=mdp.lost_sales,
            truncation=truncation,
            surplus_fits=np.array([self._surplus_fits(t, truncation) for t, _ in by_period]),
            starts_forbidden=any(
                np.any(forbidden(cost, single_level(truncation.grid, stock)))
                for cost, stock in mdp.early_costs
            ),
        )

    def _stage(self, discretization: Discretization, t: int, levels: Levels) -> MeasuredStage:
        mdp, cost = self.mdp, self.mdp.stages[t - 1].stock_cost
        weight = mdp.discount ** (t - 1)
        stock, short = np.zeros((5, 1, len(levels))), np.zeros((5, 1))
        if cost:
            stock = expected_measures(cost, levels, lost_sales=mdp.lost_sales)
            short = np.zeros(stock.shape[:2])
            short[0], short[2] = weight * expected_rate(cost, cost.short)[:, 0], 1
            stock[0] *= weight
        grid = discretization.stage(t, levels, PeriodCost(stock[0]))
        tables = [OptionTable(group, weight, len(levels)) for group in grid.groups]
        arrival = cost.period if cost else len(mdp.stages)
        return MeasuredStage(
            grid, tables, stock, short, arrival - 1, forbidden(cost, levels) if cost else None
        )

    def _early_outcome(self, grid: Grid) -> Array:
        outcome = empty_outcome(len(self.mdp.stages))
        for cost, stock in self.mdp.early_costs:
            own = expected_measures(cost, single_level(grid, stock), lost_sales=self.mdp.lost_sales)
            outcome[0] += own[0].item()
            by_measure(outcome)[OF_STOCK, cost.period - 1] = own[1:].ravel()
        return outcome

    def _surplus_fits(self, t: int, truncation: Truncation) -> bool:
        extent, stage = self.extent, self.mdp.stages[t - 1]
        if stage.sure_outage or not stage.ordering:
            return True
        if truncation.above is not End.COMPLETE:
            return False
        if extent.surplus:
            return all(min(highest(own.highest), own.most) < math.inf for own in stage.ordering)
        return all(highest(own.highest) <= extent.enough[t - 1] for own in stage.ordering)
