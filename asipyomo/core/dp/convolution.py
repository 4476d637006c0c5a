"""The expectation of a value function after a random demand. Levels run along the last axis."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asipyomo.core.arrays import Array
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.tolerances import TRANSFORM_NOISE

_LONGEST_DIRECT = 100  # a longer kernel is faster by the fast Fourier transform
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
        self.noise = 0.0 if self._few or direct or span <= _LONGEST_DIRECT else TRANSFORM_NOISE

    def __call__(self, values: Array) -> Array:
        size = values.shape[-1] - self.reach
        if self._few:
            result = np.zeros((*values.shape[:-1], size))
            for offset, p in zip((self._offsets * self._stride).tolist(), self._chances):
                result += p * values[..., offset : offset + size]
            return result
        slide = self._by_transform if self.noise else self._directly
        if self._stride == 1:
            return slide(values)
        return interleaved(slide(by_remainder(values, self._stride, 0.0)))[..., :size]

    def _directly(self, values: Array) -> Array:
        spare = len(self._kernel) - 1
        sums = np.correlate(np.concatenate([values.ravel(), np.zeros(spare)]), self._kernel)
        return sums.reshape(values.shape)[..., : values.shape[-1] - spare]

    def _by_transform(self, values: Array) -> Array:
        """A long row is cut into overlapping pieces, which stay in the processor's cache."""
        spare, count = len(self._kernel) - 1, values.shape[-1]
        length = max(1 << (4 * spare).bit_length(), _SHORTEST_PIECE)
        if count <= 4 * length:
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
