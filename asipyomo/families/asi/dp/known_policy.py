"""The policy of the known-demand recursion, with reorder points worked out on request."""

from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array, Columns, all_windows, tidy, window_index
from asipyomo.core.limits import require_memory
from asipyomo.core.policy.base import FunctionPolicy, Policy
from asipyomo.core.policy.decision_rule import by_state, row_labels
from asipyomo.core.tolerances import ON_LEVEL
from asipyomo.families.asi.dp.between import Between
from asipyomo.families.asi.dp.known_demand import Recursion
from asipyomo.families.asi.levels import state_axes


def policy_of(recursion: Recursion) -> Policy:
    own = _Decisions(recursion)
    table = None if own.is_convex() else own.table
    return FunctionPolicy(recursion.problem.periods, own.decide, rule=own.short_rule, table=table)


class _Decisions:
    """The optimal orders at every inventory, on a cumulative-demand point or between two."""

    def __init__(self, recursion: Recursion) -> None:
        self._recursion, self._levels = recursion, recursion.levels
        self._scale = float(np.abs(self._levels).max())

    @cached_property
    def _between(self) -> Between:
        return Between(self._recursion.problem)

    def decide(self, period: int, seen: Columns) -> Columns:
        recursion = self._recursion
        level = seen["inventory"] + recursion.demand_so_far[period - 1]
        left = seen.get("orders_left", np.zeros(len(level))).astype(int)
        window = window_index(seen["supply_ahead"])
        noise = ON_LEVEL * self._scale
        point = np.searchsorted(self._levels[:-1], level - noise)
        on_point = np.abs(self._levels[point] - level) <= noise
        orders = _bit(recursion.orders[period], left, point, window) & on_point
        if (off := np.flatnonzero(~on_point & (level < self._levels[-1]))).size:
            info = np.column_stack([np.ones(len(off), np.uint8), seen["supply_ahead"][off]])
            orders[off] = self._between.orders(period, left[off], info, level[off])
        rows, order = np.flatnonzero(orders), np.zeros(len(level))
        target = self._target(period, left[rows], (point + on_point)[rows], window[rows])
        order[rows] = self._levels[target] - level[rows]
        return {"order": order}

    def _target(self, t: int, left: Array, lowest: Array, window: Array) -> Array:
        """The point, from `lowest` on, at which an order should end."""
        layer, target = left - self._recursion.limited, lowest.copy()
        rising = np.arange(len(target))
        while len(rising):
            stops = _bit(self._recursion.stops[t], layer[rising], target[rising], window[rising])
            rising = rising[~stops]
            target[rising] += 1
        return target

    def is_convex(self) -> bool:
        """The conditions under which G is A-convex (Theorem 1)."""
        problem = self._recursion.problem
        fixed = problem.by_period("fixed_cost")
        last = max(problem.periods - problem.lead_time, 1)
        return (
            not self._recursion.limited
            and bool(np.all(fixed[:-1] >= problem.discount * fixed[1:]))
            and bool(self._recursion.rates[last - 1].sum() >= 0)
        )

    def _ordering(self, t: int) -> tuple[Array, Array, Array]:
        """For each row of the table, its orders left, its window, and the points that order."""
        packed, windows = self._recursion.orders[t], 2 ** self._recursion.supply.width(t)
        require_memory("The policy's table", 8 * packed.size, 8 * 20 * packed.size)
        orders = np.unpackbits(packed, axis=-1, count=windows).astype(bool)
        left, window = np.indices((len(packed), windows)).reshape(2, -1)
        return left, window, orders.swapaxes(1, 2).reshape(len(left), -1)

    def short_rule(self, period: int) -> Columns | None:
        recursion = self._recursion
        left, window, orders = self._ordering(period)
        waits_from = orders.sum(axis=1)
        points = np.arange(len(self._levels))
        target = self._target(period, left, waits_from, window)
        info = all_windows(recursion.supply.width(period) + 1)[window + window.max() + 1]
        if not self.is_convex():
            if not np.array_equal(orders, points < waits_from[:, None]):
                return None
            if (target != self._target(period, left, np.minimum(waits_from, 1), window)).any():
                return None
            row, point = np.nonzero(points > waits_from[:, None])  # does it order between these?
            if np.isfinite(self._between.crossing(period, left[row], info[row], point)).any():
                return None
        reorder = self._between.crossing(period, left, info, waits_from)
        so_far = recursion.demand_so_far[period - 1]
        top = np.where(np.isfinite(reorder), self._levels[target] - so_far, np.nan)
        return {
            **row_labels(state_axes(recursion.problem, recursion.supply, period)),
            "reorder_point": tidy(reorder - so_far, self._scale),
            "order_up_to": tidy(top, self._scale),
        }

    def table(self, period: int) -> Columns:
        recursion = self._recursion
        left, window, orders = self._ordering(period)
        row, point = np.nonzero(orders)
        order = np.zeros(orders.shape)
        target = self._target(period, left[row], point + 1, window[row])
        order[row, point] = self._levels[target] - self._levels[point]
        inventory = tidy(self._levels - recursion.demand_so_far[period - 1], self._scale)
        axes = state_axes(recursion.problem, recursion.supply, period)
        return by_state(axes, inventory, {"order": tidy(order, self._scale)})


def _bit(packed: Array, layer: Array, level: Array, window: Array) -> Array:
    return (packed[layer, level, window >> 3] >> (7 - (window & 7)) & 1).astype(bool)
