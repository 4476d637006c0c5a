"""The forms in which a user gives a distribution, and how each becomes a finite table.

An unbounded distribution is cut where less than `TAIL` of probability lies beyond; that mass
goes to the last value kept. A continuous one is rounded to the nearest whole number that is not
negative. Under a `demand_step`, every distribution is rounded to multiples of that step instead.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import suggestion
from asipyomo.core.grid.steps import nearest_multiple, round_steps
from asipyomo.core.limits import limit
from asipyomo.core.numbers import is_list, number, prefixed
from asipyomo.core.process.distribution import Distribution, Origin
from asipyomo.core.process.scipy_forms import RandomVariable
from asipyomo.core.tolerances import MISSING_MASS, PROBABILITY_SLACK, TAIL

MOST_VALUES = 2_000_000
_BYTES_A_VALUE = 80  # with its probability, in tuples and in arrays
_LONG_TAIL = (
    f"the distribution's tail is too long for a table of {MOST_VALUES:,} values; cut it at the "
    "largest demand that can occur, and list its values and probabilities"
)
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
    """A table that would not fit in memory. With `step` it would, and so would its grid."""

    def __init__(
        self, count: float, width: float, who: str = "distribution spans", most: float = MOST_VALUES
    ) -> None:
        super().__init__(
            f"the {who} {count:,.0f} values, a grid too large for memory (the limit is {most:,.0f})"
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
    """Read a mapping of an instance file, or a SciPy distribution."""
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


def require_room(entries: Iterable[Any]) -> None:
    """Refuse, before any table is made, distributions that would together not fit in memory."""
    step = _step.get()
    widths: dict[str | int, float] = {}  # entries that are written alike share one table
    for given in entries:
        if isinstance(given, Distribution) and given.origin and given.origin.step != step:
            given = given.origin.given
        with suppress(ValueError, TypeError, LookupError):  # reading it will say what is wrong
            if width := _width(given):
                widths[repr(given) if isinstance(given, Mapping) else len(widths)] = width
    count = sum(widths.values()) / (step or 1.0)
    most = max(limit("max_megabytes") * 1e6 / _BYTES_A_VALUE, MOST_VALUES)
    if len(widths) > 1 and count > most:
        raise TooManyValues(count, max(widths.values()), "distributions span about", most)


def _width(given: Any) -> float:
    """About how far the values of a named or SciPy distribution spread; 0 for any other."""
    if isinstance(given, Mapping):
        ((name, value),) = given.items()
        if name not in PARAMETERS:
            return 0.0
        parameters = [number(x, 0) for x in (value if is_list(value) else [value])]
        if name == "uniform":
            return parameters[1] - parameters[0]
        mean = parameters[0]
        sd = math.sqrt(mean) if name == "poisson" else parameters[-1]
        skewed = name not in ("normal", "poisson") and mean > 0
    elif hasattr(given, "cdf"):
        variable = RandomVariable(given)
        mean, sd, skewed = variable.mean, variable.sd, False
    else:
        return 0.0
    above = max(8 * sd, -math.log(TAIL) * sd**2 / mean) if skewed else 8 * sd
    return min(mean, 8 * sd) + above if math.isfinite(sd) else 0.0


def _amounts(values: Any, what: str) -> tuple[float, ...]:
    with prefixed(f"among the distribution's {what},"):
        return tuple(number(value, 0) for value in values)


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


def _from_scipy(given: Any, step: float | None) -> Distribution:
    variable = RandomVariable(given)
    try:
        table = _by_mass(variable) if variable.sums_its_masses else _by_tails(variable, step)
    except TooManyValues as error:
        if variable.sums_its_masses or not error.step < min(variable.sd, abs(variable.mean)) / 2:
            raise ValueError(_LONG_TAIL) from None  # no step would leave its shape
        raise
    table = _rounded_table(given, table, step)
    return replace(table, origin=Origin(given, variable.mean, variable.sd, step))


def _by_tails(variable: RandomVariable, step: float | None) -> Distribution:
    """Tabulate from the distribution function, at the edges between the values."""
    middle = float(variable.given.median())
    unit = max(step or 1.0, 1.0) if variable.discrete else step or 1.0
    values = _multiples(
        middle - _reach(lambda width: variable.cdf(middle - width) if width < middle else 0, unit),
        middle + _reach(lambda width: variable.sf(middle + width), unit),
        unit,
    )
    edges = values[:-1] + unit / 2
    if variable.discrete:
        if unit == 1:
            _require_whole(variable.given.pmf(values).sum())
        else:
            _require_whole(variable.sf(-1) if middle.is_integer() else 0)
        edges = np.ceil(edges) - 1  # a value on an edge goes up
    return _cut(values, _masses(variable.cdf(edges), variable.sf(edges)))


def _by_mass(variable: RandomVariable) -> Distribution:
    """Tabulate the chance of each whole number, over a range that grows until it holds all."""
    _require_whole(variable.sf(-1) if float(variable.given.support()[0]) % 1 == 0 else 0)
    width = 16.0
    while True:
        values = _multiples(variable.mean - width, variable.mean + width, 1.0)
        mass = variable.given.pmf(values)
        outer = mass[np.abs(values - variable.mean) > width / 2].sum()
        if outer < TAIL and mass.sum() > 1 - MISSING_MASS:
            return _cut(values, mass)
        width *= 2


def _require_whole(mass: float) -> None:
    """Refuse a distribution with too little `mass` on the whole numbers from 0 up."""
    if abs(mass - 1) > MISSING_MASS:
        raise ValueError(
            "the distribution has negative or fractional values; use whole ones >= 0, or list "
            "its values and probabilities"
        )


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
