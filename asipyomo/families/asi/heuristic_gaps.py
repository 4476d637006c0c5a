"""Algorithm B and the optimum with one announced period, for many demand sets at once.

Table 2 of Atasoy, Güllü and Tan averages 100 demand sets a cell. A sharp test needs many times
that, which `heuristic.AlgorithmB` would take an hour for. The tests hold the two to the same costs.

Arrays have the shape (demand set, periods covered, next period's supply). Holding costs 1.
"""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.tolerances import TIE


def costs(demands: Array, p: float, backorder: float, fixed: float) -> tuple[Array, Array]:
    """By demand set, the expected cost of Algorithm B, and the least expected cost."""
    points = np.column_stack([np.zeros(len(demands)), np.cumsum(demands, axis=1)])
    net = points[:, :, None] - points[:, None, 1:]
    stock = np.where(net > 0, net, -backorder * net)  # by set, periods covered and period
    heuristic, best = np.zeros((2, *points.shape, 2))  # by this period's supply
    for n in range(demands.shape[1], 0, -1):
        g = stock[:, :, n - 1, None] + best
        least = np.minimum.accumulate(g[:, ::-1], axis=1)[:, ::-1]
        best = np.stack([g, np.minimum(g, fixed + least)], axis=2) @ [1 - p, p]
        g = stock[:, :, n - 1, None] + heuristic
        target = _targets(points, stock[:, :, n - 1 :], p, fixed)
        ordered = np.take_along_axis(g, target, axis=1)
        ordered += fixed * (target != np.arange(points.shape[1])[:, None])
        heuristic = np.stack([g, ordered], axis=2) @ [1 - p, p]
    return heuristic[:, 0] @ [1 - p, p], best[:, 0] @ [1 - p, p]


def _targets(points: Array, stock: Array, p: float, fixed: float) -> Array:
    """The periods covered after Algorithm B's decision, in the first period of `stock`."""
    periods, left = points.shape[1] - 1, stock.shape[2]
    n, covers = periods - left + 1, np.arange(periods + 1)
    weights = np.zeros((periods + 1, 2, left))  # by T and next supply: the chance of each stretch
    for end in range(n, periods + 1):
        unseen = max(end - n, min(left - 1, 1))
        chances = np.append(np.full(left - 1 - unseen, p), 1.0)
        weights[end, :, unseen:] = chances * np.cumprod(np.append(1.0, 1 - chances[:-1]))
    weights[n, 1] = np.arange(left) == 0
    weights /= np.arange(1, left + 1)
    totals = np.cumsum(stock, axis=2)
    last = (points[:, None, :] <= points[:, :, None]).sum(axis=2) - 1
    best = np.einsum("skj,skaj->ska", totals, weights[np.maximum(last, n)])
    ordering = np.einsum("skj,kaj->ska", totals + fixed, weights)
    target = np.broadcast_to(covers[:, None], best.shape).copy()
    previous, falling = np.full(best.shape, np.inf), np.ones(best.shape, dtype=bool)
    for end in range(n, periods + 1):
        cost, tried = ordering[:, end, None], falling & (last < end)[:, :, None]
        target[tried & (cost < best * (1 - TIE))] = end
        falling &= ~tried | (cost <= previous * (1 + TIE))
        previous = np.where(tried, cost, previous)
        best = np.where(tried, np.minimum(best, cost), best)
    return target
