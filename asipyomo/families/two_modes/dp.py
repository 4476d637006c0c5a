"""The recursion of Li's chapter 4.

From net stock x the fast order lifts stock to z, and the slow one the position to y. With A the
early and B the late demand, the cost to go is a function of z plus a function of y:

    V_t(x) = -c_f x + min over x <= z <= y of  f(z) + g(y)
    f(z) = (c_f - c_s) z + h_a E(z - A)+ + p_a E(A - z)+
    g(y) = c_s y + (p - p_a - p_b) E(A - y)+ + p_b E(A + B - y)+ + h_b E(y - A - B)+
           + E V_{t+1}(y - A - B)

Two running minima solve it, with no need for convexity.
"""

import numpy as np

from asipyomo.core.arrays import Columns
from asipyomo.core.distribution import total
from asipyomo.core.family import refuse
from asipyomo.core.grid_policy import GridPolicy, Stage
from asipyomo.core.limits import require_memory
from asipyomo.core.problem import SIDE_KEYS
from asipyomo.core.progress import tick
from asipyomo.core.recursion import after_demand, best_from, leftover, shortfall
from asipyomo.core.result import Result
from asipyomo.families.two_modes.problem import TwoModesProblem

_COSTS = (
    *("fast_unit_cost", "slow_unit_cost", "holding_cost_early", "holding_cost_late"),
    *("backorder_cost_early", "backorder_cost_late", "carryover_cost"),
)


def _ranges(problem: TwoModesProblem) -> list[range]:
    """Levels for periods 1 to T + 1: all that can be reached or be worth ordering up to."""
    most = [int(sum(d.high for d in draws.values())) for draws in problem.process().draws]
    low, high = min(problem.initial_inventory, 0) - 1, max(problem.initial_inventory, sum(most))
    return [range(low - fall, high + 1) for fall in np.cumsum([0, *most]).tolist()]


def require(problem: TwoModesProblem) -> None:
    refuse("The recursion of model 'two-modes'", dict.fromkeys(problem.given(SIDE_KEYS), True))
    sizes = [len(levels) for levels in _ranges(problem)]
    require_memory("The dynamic program", sum(sizes), 100 * max(sizes) + 24 * sum(sizes))


def solve(problem: TwoModesProblem) -> Result:
    ranges, stages = _ranges(problem), []
    value = np.zeros(len(ranges[-1]))
    for t, draws in reversed(list(enumerate(problem.process().draws, start=1))):
        tick(f"dynamic program, period {t}")
        c_f, c_s, h_a, h_b, p_a, p_b, p = (problem.by_period(key)[t - 1] for key in _COSTS)
        early, both = draws["demand_early"], total(draws.values())
        x = np.arange(ranges[t - 1].start, ranges[t - 1].stop, dtype=float)
        f = (c_f - c_s) * x + h_a * leftover(x, early) + p_a * shortfall(x, early)
        g = c_s * x + (p - p_a - p_b) * shortfall(x, early) + after_demand(value, both)[: len(x)]
        g += p_b * shortfall(x, both) + h_b * leftover(x, both)
        least_g, y = best_from(g)
        least, z = best_from(f + least_g)
        value = least - c_f * x
        stages.append(Stage([], x, {"fast_order": z - np.arange(len(x)), "slow_order": y[z] - z}))
    cost = value[problem.initial_inventory - ranges[0].start]
    return Result.optimal(cost, TwoModesPolicy(stages[::-1], top_up=False))


class TwoModesPolicy(GridPolicy):
    rule_name = "two levels"
    rule_text = (
        "Order fast up to fast_up_to, then slow until stock and order together reach slow_up_to. "
        "Equal levels, or a level of -inf, mean that a mode is not used."
    )
    state_text = "Two levels do not describe this policy, so the table lists both orders by state."

    def decide(self, period: int, seen: Columns) -> Columns:
        action, below = self._look_up(period, seen)
        fast, slow = action["fast_order"], action["slow_order"]
        return {
            "fast_order": fast + below * (fast > 0),
            "slow_order": slow + below * (fast == 0) * (slow > 0),
        }

    def _rule(self, period: int) -> Columns | None:
        stage = self.stages[period - 1]
        x = stage.levels
        z = x + stage.actions["fast_order"]
        y = z + stage.actions["slow_order"]
        fast, slow = (level[0] if level[0] > x[0] else -np.inf for level in (z, y))
        if np.array_equal(z, np.maximum(x, fast)) and np.array_equal(y, np.maximum(x, slow)):
            return {"fast_up_to": np.array([fast]), "slow_up_to": np.array([slow])}
        return None
