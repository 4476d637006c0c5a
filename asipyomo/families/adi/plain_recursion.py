"""Gallego and Özer's experiments by a plain recursion that shares nothing with `dp`.

It confirms the figures that differ from the printed ones. There is no lead time, customers book
up to two periods ahead, and the levels are all those that twelve periods can reach.
"""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.families.adi.problem import AdiProblem


def first_period(problem: AdiProblem, observed: int) -> tuple[Array, Array]:
    """Levels y, and the cost of going on from each without an order in period 1."""
    now, soon, later = (np.bincount(d.x.astype(int), d.p) for d in problem.bookings)
    drop, booked = np.convolve(now, soon), max(len(later), observed + 1)
    reach = problem.horizon * (len(drop) + booked)
    y = np.arange(-reach, reach)
    net = y[:, None] - np.arange(len(now))
    stock = np.maximum(problem.holding_cost * net, -problem.backorder_cost * net) @ now
    onward: Array = np.zeros(len(y))  # the next period's cost, before its own bookings are known
    for _ in range(problem.horizon):
        after = np.convolve(np.pad(onward, (len(drop) + booked - 2, 0), "edge"), drop, "valid")
        waiting = stock + np.array([after[booked - 1 - o :][: len(y)] for o in range(booked)])
        ordering = problem.fixed_cost + np.minimum.accumulate(waiting[:, ::-1], axis=1)[:, ::-1]
        onward = later @ np.minimum(waiting, ordering)[: len(later)]
    return y, waiting[observed]


def reorder_point(problem: AdiProblem, observed: int) -> float:
    y, cost = first_period(problem, observed)
    return float(y[np.argmax(cost <= cost.min() + problem.fixed_cost)])


def upper_bound(problem: AdiProblem) -> float:
    """The first level above the myopic one whose one-period cost is more than K higher."""
    demand = problem.bookings[0]
    net = np.arange(demand.high + problem.fixed_cost / problem.holding_cost + 2)[:, None] - demand.x
    cost = np.maximum(problem.holding_cost * net, -problem.backorder_cost * net) @ demand.p
    return float(np.flatnonzero(cost <= cost.min() + problem.fixed_cost)[-1] + 1)
