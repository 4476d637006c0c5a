"""Action elimination (Puterman, section 6.7): where each of many options can be the best.

The levels are cut into short blocks. The least and the most of G in each block bound every
option's cost from both sides. An option is then tried only from the first to the last block in
which its lower bound is below every upper bound. G is tilted by a typical price to keep it flat.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, nonzero
from asipyomo.core.dp.discretization import GridOption
from asipyomo.core.dp.kernels import Sizes
from asipyomo.core.tolerances import SAME_COST

_WIDTH = 64  # levels in a block
FEWEST_LEVELS, FEWEST_OPTIONS = 32 * _WIDTH, 4  # for which it pays


class Scope(NamedTuple):
    """The levels from which an option is tried, and the lowest at which its order need end."""

    start: int
    stop: int
    lowest_end: int = 0


class Bounds:
    """The bounds on G, whose values are at the levels `y` and have this `noise`."""

    def __init__(self, g: Array, y: Array, price: float, noise: float) -> None:
        starts = np.arange(0, len(y), _WIDTH)
        tilted = g + price * y if price else g
        self._low, self._high = (
            own.reduceat(tilted, starts, 1) for own in (np.minimum, np.maximum)
        )
        self._ends = y[starts], y[np.append(starts[1:], len(y)) - 1]
        self._price, self._count = price, len(y)
        self._noise = noise + SAME_COST * abs(price) * float(np.abs(y[[0, -1]]).max())

    def scopes(self, options: Sequence[GridOption], sizes: Sequence[Sizes | None]) -> list[Scope]:
        """For the options of some states, each with the `sizes` of its orders."""
        lower, upper = zip(*map(self._of_option, options, sizes))
        best = np.min(upper, axis=0)
        best += SAME_COST * np.abs(best) + self._noise
        scopes = []
        for option, own in zip(options, lower):
            blocks = np.flatnonzero(((own <= best) & (own < np.inf)).any(axis=0))
            if not len(blocks):
                scopes.append(Scope(0, 0))
                continue
            span, end = slice(blocks[0], blocks[-1] + 1), 0
            if option.sizes:
                low, high = self._tilt(option)
                most = (best + high)[:, span].max(axis=1, keepdims=True) - option.fixed
                end = int((self._low[option.after_rows] + low <= most).any(axis=0).argmax())
            stop = min(span.stop * _WIDTH, self._count)
            scopes.append(Scope(int(span.start * _WIDTH), int(stop), end * _WIDTH))
        return scopes

    def _tilt(self, option: GridOption) -> tuple[Any, Any]:
        """By block, the least and the most of y times the option's price less the typical one."""
        if not nonzero(rest := option.unit - self._price):
            return 0.0, 0.0
        first, last = (rest * end for end in self._ends)
        return np.minimum(first, last), np.maximum(first, last)

    def _of_option(self, option: GridOption, sizes: Sizes | None) -> tuple[Array, Array]:
        """By state and block, bounds on the option's cost."""
        low, high = (own[option.after_rows] + option.fixed for own in (self._low, self._high))
        if sizes is None:
            return low, high
        least, most = sizes.least, self._count if sizes.most is None else sizes.most
        up, down = self._tilt(option)
        lower = _least_ahead(low + up, least // _WIDTH, -(-most // _WIDTH)) - down
        if sizes.lot > 1:
            return lower, np.full(high.shape, np.inf)
        fits = np.arange(1, high.shape[1] + 1) * _WIDTH <= np.minimum(option.top, self._count - 1)
        ends = np.where(fits, high + down, np.inf)
        return lower, _least_ahead(ends, -(-least // _WIDTH), most // _WIDTH) - up


def _least_ahead(values: Array, first: int, last: int) -> Array:
    """For each column, the least of the values from `first` to `last` columns further on."""
    from scipy.ndimage import minimum_filter1d

    result, count = np.full(values.shape, np.inf), values.shape[1] - first
    if count > 0 and (size := min(last - first + 1, count)) > 0:
        options = {"mode": "constant", "cval": np.inf, "origin": -(size // 2)}
        minimum_filter1d(values[:, first:], size, output=result[:, :count], **options)
    return result
