"""The dynamic program of Jakšič and Marinč, and their myopic policy.

w is the position without the m pending orders, and r_s = min(z_s, Q_s) what order s brings:

    C_t = discount^L E g(w + r_{t-m} + ... + r_t - D_t - ... - D_{t+L})
    f_t(w, z_{t-m..t-1}) = min over z_t of
          C_t + discount E f_{t+1}(w + r_{t-m} - D_t, z_{t-m+1..t})

Every z_t is tried, because the optimum is not base-stock for m >= 1, against the paper's
Theorem 1. The myopic order minimises C_t alone. Arrays have the shape (z, ..., z, w).

A long horizon is solved on a fixed range of w, whose ends are bracketed; see `core.grid.span`.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.dp.convolution import after_demand, interleaved
from asipyomo.core.dp.kernels import leftover, shortfall
from asipyomo.core.grid.levels import Grid, Levels
from asipyomo.core.grid.span import Span, agreeing, few_states, trusted, widening
from asipyomo.core.limits import require_memory
from asipyomo.core.policy.base import Decide
from asipyomo.core.policy.decision_rule import Axis, DecisionRule
from asipyomo.core.policy.grid_policy import GridPolicy, Request
from asipyomo.core.process.distribution import Distribution, total
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import TIE
from asipyomo.families.pipeline.problem import PipelineProblem

Mode = Literal["optimal", "optimistic", "myopic"]


def require(problem: PipelineProblem, *, myopic: bool = False) -> None:
    recursion = _Recursion(problem, Request(), myopic=myopic)
    recursion.ranges(recursion.first_span)


def solve(problem: PipelineProblem, *, myopic: bool = False) -> Result:
    cost, rules = _Recursion(problem, Request(), myopic=myopic).solve()
    policy = GridPolicy(
        rules,
        partial(_solve_again, problem, myopic=myopic),
        shortcut=partial(_far_out, problem),
        state_text="This policy is not base-stock, so the table lists the order by state. "
        "Inventory is the position with the pending orders, oldest first, at full size.",
    )
    if myopic:
        return Result(status="feasible", objective=cost, expected_cost=cost, policy=policy)
    return Result.optimal(cost, policy)


def _solve_again(problem: PipelineProblem, request: Request, *, myopic: bool) -> list[DecisionRule]:
    return _Recursion(problem, request, myopic=myopic).solve()[1]


class _Recursion:
    def __init__(self, problem: PipelineProblem, request: Request, *, myopic: bool) -> None:
        self.problem, self.myopic, self.demands = problem, myopic, problem.demands
        self.most, self.delay = _largest_order(problem), problem.info_delay
        highs = np.cumsum([0, *(int(demand.high) for demand in self.demands)])
        exposed = (highs[problem.lead_time + 1 :] - highs[: -problem.lead_time - 1]).max()
        self.start = problem.initial_inventory - sum(problem.pending)
        self.wanted = range(
            math.floor(min(self.start, request.low, 0)) - self.delay * self.most,
            math.ceil(max(problem.initial_inventory, request.high, exposed)) + 1,
        )
        self.grid = Grid.through(1.0, request.marks, highs[-1] + len(self.wanted))
        reach = 4 * max(demand.high for demand in self.demands) + self.most + 1
        self.first_span = Span(self.wanted.start - reach, self.wanted.stop + reach)

    def _periods(
        self, ranges: list[range], offset: float, mode: Mode
    ) -> Iterator[tuple[Array, Array]]:
        """f_t and the best order, the last period first, at the levels w + `offset`."""
        problem, most = self.problem, self.most
        capacity, value = Distribution.of(problem.capacity), None
        for t, w in reversed(list(enumerate(ranges, start=1))):
            exposed = total(self.demands[t - 1 : t + problem.lead_time])
            stock = np.arange(w.start, w.stop + (self.delay + 1) * most) + offset
            now = problem.holding_cost * leftover(stock, exposed)
            now += problem.backorder_cost * shortfall(stock, exposed)
            now *= problem.discount**problem.lead_time
            for _ in range(self.delay + 1):
                now = _after_delivery(now, capacity, most)
            cost = now
            if value is not None:
                demand = self.demands[t - 1]
                future = problem.discount * self._extended(t, value, w, ranges[t], mode)
                cost = _after_delivery(after_demand(future, demand)[0], capacity, most)
                if mode == "optimistic":  # an end stands for all beyond it, and takes their best
                    reach = int(demand.high - demand.low) + most + 1
                    cost[..., 0] = future[..., :reach].min(axis=-1)
                    cost[..., -1] = future[..., -reach:].min(axis=-1)
                cost += now
            judged = now if mode == "myopic" else cost
            order = (judged <= judged.min(axis=-2, keepdims=True) * (1 + TIE)).argmax(axis=-2)
            value = np.take_along_axis(cost, order[..., None, :], axis=-2)[..., 0, :]
            yield value, order

    def _extended(self, t: int, value: Array, w: range, following: range, mode: Mode) -> Array:
        """f_{t+1} at all levels that period t can lead to.

        Beyond an end, a buyer can place the same orders as at that end, and pay for the distance
        in every period that is left. The optimistic side pays nothing for it.
        """
        problem, demand = self.problem, self.demands[t - 1]
        reached = np.arange(w.start - int(demand.high), w.stop + self.most - int(demand.low))
        index = np.clip(reached - following.start, 0, len(following) - 1)
        beyond = (reached - following.start - index) * (mode != "optimistic")
        rate = np.where(beyond > 0, problem.holding_cost, -problem.backorder_cost)
        return value[..., index] + (problem.periods - t) * rate * beyond

    def solve(self) -> tuple[float, list[DecisionRule]]:
        return widening(self._attempt, self.first_span)

    def _attempt(self, span: Span) -> tuple[float, list[DecisionRule]]:
        ranges, complete = self.ranges(span)
        mode: Mode = "myopic" if self.myopic else "optimal"
        uppers = [self._periods(ranges, offset, mode) for offset in self.grid.offsets]
        lowers = [self._periods(ranges, offset, "optimistic") for offset in self.grid.offsets]
        rules = []
        for t, w in reversed(list(enumerate(ranges, start=1))):
            tick(f"dynamic program, period {t}")
            values, orders = map(np.array, zip(*(next(periods) for periods in uppers)))
            first, last = 0, len(w) - 1
            if not complete:
                agree = agreeing(values, np.array([next(own)[0] for own in lowers]))
                first, last = trusted(agree, *map(w.index, (self.wanted[0], self.wanted[-1])))
            rules.append(self._by_position(w[first : last + 1], orders[..., first : last + 1]))
        return float(values[(0, *self.problem.pending, self.start - w.start)]), rules[::-1]

    def ranges(self, span: Span) -> tuple[list[range], bool]:
        """By period, the values of w: those of `span`; or all that can be reached, and True."""
        whole = [self.wanted]
        for demand in self.demands[: self.problem.periods - 1]:
            low, high = whole[-1].start - demand.high, whole[-1].stop + self.most - demand.low
            whole.append(range(int(low), max(int(high), self.wanted.stop)))
        cut = [range(math.floor(span.low), math.ceil(span.high))] * len(whole)
        rows = (self.most + 1) ** min(self.delay, 200) * len(self.grid.offsets)
        sizes = [[rows * len(w) for w in ranges] for ranges in (cut, whole)]
        complete = self.myopic or sum(sizes[1]) <= max(2 * sum(sizes[0]), few_states())
        states = sizes[complete]
        working = 40 * (self.most + 1) * max(states) * (1 if complete else 2)
        require_memory("The dynamic program", sum(states), working + 4 * sum(states))
        return whole if complete else cut, complete

    def _by_position(self, w: range, orders: Array) -> DecisionRule:
        """Index the orders by x = w + pending orders, as the paper does."""
        axes = [Axis(f"pending_{k}", self.most + 1) for k in range(1, self.delay + 1)]
        pending = np.indices(orders.shape[1:-1]).sum(axis=0)
        positions = np.arange(self.delay * self.most, len(w))
        index = (positions - np.asarray(pending)[..., None])[None]
        order = interleaved(np.moveaxis(np.take_along_axis(orders, index, axis=-1), 0, -2))
        levels = Levels(self.grid, (w.start + int(positions[0])) * len(orders), order.shape[-1])
        return DecisionRule.of(axes, levels, {"order": order})


def _after_delivery(values: Array, capacity: Distribution, most: int) -> Array:
    """E values(w + min(z, Q)), with a new first axis for z = 0 ... `most`."""
    size = values.shape[-1] - most
    chance = np.bincount(capacity.x.astype(int), capacity.p, most + 1)
    in_full = np.cumsum(chance[::-1])[::-1]
    result = np.empty((most + 1, *values.shape[:-1], size))
    cut_short = np.zeros(result.shape[1:])
    for z in range(most + 1):
        result[z] = cut_short + in_full[z] * values[..., z : z + size]
        cut_short += chance[z] * values[..., z : z + size]
    return result


def _far_out(problem: PipelineProblem, period: int, seen: Columns, solve_for: Decide) -> Columns:
    """The orders off the grid. States that are surely short, or surely not, are all alike."""
    most = _largest_order(problem)
    given = {name: z for name, z in seen.items() if name.startswith("pending_")}
    pending = {name: np.minimum(z, most) for name, z in given.items()}  # no more can come
    w = seen["inventory"] - sum(given.values())
    lowest = -(problem.periods - period + 1 + problem.info_delay) * most
    highest = sum(demand.high for demand in problem.demands[period - 1 :])
    x = np.clip(w, lowest, highest) + sum(pending.values())
    return solve_for(period, {**seen, **pending, "inventory": x})


def _largest_order(problem: PipelineProblem) -> int:
    return int(max([Distribution.of(problem.capacity).high, *problem.pending]))
