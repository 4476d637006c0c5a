"""Replaces a distribution by one of a few values, so that its scenario tree is of usable size.

The values lie on the distribution's grid and within its range, and the mean is kept. Three or more
values keep the variance too. They are the means of as many groups, chosen by Lloyd's method so
that each group lies close around its mean; they are then moved apart to make up for the variance
within the groups.
"""

from functools import lru_cache

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.grid.steps import common_step, nearest_multiple, round_steps
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.tolerances import PROBABILITY_SLACK

_ROUNDS = 100  # of Lloyd's method
_SAME_VARIANCE = 1e-3  # two values need come no nearer than this, relatively
_CANDIDATES = 100_000  # for the lower of two values


@lru_cache(maxsize=256)
def branched(table: Distribution, most: int, step: float | None) -> Distribution:
    """Reduce a table to `most` values. Without a `step`, their common divisor is the grid.

    >>> wide = Distribution.table(np.arange(11), np.ones(11))
    >>> few = branched(wide, 3, None)
    >>> few.values, round(few.mean, 9), round(few.sd**2, 9)
    ((1.0, 5.0, 9.0), 5.0, 10.0)
    """
    if most == 1:  # a known demand, which needs a grid only under a step
        known = Distribution.of(float(f"{table.mean:.9g}"), step)
        return Distribution(known.values, known.probabilities)
    step = step or _own_step(table)
    return _two_values(table, step) if most == 2 else _more_values(table, most, step)


def _own_step(table: Distribution) -> float:
    """The values' common step; with very many digits, one that is fine beside their spread."""
    fine = next(round_steps(table.sd / 10_000))
    try:
        own = common_step(table.x)
    except UnsupportedError:
        return fine
    return own if own >= min(fine, 1.0) else fine


def _two_values(table: Distribution, step: float) -> Distribution:
    """Match the table by two values a <= mean < b, of variance (mean - a) (b - mean)."""
    mean, variance = table.mean, table.sd**2
    first, last = round(table.low / step), round(table.high / step)
    below = min(max(int(mean / step * (1 + PROBABILITY_SLACK)), first), last - 1)
    a = np.unique(np.rint(np.linspace(first, below, min(below - first + 1, _CANDIDATES)))) * step
    fall = np.maximum(mean - a, 0)
    ideal = (mean + variance / np.maximum(fall, PROBABILITY_SLACK * step)) / step
    b = np.clip([np.floor(ideal), np.ceil(ideal)], below + 1, last).ravel() * step
    a, fall, rise = np.tile(a, 2), np.tile(fall, 2), b - mean
    miss = np.maximum(np.abs(fall * rise / variance - 1), _SAME_VARIANCE)
    skew = np.abs(rise - fall - (table.x - mean) ** 3 @ table.p / variance)
    best = np.lexsort([skew, miss.round(8)])[0]
    values = nearest_multiple(np.array([a[best], b[best]]), step)
    weights = np.array([rise[best], fall[best]])
    return Distribution.table(values, weights * (weights > PROBABILITY_SLACK * weights.max()))


def _more_values(table: Distribution, most: int, step: float) -> Distribution:
    centres, weights = _groups(table, most)
    distance = centres - table.mean
    distance *= table.sd / max(float(weights @ distance**2) ** 0.5, PROBABILITY_SLACK * table.sd)
    for stretch in 1.03 ** np.arange(30):  # on a coarse grid, the first values may not serve
        values = np.clip(table.mean + stretch * distance, table.low, table.high)
        if found := _with_moments(table, nearest_multiple(values, step), weights):
            return found
    # The lowest value, and the two around the one that would complete it, always serve.
    other = table.mean + table.sd**2 / (table.mean - table.low)
    at = int(np.clip(np.searchsorted(table.x, other), 2, len(table) - 1))
    found = _with_moments(table, table.x[[0, at - 1, at]], np.ones(3))
    assert found is not None
    return found


def _groups(table: Distribution, count: int) -> tuple[Array, Array]:
    """The mean and the probability of each group. A value at a border is shared out."""
    below, moment = (np.append(0, np.cumsum(part)) for part in (table.p, table.p * table.x))
    borders = np.linspace(0, 1, count + 1)
    for _ in range(_ROUNDS):
        weights = np.diff(borders)
        centres = np.diff(np.interp(borders, below, moment)) / weights
        inner = np.interp((centres[1:] + centres[:-1]) / 2, table.x, below[1:] - table.p / 2)
        borders = np.concatenate([[0], inner, [1]])
        if np.diff(borders).min() < PROBABILITY_SLACK:
            break
    return centres, weights


def _with_moments(table: Distribution, values: Array, weights: Array) -> Distribution | None:
    """`values` with the table's mean and variance, by the least change of `weights`; or None."""
    start = Distribution.table(values, weights)
    powers = ((start.x - table.mean) / table.sd) ** np.arange(3)[:, None]
    root, moments = np.sqrt(start.p), np.array([1.0, 0.0, 1.0])
    change = np.linalg.lstsq(powers * root, moments - powers @ start.p, rcond=None)[0]
    p = np.maximum(start.p + root * change, 0)
    if np.abs(powers @ p - moments).max() > PROBABILITY_SLACK:
        return None
    return Distribution.table(start.x, p)
