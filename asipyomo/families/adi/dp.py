"""The dynamic program of Gallego and Özer, equations (5), (6), (8) and (9), with supply flags.

x is the inventory position net of what is booked for t ... t+L, and o_1 ... o_n what is booked
for t+L+1 ... t+N-1. With D_i the new bookings of lead i,

    V_t(y, o) = discount^L E g(y - U) + discount * E J_{t+1}(y - D_0 - ... - D_{L+1} - o_1, o')
    J_t(x, o) = min(V_t(x, o),  min over y > x of  K + c (y - x) + V_t(y, o))

where o'_k = o_{k+1} + D_{L+1+k}. Without supply, J_t = V_t. Arrays have the shape
(current flag, window, o_1, ..., o_n, level).

Both edges of the grid are proven. Below zero and below every reorder point, J is a straight
line. And V is K-convex, so no order goes past a level that costs K more than the best.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.dp.convolution import AfterDemand
from asipyomo.core.dp.kernels import Sizes, best_order, cheaper, leftover, shortfall
from asipyomo.core.grid.levels import Grid, Levels
from asipyomo.core.grid.span import Span, TooNarrow, economic_lot, extended, few_states, widening
from asipyomo.core.grid.steps import common_step
from asipyomo.core.limits import require_memory
from asipyomo.core.policy.decision_rule import Axis, DecisionRule, StateAxis, WindowAxis
from asipyomo.core.policy.grid_policy import GridPolicy, Request
from asipyomo.core.process.distribution import total
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import BRACKET, ITERATION_NOISE, SAME_OPTIMUM, TIE
from asipyomo.families.adi.problem import AdiProblem


def require(problem: AdiProblem) -> None:
    recursion = _Recursion(problem, Request())
    recursion.levels(recursion.first_span())


def solve(problem: AdiProblem) -> Result:
    cost, stages = _Recursion(problem, Request()).solve()
    return Result.optimal(cost, AdiPolicy(problem, stages))


class _Period(NamedTuple):
    """J without and with supply; V + c y; and the order."""

    levels: Levels
    values: Array
    waiting: Array
    order: Array


class _Recursion:
    """Bookings are counted in steps of the grid."""

    def __init__(self, problem: AdiProblem, request: Request, keep: int = 0) -> None:
        self.problem, self.supply, self.request = problem, problem.process().supply, request
        lead, bookings = problem.lead_time, problem.bookings
        self.unobserved = problem.unobserved()
        self.drop, self.beyond = total(bookings[: lead + 2]), bookings[lead + 2 :]
        observed = [
            [problem.booked(lead + 1 + k), *request.parts.get(f"observed_{k}", ())]
            for k in range(1, len(self.beyond) + 1)
        ]
        moves = [x for booking in bookings for x in (booking.low, booking.spacing)]
        self.step = common_step([*moves, *(x for seen in observed for x in seen)]) or 1.0
        self.observed = [self._steps(seen[0]) for seen in observed]
        # o_k holds what was booked with any lead from L+1+k on, or was observed at the start.
        self.sizes: list[int] = []
        for booking, seen in zip(reversed(self.beyond), reversed(observed)):
            later = self.sizes[0] - 1 if self.sizes else 0
            self.sizes.insert(0, max(later + self._steps(booking.high), self._steps(max(seen))) + 1)
        self.fall = self.drop.high + self.step * (self.sizes[0] - 1 if self.sizes else 0)
        credit = problem.discount * problem.salvage_value
        # Salvage can pay in a period that never has supply; a row "if it had" is then unbounded.
        kept = problem.unit_cost + problem.discount**problem.lead_time * (
            problem.holding_cost - credit
        )
        self.convex = (
            credit <= problem.holding_cost + problem.backorder_cost and kept >= -TIE * credit
        )
        self.direct, self.noise = False, 0.0
        self.keep, self.kept = keep, np.zeros(0)  # a period, and its V + c y

    def _period(
        self, t: int, levels: Levels, following: _Period | None, after: AfterDemand
    ) -> _Period:
        """V_t and J_t, from J_{t+1}."""
        problem, y = self.problem, levels.values
        credit = problem.discount * problem.salvage_value if following is None else 0.0
        stock = (problem.holding_cost - credit) * leftover(y, self.unobserved)
        owed = problem.discount * problem.final_backlog_cost if following is None else 0.0
        stock += (problem.backorder_cost + owed) * shortfall(y, self.unobserved)
        v = np.zeros((1, 2 ** self.supply.width(t), *self.sizes, len(y)))
        if following is not None:
            v = problem.discount * self._expected(t, levels, following, after)
        v += problem.discount**problem.lead_time * stock
        waiting = v[-1] + problem.unit_cost * y
        buying, target = best_order(waiting, Sizes(), self.noise)
        buying += problem.fixed_cost
        order = np.where(cheaper(buying, waiting, self.noise), y[target] - y, 0.0)
        values = np.stack([v[0], np.minimum(v[-1], buying - problem.unit_cost * y)])
        if t == self.keep:
            self.kept = waiting
        return _Period(levels, values, waiting, order)

    def _expected(self, t: int, levels: Levels, following: _Period, after: AfterDemand) -> Array:
        """E J_{t+1}, over the next flags, the bookings beyond the lead time, and the rest."""
        grid, values = levels.grid, following.values
        one = grid.count(self.step)
        slope = (values[..., one : one + 1] - values[..., :1]) / self.step
        values = extended(values, following.levels, levels.first - grid.count(self.fall), slope)
        self.noise += after.noise * float(np.abs(values[..., [0, -1]]).max())
        values = np.moveaxis(self.supply.expectation(t)(*np.moveaxis(values, 1, -1)), -1, 1)
        for axis, (booking, size) in enumerate(zip(self.beyond, [*self.sizes[1:], 1]), start=2):
            parts = (
                p * values.take(np.arange(size) + self._steps(d), axis)
                for d, p in zip(booking.values, booking.probabilities)
            )
            values = sum(parts, np.zeros(()))
        values = after(values)
        if not self.sizes:
            return values[..., : len(levels)]
        shifts = range((self.sizes[0] - 1) * one, -1, -one)
        return np.stack([values[..., 0, shift : shift + len(levels)] for shift in shifts], axis=2)

    def _finite(self, span: Span) -> tuple[float, list[DecisionRule]]:
        by_period, complete = self.levels(span)
        after, stages, now = self._after_demand(by_period[0]), [], None
        for t, levels in reversed(list(enumerate(by_period, start=1))):
            tick(f"dynamic program, period {t}")
            now = self._period(t, levels, now, after)
            if not complete:
                self._prove_edges(now, levels.high < self._enough(t))
            stages.append(self._stage(t, now, levels.low if complete else -np.inf))
        assert now is not None
        return self._at_start(now), stages[::-1]

    def _infinite(self, span: Span) -> tuple[float, list[DecisionRule]]:
        """Value iteration. It stops by the bounds of MacQueen, which also give the missing rest."""
        (levels,), _ = self.levels(span)
        tail, after = (
            self.problem.discount / (1 - self.problem.discount),
            self._after_demand(levels),
        )
        now = self._period(1, levels, None, after)
        while True:
            self.noise, before = 0.0, now.values
            now = self._period(1, levels, now, after)
            change = now.values - before
            error, rest = tail * np.ptp(change), tail * (change.max() + change.min()) / 2
            tick(f"value iteration, error {error:.1e}")
            if error <= max(
                SAME_OPTIMUM * abs(now.values.min() + rest),
                ITERATION_NOISE * tail * now.values.max(),
            ):
                self._prove_edges(now, True)
                return self._at_start(now) + rest, [self._stage(1, now, -np.inf)]

    def solve(self) -> tuple[float, list[DecisionRule]]:
        attempt = self._infinite if self.problem.endless else self._finite
        cost, stages = widening(attempt, self.first_span())
        if self.noise > BRACKET * abs(cost):  # some values dwarf the answer
            self.direct = True
            return widening(attempt, self.first_span())
        return cost, stages

    def _steps(self, quantity: float) -> int:
        return round(quantity / self.step)

    def _enough(self, t: int) -> float:
        """No order of period t needs to end above this."""
        return self.unobserved.high + (self.problem.horizon - t) * self.fall

    def first_span(self) -> Span:
        """Levels around the start, reaching past the reorder points in all usual cases."""
        problem, start = self.problem, self.problem.start_position
        reach = problem.fixed_cost / problem.backorder_cost if problem.backorder_cost else 0
        margin = min(2 * reach, 12 * self.fall + 200 * self.step) + 2 * self.step
        mean = sum(booking.mean for booking in problem.bookings)
        holding = problem.holding_cost + (1 - problem.discount) * problem.unit_cost
        cover = 0 if self.supply.reliable else self.supply.window + 2
        top = self.unobserved.high + self.fall + cover * mean + 2 * self.step
        top += 2 * economic_lot(problem.fixed_cost, mean, holding)
        return Span(min(start, 0) - margin, max(start, min(top, self._enough(0) + 2 * self.step)))

    def levels(self, span: Span) -> tuple[list[Levels], bool]:
        """By period, the levels of `span`; or all that can be reached, and then True."""
        problem, start = self.problem, self.problem.start_position
        scale = max(-span.low, span.high, 100 * self.fall)
        grid = Grid.through(self.step, [start, *self.request.marks], scale)
        periods = 1 if problem.endless else problem.horizon
        low, top = min(self.first_span().low, self.request.low), max(self._enough(0), start)
        cut = [grid.between(span.low, span.high)] * periods
        whole = [grid.between(low - t * self.fall, top) for t in range(periods)]
        work = [self._states(levels) for levels in (whole, cut)]
        few = sum(work[0]) <= max(sum(work[1]), few_states())
        complete = not problem.endless and (few or not self.convex)
        states = work[not complete]
        rows = max(states) // max(cut[0].size, 1)
        extra = 40 * rows * grid.count(self.fall)
        require_memory("The dynamic program", sum(states), 150 * max(states) + extra)
        return whole if complete else cut, complete

    def _states(self, levels: list[Levels]) -> list[int]:
        rows = math.prod(self.sizes)
        return [count * rows * own.size for count, own in zip(self.supply.window_counts, levels)]

    def _after_demand(self, levels: Levels) -> AfterDemand:
        self.noise = 0.0
        return AfterDemand(self.drop, self.step, len(levels.grid.offsets), direct=self.direct)

    def _prove_edges(self, now: _Period, top_matters: bool) -> None:
        """The choice at the two lowest steps must be the one that only gets better further down."""
        waiting, one = now.waiting, now.levels.grid.count(self.step)
        lowest, next_up = waiting[..., 0], waiting[..., one]
        falls, rises = cheaper(next_up, lowest, self.noise), cheaper(lowest, next_up, self.noise)
        orders = now.order[..., [0, one]] > 0
        below = (falls & ~orders.all(axis=-1)) | (rises & orders.any(axis=-1))
        best = waiting[..., :-1].min(axis=-1) + self.problem.fixed_cost
        # V + c y is K-convex, so after a rise it cannot come back by more than K.
        above = top_matters and cheaper(waiting[..., -1], best, self.noise).any()
        if below.any() or above:
            raise TooNarrow(below=bool(below.any()), above=bool(above))

    def _stage(self, t: int, now: _Period, low: float) -> DecisionRule:
        axes: list[StateAxis] = [WindowAxis(self.supply.width(t))]
        axes += [Axis(f"observed_{k}", size, self.step) for k, size in enumerate(self.sizes, 1)]
        stage = DecisionRule.of(axes, now.levels, {"order": now.order}, lone_up_to=True)
        return replace(stage, low=low, high=np.inf, convex=self.convex)

    def _at_start(self, now: _Period) -> float:
        start = int(now.levels.index(self.problem.start_position))
        where: tuple[Any, ...] = (..., *self.observed, start)
        return self.supply.average_at_start(*now.values[where])


class AdiPolicy(GridPolicy):
    def __init__(self, problem: AdiProblem, stages: Sequence[DecisionRule]) -> None:
        super().__init__(stages, stationary=problem.endless)
        self._problem = problem

    def _solve(self, request: Request) -> Sequence[DecisionRule]:
        return _Recursion(self._problem, request).solve()[1]

    def _rule(self, period: int) -> Columns | None:
        return self._reorder_rule(period)

    def waiting_cost(self, period: int, seen: Columns) -> tuple[Array, Array]:
        recursion = _Recursion(self._problem, Request(), keep=self._place(period) + 1)
        stage = recursion.solve()[1][self._place(period)]
        where = tuple(int(axis.index(seen)[0]) for axis in stage.axes)
        return stage.levels.values, recursion.kept[where]
