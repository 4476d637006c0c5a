"""A demand as a fall by some levels of a grid: the mean over it, and where it takes probability."""

from functools import cached_property, lru_cache

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.convolution import AfterDemand
from asipyomo.core.grid.levels import Grid
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.tolerances import SMALL_EFFECT

_LONGEST_BAND = 200  # levels; a longer demand goes by the fast Fourier transform
_BLOCK = 32


def _band(kernel: Array, count: int) -> Array:
    """A matrix whose `count` rows each hold the kernel, one place further to the right."""
    band = np.zeros((count, count + len(kernel) - 1), dtype=kernel.dtype)
    band[np.arange(count)[:, None], np.arange(count)[:, None] + np.arange(len(kernel))] = kernel
    return band


class _Sliding:
    """As `AfterDemand`. A short kernel becomes a matrix product, which is several times faster."""

    def __init__(self, demand: Distribution, step: float, stride: int) -> None:
        self._after, self._band = AfterDemand(demand, step, stride), None
        self._reach = self._after.reach
        if len(demand) > 4 and self._reach <= _LONGEST_BAND:
            kernel = np.zeros(self._reach + 1)
            kernel[np.rint((demand.high - demand.x) / step).astype(int) * stride] = demand.p
            self._band = np.vstack(np.hsplit(_band(kernel, self._reach), 2)).T.copy()

    def __call__(self, values: Array) -> Array:
        if self._band is None:
            return self._after(values)
        size = self._reach  # each block of results draws on its own block of values, and the next
        flat = np.zeros((values.size // size + 2) * size)
        flat[: values.size] = values.ravel()
        parts = flat.reshape(-1, size) @ self._band
        sums = (parts[:-1, :size] + parts[1:, size:]).ravel()
        return sums[: values.size].reshape(values.shape)[:, :-size]


class Fall:
    """From `least` to `most` levels. Make one with `fall_by`."""

    def __init__(self, demand: Distribution, step: float, stride: int, sure: float) -> None:
        self.demand, self._step, self._stride = demand, step, stride
        self._levels = np.rint((demand.x - sure) / step).astype(np.int64) * stride
        self.least, self.most = int(self._levels[0]), int(self._levels[-1])
        self._coarse: dict[int, tuple[Array, int, Array]] = {}

    @cached_property
    def back(self) -> _Sliding:
        """The mean of values, which must begin `most` levels lower than the result."""
        return _Sliding(self.demand, self._step, self._stride)

    @cached_property
    def count(self) -> _Sliding:
        """Like `back`, but every value of the demand weighs 1, however unlikely it is."""
        alike = Distribution(self.demand.values, (1.0,) * len(self.demand))
        return _Sliding(alike, self._step, self._stride)

    @cached_property
    def _onward(self) -> _Sliding:
        values = tuple((self.demand.high - self.demand.x[::-1]).tolist())
        return _Sliding(
            Distribution(values, self.demand.probabilities[::-1]), self._step, self._stride
        )

    def forward(self, mass: Array) -> Array:
        """Where probability goes. The result begins `most` levels lower."""
        reach = self.most - self.least
        padded = np.zeros((len(mass), mass.shape[1] + 2 * reach))
        padded[:, reach : reach + mass.shape[1]] = mass
        return self._onward(padded)

    def roughly(self, values: Array, spacing: int, first: int, count: int) -> Array:
        """The mean of `values` that are given at every `spacing` levels, along their second axis.

        The result has `count` such nodes from `first` on. The outermost values go on for ever.
        """
        if spacing not in self._coarse:
            whole, part = np.divmod(self._levels / spacing, 1)
            nodes, p = np.append(whole, whole + 1).astype(np.int64), self.demand.p
            kernel = np.bincount(nodes, np.append(p * (1 - part), p * part))
            used = np.flatnonzero(kernel > SMALL_EFFECT)
            kernel = kernel[used[0] : used[-1] + 1][::-1].astype(np.float32)
            self._coarse[spacing] = kernel, int(used[-1]), _band(kernel, _BLOCK)
        kernel, most, band = self._coarse[spacing]
        blocks = -(-count // _BLOCK)
        values = values.take(
            np.arange(blocks * _BLOCK + len(kernel) - 1) + first - most, 1, mode="clip"
        )
        if len(taps := np.flatnonzero(kernel)) <= 4:
            return np.asarray(sum(kernel[k] * values[:, k : k + count] for k in taps))
        by_row, by_node, by_entry = values.strides
        shape = len(values), blocks, band.shape[1], values.shape[2]
        strides = by_row, _BLOCK * by_node, by_node, by_entry
        windows: Array = np.ndarray(shape, values.dtype, values, 0, strides)
        return (band @ windows).reshape(len(values), -1, values.shape[2])[:, :count]


def fall_by(demand: Distribution, grid: Grid, sure: float) -> Fall:
    """`sure` is the part of the demand that the levels' shift takes care of."""
    return _shared(demand, grid.step, len(grid.offsets), sure)


_shared = lru_cache(maxsize=512)(Fall)
