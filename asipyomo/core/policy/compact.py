"""Folds a table with a row for each state into one with a row for each range of inventory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, length, stack, take, tidy
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.policy.decision_rule import rule_columns
from asipyomo.core.policy.ranges import Ranges
from asipyomo.core.tolerances import ON_LEVEL


def folded(table: Columns) -> Columns:
    """`table` lists inventory in increasing order; the columns of orders come after it."""
    names = list(table)
    orders = [name for name in names[names.index("inventory") :] if name.endswith("order")]
    others = [name for name in names if name not in ("inventory", *orders)]
    new_group = np.diff(table["inventory"], prepend=np.inf) < 0
    for name in others:
        new_group[1:] |= table[name][1:] != table[name][:-1]
    ends = [*np.flatnonzero(new_group).tolist(), length(table)]
    parts = [_group(take(table, slice(*pair)), orders) for pair in zip(ends, ends[1:])]  # noqa: RUF007
    return stack(parts)


def _group(table: Columns, orders: list[str]) -> Columns:
    x = table["inventory"]
    scale = float(np.abs(x).max())
    ranges = {name: Ranges.of(x, table[name][None] + 0.0, ON_LEVEL * scale) for name in orders}
    first = np.unique(np.concatenate([own.start for own in ranges.values()]))
    result: Columns = {}
    for name, column in table.items():
        if name == "inventory":
            result |= {"inventory_from": x[first], "inventory_to": x[np.append(first[1:], 0) - 1]}
        elif name in ranges:
            found = ranges[name].find(0, first)
            value = tidy(ranges[name].value[found], scale)
            result |= rule_columns(name, ranges[name].up_to[found], value)
        else:
            result[name] = column[first]
    return result


def rows_for(table: Columns, state: Mapping[str, Any]) -> Array:
    """The rows of a table that hold for a `state` in words. A shorter window stands for all that
    begin with it."""
    rows = np.ones(length(table), dtype=bool)
    for name in table.keys() & state.keys():
        value, column = state[name], table[name]
        if name == "states_ahead":
            rows &= np.char.startswith(f"{value},", np.char.add(column, ",")) | (column == "")
        else:
            rows &= np.char.startswith(value, column) if name == "supply_ahead" else column == value
    return rows


def order_in(table: Columns, state: Mapping[str, Any]) -> float:
    """What one period's table says to order in a `state` in words."""
    x, rows = state["inventory"], rows_for(table, state)
    if "inventory_from" in table:
        rows &= (table["inventory_from"] <= x) & (x <= table["inventory_to"])
    one_order = table.keys() & {"order", "order_up_to"} and not table.keys() & {
        "first_order",
        "node",
    }
    if not one_order or rows.sum() != 1:
        raise UnsupportedError(
            "The edited table has no single order for this state. Read it with to_frame(), or "
            "solve result.problem again for the optimum."
        )
    row = {name: column[rows].item() for name, column in table.items()}
    if "reorder_point" in row and not x < row["reorder_point"]:
        return 0.0
    quantity = row.get("order", np.nan)
    return float(max(row["order_up_to"] - x, 0) if np.isnan(quantity) else quantity)
