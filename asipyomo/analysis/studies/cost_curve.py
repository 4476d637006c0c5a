"""G(y), the function whose minimum is S."""

from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Columns, distinct, stack, take
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.evaluation.by_position import out_of_reach
from asipyomo.core.evaluation.by_state import evaluate_by_state
from asipyomo.core.evaluation.dynamics import PositionSystem, System
from asipyomo.core.policy.base import FunctionPolicy, Policy
from asipyomo.core.policy.compact import rows_for
from asipyomo.core.policy.listed import ListedPolicy

_POINTS = 150


class Curve(NamedTuple):
    """The cost G(y). Without the (s, S) form, `reorder_point` is NaN and S is the minimum."""

    levels: Array
    costs: Array
    reorder_point: float
    order_up_to: float
    fixed_cost: float


def cost_curve(system: System[Any], policy: Policy, period: int, window: str) -> Curve:
    """Levels y, the cost G(y) + c y of going on from each without an order, and s and S."""
    table = policy.columns(period, compact=True)
    refusal = UnsupportedError(
        "G(y) is drawn for the models 'asi', 'adi' and 'graph', for a policy by inventory without "
        "a limit on the number of orders."
    )
    if isinstance(policy, ListedPolicy):
        raise UnsupportedError("Under limits on expectations, no single G(y) explains the policy.")
    if not isinstance(system, PositionSystem) or {"orders_left", "node"} & set(table):
        raise refusal
    process = system.process
    info = process.read(period, process.window_as_parts(window))
    start = {**system.start(), "info": info}
    seen = system.observe(period, start) | process.seen(info)
    own = policy.waiting_cost(period, seen)
    state = {name: values.item() for name, values in process.in_words(seen).items()}
    if "reorder_point" in table and (rows := rows_for(table, state)).any():
        low, high = float(table["reorder_point"][rows][0]), float(table["order_up_to"][rows][0])
    elif own is not None and len(own[0]):
        low, high = np.nan, float(own[0][own[1].argmin()])
    else:
        raise refusal

    demand = sum(draw.mean for draw in process.marginals[period - 1].values()) or 1.0
    left, right = (
        (low, high) if np.isfinite(low) else (0.8 * high, high) if high > 0 else (0.0, demand)
    )
    margin = max(0.45 * (right - left), demand)
    y = np.linspace(left - margin, right + 1.5 * margin, _POINTS)
    kinks = np.cumsum([sum(d.low for d in own.values()) for own in process.marginals[period - 1 :]])
    y = np.unique([*y, left, right, *kinks[(kinks > y[0]) & (kinks < y[-1])][:_POINTS]])
    fixed, price_of = (
        system.problem.by_info(key, min(period, process.periods), info).item()
        for key in ("fixed_cost", "unit_cost")
    )
    by_forward_pass = not system.rule and (process.independent or not system.lead_time)
    if own is not None and policy.problem == system.problem:
        inside = (own[0] >= y[0]) & (own[0] <= y[-1])
        # On fewer levels the bends between them would be lost.
        if inside.sum() >= _POINTS / 5 or not by_forward_pass:
            return Curve(own[0][inside], own[1][inside], low, high, fixed)
    if not by_forward_pass:
        raise refusal
    y = y[y >= 0] if system.problem.loses_sales else y
    return Curve(y, _cost_to_go(system, policy, period, start, y) + price_of * y, low, high, fixed)


def _cost_to_go(
    system: PositionSystem[Any], policy: Policy, period: int, start: Columns, y: Array
) -> Array:
    """By the forward pass, the cost to go from each position without an order in `period`.

    The periods before an order could arrive are no part of G, so their cost is taken off again.
    """
    states = take(start, np.zeros(len(y), dtype=int))
    states["inventory"] = states["inventory"] + y - system.observe(period, start)["inventory"]
    waiting = FunctionPolicy(
        policy.periods, lambda t, seen: {} if t == period else policy.decide(t, seen)
    )
    evaluated = evaluate_by_state(system, waiting, {period: states})
    known = evaluated.to_go[period - 1]
    groups, group = distinct(stack([evaluated.states[period - 1], states]))
    values = np.zeros(len(groups))
    values[group[: len(known)]] = known
    return np.asarray(values[group[len(known) :]] - out_of_reach(system, period, states))
