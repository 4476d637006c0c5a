"""The cumulative-demand points, and the parts of a state beside inventory."""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.policy.decision_rule import Axis, StateAxis, WindowAxis
from asipyomo.core.problem.base import rule_of
from asipyomo.core.process.supply import Supply
from asipyomo.core.tolerances import SUM_NOISE
from asipyomo.families.asi.problem import AsiProblem


def cumulative_demand(problem: AsiProblem) -> Array:
    """The known demand of periods 1 ... n, for each n."""
    return np.cumsum([0.0, *(demand.low for demand in problem.distributions("demand"))])


def demand_points(problem: AsiProblem) -> Array:
    """Where starting stock plus all orders can stand, if orders end at cumulative demand."""
    start = problem.start_position
    points = np.sort([start, min(start, 0), *cumulative_demand(problem)[1:]])
    return points[np.diff(points, prepend=-np.inf) > SUM_NOISE * np.abs(points).max()]


def state_axes(problem: AsiProblem, supply: Supply, t: int) -> list[StateAxis]:
    """The state of period t apart from inventory and the counters of a rule.

    Under a rule there is something to decide in an outage too.
    """
    limit = problem.order_limit
    left = [] if limit is None else [Axis("orders_left", limit + 1)]
    now = [Axis("supply", 2)] if rule_of(problem) else []
    return [*left, *now, WindowAxis(supply.width(t))]
