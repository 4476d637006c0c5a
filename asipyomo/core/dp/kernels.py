"""Building blocks of dynamic programs on a grid. Levels run along the last axis."""

from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, nonzero
from asipyomo.core.dp.convolution import by_remainder, interleaved
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.tolerances import TIE

_LONG_ROW = 2000  # levels; from here on it pays to look for the part of a row that needs a search


def cheaper(cost: Array, than: Array, noise: Array | float = 0.0) -> Array:
    """Where `cost` is lower by more than rounding noise, of which `noise` is the absolute part."""
    raised = TIE * np.abs(cost)
    raised += cost
    return (raised + noise if nonzero(noise) else raised) < than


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


def least_from(cost: Array) -> Array:
    """For each level, the least cost at or above it."""
    best = np.empty(cost.shape)
    np.fmin.accumulate(cost[..., ::-1], axis=-1, out=best[..., ::-1])
    return best


def best_from(cost: Array, noise: float = 0.0) -> tuple[Array, Array]:
    """For each level, the least cost at or above it, and the lowest level that has that cost."""
    best, levels = least_from(cost), np.arange(cost.shape[-1], dtype=np.int32)
    target = np.where(cheaper(best, cost, noise), levels[-1], levels)
    np.minimum.accumulate(target[..., ::-1], axis=-1, out=target[..., ::-1])
    return best, target


class Sizes(NamedTuple):
    """The order quantities are `least`, `least` + `lot`, ... or `most` levels, in whole lots."""

    least: int = 1
    most: int | None = None
    lot: int = 1


def best_order(
    cost: Array,
    sizes: Sizes,
    noise: float = 0.0,
    *,
    targets: bool = True,
    wanted: int | None = None,
) -> tuple[Array, Array]:
    """For each level, the least cost that an order reaches, and the lowest level that has it.

    The cost is infinite where no order fits. Without `targets` the second array is empty. If only
    the lowest levels are `wanted`, both end there.
    """
    (least, most, lot), count = sizes, cost.shape[-1]
    shape = *cost.shape[:-1], count if wanted is None else wanted
    best, target = np.empty(shape), np.zeros(shape if targets else 0, dtype=np.int32)
    if least >= count or (most is not None and most < least):
        return np.full(shape, np.inf), target
    width = count if most is None else (most - least) // lot + 1
    fits, reach = np.s_[..., : min(count - least, shape[-1])], cost[..., least:]
    best[..., count - least :] = np.inf
    if lot == 1:
        _best_past_the_slopes(reach, width, noise, best[fits], target[fits] if targets else None)
    else:
        reach = by_remainder(reach, lot, np.inf)
        found, where = np.empty(reach.shape), np.empty(reach.shape, dtype=np.int32)
        _best_past_the_slopes(reach, width, noise, found, where if targets else None)
        best[fits] = interleaved(found)[fits]
        if targets:
            target[fits] = interleaved(where * lot + np.arange(lot)[:, None])[fits]
    if targets:
        target[fits] += least
    return best, target


def _best_past_the_slopes(
    cost: Array, width: int, noise: float, best: Array, target: Array | None
) -> None:
    """Fill `best` and `target` as by `_best_within`, which is needed only between the first rise
    of `cost` and its last fall."""
    count, wanted, rows = cost.shape[-1], best.shape[-1], tuple(range(cost.ndim - 1))
    bottom, stop = 0, count
    if count >= _LONG_ROW:
        after, before = cost[..., 1:], cost[..., :-1]
        margin = noise + TIE * float(np.abs(cost[..., 0]).max())  # a fall must be no tie
        falls = np.append((after + margin < before).all(axis=rows), False)
        rises = np.append(np.flip((after >= before).all(axis=rows)), False)
        bottom, stop = int(falls.argmin()), count - int(rises.argmin())

    def fill(start: int, end: int, values: Array, where: Array) -> None:
        """The levels from `start` to `end`; with one column, that serves them all."""
        if (end := min(end, wanted)) > start:
            best[..., start:end] = values[..., : end - start]
            if target is not None:
                target[..., start:end] = where[..., : end - start]

    levels, middle = np.arange(count, dtype=np.int32), cost[..., bottom:stop]
    # An order from below `falling` ends on the first fall, and one from `whole` on passes the last.
    falling, whole = max(bottom - width + 1, 0), min(max(stop - width, 0), bottom)
    fill(0, falling, cost[..., width - 1 :], levels[width - 1 :])
    if falling < min(whole, wanted):
        least, where = _best_so_far(middle, noise, target is not None)
        first = falling + width - 1 - bottom
        fill(falling, whole, least[..., first:], where[..., first:] + bottom)
    if whole < wanted:
        least, where = _best_within(middle, width, noise, target is not None)
        where += bottom
        fill(whole, bottom, least[..., :1], where[..., :1])
        fill(bottom, stop, least, where)
    fill(stop, count, cost[..., stop:], levels[stop:])  # on the final rise, the nearest is the best


def _best_so_far(cost: Array, noise: float, targets: bool) -> tuple[Array, Array]:
    """For each level, the least cost at or below it, and the lowest level that has that cost."""
    least = np.fmin.accumulate(cost, axis=-1)
    if not targets:
        return least, np.zeros(0)
    lower = np.ones(cost.shape, dtype=bool)
    lower[..., 1:] = cheaper(cost[..., 1:], least[..., :-1], noise)
    return least, np.maximum.accumulate(np.arange(cost.shape[-1], dtype=np.int32) * lower, axis=-1)


def _best_within(cost: Array, width: int, noise: float, targets: bool) -> tuple[Array, Array]:
    """`best_from` over only the next `width` levels, by the method of van Herk, Gil and Werman.

    With the levels cut into blocks of that width, each window is the end of one block and the
    beginning of the next, so two running minima serve all windows.
    """
    count, none = cost.shape[-1], np.zeros(0)
    if width >= count:
        return best_from(cost, noise) if targets else (least_from(cost), none)
    flat = (*cost.shape[:-1], -1)
    padding = np.full((*cost.shape[:-1], -count % width + width), np.inf)
    blocks = np.concatenate([cost, padding], axis=-1).reshape(*flat, width)
    own, following = np.s_[..., :count], np.s_[..., width - 1 : width - 1 + count]
    so_far, in_so_far = _best_so_far(blocks, noise, targets)
    beginning = so_far.reshape(flat)[following]
    if not targets:
        return np.minimum(least_from(blocks).reshape(flat)[own], beginning), none
    end, in_end = best_from(blocks, noise)
    starts = np.arange(blocks.shape[-2], dtype=np.int32)[:, None] * width
    end, in_end = end.reshape(flat)[own], (in_end + starts).reshape(flat)[own]
    in_beginning = (in_so_far + starts).reshape(flat)[following]
    return np.minimum(end, beginning), np.where(
        cheaper(beginning, end, noise), in_beginning, in_end
    )
