"""Building blocks of dynamic programs on a grid. Levels run along the last axis."""

from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.convolution import by_remainder, interleaved
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.tolerances import TIE

_LONG_ROW = 2000  # levels; from here on it pays to look for the part of a row that needs a search


def cheaper(cost: Array, than: Array, noise: Array | float = 0.0) -> Array:
    """Where `cost` is lower by more than rounding noise, of which `noise` is the absolute part."""
    raised = TIE * np.abs(cost)
    raised += cost
    return (raised + noise if np.any(noise) else raised) < than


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
    cost: Array, sizes: Sizes, noise: float = 0.0, *, targets: bool = True
) -> tuple[Array, Array]:
    """For each level, the least cost that an order reaches, and the lowest level that has it.

    The cost is infinite where no order fits. Without `targets` the second array is empty.
    """
    (least, most, lot), count = sizes, cost.shape[-1]
    best = np.empty(cost.shape)
    best[..., -least:] = np.inf
    target = np.zeros(cost.shape if targets else 0, dtype=np.int32)
    if least >= count or (most is not None and most < least):
        return np.full(cost.shape, np.inf), target
    width = count if most is None else (most - least) // lot + 1
    reach = cost[..., least:]
    found, where = _best_past_the_slopes(
        reach if lot == 1 else by_remainder(reach, lot, np.inf), width, noise, targets
    )
    best[..., : count - least] = found if lot == 1 else interleaved(found)[..., : count - least]
    if targets:
        if lot > 1:
            where = interleaved(where * lot + np.arange(lot)[:, None])[..., : count - least]
        np.add(where, least, out=target[..., : count - least], casting="unsafe")
    return best, target


def _best_past_the_slopes(
    cost: Array, width: int, noise: float, targets: bool
) -> tuple[Array, Array]:
    """`_best_within`, which is needed only between the first rise of `cost` and its last fall."""
    count, rows = cost.shape[-1], tuple(range(cost.ndim - 1))
    if count < _LONG_ROW:
        return _best_within(cost, width, noise, targets)
    after, before = cost[..., 1:], cost[..., :-1]
    margin = noise + TIE * float(np.abs(cost[..., 0]).max())  # a fall must be no tie
    falls = np.append((after + margin < before).all(axis=rows), False)
    rises = np.append(np.flip((after >= before).all(axis=rows)), False)
    bottom, stop = int(falls.argmin()), count - int(rises.argmin())
    start = bottom if width >= count else max(bottom - width + 1, 0)
    best = cost.copy()  # on the final rise, the nearest level is the best
    best[..., start:stop], where = _best_within(cost[..., start:stop], width, noise, targets)
    best[..., :start] = (
        best[..., start, None] if width >= count else cost[..., width - 1 :][..., :start]
    )
    if not targets:
        return best, where
    target = np.empty(cost.shape, dtype=np.int32)
    target[..., start:stop], target[..., stop:] = where + start, np.arange(stop, count)
    target[..., :start] = (
        target[..., start, None] if width >= count else np.arange(start) + width - 1
    )
    return best, target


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
    so_far = np.fmin.accumulate(blocks, axis=-1)
    beginning = so_far.reshape(flat)[following]
    if not targets:
        return np.minimum(least_from(blocks).reshape(flat)[own], beginning), none
    end, in_end = best_from(blocks, noise)
    index = np.arange(blocks.shape[-2] * width, dtype=np.int32).reshape(-1, width)
    in_end += index[:, :1]
    lower = np.ones(blocks.shape, dtype=bool)
    lower[..., 1:] = cheaper(blocks[..., 1:], so_far[..., :-1], noise)
    in_beginning = np.maximum.accumulate(index * lower, axis=-1).reshape(flat)[following]
    end, in_end = end.reshape(flat)[own], in_end.reshape(flat)[own]
    return np.minimum(end, beginning), np.where(
        cheaper(beginning, end, noise), in_beginning, in_end
    )
