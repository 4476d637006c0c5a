"""The inventory positions that the dynamic program and the lattice work on."""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.grid import common_step
from asipyomo.core.grid_policy import Axis
from asipyomo.core.supply import Supply
from asipyomo.families.asi.problem import AsiProblem


def cumulative_demand(problem: AsiProblem) -> Array:
    """Entry n is the known demand of periods 1 ... n."""
    return np.cumsum([0.0, *(demand.low for demand in problem.distributions("demand"))])


def demand_points(problem: AsiProblem) -> Array:
    """Where starting stock plus all orders can stand, if orders end at cumulative demand."""
    start = problem.start_position
    points = np.sort([start, min(start, 0), *cumulative_demand(problem)[1:]])
    return points[np.diff(points, prepend=-np.inf) > 1e-13 * np.abs(points).max()]


def state_axes(problem: AsiProblem, supply: Supply, t: int) -> list[Axis]:
    """The state of period t apart from inventory."""
    limit = problem.order_limit
    left = [] if limit is None else [Axis("orders_left", limit + 1)]
    return [*left, Axis("supply_ahead", 2 ** supply.width(t))]


@dataclass(frozen=True)
class Grid:
    """Period t has the levels ``low[t-1] ... high[t-1]``, in steps; so has the end, N + 1.

    The range follows the largest and smallest demands, so no transition ever leaves it, and it
    reaches above every order that can be optimal. The edges therefore change nothing.
    """

    step: float
    low: list[int]
    high: list[int]

    def levels(self, t: int) -> Array:
        return np.round(np.arange(self.low[t - 1], self.high[t - 1] + 1) * self.step, 12)

    def size(self, t: int) -> int:
        return self.high[t - 1] - self.low[t - 1] + 1


def even_grid(problem: AsiProblem, *, margin: bool = False) -> Grid:
    """With `margin` the grid also starts below the initial stock, to show reorder points there."""
    demands = problem.distributions("demand")
    capacity = (
        np.zeros(0) if problem.order_capacity is None else problem.by_period("order_capacity")
    )
    lots = [problem.min_order or 0, problem.order_multiple or 0]
    start = problem.start_position
    step = common_step([*demands, start, *lots, *capacity, problem.storage_capacity or 0])
    most = [round(demand.high / step) for demand in demands]
    need = [rest + round(sum(lots) / step) for rest in accumulate(reversed(most), initial=0)][::-1]
    if problem.salvage_pays():
        top = start + sum(capacity) if len(capacity) else (problem.storage_capacity or 0)
        need = [rest + max(round(top / step), 0) for rest in need]
    low, high = [round(start / step)], [max(round(start / step), need[0])]
    if margin:
        backorder = problem.by_period("backorder_cost")
        reach = problem.by_period("fixed_cost").max() / backorder[backorder > 0].min(initial=np.inf)
        low[0] = min(low[0], 0) - min(math.ceil(2 * reach / step), need[0] + 200) - 1
    for t, demand in enumerate(demands):
        low.append(low[-1] - most[t])
        high.append(max(high[-1] - round(demand.low / step), need[t + 1]))
    return Grid(step, low, high)


def order_range(problem: AsiProblem, t: int, step: float) -> tuple[int, int | None, int]:
    """The least, the most and the lot size of a positive order in period t, in steps."""
    lot = round((problem.order_multiple or step) / step)
    least = max(math.ceil(round((problem.min_order or 0) / step) / lot), 1) * lot
    if problem.order_capacity is None:
        return least, None, lot
    return least, round(problem.by_period("order_capacity")[t - 1] / step), lot


def highest_position(problem: AsiProblem, t: int) -> float:
    """How far an order of period t may lift the position, so that it surely fits on arrival."""
    arrival = t + problem.lead_time
    if problem.storage_capacity is None or arrival > problem.periods:
        return math.inf
    before = problem.distributions("demand")[t - 1 : arrival - 1]
    return (problem.storage_capacity + sum(demand.low for demand in before)) * (1 + 1e-12)
