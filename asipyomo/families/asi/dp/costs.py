"""The period cost L_n of the recursion for known demand."""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.families.asi.compile import closing_rates
from asipyomo.families.asi.levels import cumulative_demand
from asipyomo.families.asi.problem import AsiProblem


def arrival_rates(problem: AsiProblem) -> Array:
    """By period, what a unit over and a unit short cost when its order arrives, in its money."""
    arriving = np.column_stack(closing_rates(problem))[problem.lead_time :]
    arriving *= problem.discount**problem.lead_time
    return np.pad(arriving, [(0, problem.periods - len(arriving)), (0, 0)])


def cost_before_first_arrival(problem: AsiProblem) -> float:
    """The cost of the periods that no order can reach."""
    count = len(problem.arrivals)
    holding, shortage = (rates[:count] for rates in closing_rates(problem))
    net = problem.initial_inventory + np.cumsum(problem.arrivals)
    net -= cumulative_demand(problem)[1 : count + 1]
    costs = holding * np.maximum(net, 0) + shortage * np.maximum(-net, 0)
    return float(problem.discount ** np.arange(count) @ costs)
