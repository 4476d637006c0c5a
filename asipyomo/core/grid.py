"""The step of an even grid of quantities."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.distribution import Distribution
from asipyomo.core.errors import UnsupportedError


def common_step(quantities: Iterable[float | Distribution]) -> float:
    """The largest step that divides all the quantities.

    >>> common_step([1.5, 4, 0])
    0.5
    """
    numerator, denominator = 0, 1
    for quantity in {id(quantity): quantity for quantity in quantities}.values():
        values = Distribution.of(quantity).x
        if len(values) > 1:  # a table holds whole numbers
            values = np.array([np.gcd.reduce(values.astype(np.int64))], dtype=float)
        fraction = Fraction(float(values[0])).limit_denominator(10_000)
        if abs(fraction - values[0]) > 1e-13 * abs(values[0]):
            raise UnsupportedError(
                f"This needs a grid of stock levels, and {values[0]} has no usable common "
                "divisor with the other quantities. Round them to a few decimals."
            )
        numerator = math.gcd(numerator, fraction.numerator)
        denominator = math.lcm(denominator, fraction.denominator)
    return numerator / denominator or 1.0


def steps(quantity: float | Array, step: float) -> Array:
    """A quantity on the grid, as a whole number of steps."""
    return np.rint(np.asarray(quantity) / step).astype(np.int64)
