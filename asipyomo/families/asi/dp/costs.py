"""The period cost L_n, shared by the two forms of the recursion."""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.kernels import leftover, shortfall
from asipyomo.core.process.distribution import total
from asipyomo.families.asi.problem import AsiProblem


def stock_rates(problem: AsiProblem, t: int) -> tuple[float, float]:
    """What a unit over and a unit short cost when an order of period t arrives, valued in t."""
    arrival = t + problem.lead_time
    if arrival > problem.periods:
        return 0.0, 0.0
    over, short = _rates(problem, arrival)
    return over * problem.discount**problem.lead_time, short * problem.discount**problem.lead_time


def all_stock_rates(problem: AsiProblem) -> tuple[Array, Array]:
    """`stock_rates` for all periods."""
    holding, backorder = problem.by_period("holding_cost"), problem.by_period(problem.shortage_key)
    rates = np.array([holding, backorder])
    rates[:, -1] = _rates(problem, problem.periods)
    arriving = rates[:, problem.lead_time :] * problem.discount**problem.lead_time
    over, short = np.pad(arriving, [(0, 0), (0, problem.periods - arriving.shape[1])])
    return over, short


def cost_before_first_arrival(problem: AsiProblem) -> float:
    """The cost of the periods that no order can reach."""
    start, cost, demand = np.array([problem.initial_inventory]), 0.0, total([])
    for t, draw in enumerate(problem.distributions("demand")[: problem.lead_time], start=1):
        over, short = _rates(problem, t)
        start, demand = start + problem.arrivals[t - 1], total([demand, draw])
        period = over * leftover(start, demand) + short * shortfall(start, demand)
        cost += problem.discount ** (t - 1) * float(period[0])
    return cost


def _rates(problem: AsiProblem, t: int) -> tuple[float, float]:
    weight = problem.discount if t == problem.periods else 0.0
    credit = weight * problem.salvage_value
    owed = 0.0 if problem.loses_sales else weight * problem.final_backlog_cost
    holding, backorder = problem.by_period("holding_cost"), problem.by_period(problem.shortage_key)
    return float(holding[t - 1] - credit), float(backorder[t - 1] + owed)
