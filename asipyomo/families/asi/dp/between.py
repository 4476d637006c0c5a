"""G between the cumulative-demand points, for exact reorder points.

Between two neighbouring points G is concave and piecewise linear: it bends wherever a later
period changes its mind. Interpolating would be wrong. So G is evaluated there by following one
level forward until it is sure to be topped up, and Newton's method, which on such a function
ends after finitely many steps, finds where ordering and waiting cost the same.
"""

import numpy as np

from asipyomo.core.arrays import Array, distinct, window_index
from asipyomo.core.dp.kernels import cheaper
from asipyomo.core.tolerances import TIE
from asipyomo.families.asi.dp.known_demand import Recursion, require
from asipyomo.families.asi.levels import demand_points
from asipyomo.families.asi.problem import AsiProblem


class Between:
    """Costs and orders off the grid, for arrays of orders left, information state and level."""

    def __init__(self, problem: AsiProblem) -> None:
        require(problem, keep_values=True)
        points = demand_points(problem)
        self.fixed, self.price = problem.by_period("fixed_cost"), problem.by_period("unit_cost")
        backorder = problem.by_period("backorder_cost")
        span = points[-1] - points[0] + 1
        reach = 2 * self.fixed.max() / backorder[backorder > 0].min(initial=np.inf)
        # One level far below all others lets deep backlogs be recognised as sure to order.
        self.levels = np.append(points[0] - min(reach + span, 1e6 * span), points)
        self.recursion = Recursion(problem, self.levels, keep_values=True)
        self._least = {
            t: np.minimum.accumulate(values[:, ::-1], axis=1)[:, ::-1]
            for t, values in self.recursion.values.items()
        }

    def upper_end(self, level: Array) -> Array:
        """The index of the first point at or above each level."""
        return np.searchsorted(self.levels, level - self.recursion.noise)

    def _buying(self, t: int, left: Array, window: Array, end: Array) -> Array:
        """A + the least of G + c y over the points from `end` on."""
        layer = left - self.recursion.limited
        possible = (layer >= 0) & (end < len(self.levels))
        least = self._least[t][layer, np.minimum(end, len(self.levels) - 1), window]
        return np.where(possible, self.fixed[t - 1] + least, np.inf)

    def _sure_to_order(self, t: int, left: Array, window: Array, level: Array) -> Array:
        """By concavity, waiting costs at least the chord between the neighbouring points."""
        end = self.upper_end(level)
        high = np.clip(end, 1, len(self.levels) - 1)
        share = (level - self.levels[high - 1]) / (self.levels[high] - self.levels[high - 1])
        values = self.recursion.values[t]
        chord = (1 - share) * values[left, high - 1, window] + share * values[left, high, window]
        return (end == high) & cheaper(self._buying(t, left, window, end), chord)

    def waiting(self, t: int, left: Array, info: Array, level: Array) -> tuple[Array, Array]:
        """G_t + c y at these levels, and its slope to their left."""
        recursion = self.recursion
        asked, stages = level, []
        for n in range(t, recursion.problem.periods + 1):
            rows, group = distinct({"left": left, "info": info, "level": level})
            left, info, level = left[rows], info[rows], level[rows]
            window, price = window_index(info[:, 1:]), self.price[n - 1]
            may_order = (info[:, 0] == 1) & (n > t)
            buying = self._buying(n, left, window, self.upper_end(level)) - price * level
            open_ = np.flatnonzero(~(may_order & self._sure_to_order(n, left, window, level)))
            source, info, chance = recursion.supply.advance(n + 1, info[open_])
            stages.append(
                (n, group, np.where(may_order, buying, np.inf), open_, level[open_], source, chance)
            )
            left, level = left[open_][source], level[open_][source]
            if not len(level):
                break
        value, slope = np.zeros(len(level)), np.zeros(len(level))
        for n, group, buying, open_, level, source, chance in reversed(stages):
            weight = recursion.problem.discount * chance
            wait, wait_slope = recursion.stock_cost(n, level)
            wait = wait + np.bincount(source, weight * value, len(open_))
            wait_slope = wait_slope + np.bincount(source, weight * slope, len(open_))
            value, slope = buying.copy(), np.full(len(buying), -self.price[n - 1])
            # At a tie, the steeper rise is the one that is cheaper just to the left.
            waits = cheaper(wait, buying[open_]) | (
                ~cheaper(buying[open_], wait) & (wait_slope > slope[open_])
            )
            value[open_] = np.minimum(wait, buying[open_])
            slope[open_[waits]] = wait_slope[waits]
            value, slope = value[group], slope[group]
        return value + self.price[t - 1] * asked, slope + self.price[t - 1]

    def orders(self, t: int, left: Array, info: Array, level: Array) -> Array:
        """Whether ordering beats waiting, in each state."""
        window = window_index(info[:, 1:])
        result = self._sure_to_order(t, left, window, level)
        rest = np.flatnonzero(~result)
        if len(rest):
            buying = self._buying(t, left[rest], window[rest], self.upper_end(level[rest]))
            result[rest] = cheaper(buying, self.waiting(t, left[rest], info[rest], level[rest])[0])
        return result

    def crossing(self, t: int, left: Array, info: Array, point: Array) -> Array:
        """Going down from a demand point where waiting is best, the level below which it is not.

        Gives -inf if ordering does not win before the next point down.
        """
        end = point + 1
        level, floor = self.levels[end], np.where(point > 0, self.levels[end - 1], -np.inf)
        buying = self._buying(t, left, window_index(info[:, 1:]), end)
        level[np.isinf(buying)] = -np.inf
        active = np.flatnonzero(np.isfinite(buying))
        while len(active):
            value, slope = self.waiting(t, left[active], info[active], level[active])
            rises = slope < -TIE * (np.abs(slope).max() + self.price[t - 1])
            moving = cheaper(value, buying[active])
            move = np.where(moving, buying[active] - value, 0) / np.where(rises, slope, -1)
            lower = level[active] + move
            inside = rises & (lower > floor[active])
            moving &= inside & (move < -self.recursion.noise)
            level[active] = np.where(inside, lower, -np.inf)
            active = active[moving]
        return level
