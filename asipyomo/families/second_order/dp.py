"""The recursion of Li's chapter 2, for Models I, II and III.

x is net stock, y the position after the second order, and D[t,s] the demand of t ... s:

    W_t(u) = sum over s = t ... t+L-1 of  b_s E(D[t,s] - u)+
    G_t(y) = c_u E(D[t,T] - y)+ + c_d E(y - D[t,T])+
    order:  j_t(x) = min over y >= max(x, 0) of  c_t (y - x) + W_t(x) - W_t(y) + G_t(y)
    wait:   k_t(x) = b_t E(D_t - x)+ + E h_{t+1}(x - D_t)

h_t is the cheaper of those that the timing allows; waiting wins a tie. The term -W_t(y) is
concave, so every y is tried.
"""

from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.distribution import total
from asipyomo.core.family import refuse
from asipyomo.core.grid_policy import GridPolicy, Stage
from asipyomo.core.limits import require_memory
from asipyomo.core.problem import SIDE_KEYS
from asipyomo.core.progress import tick
from asipyomo.core.recursion import after_demand, best_from, cheaper, leftover, shortfall
from asipyomo.core.result import Result
from asipyomo.families.second_order.problem import SecondOrderProblem


@dataclass(frozen=True)
class Choice:
    """One period's arrays over net stock `x`; a choice that is not allowed costs infinity."""

    x: Array
    order: Array  # the best size, if the order is placed
    j: Array
    k: Array


def _largest_demand(problem: SecondOrderProblem) -> int:
    return sum(int(demand.high) for demand in problem.distributions("demand"))


def require(problem: SecondOrderProblem) -> None:
    refuse("The recursion of model 'second-order'", dict.fromkeys(problem.given(SIDE_KEYS), True))
    levels = 2 * _largest_demand(problem) + 1
    states = levels * problem.order_periods[-1]
    require_memory("The dynamic program", states, 60 * states + 100 * levels)


def choices(problem: SecondOrderProblem) -> list[Choice]:
    """The recursion, for periods 1 to the last in which the order can be placed."""
    demands, top = problem.distributions("demand"), _largest_demand(problem)
    backorder, price = problem.by_period("backorder_cost"), problem.by_period("unit_cost")
    last = problem.order_periods[-1]
    rest, result = total(demands[last:]), list[Choice]()
    for t in range(last, 0, -1):
        tick(f"dynamic program, period {t}")
        x = np.arange(-sum(demand.high for demand in demands[: t - 1]), top + 1.0)
        j, k, order = np.full(len(x), np.inf), np.full(len(x), np.inf), np.zeros(len(x))
        if t in problem.order_periods:
            rest = total([rest, demands[t - 1]])
            w, so_far = np.zeros(len(x)), total([])
            for s in range(t, t + problem.lead_time):
                so_far = total([so_far, demands[s - 1]])
                w += backorder[s - 1] * shortfall(x, so_far)
            g = problem.lost_sale_cost * shortfall(x, rest) + problem.disposal_cost * leftover(
                x, rest
            )
            best, target = best_from((price[t - 1] * x - w + g)[x >= 0])
            floor = np.maximum(x, 0).astype(int)
            j, order = best[floor] - price[t - 1] * x + w, target[floor] - x
        if result:
            later = after_demand(np.minimum(result[-1].j, result[-1].k), demands[t - 1])
            k = backorder[t - 1] * shortfall(x, demands[t - 1]) + later[: len(x)]
        result.append(Choice(x, order, j, k))
    return result[::-1]


def solve(problem: SecondOrderProblem) -> Result:
    periods = choices(problem)
    first = periods[0]
    best, size = best_from(problem.first_unit_cost * first.x + np.minimum(first.j, first.k))
    return Result.optimal(best[0], SecondOrderPolicy(periods, float(size[0])))


class SecondOrderPolicy(GridPolicy):
    rule_text = (
        "Start with first_order units. Until the second order is placed: if net stock is strictly "
        "below reorder_point, order up to order_up_to; if not, do as the last column says."
    )
    state_text = (
        "This policy has no (s, S) form. Start with first_order units; until the second order is "
        "placed, the table gives the action by net stock. An order of 0 is not waiting: it uses "
        "up the chance."
    )

    def __init__(self, periods: list[Choice], first_order: float) -> None:
        stages = []
        for choice in periods:
            setup = cheaper(choice.j, choice.k)
            stages.append(Stage([], choice.x, {"order": choice.order * setup, "setup": setup}))
        super().__init__(stages, top_up=False)
        self.first_order = first_order

    def decide(self, period: int, seen: Columns) -> Columns:
        if period > self.periods:
            return {"setup": np.zeros(len(seen["placed"]))}
        first = np.full(len(seen["placed"]), self.first_order * (period == 1))
        action, below = self._look_up(period, {"inventory": seen["inventory"] + first})
        setup = action["setup"] * (1 - seen["placed"])
        return {"first_order": first, "order": (action["order"] + below) * setup, "setup": setup}

    def _orders(self, period: int) -> Columns:
        stage = self.stages[period - 1]
        return {
            "first_order": np.full(len(stage.levels), self.first_order),
            "inventory": stage.levels,
            "action": np.where(stage.actions["setup"], "order", "wait"),
            "order": stage.actions["order"] + 0.0,
        }

    def _rule(self, period: int) -> Columns | None:
        stage = self.stages[period - 1]
        x, order, setup = stage.levels, stage.actions["order"], stage.actions["setup"]
        count, forced = int((order > 0).sum()), period == self.periods
        if (x[:count] + order[:count] != x[0] + order[0]).any() or (setup[count:] != forced).any():
            return None
        if not (order[:count] > 0).all():
            return None
        return {
            "first_order": np.array([self.first_order]),
            "reorder_point": np.array([x[0] + count if count else -np.inf]),
            "order_up_to": np.array([x[0] + order[0] if count else np.nan]),
            "otherwise": np.array(["order 0" if forced else "wait"]),
        }
