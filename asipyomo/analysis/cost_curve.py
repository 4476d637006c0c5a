"""G(y), the function whose minimum is S, priced by the forward pass."""

from typing import Any, NamedTuple

import numpy as np

from asipyomo.analysis.pricing import price
from asipyomo.core.arrays import Array, distinct, stack, take
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.policy import Adjusted, Policy
from asipyomo.core.system import System


class Curve(NamedTuple):
    levels: Array
    costs: Array
    reorder_point: float
    order_up_to: float
    fixed_cost: float


def cost_curve(system: System[Any], policy: Policy, period: int, window: str) -> Curve:
    """Levels y, the cost G(y) + c y of going on from each without an order, and s and S."""
    table = policy.columns(period)
    if "reorder_point" not in table or {"orders_left", "otherwise"} & set(table):
        raise UnsupportedError(
            "G(y) is drawn for (s, S) policies without a limit on the number of orders."
        )
    width = system.process.supply.width(period)
    if not isinstance(window, str) or len(window) != width or set(window) - {"0", "1"}:
        raise InputError(
            f"The window of period {period} is {width} flags of 0 and 1, not {window!r}."
        )
    start = {**system.start(), "flags": np.array([[1, *map(int, window)]], dtype=np.uint8)}
    seen = system.observe(period, start)
    rows = np.char.startswith(window, table.get("supply_ahead", np.full(len(table["period"]), "")))
    for name in seen.keys() & table.keys():
        rows &= table[name] == seen[name]
    low, high = float(table["reorder_point"][rows][0]), float(table["order_up_to"][rows][0])

    demand = sum(draw.mean for draw in system.process.draws[period - 1].values()) or 1.0
    left, right = (low, high) if np.isfinite(low) else (0.0, demand)
    margin = max(0.45 * (right - left), demand)
    y = np.unique(np.append(np.linspace(left - margin, right + 1.5 * margin, 150), [left, right]))
    states = take(start, np.zeros(len(y), dtype=int))
    states["inventory"] = states["inventory"] + y - seen["inventory"]
    waiting = Adjusted(policy, lambda t, seen: {} if t == period else policy.decide(t, seen))
    priced = price(system, waiting, {period: states})
    known = priced.to_go[period - 1]
    groups, group = distinct(stack([priced.states[period - 1], states]))
    values = np.zeros(len(groups))
    values[group[: len(known)]] = known
    price_of, fixed = (
        np.atleast_1d(getattr(system.problem, key)) for key in ("unit_cost", "fixed_cost")
    )
    g = values[group[len(known) :]] + price_of[min(period, len(price_of)) - 1] * y
    return Curve(y, g, low, high, fixed[min(period, len(fixed)) - 1])
