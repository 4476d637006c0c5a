"""The expectation of a value function after a random demand. Levels run along the last axis."""

from functools import cached_property, lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asipyomo.core.arrays import Array, Rows
from asipyomo.core.grid.levels import Grid
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.information import Draw
from asipyomo.core.tolerances import TRANSFORM_NOISE

_LONGEST_BAND = 200  # levels; a longer kernel is faster by the fast Fourier transform
_SHORTEST_PIECE = 2**13


class AfterDemand:
    """Maps V to E V(y - D) on a grid with `stride` levels to each `step`.

    The result starts ``demand.high`` above the first level of V, and is shorter by the demand's
    range. With `direct`, it never uses the Fourier transform, and `noise` is 0.
    """

    def __init__(
        self, demand: Distribution, step: float = 1.0, stride: int = 1, *, direct: bool = False
    ) -> None:
        self._chances, self._stride = demand.p, stride
        self._offsets = np.rint((demand.high - demand.x) / step).astype(np.int64)
        span = int(self._offsets[0]) + 1
        self.reach = (span - 1) * stride  # how much shorter the result is
        self._few = len(demand) <= 4 or (span > 16 * len(demand) and (direct or len(demand) <= 24))
        self._kernel = np.zeros(0) if self._few else np.bincount(self._offsets, demand.p)
        self._spectra: dict[int, Array] = {}
        self.noise = 0.0 if self._few or direct or self.reach <= _LONGEST_BAND else TRANSFORM_NOISE

    def __call__(self, values: Array) -> Array:
        size = values.shape[-1] - self.reach
        if self._few:
            result = np.zeros((*values.shape[:-1], size))
            for offset, p in zip((self._offsets * self._stride).tolist(), self._chances):
                result += p * values[..., offset : offset + size]
            return result
        if self.reach <= _LONGEST_BAND:
            return self._by_product(values)
        slide = self._by_transform if self.noise else self._directly
        if self._stride == 1:
            return slide(values)
        return interleaved(slide(by_remainder(values, self._stride, 0.0)))[..., :size]

    @cached_property
    def _band(self) -> Array:
        kernel = np.bincount(self._offsets * self._stride, self._chances)
        return np.vstack(np.hsplit(band(kernel, self.reach), 2)).T.copy()

    def _by_product(self, values: Array) -> Array:
        """Each block of results is a matrix product with its own block of values, and the next."""
        size = self.reach
        flat = np.zeros((values.size // size + 2) * size)
        flat[: values.size] = values.ravel()
        parts = flat.reshape(-1, size) @ self._band
        sums = (parts[:-1, :size] + parts[1:, size:]).ravel()
        return sums[: values.size].reshape(values.shape)[..., :-size]

    def _directly(self, values: Array) -> Array:
        spare = len(self._kernel) - 1
        sums = np.correlate(np.concatenate([values.ravel(), np.zeros(spare)]), self._kernel)
        return sums.reshape(values.shape)[..., : values.shape[-1] - spare]

    def _by_transform(self, values: Array) -> Array:
        """A long row is cut into overlapping pieces, which stay in the processor's cache."""
        spare, count = len(self._kernel) - 1, values.shape[-1]
        length = max(1 << (4 * spare).bit_length(), _SHORTEST_PIECE)
        if count <= 2 * length:
            return self._circular(values, _fast_length(count))[..., spare:count]
        pieces = -(-(count - spare) // (length - spare))
        padded = np.zeros((*values.shape[:-1], pieces * (length - spare) + spare))
        padded[..., :count] = values
        windows = sliding_window_view(padded, length, axis=-1)[..., :: length - spare, :]
        sums = self._circular(windows, length)[..., spare:]
        return sums.reshape(*values.shape[:-1], -1)[..., : count - spare]

    def _circular(self, values: Array, length: int) -> Array:
        if length not in self._spectra:
            self._spectra[length] = np.fft.rfft(self._kernel[::-1], length)
        spectrum = np.fft.rfft(values, length)
        spectrum *= self._spectra[length]
        return np.fft.irfft(spectrum, length)


class Demand:
    """A demand on a grid, which lowers the position by `least` to `most` levels.

    Its `sure` part is left out, since the levels of the next period are shifted by that.
    """

    def __init__(
        self, table: Distribution, step: float, stride: int, sure: float, direct: bool
    ) -> None:
        self.table, self._grid = table, (step, stride)
        self.levels = np.rint((table.x - sure) / step).astype(np.int64) * stride
        self.least, self.most = int(self.levels[0]), int(self.levels[-1])
        self.mean = AfterDemand(table, step, stride, direct=direct)
        self.noise = self.mean.noise

    @cached_property
    def _count(self) -> AfterDemand:
        return AfterDemand(Distribution(self.table.values, (1.0,) * len(self.table)), *self._grid)

    def may_reach(self, marked: Array) -> Array:
        """Like `mean`, whether any value of the demand leads to a marked level, however rarely."""
        whole = np.asarray(marked.all(axis=1))
        reaches = whole[:, None].repeat(marked.shape[1] - self._count.reach, axis=1)
        if (partly := marked.any(axis=1) & ~whole).any():
            reaches[partly] = self._count(marked[partly].astype(float)) > 0.5
        return reaches

    @cached_property
    def _mirrored(self) -> AfterDemand:
        values = tuple((self.table.high - self.table.x[::-1]).tolist())
        return AfterDemand(Distribution(values, self.table.probabilities[::-1]), *self._grid)

    def spread(self, mass: Array) -> Array:
        """Where probability goes. The result begins `most` levels lower."""
        reach = self.most - self.least
        padded = np.zeros((len(mass), mass.shape[1] + 2 * reach))
        padded[:, reach : reach + mass.shape[1]] = mass
        return self._mirrored(padded)


_in_use: WeakValueDictionary[tuple[Any, ...], Demand] = WeakValueDictionary()


def by_demand(draw: Draw, grid: Grid, sure: float, *, direct: bool) -> list[tuple[Rows, Demand]]:
    """The rows that follow each table. Equal demands share one object while it is in use."""
    groups = []
    for rows, table in draw.groups():
        key = table, grid.step, len(grid.offsets), sure, direct
        if (demand := _in_use.get(key)) is None:
            demand = _in_use[key] = Demand(*key)
        groups.append((slice(0, len(draw.which)) if isinstance(rows, slice) else rows, demand))
    return groups


def band(kernel: Array, count: int) -> Array:
    """A matrix whose `count` rows each hold the kernel, one place further to the right."""
    rows, places = np.arange(count)[:, None], np.arange(len(kernel))
    matrix = np.zeros((count, count + len(kernel) - 1), dtype=kernel.dtype)
    matrix[rows, rows + places] = kernel
    return matrix


def after_demand(values: Array, demand: Distribution) -> tuple[Array, float]:
    """`AfterDemand` on whole numbers, summed directly as long as that is quick; and its noise."""
    after = AfterDemand(demand, direct=len(demand) <= 4000)
    return after(values), after.noise and after.noise * float(np.abs(values).max())


def by_remainder(values: Array, period: int, fill: float) -> Array:
    """With a new second-last axis for the level's index modulo `period`."""
    padding = np.full((*values.shape[:-1], -values.shape[-1] % period), fill)
    whole = np.concatenate([values, padding], axis=-1)
    return whole.reshape(*values.shape[:-1], -1, period).swapaxes(-1, -2)


def interleaved(values: Array) -> Array:
    """The inverse of `by_remainder`, padding included."""
    return values.swapaxes(-1, -2).reshape(*values.shape[:-2], -1)


@lru_cache(maxsize=256)
def _fast_length(least: int) -> int:
    """A length from `least` on whose only factors are 2, 3 and 5."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 45, 75))
