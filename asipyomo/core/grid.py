"""The step of an even grid of quantities."""

from collections.abc import Iterable

import numpy as np

from asipyomo.core import steps as multiples
from asipyomo.core.arrays import Array
from asipyomo.core.distribution import Distribution


def common_step(quantities: Iterable[float | Distribution]) -> float:
    """The largest step that divides all the quantities."""
    tables = [Distribution.of(quantity) for quantity in quantities]
    return multiples.common_step(x for table in tables for x in (table.low, table.spacing)) or 1.0


def steps(quantity: float | Array, step: float) -> Array:
    """A quantity on the grid, as a whole number of steps."""
    return np.rint(np.asarray(quantity) / step).astype(np.int64)
