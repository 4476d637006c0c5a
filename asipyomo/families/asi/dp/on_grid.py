"""The recursion on an even grid, for random demand and for rules on the size of an order.

Arrays have the shape (current flag, orders left, window, level).
"""

import numpy as np

from asipyomo.core.distribution import total
from asipyomo.core.grid_policy import ReorderPolicy, Stage
from asipyomo.core.limits import require_memory
from asipyomo.core.problem import ORDER_RULES
from asipyomo.core.progress import tick
from asipyomo.core.recursion import after_demand, best_order, cheaper, leftover, shortfall
from asipyomo.core.result import Result
from asipyomo.families.asi.dp.costs import cost_before_first_arrival, stock_rates
from asipyomo.families.asi.levels import even_grid, highest_position, order_range, state_axes
from asipyomo.families.asi.problem import AsiProblem


def require(problem: AsiProblem) -> None:
    grid, supply = even_grid(problem, margin=True), problem.process().supply
    layers = (problem.order_limit or 0) + 1
    sizes = [
        layers * 2 ** min(supply.width(t), 200) * grid.size(t)
        for t in range(1, problem.periods + 2)
    ]
    working = max(sizes) * (200 if supply.noisy else 100)
    who = f"The dynamic program's grid, in steps of {grid.step:g},"
    require_memory(who, sum(sizes), working + 12 * sum(sizes))


def solve(problem: AsiProblem) -> Result:
    grid, supply = even_grid(problem, margin=True), problem.process().supply
    demands = problem.distributions("demand")
    fixed, price = problem.by_period("fixed_cost"), problem.by_period("unit_cost")
    future = np.zeros(
        (supply.memory, (problem.order_limit or 0) + 1, 1, grid.size(len(demands) + 1))
    )
    stages = []
    for t in range(problem.periods, 0, -1):
        tick(f"dynamic program, period {t}")
        levels = grid.levels(t)
        over, short = stock_rates(problem, t)
        until_arrival = demands[t - 1 : t + problem.lead_time]
        exposed = total(until_arrival) if problem.lead_time else demands[t - 1]
        g = problem.discount * after_demand(future, demands[t - 1], grid.step)[..., : len(levels)]
        g += over * leftover(levels, exposed) + short * shortfall(levels, exposed)

        waiting = g[-1] + price[t - 1] * levels
        targets = np.where(levels <= highest_position(problem, t), waiting, np.inf)
        if problem.order_limit is not None:  # an order leads to the layer with one order fewer
            targets = np.concatenate([np.full_like(targets[:1], np.inf), targets[:-1]])
        buying, order = best_order(targets, *order_range(problem, t, grid.step))
        buying += fixed[t - 1]
        order[~cheaper(buying, waiting)] = 0
        with_supply = np.minimum(g[-1], buying - price[t - 1] * levels)

        axes = state_axes(problem, supply, t)
        order = order.reshape(*(axis.size for axis in axes), -1)
        stages.append(Stage(axes, levels, {"order": order}, grid.step))
        if t > 1:
            average = supply.expectation(t - 1)
            future = average(g[0].swapaxes(1, 2), with_supply.swapaxes(1, 2)).swapaxes(2, 3)
    start = round(problem.start_position / grid.step) - grid.low[0]
    cost = supply.average_at_start(g[0, -1, :, start], with_supply[-1, :, start])
    policy = ReorderPolicy(stages[::-1], top_up=not problem.given(ORDER_RULES))
    return Result.optimal(cost + cost_before_first_arrival(problem), policy)
