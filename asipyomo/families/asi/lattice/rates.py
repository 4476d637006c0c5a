"""What an order and a unit of stock cost on the lattice, perhaps with prices on the measures."""

from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.measures import by_measure
from asipyomo.families.asi.problem import AsiProblem


@dataclass(frozen=True)
class Rates:
    """By period, in that period's money. `stockout` and `unmet` cost nothing but their prices."""

    fixed: Array
    price: Array
    over: Array
    short: Array
    stockout: Array
    unmet: Array

    @classmethod
    def of(cls, problem: AsiProblem, prices: Array | None = None) -> "Rates":
        keys = ("fixed_cost", "unit_cost", "holding_cost", "backorder_cost")
        rates = np.vstack([*map(problem.by_period, keys), np.zeros((2, problem.periods))])
        rates[2, -1] -= problem.discount * problem.salvage_value
        if prices is not None:
            order, setup, *of_stock = by_measure(prices) / problem.discount ** np.arange(
                problem.periods
            )
            rates = prices[0] * rates + np.array([setup, order, *of_stock])
        return cls(*rates)
