"""The inventory position from its parts: stock on hand, open orders and, in ``adi``, bookings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asipyomo.core.errors import InputError
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.numbers import argument, is_list

PARTS = ("on_hand", "open_orders", "booked")
_UNDER_WAY = ("in_transit", "pending")  # the columns of a state with orders, in order of arrival


def parts_at_start(system: System[Any]) -> dict[str, Any]:
    """The parts that this problem's position has, with their values in period 1."""
    start = system.start()
    orders = [size for name in _UNDER_WAY if name in start for size in start[name][0].tolist()]
    parts = {"on_hand": float(start["inventory"][0]), "open_orders": orders}
    if "booked" in start:
        parts["booked"] = float(start["booked"][0, : system.problem.lead_time + 1].sum())
    return parts


def read_parts(system: System[Any], t: int, given: Mapping[str, Any]) -> dict[str, Any]:
    """The parts that a user gave; in period 1 the problem's start stands in for the others."""
    start = parts_at_start(system)
    if "booked" in given and "booked" not in start:
        raise InputError("This problem has no bookings. Leave out booked.")
    needed = [name for name, value in start.items() if value != []]
    for name in needed:
        if name not in given and t > 1:
            raise InputError(
                f"{name} is missing. After period 1 the position needs {' and '.join(needed)}; "
                "give 0 if there is none."
            )
    own = {**start, **given}
    lowest = 0 if system.problem.loses_sales else -np.inf
    parts = {
        "on_hand": argument("on_hand", own["on_hand"], lowest, whole=system.whole),
        "open_orders": _orders(system, own["open_orders"], len(start["open_orders"])),
    }
    if "booked" in start:
        parts["booked"] = argument("booked", own["booked"])
    return parts


def _orders(system: System[Any], value: Any, most: int) -> list[float]:
    """One entry for each period of the lead time."""
    entries = value if is_list(value) else [value]
    orders = [argument("open_orders", size, whole=system.whole) for size in entries]
    if any(orders[most:]):
        raise InputError(
            f"open_orders has more entries than the {most} that can be under way in this problem. "
            "Give one for each period of lead_time; stock that has arrived belongs in on_hand."
        )
    return (orders + [0.0] * most)[:most]


def state_from(system: System[Any], parts: Mapping[str, Any]) -> dict[str, float]:
    """The position, and those single open orders that the problem's policies see."""
    start = system.start()
    state = {**start, "inventory": np.array([parts["on_hand"] - parts.get("booked", 0.0)])}
    orders = np.array([parts["open_orders"]])
    for name in (name for name in _UNDER_WAY if name in start):
        state[name], orders = np.hsplit(orders, [start[name].shape[1]])
    if "booked" in start:
        state["booked"] = np.zeros_like(start["booked"])
    seen = system.observe(1, state)
    pending = (f"pending_{k + 1}" for k in range(len(parts["open_orders"])))
    return {name: float(seen[name][0]) for name in ("inventory", *pending) if name in seen}
