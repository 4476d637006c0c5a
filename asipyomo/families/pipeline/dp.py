"""The dynamic program of Jakšič and Marinč, and their myopic policy.

w is the position without the m pending orders, and r_s = min(z_s, Q_s) what order s brings:

    C_t = discount^L E g(w + r_{t-m} + ... + r_t - D_t - ... - D_{t+L})
    f_t(w, z_{t-m..t-1}) = min over z_t of
          C_t + discount E f_{t+1}(w + r_{t-m} - D_t, z_{t-m+1..t})

Every z_t is tried, because the optimum is not base-stock for m >= 1, against the paper's
Theorem 1. The myopic order minimises C_t alone. Arrays have the shape (z, ..., z, w).
"""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.distribution import Distribution, total
from asipyomo.core.family import refuse
from asipyomo.core.grid_policy import Axis, GridPolicy, Stage
from asipyomo.core.limits import require_memory
from asipyomo.core.problem import SIDE_KEYS
from asipyomo.core.progress import tick
from asipyomo.core.recursion import after_demand, leftover, shortfall
from asipyomo.core.result import Result
from asipyomo.families.pipeline.problem import PipelineProblem

_TIE = 1e-12


class PipelinePolicy(GridPolicy):
    state_text = (
        "This policy is not base-stock, so the table lists the order by state. Inventory is the "
        "position with the pending orders, oldest first, at full size."
    )


def _largest_order(problem: PipelineProblem) -> int:
    return int(max([Distribution.of(problem.capacity).high, *problem.pending]))


def _ranges(problem: PipelineProblem) -> list[range]:
    """By period, the values of w: all that can be reached, and a useful span in period 1."""
    most, x = _largest_order(problem), problem.initial_inventory
    exposed = sum(int(demand.high) for demand in problem.demands[: problem.lead_time + 1])
    low, high = min(x - sum(problem.pending), 0) - problem.info_delay * most, max(x, exposed)
    ranges = []
    for demand in problem.demands[: problem.periods]:
        ranges.append(range(low, high + 1))
        low, high = low - int(demand.high), high + most - int(demand.low)
    return ranges


def require(problem: PipelineProblem) -> None:
    refuse("The recursion of model 'pipeline'", dict.fromkeys(problem.given(SIDE_KEYS), True))
    choices = _largest_order(problem) + 1
    states = [len(w) * choices ** min(problem.info_delay, 200) for w in _ranges(problem)]
    require_memory("The dynamic program", sum(states), 40 * choices * max(states) + 4 * sum(states))


def solve(problem: PipelineProblem) -> Result:
    return Result.optimal(*_recursion(problem, myopic=False))


def myopic(problem: PipelineProblem) -> Result:
    cost, policy = _recursion(problem, myopic=True)
    return Result(status="feasible", objective=cost, expected_cost=cost, policy=policy)


def _recursion(problem: PipelineProblem, *, myopic: bool) -> tuple[float, GridPolicy]:
    most, delay, demands = _largest_order(problem), problem.info_delay, problem.demands
    capacity = Distribution.of(problem.capacity)
    axes = [Axis(f"pending_{k}", most + 1) for k in range(1, delay + 1)]
    stages, value = [], None
    for t, w in reversed(list(enumerate(_ranges(problem), start=1))):
        tick(f"dynamic program, period {t}")
        exposed = total(demands[t - 1 : t + problem.lead_time])
        stock = np.arange(w.start, w.stop + (delay + 1) * most, dtype=float)
        now = problem.holding_cost * leftover(stock, exposed)
        now += problem.backorder_cost * shortfall(stock, exposed)
        now *= problem.discount**problem.lead_time
        for _ in range(delay + 1):
            now = _after_delivery(now, capacity, most)
        cost = now
        if value is not None:
            cost = _after_delivery(
                problem.discount * after_demand(value, demands[t - 1]), capacity, most
            )
            cost += now
        judged = now if myopic else cost
        order = (judged <= judged.min(axis=-2, keepdims=True) * (1 + _TIE)).argmax(axis=-2)
        value = np.take_along_axis(cost, order[..., None, :], axis=-2)[..., 0, :]
        stages.append(_by_position(axes, w, order, delay * most))
    assert value is not None
    start = problem.initial_inventory - sum(problem.pending) - w.start
    return float(value[(*problem.pending, start)]), PipelinePolicy(stages[::-1], top_up=False)


def _after_delivery(values: Array, capacity: Distribution, most: int) -> Array:
    """E values(w + min(z, Q)), with a new first axis for z = 0 ... `most`."""
    size = values.shape[-1] - most
    chance = np.bincount(capacity.x.astype(int), capacity.p, most + 1)
    in_full = np.cumsum(chance[::-1])[::-1]
    result = np.empty((most + 1, *values.shape[:-1], size))
    cut_short = np.zeros(result.shape[1:])
    for z in range(most + 1):
        result[z] = cut_short + in_full[z] * values[..., z : z + size]
        cut_short += chance[z] * values[..., z : z + size]
    return result


def _by_position(axes: list[Axis], w: range, order: Array, most_pending: int) -> Stage:
    """Index the orders by x = w + pending orders, as the paper does."""
    pending = np.indices(order.shape[:-1]).sum(axis=0)
    positions = np.arange(most_pending, len(w))
    order = np.take_along_axis(order, positions - np.asarray(pending)[..., None], axis=-1)
    return Stage(axes, positions + float(w.start), {"order": order.astype(np.int32)})
