"""Finite distributions. Every route works on the same table of values and probabilities."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, tidy
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.grid.steps import common_step, nearest_multiple
from asipyomo.core.tolerances import LAST_DIGITS, SAME_LEVEL

_DIRECT_PRODUCTS = 5_000_000  # a longer convolution goes by the fast Fourier transform


class Origin(NamedTuple):
    """What a user gave, its mean and standard deviation, and the step that it was rounded to."""

    given: Any
    mean: float
    sd: float
    step: float | None


@dataclass(frozen=True)
class Distribution:
    """Increasing values with their positive probabilities."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...]
    origin: Origin | None = field(default=None, compare=False)

    @classmethod
    def table(cls, values: Array, weights: Array) -> "Distribution":
        """Make a distribution of any values and weights: sort, merge, drop zeros and normalise."""
        distinct, index = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        mass = np.bincount(index, weights)
        keep = mass > 0
        return cls(tuple(distinct[keep].tolist()), tuple((mass[keep] / mass.sum()).tolist()))

    @classmethod
    def of(cls, value: "float | Distribution", step: float | None = None) -> "Distribution":
        """A known quantity, rounded to `step`, as a table of one value. A table stays as it is."""
        if isinstance(value, Distribution):
            return value
        if step is None:
            return cls((float(value),), (1.0,))
        return cls((float(nearest_multiple(value, step)),), (1.0,), Origin(value, value, 0, step))

    @cached_property
    def x(self) -> Array:
        return np.array(self.values)

    @cached_property
    def p(self) -> Array:
        return np.array(self.probabilities)

    @property
    def low(self) -> float:
        return self.values[0]

    @property
    def high(self) -> float:
        return self.values[-1]

    def __hash__(self) -> int:
        return hash((len(self), self.mean))  # that of a long table would be slow

    @cached_property
    def mean(self) -> float:
        return float((self.x * self.p).sum())

    @cached_property
    def sd(self) -> float:
        return math.sqrt(((self.x - self.mean) ** 2 * self.p).sum())

    @cached_property
    def spacing(self) -> float:
        """The largest step that divides the distances between the values; 0 for one value."""
        return common_step(self.x[1:] - self.low, self.high) if len(self) > 1 else 0.0

    @property
    def rounded_mean(self) -> float:
        """A known quantity to stand in for this one, on a grid that it shares with the values.

        The grid is their common step, or a tenth of that if the mean is under ten steps. So it
        scales with the unit in which they are counted.
        """
        try:
            step = common_step(self.x) if len(self) > 1 else 0.0
        except UnsupportedError:
            return self.mean
        if not step:
            return self.low
        return float(
            nearest_multiple(
                self.mean * (1 + SAME_LEVEL), step if self.mean >= 10 * step else step / 10
            )
        )

    @property
    def whole_mean(self) -> float:
        return float(math.floor(self.mean + 0.5))

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return repr(self.to_input())

    def to_input(self) -> Any:
        """The form that an instance file would give."""
        if self.origin and isinstance(self.origin.given, dict):
            return {
                name: list(value) if isinstance(value, tuple | list) else value
                for name, value in self.origin.given.items()
            }
        return {"values": list(self.values), "probabilities": list(self.probabilities)}

    def quantile(self, uniform: Array) -> Array:
        """The values that uniform random numbers stand for."""
        return self.x[np.searchsorted(np.cumsum(self.p)[:-1], uniform, side="right")]

    def on_grid(self, step: float) -> Array:
        """The probabilities of `low`, `low` + `step`, ... `high`; `step` divides `spacing`."""
        return np.bincount(np.rint((self.x - self.low) / step).astype(np.int64), self.p)


def total(parts: Iterable[Distribution]) -> Distribution:
    """The distribution of a sum of independent parts."""
    result, *others = [*parts] or [Distribution.of(0)]
    for part in others:
        values, weights = _pair_sums(result, part)
        if len(values) > 1:  # equal sums must meet
            values = tidy(values, 0.1 * float(np.abs(values).max()))
        result = Distribution.table(values, weights)
    return result


def _pair_sums(one: Distribution, other: Distribution) -> tuple[Array, Array]:
    pairs = len(one) * len(other)
    step = common_step([one.spacing, other.spacing]) if pairs > 10_000 else 0
    if not step or one.high - one.low + other.high - other.low > pairs * step:
        return np.add.outer(one.x, other.x).ravel(), np.outer(one.p, other.p).ravel()
    first, second = one.on_grid(step), other.on_grid(step)
    size = len(first) + len(second) - 1
    if len(first) * len(second) <= _DIRECT_PRODUCTS:
        weights = np.convolve(first, second)
    else:
        padded = 1 << size.bit_length()
        weights = np.fft.irfft(np.fft.rfft(first, padded) * np.fft.rfft(second, padded))[:size]
        weights[weights < LAST_DIGITS * weights.max()] = 0  # the transform's own noise
    return one.low + other.low + step * np.arange(size), weights
