"""The state-action LP's levels and order rules, which share no code with the dynamic program.

A level is written as origin + k * step + offset, and counts all that has been received less the
demand that was not certain. The offsets are the remainders of the points where a cost or a rule
changes: the starting position, the sums of the smallest demands, and the storage limit.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, all_windows, window_index
from asipyomo.core.grid.levels import Grid, Levels
from asipyomo.core.grid.span import Span, economic_lot
from asipyomo.core.grid.steps import common_step
from asipyomo.core.policy.decision_rule import StateAxis
from asipyomo.core.problem.item import refuse_lost_in_transit
from asipyomo.core.process.distribution import total
from asipyomo.core.process.information import NO_INFO
from asipyomo.core.tolerances import LEAST_PERSISTENCE, LONG_OUTAGE, ON_STEP, SAME_LEVEL
from asipyomo.families.asi.levels import state_axes
from asipyomo.families.asi.problem import AsiProblem
from asipyomo.modeling.state_lp import states as lp
from asipyomo.modeling.state_lp.states import LPOption, States, TimeStep, require_total

_MOST_PERSISTENCE = 0.99  # so that an outage without end has a finite first guess
_ONE_CELL = 4  # times the farthest level from 0: a step so long that one cell holds all points


class AsiStates(States):
    """The states of ``asi``. Each window with supply is a pre-decision row. After the decision,
    the period's own supply is kept only where it still says something about the future.

    Under a user's rule, the windows without supply are pre-decision rows too."""

    problem: AsiProblem

    def __init__(
        self, problem: Any, span: Span | None = None, *, coarse: bool = True, surplus: bool = False
    ) -> None:
        super().__init__(problem, span, coarse=coarse, surplus=surplus or problem.salvage_pays())
        self.supply, self.demands = problem.process().supply, problem.distributions("demand")
        self.on_points = not problem.needs_grid
        self.orders_left = -1 if problem.order_limit is None else problem.order_limit
        self._by_supply = bool(self.rule and self.rule.stock_depends_on_state)
        self._memory = 2 if self._by_supply else self.supply.memory
        self.certain = list(accumulate((demand.low for demand in self.demands), initial=0.0))
        keys = ("fixed_cost", "unit_cost", "holding_cost", problem.shortage_key)
        self._rates = np.column_stack([*map(problem.by_period, keys)])
        self._rates[-1, 2] -= problem.discount * problem.salvage_value
        if not problem.loses_sales:
            self._rates[-1, 3] += problem.discount * problem.final_backlog_cost
        self._needed = sum(demand.high for demand in self.demands) + self.smallest + self.lot
        self._needed = max(self._needed, self.rule.most_stock if self.rule else 0)
        start = problem.start_position
        self._ample = max(self._needed, start) - min(start, 0)  # more than any order here
        self._ample += sum(demand.high - demand.low for demand in self.demands)
        if span or self._surplus or self.rule:
            self._ample = math.inf
        self.largest = [self._largest(t) for t in range(1, problem.periods + 1)]
        self.room = [self._room(t) for t in range(1, problem.periods + 1)]
        self.levels, self._last_step = self._lay_out(self._ends()), dict[int, TimeStep]()

    @classmethod
    def require_layout(cls, problem: AsiProblem) -> None:
        refuse_lost_in_transit("The lattice", problem)
        if problem.known_demand:  # then each period's demand is a level
            require_total(problem.periods * sum(d.low > 0 for d in problem.distributions("demand")))

    def _largest(self, t: int) -> float:
        if self.problem.order_capacity is None:
            return math.inf
        capacity = float(self.problem.by_period("order_capacity")[t - 1])
        return math.inf if capacity >= self._ample else self.in_lots(capacity)

    def _room(self, t: int) -> float:
        """The highest position after an order in t at which the goods are sure to fit."""
        arrival = t + self.problem.lead_time
        if self.problem.storage_capacity is None or arrival > self.problem.periods:
            return math.inf
        return self.problem.storage_capacity + self.certain[arrival - 1] - self.certain[t - 1]

    def _ends(self) -> list[tuple[float, float]]:
        """By period, the lowest and the highest level, counted with the certain demand so far."""
        if self.span:
            low = 0.0 if self.problem.loses_sales else self.span.low
            return [(low + gone, self.span.high + gone) for gone in self.certain[:-1]]
        problem, start = self.problem, self.problem.start_position
        top = max(start, self._needed)
        if self._surplus:  # then an order goes as far as the rules let it
            stored = (problem.storage_capacity or 0) + self.certain[-1]
            top = max(top, stored if problem.order_capacity is None else start + sum(self.largest))
        if problem.loses_sales:  # what was lost counts as received
            return [(gone, top + self._surplus * self.certain[-1]) for gone in self.certain[:-1]]
        chance = accumulate((d.high - d.low for d in self.demands[:-1]), initial=0.0)
        return [(min(start, 0) - drop, top) for drop in chance]

    def _lay_out(self, ends: list[tuple[float, float]]) -> list[Levels]:
        problem, origin = self.problem, min(self.problem.start_position, 0)
        low, high = np.array(ends).T - origin
        scale = float(max(-low.min(), high.max(), self.certain[-1])) or 1.0
        points = np.array([problem.start_position, origin, *self.certain[1:]]) - origin
        limits = np.array(self.room) + self.certain[:-1] - origin
        points = np.append(points, limits[limits <= high])
        least, largest, breakpoints = self.rule_sizes()
        near = breakpoints[breakpoints <= high.max()]
        points = np.append(points, np.add.outer(self.certain[1:], near) - origin)
        sizes = [*{demand.spacing for demand in self.demands}, self.smallest, self.lot, *least]
        sizes += largest[
            largest <= (high - low).max() + lp.SPARE_STEPS * common_step(sizes)
        ].tolist()
        step = common_step(sizes)
        if not step and (np.array(self.largest) <= (high - low) * (1 + ON_STEP)).any():
            step = common_step(set(self.largest) - {math.inf})
        # A capacity that no order between these levels can reach is no reason for a finer step.
        # While `coarse`, nor is one above the span: the two bounds round it down and up.
        reach = high - low + lp.SPARE_STEPS * step
        if self.span and self._coarse and any(sizes):
            reach = np.minimum(reach, self.span.high)
        binding = np.array(self.largest)[self.largest < reach]
        step = common_step([step, *set(binding.tolist())])
        if not step:  # nothing moves a level but an order, so one set of points serves all periods
            step, low, high = _ONE_CELL * scale, np.zeros(len(ends)), np.zeros(len(ends))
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

    def first_span(self) -> Span:
        problem, supply, highs = self.problem, self.supply, [demand.high for demand in self.demands]
        mean, fixed = max(demand.mean for demand in self.demands), self._rates[:, 0].max()
        holding, backorder = problem.by_period("holding_cost").mean(), self._rates[:, 3].mean()
        lots = (problem.min_order or 0) + (problem.order_multiple or 0)
        stays_out = 1 - float(np.mean(supply.chain, axis=0)[0])
        stays_out = min(max(stays_out, LEAST_PERSISTENCE), _MOST_PERSISTENCE)
        outage = supply.window + 1 + math.log(LONG_OUTAGE) / math.log(stays_out)  # a very long one
        low = lp.MARGIN * fixed / backorder if backorder else sum(highs)
        low = min(low, sum(highs)) + lots + max(highs) / 2 + mean * outage
        high = max(highs) * (min(problem.lead_time, problem.periods) + 1) + lots
        high += mean * outage * lp.OUTAGE_STOCKED
        high += min(lp.MARGIN * economic_lot(fixed, mean, holding), sum(highs))
        span = Span(min(problem.start_position, 0) - low, max(problem.start_position + mean, high))
        return self.around_breakpoints(span, max(highs) * (problem.lead_time + 1))

    def rates(self, t: int) -> tuple[Any, Any, Any, Any]:
        fixed, price, over, short = self._rates[t - 1].tolist()
        return fixed, price, over, short

    def options(self, t: int) -> Sequence[LPOption]:
        count, limits = 1 << self.supply.width(t), (self.largest[t - 1], self.room[t - 1])
        if self.rule is None:
            return [LPOption(slice(0, count), *limits)]
        outage, supply = (self.rule.blocks[k] for k in self.rule.which[t - 1].tolist())
        return [
            LPOption(slice(0, count), 0.0, math.inf, False, outage),
            LPOption(slice(count, 2 * count), *limits, True, supply),
        ]

    def step(self, t: int) -> TimeStep:
        if (step := self._last_step.get(t)) is None:
            supply, demand, width = self.supply, self.demands[t - 1], self.supply.width(t)
            before = all_windows(width + 1)[(2 - self._memory) << width :]
            rows, info, chance = supply.advance(t + 1, before)
            demands, moves = [(slice(None), demand)], (rows, window_index(info), chance)
            idle, pre = (0, 2 << width) if self.rule else (1 << width, 1 << width)
            step = TimeStep(len(before), idle, pre, demands, demand.low, moves)
            self._last_step = {t: step}
        return step

    def present(self, t: int) -> Array:
        return (
            np.arange(2).repeat(1 << self.supply.width(t)) if self._by_supply else np.ones(1, int)
        )

    def certain_before(self, t: int) -> float:
        return self.certain[t - 1]

    def until(self, t: int, last: int) -> Sequence[TimeStep]:
        """One step with the total demand, which does not depend on the information state."""
        if self._by_supply:
            return super().until(t, last)
        demand = total(self.demands[t - 1 : last])
        return [TimeStep(1, 0, 1, [(slice(None), demand)], demand.low, None)]

    def first_info(self) -> tuple[Array, Array]:
        _, info, chance = self.supply.advance(1, NO_INFO)
        return window_index(info), chance

    def own_axes(self, t: int) -> Sequence[StateAxis]:
        return state_axes(self.problem, self.supply, t)

    def seen(self, t: int, rows: Array) -> Columns:
        width = self.supply.width(t)
        info = all_windows(width + 1)[rows if self.rule else rows + (1 << width)]
        return {"supply": info[:, 0], "supply_ahead": info[:, 1:]}

    def pre_counts(self) -> Sequence[int]:
        return [count * (2 if self.rule else 1) for count in self.supply.window_counts]

    def branches(self) -> Sequence[float]:
        onward = self._memory * (4 if self.supply.noisy else 2)
        return [onward * len(demand) for demand in self.demands]

    def bytes_a_state(self) -> int:
        return 100 if self.rule else 200 * self._memory
