"""Finite distributions, and the named ones that become such a table at load.

An unbounded distribution is cut where less than `TAIL` of probability lies beyond; that mass
goes to the last value kept. Continuous ones are rounded to the nearest non-negative integer.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, tidy
from asipyomo.core.errors import suggestion
from asipyomo.core.numbers import is_list, number

TAIL = 1e-15
MOST_VALUES = 2_000_000
_PARAMETERS = {
    "poisson": ("mean",),
    "exponential": ("mean",),
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "gamma": ("mean", "sd"),
}


@dataclass(frozen=True)
class Distribution:
    """Increasing values with their positive probabilities."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...]
    written: Any = field(default=None, compare=False)  # the short form that it came from

    @classmethod
    def table(cls, values: Array, weights: Array, written: Any = None) -> "Distribution":
        """From any values and weights: sorts, merges, drops zeros and normalises."""
        levels, index = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        mass = np.bincount(index, weights)
        keep = mass > 0
        return cls(tuple(levels[keep].tolist()), tuple((mass[keep] / mass.sum()).tolist()), written)

    @classmethod
    def of(cls, value: "float | Distribution") -> "Distribution":
        return value if isinstance(value, Distribution) else cls((float(value),), (1.0,))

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

    @property
    def mean(self) -> float:
        return float(self.x @ self.p)

    @property
    def rounded_mean(self) -> float:
        """A known quantity to stand in for this one: whole, unless it is known already."""
        return self.low if len(self) == 1 else math.floor(self.mean + 0.5)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return repr(self.to_input())

    def to_input(self) -> Any:
        """The form that an instance file would give."""
        return self.written or {
            "values": list(self.values),
            "probabilities": list(self.probabilities),
        }

    def quantile(self, uniform: Array) -> Array:
        """The values that uniform random numbers stand for."""
        return self.x[np.searchsorted(np.cumsum(self.p)[:-1], uniform, side="right")]


def total(parts: Iterable[Distribution]) -> Distribution:
    """The distribution of a sum of independent parts."""
    result = Distribution.of(0)
    for part in parts:
        if len(result) * len(part) <= 1_000_000:
            values = np.add.outer(result.x, part.x).ravel()
            if len(values) > 1:  # equal sums must meet
                values = tidy(values, 0.1 * float(np.abs(values).max()))
            weights = np.outer(result.p, part.p).ravel()
        else:  # tables this long hold whole numbers, shifted by any known quantities
            dense = [np.bincount(np.rint(d.x - d.low).astype(int), d.p) for d in (result, part)]
            weights = np.convolve(dense[0], dense[1])
            values = result.low + part.low + np.arange(len(weights))
        result = Distribution.table(values, weights)
    return result


def parse_distribution(given: Any) -> Distribution:
    """Read a mapping of an instance file, or a frozen SciPy distribution."""
    if isinstance(given, Distribution):
        return given
    if not isinstance(given, Mapping):
        return _from_scipy(given)
    if set(given) == {"values", "probabilities"}:
        return _from_lists(given["values"], given["probabilities"])
    names = [*_PARAMETERS, "values", "probabilities"]
    for key in given:
        if key not in names:
            raise ValueError(f"unknown distribution {key!r}. {suggestion(key, names)}")
    if len(given) != 1 or not set(given) <= set(_PARAMETERS):
        raise ValueError(
            "a distribution is one name, as in {poisson = 5}, or both values and probabilities"
        )
    ((name, value),) = given.items()
    wanted = _PARAMETERS[name]
    listed = list(value) if is_list(value) else [value]
    if len(listed) != len(wanted):
        form = wanted[0] if len(wanted) == 1 else f"[{', '.join(wanted)}]"
        raise ValueError(f"{name} = {value!r} has the wrong form; write {{{name} = {form}}}")
    return _named(name, *(number(item, 0, whole=name == "uniform") for item in listed))


def _from_lists(values: Any, probabilities: Any) -> Distribution:
    if not (is_list(values) and is_list(probabilities)) or len(values) != len(probabilities):
        raise ValueError("values and probabilities must be two lists of the same length")
    try:
        x = [number(value, 0, whole=True) for value in values]
    except ValueError as error:
        raise ValueError(f"among the distribution's values, {error}") from None
    p = [number(value, 0, 1) for value in probabilities]
    if abs(math.fsum(p) - 1) > 1e-9:
        raise ValueError(f"the probabilities sum to {math.fsum(p):.10g}; make them sum to 1")
    return Distribution.table(np.array(x), np.array(p))


@lru_cache(maxsize=256)
def _named(name: str, first: float, second: float = 0.0) -> Distribution:
    written = {name: [first, second] if len(_PARAMETERS[name]) == 2 else first}
    if name == "uniform":
        if second < first:
            raise ValueError(f"uniform = [{first:g}, {second:g}] is empty; write [low, high]")
        values = _integers(first, second)
        return Distribution.table(values, np.ones(len(values)), written)
    mean = first
    sd = {"poisson": math.sqrt(mean), "exponential": mean}.get(name, second)
    if sd == 0:
        return Distribution((float(math.floor(mean + 0.5)),), (1.0,), written)
    if name == "poisson":
        values = _integers(mean - 9 * sd, mean + 9 * sd + 20)
        log_mass = np.concatenate([[0.0], np.cumsum(np.log(mean / values[1:]))])
        return _cut(values, np.exp(log_mass - log_mass.max()), written)
    if name == "normal":
        erfc = np.vectorize(math.erfc)  # SciPy would take longer to import than the solve
        values = _integers(mean - 9 * sd, mean + 9 * sd + 1)
        z = (values[:-1] + 0.5 - mean) / (sd * math.sqrt(2))
        return _cut(values, _masses(erfc(-z) / 2, erfc(z) / 2), written)
    if mean == 0:
        raise ValueError("a gamma distribution with a positive sd needs a positive mean")
    from scipy.stats import gamma

    return _from_scipy(gamma((mean / sd) ** 2, scale=sd**2 / mean), written)


def _from_scipy(frozen: Any, written: Any = None) -> Distribution:
    if not all(hasattr(frozen, name) for name in ("cdf", "sf", "median", "support")):
        raise ValueError(f"{frozen!r:.60} is neither a number nor a distribution")
    try:
        middle = float(frozen.median())
    except TypeError:
        raise ValueError("freeze the SciPy distribution, as in scipy.stats.poisson(5)") from None
    if not math.isfinite(middle):
        raise ValueError("the SciPy distribution has invalid parameters")
    values = _integers(
        middle - _reach(lambda width: frozen.cdf(middle - width) if width < middle else 0),
        middle + _reach(lambda width: frozen.sf(middle + width)),
    )
    mass = _masses(frozen.cdf(values[:-1] + 0.5), frozen.sf(values[:-1] + 0.5))
    if hasattr(frozen, "pmf") and abs(frozen.pmf(values).sum() - 1) > 1e-6:
        raise ValueError("the distribution has negative or fractional values; use whole ones >= 0")
    return _cut(values, mass, written)


def _reach(beyond: Callable[[float], float]) -> float:
    """A distance from the middle past which the tail is negligible."""
    width = 1.0
    while beyond(width) >= TAIL / 100 and width <= MOST_VALUES:
        width *= 2
    return width


def _integers(low: float, high: float) -> Array:
    start, stop = max(0, math.floor(low)), math.ceil(high) + 1
    if stop - start > MOST_VALUES:
        raise ValueError(
            f"the distribution spans {stop - start:,} whole values, a grid too large for memory "
            f"(the limit is {MOST_VALUES:,}); count in larger units, such as thousands"
        )
    return np.arange(start, stop, dtype=float)


def _masses(below: Array, above: Array) -> Array:
    """The mass between successive edges, from whichever tail keeps its precision."""
    below, above = np.concatenate([[0], below, [1]]), np.concatenate([[1], above, [0]])
    return np.maximum(np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)), 0)


def _cut(values: Array, mass: Array, written: Any) -> Distribution:
    mass = mass / mass.sum()
    kept = values[(np.cumsum(mass) >= TAIL) & (np.cumsum(mass[::-1])[::-1] >= TAIL)]
    return Distribution.table(np.clip(values, kept[0], kept[-1]), mass, written)
