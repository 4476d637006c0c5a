"""A policy's table under a user's rule: with that rule's variables, and without needless rows."""

from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, grouped, length, take
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.rules.compiled import AFTER
from asipyomo.core.tolerances import SAME_COST


def under_rule(system: System[Any], table: Columns) -> Columns:
    """Leave out the states in which no decision keeps the rule, or none is proven.

    An outage has something to decide only if there are counters.
    """
    assert system.rule is not None
    if "reorder_point" not in table:
        decided = ~np.isnan(table["order"]) | ~np.isnan(table.get("order_up_to", table["order"]))
        table = take(table, decided)
    if "supply" in table and not system.rule.counters:
        outage = table["supply"] == 0
        table = take({name: own for name, own in table.items() if name != "supply"}, ~outage)
    if "reorder_point" in table:
        return table
    variables = _variables(system, table)
    if "setup" in table and not ((table["order"] == 0) & (table["setup"] > 0)).any():
        del table["setup"]
    return table | variables


def _variables(system: System[Any], table: Columns) -> Columns:
    """By row, each variable on the order; not a number where it changes within the row's range."""
    assert system.rule is not None
    variables = {name: np.full(length(table), np.nan) for name in system.rule.compiled.on_orders}
    for t, rows in grouped(table["period"]) if variables else ():
        own = take(table, rows)
        state = {**own, "info": _presents(system, t, own)}
        action = {name: own[name] for name in own if name == "setup" or name.endswith(AFTER)}
        one, other = (system.completed(t, state, action | {"order": q}) for q in _orders(own))
        for name, column in variables.items():
            same = np.isclose(one[name], other[name], rtol=SAME_COST, atol=0)
            column[rows] = np.where(same, one[name], np.nan)
    return variables


def _orders(table: Columns) -> list[Array]:
    """Each row's order at both ends of its range. One without end reaches far down."""
    if "inventory" in table:
        return [table["order"]] * 2
    high = table["inventory_to"]
    far = high - 2 * (np.abs(high) + np.abs(table["order_up_to"]) + 1)
    ends = np.where(np.isinf(table["inventory_from"]), far, table["inventory_from"]), high
    with np.errstate(invalid="ignore"):
        return [np.fmax(table["order"], table["order_up_to"] - x) for x in ends]


def _presents(system: System[Any], t: int, table: Columns) -> Array:
    """For each row, an information state with its supply or its state."""
    info = system.process.presents(t)
    name = "state" if "state" in table else "supply"
    words = system.process.in_words(system.process.seen(info))[name]
    order = np.argsort(words)
    own = table.get(name, np.ones(length(table), dtype=int))
    return np.asarray(info[order[words[order].searchsorted(own)]])
