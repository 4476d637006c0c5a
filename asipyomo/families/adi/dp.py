"""The dynamic program of Gallego and Özer, equations (5), (6), (8) and (9), with supply flags.

x is the inventory position net of what is booked for t ... t+L, and o_1 ... o_n what is booked
for t+L+1 ... t+N-1. With D_i the new bookings of lead i,

    V_t(y, o) = discount^L E g(y - U) + discount * E J_{t+1}(y - D_0 - ... - D_{L+1} - o_1, o')
    J_t(x, o) = min(V_t(x, o),  min over y > x of  K + c (y - x) + V_t(y, o))

where o'_k = o_{k+1} + D_{L+1+k}. Without supply, J_t = V_t. Arrays have the shape
(current flag, window, o_1, ..., o_n, level), on an even grid.
"""

import math

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.distribution import total
from asipyomo.core.family import refuse
from asipyomo.core.grid import common_step
from asipyomo.core.grid_policy import Axis, ReorderPolicy, Stage
from asipyomo.core.limits import require_memory
from asipyomo.core.problem import SIDE_KEYS
from asipyomo.core.progress import tick
from asipyomo.core.recursion import after_demand, best_order, cheaper, leftover, shortfall
from asipyomo.core.result import Result
from asipyomo.families.adi.problem import AdiProblem


def require(problem: AdiProblem) -> None:
    refuse("The dynamic program of model 'adi'", dict.fromkeys(problem.given(SIDE_KEYS), True))
    recursion = _Recursion(problem)
    recursion.require([recursion.first_range()] if problem.endless else recursion.ranges())


def solve(problem: AdiProblem) -> Result:
    recursion = _Recursion(problem)
    return recursion.infinite() if problem.endless else recursion.finite()


class _Recursion:
    """Quantities are whole numbers of grid steps unless they are called levels."""

    def __init__(self, problem: AdiProblem) -> None:
        self.problem, self.supply = problem, problem.process().supply
        lead, bookings = problem.lead_time, problem.bookings
        self.step = common_step([*bookings, *problem.observed_demand, problem.initial_inventory])
        self.unobserved = problem.unobserved()
        self.drop, self.beyond = total(bookings[: lead + 2]), bookings[lead + 2 :]
        self.observed = [self._steps(problem.booked(lead + 2 + k)) for k in range(len(self.beyond))]
        self.start = self._steps(problem.start_position)
        # o_k holds what was booked with any lead from L+1+k on, or was observed at the start.
        highs = [self._steps(booking.high) for booking in self.beyond]
        self.sizes: list[int] = []
        for high, seen in zip(reversed(highs), reversed(self.observed)):
            later = self.sizes[0] - 1 if self.sizes else 0
            self.sizes.insert(0, max(later + high, seen) + 1)
        self.fall = self._steps(self.drop.high) + (self.sizes[0] - 1 if self.sizes else 0)

    def _steps(self, quantity: float) -> int:
        return round(quantity / self.step)

    def first_range(self) -> range:
        """Levels around the start, reaching below the reorder points in all usual cases."""
        problem = self.problem
        reach = problem.fixed_cost / problem.backorder_cost if problem.backorder_cost else 0
        margin = min(math.ceil(2 * reach / self.step), 12 * self.fall + 200) + 2
        top = self._steps(self.unobserved.high) + self.fall + 2
        return range(min(self.start, 0) - margin, max(self.start, top) + 1)

    def ranges(self) -> list[range]:
        """By period, every level that can be reached or be worth ordering up to."""
        first, periods = self.first_range(), self.problem.horizon
        top = first.stop + (periods - 1) * self.fall
        return [range(first.start - t * self.fall, top) for t in range(periods)]

    def require(self, ranges: list[range]) -> None:
        states = [
            2 ** min(self.supply.width(t), 200)
            * math.prod(self.sizes)
            * (levels.stop - levels.start)
            for t, levels in enumerate(ranges, start=1)
        ]
        require_memory("The dynamic program", sum(states), 150 * max(states) + 4 * sum(states))

    def finite(self) -> Result:
        stages, future = [], None
        for t, levels in reversed(list(enumerate(self.ranges(), start=1))):
            tick(f"dynamic program, period {t}")
            without, with_supply, _, order = self._period(t, levels, future)
            stages.append(self._stage(t, levels, order))
            future = without, with_supply
        cost = self._at_start(levels, without, with_supply)
        return Result.optimal(cost, ReorderPolicy(stages[::-1], top_up=True))

    def infinite(self) -> Result:
        """Value iteration, on a range that grows until its edges provably change nothing.

        Below the reorder points the value is a straight line, so extending it is exact. Above, V
        is K-convex, so no level is optimal beyond one that costs K more than the best.
        """
        problem, levels = self.problem, self.first_range()
        patience = problem.discount**problem.lead_time * problem.backorder_cost
        never_orders = patience <= (1 - problem.discount) * problem.unit_cost
        while True:
            self.require([levels])
            without, with_supply, waiting, order = self._converge(levels)
            low_enough = never_orders or (order[..., 1] > 0).all()
            high_enough = (
                never_orders or (waiting[..., -1] > waiting.min(axis=-1) + problem.fixed_cost).all()
            )
            if low_enough and high_enough:
                policy = ReorderPolicy(
                    [self._stage(1, levels, order)], top_up=True, stationary=True
                )
                return Result.optimal(self._at_start(levels, without, with_supply), policy)
            more = len(levels)
            levels = range(
                levels.start - more * (not low_enough), levels.stop + more * (not high_enough)
            )

    def _converge(self, levels: range) -> tuple[Array, Array, Array, Array]:
        """Stops by the bounds of MacQueen, which also give the constant still missing."""
        tail = self.problem.discount / (1 - self.problem.discount)
        values = np.stack(self._period(1, levels, None)[:2])
        below = np.arange(self.fall, 0, -1)
        while True:
            line = values[..., :1] + below * (values[..., :1] - values[..., 1:2])
            future = np.concatenate([line, values], axis=-1)
            without, with_supply, waiting, order = self._period(1, levels, (future[0], future[1]))
            change, values = (
                np.stack([without, with_supply]) - values,
                np.stack([without, with_supply]),
            )
            error, rest = tail * np.ptp(change), tail * (change.max() + change.min()) / 2
            tick(f"value iteration, error {error:.1e}")
            if error <= max(1e-11 * abs(values.min() + rest), 1e-14 * tail * values.max()):
                return without + rest, with_supply + rest, waiting, order

    def _period(
        self, t: int, levels: range, future: tuple[Array, Array] | None
    ) -> tuple[Array, Array, Array, Array]:
        """J_t without and with supply, V_t + c y, and the order. `future` starts `fall` lower."""
        problem, y = self.problem, np.array(levels) * self.step
        credit = problem.discount * problem.salvage_value if future is None else 0.0
        stock = (problem.holding_cost - credit) * leftover(y, self.unobserved)
        stock += problem.backorder_cost * shortfall(y, self.unobserved)
        v = np.zeros((1, 2 ** self.supply.width(t), *self.sizes, len(y)))
        if future is not None:
            v = problem.discount * self._expected(t, len(y), *future)
        v += problem.discount**problem.lead_time * stock
        waiting = v[-1] + problem.unit_cost * y
        buying, order = best_order(waiting)
        buying += problem.fixed_cost
        order[~cheaper(buying, waiting)] = 0
        return v[0], np.minimum(v[-1], buying - problem.unit_cost * y), waiting, order

    def _expected(self, t: int, count: int, without: Array, with_supply: Array) -> Array:
        by_flag = (np.moveaxis(values, 0, -1) for values in (without, with_supply))
        values = np.moveaxis(self.supply.expectation(t)(*by_flag), -1, 1)
        for axis, (booking, size) in enumerate(zip(self.beyond, [*self.sizes[1:], 1]), start=2):
            parts = (
                p * values.take(np.arange(size) + self._steps(d), axis)
                for d, p in zip(booking.values, booking.probabilities)
            )
            values = sum(parts, np.zeros(()))
        values = after_demand(values, self.drop, self.step)
        if not self.sizes:
            return values[..., :count]
        shifts = range(self.sizes[0] - 1, -1, -1)
        return np.stack([values[..., 0, shift : shift + count] for shift in shifts], axis=2)

    def _stage(self, t: int, levels: range, order: Array) -> Stage:
        axes = [Axis("supply_ahead", 2 ** self.supply.width(t))]
        axes += [Axis(f"observed_{k}", size, self.step) for k, size in enumerate(self.sizes, 1)]
        return Stage(axes, np.round(np.array(levels) * self.step, 12), {"order": order}, self.step)

    def _at_start(self, levels: range, without: Array, with_supply: Array) -> float:
        where: tuple[slice | int, ...] = (slice(None), *self.observed, self.start - levels.start)
        return self.supply.average_at_start(without[where], with_supply[where])
