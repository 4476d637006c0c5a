"""The forms in which a user gives a distribution, and how each becomes a finite table.

An unbounded distribution is cut where less than `TAIL` of probability lies beyond; that mass
goes to the last value kept. A continuous one is rounded to the nearest whole number that is not
negative. Under a `demand_step`, every distribution is rounded to multiples of that step instead.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import suggestion
from asipyomo.core.numbers import is_list, number
from asipyomo.core.process.distribution import Distribution, Origin
from asipyomo.core.steps import nearest_multiple, round_steps
from asipyomo.core.tolerances import MISSING_MASS, PROBABILITY_SLACK, TAIL

MOST_VALUES = 2_000_000
PARAMETERS = {
    "poisson": ("mean",),
    "exponential": ("mean",),
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "gamma": ("mean", "sd"),
    "negative_binomial": ("mean", "sd"),
}

_step: ContextVar[float | None] = ContextVar("demand_step", default=None)


class TooManyValues(ValueError):
    """A table would not fit in memory. With `step` it would, and so would a grid over it."""

    def __init__(self, count: float, width: float) -> None:
        super().__init__(
            f"the distribution spans {count:,.0f} values, a grid too large for memory "
            f"(the limit is {MOST_VALUES:,})"
        )
        self.step = next(round_steps(width / 2000))


@contextmanager
def rounding_to(step: float | None) -> Iterator[None]:
    """Round what `parse_distribution` reads to multiples of `step`."""
    token = _step.set(step)
    try:
        yield
    finally:
        _step.reset(token)


def parse_distribution(given: Any) -> Distribution:
    """Read a mapping of an instance file, or a frozen SciPy distribution."""
    step = _step.get()
    if isinstance(given, Distribution):
        if (given.origin and given.origin.step) == step:
            return given
        if given.origin is None or isinstance(given.origin.given, float):
            return _rounded_table(given.to_input(), given, step)
        given = given.origin.given
    if not isinstance(given, Mapping):
        return _from_scipy(given, step)
    if set(given) == {"values", "probabilities"}:
        return _from_lists(given["values"], given["probabilities"], step)
    names = [*PARAMETERS, "samples", "values", "probabilities"]
    for key in given:
        if key not in names:
            raise ValueError(f"unknown distribution {key!r}. {suggestion(key, names)}")
    if len(given) != 1 or set(given) & {"values", "probabilities"}:
        raise ValueError(
            "a distribution is one name, as in {poisson = 5}, or both values and probabilities"
        )
    ((name, value),) = given.items()
    if name == "samples":
        return _from_samples(value, step)
    wanted = PARAMETERS[name]
    listed = list(value) if is_list(value) else [value]
    if len(listed) != len(wanted):
        form = wanted[0] if len(wanted) == 1 else f"[{', '.join(wanted)}]"
        raise ValueError(f"{name} = {value!r} has the wrong form; write {{{name} = {form}}}")
    return _named(name, tuple(number(item, 0, whole=name == "uniform") for item in listed), step)


def _amounts(values: Any, what: str) -> tuple[float, ...]:
    try:
        return tuple(number(value, 0) for value in values)
    except ValueError as error:
        raise ValueError(f"among the distribution's {what}, {error}") from None


def _from_lists(values: Any, probabilities: Any, step: float | None) -> Distribution:
    if not (is_list(values) and is_list(probabilities)) or len(values) != len(probabilities):
        raise ValueError("values and probabilities must be two lists of the same length")
    x, p = _amounts(values, "values"), tuple(number(value, 0, 1) for value in probabilities)
    if abs(math.fsum(p) - 1) > PROBABILITY_SLACK:
        raise ValueError(f"the probabilities sum to {math.fsum(p):.10g}; make them sum to 1")
    table = Distribution.table(np.array(x), np.array(p))
    return _rounded_table(table.to_input(), table, step) if step else table


def _from_samples(samples: Any, step: float | None) -> Distribution:
    if not is_list(samples) or len(samples) == 0:
        raise ValueError("samples must be a list of observed demands, as in {samples = [4, 7, 5]}")
    x = _amounts(samples, "samples")
    return _rounded_table({"samples": x}, Distribution.table(np.array(x), np.ones(len(x))), step)


def _rounded_table(given: Any, table: Distribution, step: float | None) -> Distribution:
    rounded = Distribution.table(nearest_multiple(table.x, step), table.p) if step else table
    return replace(rounded, origin=Origin(given, table.mean, table.sd, step))


@lru_cache(maxsize=256)
def _named(name: str, parameters: tuple[float, ...], step: float | None) -> Distribution:
    given = {name: parameters if len(parameters) == 2 else parameters[0]}
    mean, sd = parameters[0], parameters[-1]
    if name == "uniform":
        low, high = parameters
        if high < low:
            raise ValueError(f"uniform = [{low:g}, {high:g}] is empty; write [low, high]")
        mean, sd = (low + high) / 2, math.sqrt(((high - low + 1) ** 2 - 1) / 12)
    elif name == "poisson":
        sd = math.sqrt(mean)
    elif name == "negative_binomial" and (mean or sd) and not sd**2 > mean > 0:
        raise ValueError(
            "a negative binomial distribution needs a positive mean and an sd above the root of "
            f"the mean, {math.sqrt(mean):.4g}; for less spread use poisson or normal"
        )
    if sd == 0:
        table = Distribution.of(mean, step or 1.0)
    elif name == "normal":
        table = _normal(mean, sd, step or 1.0)
    elif name in ("uniform", "poisson") and (step is None or sd < MOST_VALUES / 20):
        table = _uniform(*parameters) if name == "uniform" else _poisson(mean)
        table = _rounded_table(given, table, step)
    else:
        table = _from_scipy(_frozen(name, parameters, mean, sd), step)
    return replace(table, origin=Origin(given, mean, sd, step))


def _uniform(low: float, high: float) -> Distribution:
    values = _multiples(low, high, 1.0)
    return Distribution.table(values, np.ones(len(values)))


def _poisson(mean: float) -> Distribution:
    values = _multiples(mean - 9 * math.sqrt(mean), mean + 9 * math.sqrt(mean) + 20, 1.0)
    log_mass = np.concatenate([[0.0], np.cumsum(np.log(mean / values[1:]))])
    return _cut(values, np.exp(log_mass - log_mass.max()))


def _normal(mean: float, sd: float, step: float) -> Distribution:
    values = _multiples(mean - 9 * sd, mean + 9 * sd + step, step)
    z = (values[:-1] + step / 2 - mean) / (sd * math.sqrt(2))
    # SciPy would take longer to import than the solve.
    tail = np.array([math.erfc(distance) for distance in np.abs(z).tolist()]) / 2
    return _cut(values, _masses(np.where(z < 0, tail, 1 - tail), np.where(z < 0, 1 - tail, tail)))


def _frozen(name: str, parameters: tuple[float, ...], mean: float, sd: float) -> Any:
    from scipy import stats

    if name == "uniform":
        return stats.randint(int(parameters[0]), int(parameters[1]) + 1)
    if name == "poisson":
        return stats.poisson(mean)
    if name == "negative_binomial":
        return stats.nbinom(mean**2 / (sd**2 - mean), mean / sd**2)
    if mean == 0:
        raise ValueError("a gamma distribution with a positive sd needs a positive mean")
    return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)


def _from_scipy(frozen: Any, step: float | None) -> Distribution:
    if not all(hasattr(frozen, name) for name in ("cdf", "sf", "median", "support")):
        raise ValueError(f"{frozen!r:.60} is neither a number nor a distribution")
    try:
        middle = frozen.median()
    except TypeError:
        raise ValueError("freeze the SciPy distribution, as in scipy.stats.poisson(5)") from None
    if np.ndim(middle):
        raise ValueError(
            "the SciPy distribution has arrays as parameters; give a list with one distribution "
            "for each period, as in [scipy.stats.poisson(mean) for mean in means]"
        )
    if not math.isfinite(middle := float(middle)):
        raise ValueError("the SciPy distribution has invalid parameters")
    discrete = hasattr(frozen, "pmf")
    unit = max(step or 1.0, 1.0) if discrete else step or 1.0
    values = _multiples(
        middle - _reach(lambda width: frozen.cdf(middle - width) if width < middle else 0, unit),
        middle + _reach(lambda width: frozen.sf(middle + width), unit),
        unit,
    )
    edges = values[:-1] + unit / 2
    if discrete:
        whole = frozen.pmf(values).sum() if unit == 1 else frozen.sf(-1) * middle.is_integer()
        if abs(whole - 1) > MISSING_MASS:
            raise ValueError(
                "the distribution has negative or fractional values; use whole ones >= 0, or list "
                "its values and probabilities"
            )
        edges = np.ceil(edges) - 0.5  # a value on an edge goes up
    table = _rounded_table(frozen, _cut(values, _masses(frozen.cdf(edges), frozen.sf(edges))), step)
    sd = frozen.std() if hasattr(frozen, "std") else frozen.standard_deviation()
    return replace(table, origin=Origin(frozen, float(frozen.mean()), float(sd), step))


def _reach(beyond: Callable[[float], float], step: float) -> float:
    """A distance from the middle past which the tail is negligible."""
    width = step
    while beyond(width) >= TAIL / 100 and width < 1e15:
        width *= 2
    return width


def _multiples(low: float, high: float, step: float) -> Array:
    start, stop = max(0, math.floor(low / step)), math.ceil(high / step) + 1
    if stop - start > MOST_VALUES:
        raise TooManyValues(stop - start, (stop - start) * step)
    return nearest_multiple(np.arange(start, stop, dtype=float) * step, step)


def _masses(below: Array, above: Array) -> Array:
    """The mass between successive edges, from whichever tail keeps its precision."""
    below, above = np.concatenate([[0], below, [1]]), np.concatenate([[1], above, [0]])
    return np.maximum(np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)), 0)


def _cut(values: Array, mass: Array) -> Distribution:
    mass = mass / mass.sum()
    kept = values[(np.cumsum(mass) >= TAIL) & (np.cumsum(mass[::-1])[::-1] >= TAIL)]
    return Distribution.table(np.clip(values, kept[0], kept[-1]), mass)
