"""Building blocks of dynamic programs on an even grid. Levels run along the last axis."""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.distribution import Distribution
from asipyomo.core.grid import steps

TIE = 1e-12  # relative; costs this close are equal, and the smaller order wins


def cheaper(cost: Array, than: Array) -> Array:
    """Where `cost` is lower by more than rounding noise."""
    return cost + TIE * np.abs(cost) < than


def shortfall(levels: Array, demand: Distribution) -> Array:
    """E (D - y)+ at each level y."""
    beyond = np.searchsorted(demand.x, levels, side="right")
    mass = np.append(np.cumsum(demand.p[::-1])[::-1], 0)
    moment = np.append(np.cumsum((demand.p * demand.x)[::-1])[::-1], 0)
    return np.maximum(moment[beyond] - levels * mass[beyond], 0)


def leftover(levels: Array, demand: Distribution) -> Array:
    """E (y - D)+ at each level y."""
    within = np.searchsorted(demand.x, levels)
    mass = np.append(0, np.cumsum(demand.p))
    moment = np.append(0, np.cumsum(demand.p * demand.x))
    return np.maximum(levels * mass[within] - moment[within], 0)


def after_demand(values: Array, demand: Distribution, step: float = 1.0) -> Array:
    """E V(y - D). The result starts ``demand.high`` above the first level of `values`, and is
    shorter by the demand's range."""
    offsets = steps(demand.high - demand.x, step)
    size = values.shape[-1] - int(offsets[0])
    if len(demand) <= 4 or offsets[0] > 16 * len(demand):
        result = np.zeros((*values.shape[:-1], size))
        for offset, p in zip(offsets, demand.p):
            result += p * values[..., offset : offset + size]
        return result
    kernel = np.bincount(offsets, demand.p)
    flat = np.concatenate([values.ravel(), np.zeros(len(kernel) - 1)])
    if len(kernel) > 4000:
        from scipy.signal import oaconvolve

        sums = oaconvolve(flat, kernel[::-1], "valid")
    else:
        sums = np.correlate(flat, kernel, "valid")
    return sums.reshape(values.shape)[..., :size]


def best_from(cost: Array) -> tuple[Array, Array]:
    """For each level, the least cost at or above it, and the lowest level that has that cost."""
    best = np.minimum.accumulate(cost[..., ::-1], axis=-1)[..., ::-1]
    levels = np.arange(cost.shape[-1], dtype=np.int32)
    candidates = np.where(cheaper(best, cost), levels[-1], levels)
    return best, np.minimum.accumulate(candidates[..., ::-1], axis=-1)[..., ::-1]


def best_order(
    cost: Array, least: int = 1, most: int | None = None, lot: int = 1
) -> tuple[Array, Array]:
    """The cheapest of the levels `least`, `least` + `lot`, ... `most` steps higher.

    Returns its cost (infinite if there is none) and the smallest order that reaches it.
    """
    size = cost.shape[-1]
    if lot == 1 and most is None:
        best, target = best_from(cost)
        order = target - np.arange(size, dtype=np.int32)
    else:
        choices = (min(size, size if most is None else most) - least) // lot + 1
        best = cost if choices > 0 else np.full_like(cost, np.inf)
        order, covered = np.zeros(cost.shape, dtype=np.int32), 1
        while covered < choices:  # the range doubles in each pass
            jump = min(covered, choices - covered)
            further = _lowered(best, jump * lot, np.inf)
            order = np.where(
                cheaper(further, best), _lowered(order, jump * lot, 0) + jump * lot, order
            )
            best, covered = np.minimum(best, further), covered + jump
    return _lowered(best, least, np.inf), _lowered(order, least, 0) + min(least, size)


def _lowered(values: Array, by: int, fill: float) -> Array:
    """What lies `by` levels higher."""
    result = np.full_like(values, fill)
    result[..., : max(values.shape[-1] - by, 0)] = values[..., by:]
    return result
