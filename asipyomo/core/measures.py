"""The measures that rows on expectations are written in.

A policy's *outcome* is one vector: its expected discounted cost, and then each measure for periods
1 ... N. *Prices* have the same shape, so ``prices @ outcome`` is what the policy costs at them.
"""

import numpy as np

from asipyomo.core.arrays import Array

MEASURES = {
    "order": "The expected units ordered in a period",
    "setup": "The chance that an order is placed in a period",
    "on_hand": "The expected units in stock at a period's end",
    "backlog": "The expected units short at a period's end",
    "stockout": "The chance that a period ends short",
    "unmet": "The expected part of a period's own demand that stock does not serve",
}
ORDER, SETUP, ON_HAND, BACKLOG, STOCKOUT, UNMET = range(len(MEASURES))
OF_STOCK = slice(ON_HAND, None)


def empty_outcome(periods: int) -> Array:
    return np.zeros(1 + len(MEASURES) * periods)


def by_measure(vector: Array) -> Array:
    """A view of an outcome or of prices, without the cost, with a row for each measure."""
    return vector[1:].reshape(len(MEASURES), len(vector) // len(MEASURES), *vector.shape[1:])


def first_place(measure: str, periods: int) -> int:
    """Where a measure begins in an outcome."""
    return 1 + list(MEASURES).index(measure) * periods
