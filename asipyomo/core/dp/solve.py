"""Backward induction and value iteration, on wider levels until their ends do not show."""

import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.bellman import Recursion
from asipyomo.core.dp.boundary import Below, Boundary, Values
from asipyomo.core.dp.choices import Choices
from asipyomo.core.dp.discretization import Discretization, GridGroup, GridStage, single_level
from asipyomo.core.dp.extent import Extent
from asipyomo.core.dp.kernels import cheaper
from asipyomo.core.dp.stock_cost import expected_cost
from asipyomo.core.dp.truncation import End, Truncation, levels_between, truncated
from asipyomo.core.grid.span import (
    Span,
    TooNarrow,
    agreeing,
    longest_agreeing,
    meet,
    trusted,
    widening,
)
from asipyomo.core.limits import limits
from asipyomo.core.mdp.form import InventoryMDP
from asipyomo.core.policy.decision_rule import DecisionRule
from asipyomo.core.policy.grid_policy import Request
from asipyomo.core.policy.ranges import Ranges
from asipyomo.core.rules.compiled import NO_MOVE
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import BRACKET, ITERATION_NOISE, SAME_OPTIMUM

_ROUNDED_ATTEMPTS = 2  # after so many spans, every capacity lies on the grid
_MEGABYTES_FOR_A_TABLE = 30  # the most that is spent on finding a reorder point that is never met


@dataclass(frozen=True)
class Solution:
    """The optimal cost, and a decision rule for each stage."""

    cost: float
    rules: list[DecisionRule]
    truncation: Truncation


def require(mdp: InventoryMDP) -> int:
    """The states of the first truncation. Raises `TooLargeError` if they are too many."""
    extent = Extent(mdp, Request())
    truncation = truncated(extent, extent.first_span())
    truncation.require()
    return truncation.states


def solve(mdp: InventoryMDP, request: Request) -> Solution:
    extent, attempts = Extent(mdp, request), count()

    def attempt(span: Span) -> Solution:
        truncation = truncated(extent, span, round_capacities=next(attempts) < _ROUNDED_ATTEMPTS)
        truncation.require()
        run = Run(truncation)
        solution = run.solve()
        if run.noise > BRACKET * abs(solution.cost):  # some values dwarf the answer
            run = Run(truncation, direct=True)
            solution = run.solve()
        run.require_bounds_to_meet()
        return solution

    return widening(attempt, extent.first_span())


def straight_from(truncation: Truncation) -> float:
    """For a complete truncation, a position below which no decision changes any more.

    Where that cannot be shown, or is shown already, it is the lowest level.
    """
    extent, lowest = truncation.extent, truncation.levels[0].low
    if truncation.below is not End.COMPLETE or extent.mdp.lost_sales or not extent.may_be_straight:
        return lowest
    high = np.array([levels.high for levels in truncation.levels])

    def attempt(span: Span) -> float:
        levels = levels_between(extent, np.full(len(high), span.low), high)
        deeper = Truncation(extent, levels, below=End.PROVEN)
        with limits(max_megabytes=_MEGABYTES_FOR_A_TABLE):
            deeper.require()
        Run(deeper).solve()
        return span.low

    return widening(attempt, Span(lowest, high[0]))


class Run:
    """The recursion on one truncation: from above, and from below too if an end is bracketed."""

    def __init__(self, truncation: Truncation, *, direct: bool = False) -> None:
        self.truncation, self.extent, self.mdp = (
            truncation,
            truncation.extent,
            truncation.extent.mdp,
        )
        self._discretization = Discretization(self.mdp, self.extent.capacity, direct=direct)
        self.upper = Recursion(self._boundary(lower=False))
        self.lower = Recursion(self._boundary(lower=True)) if truncation.bracketed else None
        self.noise = 0.0

    def _boundary(self, *, lower: bool) -> Boundary:
        truncation, extent = self.truncation, self.extent
        bound = Below.LOWER_BOUND if lower else Below.UPPER_BOUND
        below = {End.COMPLETE: Below.FLAT, End.PROVEN: Below.STRAIGHT, End.BRACKETED: bound}
        open_top = lower and truncation.above is End.BRACKETED
        return Boundary(
            below[truncation.below],
            lot=truncation.grid.count(max(extent.lots)) or 1,
            marginal_values=extent.marginal_values if open_top else (),
            round_up=lower,
            forbids=bool(self.mdp.rule and self.mdp.rule.forbids),
            jumps=extent.jumps if extent.shapes else (),
        )

    def stage(self, t: int) -> GridStage:
        return self._discretization.stage(t, self.truncation.levels[t - 1])

    def solve(self) -> Solution:
        return self._value_iteration() if self.mdp.stationary else self._backward_induction()

    def _backward_induction(self) -> Solution:
        rules = []
        for t in range(len(self.mdp.stages), 0, -1):
            tick(f"dynamic program, period {t}")
            stage = self.stage(t)
            rules.append(self._decide(t, stage))
        return Solution(self._cost(self.upper), rules[::-1], self.truncation)

    def _value_iteration(self) -> Solution:
        """It stops by the bounds of MacQueen, which also give the rest of the infinite sum."""
        stage, weight = self.stage(1), self.mdp.discount / (1 - self.mdp.discount)
        now = self.upper.step(1, stage)
        while True:
            before, self.upper.last = now.values, now._replace(noise=0.0)
            now = self.upper.step(1, stage)
            change = now.values - before
            error, rest = weight * np.ptp(change), weight * (change.max() + change.min()) / 2
            tick(f"value iteration, error {error:.1e}")
            attainable = ITERATION_NOISE * weight * now.values.max()
            if error <= max(SAME_OPTIMUM * abs(now.values.min() + rest), attainable):
                break
        cost = self._cost(self.upper) + rest
        self.upper.boundary.bent = False  # only the last step has to prove it
        return Solution(cost, [self._decide(1, stage)], self.truncation)

    def _cost(self, side: Recursion) -> float:
        """The expected cost from the start, once period 1 is done."""
        assert side.last is not None
        mdp, levels = self.mdp, side.last.levels
        possible = np.flatnonzero(mdp.start)
        cost = mdp.start[possible] @ side.last.values[possible, int(levels.index(mdp.position))]
        for early, stock in mdp.early_costs:
            cost += expected_cost(early, single_level(levels.grid, stock), direct=True)[0].item()
        return float(cost)

    def require_bounds_to_meet(self) -> None:
        if self.lower is None or meet(self._cost(self.upper), self._cost(self.lower), self.noise):
            return
        assert self.upper.last and self.lower.last
        possible, levels = np.flatnonzero(self.mdp.start), self.upper.last.levels
        upper, lower = (
            own.values[possible].sum(axis=0) for own in (self.upper.last, self.lower.last)
        )
        raise self._to_blame(upper, lower, int(levels.index(self.mdp.position)))

    def _at_bracketed_ends(self) -> TooNarrow:
        below, above = self.truncation.below, self.truncation.above
        return TooNarrow(below=below is End.BRACKETED, above=above is End.BRACKETED)

    # One period's decisions

    def _decide(self, t: int, stage: GridStage) -> DecisionRule:
        """One step on each side. Raises `TooNarrow` as soon as an end shows."""
        parts: list[tuple[Array, Ranges]] = []

        def record(_: int, __: slice, group: GridGroup, choices: Choices) -> None:
            if self.truncation.above is End.PROVEN:
                self._prove_top(t, stage, choices)
            if group.rows is not None:
                parts.append((group.rows, self._orders(stage, choices)))

        upper = self.upper.step(t, stage, record)
        lower = self.lower.step(t, stage) if self.lower else None
        self.noise = upper.noise
        if any(side and side.boundary.bent for side in (self.upper, self.lower)):
            raise TooNarrow(below=True)
        orders, extent = Ranges.joined(parts), self.extent
        if self.mdp.rule:
            return self._under_rule(t, stage, orders, upper, lower)
        low, high = self._proven(t, stage, orders, upper, lower)
        lot, convex = max(extent.lots), extent.k_convex
        return DecisionRule(
            stage.stage.axes, stage.levels, {"order": orders}, low, high, lot, convex
        )

    def _orders(self, stage: GridStage, choices: Choices) -> Ranges:
        """The best orders as ranges. The levels above the last that orders take no work."""
        y, best, (_, levels, first, _, _) = stage.y, choices.best, choices.each[0]
        differs = np.ones(len(y), dtype=bool)  # from the first option, if that is allowed
        differs[levels] = (best[:, levels] < first).any(axis=0)
        if self.upper.boundary.forbids:
            differs[levels] |= (first == np.inf).any(axis=0)
        option, target = choices.taken(count := np.flatnonzero(differs).max(initial=0) + 3)
        order, lone_up_to = y.take(target) - y[:count], not max(self.extent.lots)
        if self.mdp.rule is None:
            return Ranges.of(y, order, stage.levels.grid.noise, lone_up_to=lone_up_to)
        option[best[:, :count] == np.inf] = -1
        ranges = Ranges.of(y, order, stage.levels.grid.noise, lone_up_to=lone_up_to, kind=option)
        moves = np.array([*(own.option.move for own in choices.each), np.full(len(best), NO_MOVE)])
        return replace(ranges, kind=moves[ranges.kind, ranges.start // len(y)])

    def _prove_top(self, t: int, stage: GridStage, choices: Choices) -> None:
        """By K-convexity, no order goes past a level that costs K more than the best below it."""
        if stage.stage.stock_cost and stage.y[-1] < self.extent.enough[t - 1]:
            for option, _, _, _, ends in choices.each:
                if ends is not None:
                    best = ends[:, :-1].min(axis=1, keepdims=True, initial=np.inf) + option.fixed
                    if cheaper(ends[:, -1:], best, choices.noise).any():
                        raise TooNarrow(above=True)

    def _under_rule(
        self, t: int, stage: GridStage, orders: Ranges, upper: Values, lower: Values | None
    ) -> DecisionRule:
        """Each row is proven on levels of its own.

        Some values of the counters lead far below the others, and an optimal policy avoids them.
        So the bounds need meet only at the start, and in the states that were asked for.
        """
        rule, extent, levels = self.mdp.rule, self.extent, stage.levels
        assert rule is not None
        low, high = self._proven(t, stage, orders, upper, None)
        low = max(low, float(extent.all_demand[t - 1]) - rule.depth)
        top = math.inf if self.truncation.above is End.BRACKETED else levels.high
        high = min(high, min(top, rule.height) - float(extent.further[t - 1]))
        parts = stage.stage.axes, levels, {"order": orders}, low, high, max(extent.lots)
        decisions = DecisionRule(*parts, counters=rule.counters)
        if lower is None:
            return decisions
        by_row = longest_agreeing(upper.values, lower.values, upper.noise)
        decisions = replace(decisions, by_row=by_row)
        if t == extent.request.period and (asked := extent.request.states):
            rows, index = decisions.row(asked), levels.index(asked["inventory"])
            first, last = by_row[rows].T
            for k in np.flatnonzero((index < first) | (index > last))[:1].tolist():
                raise self._to_blame(upper.values[rows[k]], lower.values[rows[k]], int(index[k]))
        return decisions

    def _to_blame(self, upper: Array, lower: Array, index: int) -> TooNarrow:
        """The end that keeps a row's bounds apart at a level: the gap fades away from it."""
        ends, index = self._at_bracketed_ends(), min(max(index, 0), len(upper) - 1)
        with np.errstate(invalid="ignore"):
            gap = np.nan_to_num(upper - lower, nan=0.0, posinf=np.inf)
        fades = gap[(index + 3 * len(gap)) // 4] < gap[index] / 2 < np.inf
        return TooNarrow(below=True) if fades and ends.below else ends

    def _proven(
        self, t: int, stage: GridStage, orders: Ranges, upper: Values, lower: Values | None
    ) -> tuple[float, float]:
        """The lowest and the highest inventory at which the orders are proven to be optimal."""
        truncation, extent, levels = self.truncation, self.extent, stage.levels
        first, last = 0, len(levels) - 1
        if lower:
            agree = np.ones(len(levels), dtype=bool)
            for group in (group for group in stage.groups if group.rows is not None):
                own = group.state_rows
                agree &= agreeing(upper.values[own], lower.values[own], upper.noise)
            needed = extent.needed(t)
            start = int(levels.index(needed.low)) if truncation.below is End.BRACKETED else 0
            settled = int((orders.start % len(levels)).max())  # no order from here on
            stop = max(int(levels.index(needed.high)), settled)
            try:
                first, last = trusted(agree, start, min(stop, last))
            except TooNarrow:
                if truncation.below is truncation.above:
                    raise
                raise self._at_bracketed_ends() from None
        low = float(levels.at(first)) if first else levels.low
        high = np.inf if last == len(levels) - 1 else float(levels.at(last))
        if truncation.above is End.BRACKETED:
            high = min(high, levels.high)
        if truncation.stops_surplus:
            high = levels.high - float(extent.largest_orders[t - 1 :].sum())
        low = -np.inf if truncation.below is End.PROVEN else low
        return max(low, float(extent.unlimited_from[t - 1])), high
