"""Quantities as multiples of a step."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from asipyomo.core.arrays import Array, tidy
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.tolerances import LAST_DIGITS, SUM_NOISE


def common_step(quantities: Iterable[float] | Array, scale: float = 0.0) -> float:
    """The largest step that divides all the quantities; 0 if they are all 0.

    If they are differences of larger numbers, `scale` is the size of those.

    >>> common_step([1.5, 4, 0])
    0.5
    """
    values = np.abs(quantities if isinstance(quantities, np.ndarray) else np.array([*quantities]))
    noise, denominator = SUM_NOISE * np.maximum(values, scale), 1
    while True:
        whole = np.rint(values * denominator)
        odd = np.flatnonzero(np.abs(whole / denominator - values) > noise)
        if not len(odd):
            return int(np.gcd.reduce(whole.astype(np.int64))) / denominator
        value = float(values[odd[0]])
        fraction = Fraction(value).limit_denominator(10_000)
        if abs(fraction - value) > noise[odd[0]]:
            fraction = Fraction(f"{value:.9f}")
        finer = math.lcm(denominator, fraction.denominator)
        if abs(fraction - value) > noise[odd[0]] or not denominator < finer < 1e17 / values.max():
            raise UnsupportedError(
                f"This needs a grid of stock levels, and {value} has no usable common divisor "
                "with the other quantities. Round them to a few decimals."
            )
        denominator = finer


def nearest_multiple(values: Array | float, step: float) -> Array:
    """Rounded to multiples of `step`; a half goes up.

    >>> nearest_multiple(np.array([0.14, 0.15, 0.3]), 0.1).tolist()
    [0.1, 0.2, 0.3]
    """
    multiples = np.floor(np.asarray(values) / step * (1 + LAST_DIGITS) + 0.5) * step
    return tidy(multiples, 0.01 * float(np.abs(multiples).max(initial=0)))


def round_steps(least: float) -> Iterator[float]:
    """The steps 1, 2 and 5 times a power of ten, from `least` up.

    >>> steps = round_steps(13)
    >>> next(steps), next(steps), next(steps)
    (20.0, 50.0, 100.0)
    """
    for power in range(math.floor(math.log10(least)), 16):
        yield from (step for digit in (1, 2, 5) if (step := float(f"{digit}e{power}")) >= least)
