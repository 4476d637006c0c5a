"""Quantities, distributions and a policy's first period in plain words."""

from typing import Any

import numpy as np

from asipyomo.core.arrays import Columns, length, take
from asipyomo.core.asking.position import parts_at_start
from asipyomo.core.family import system_of
from asipyomo.core.policy.base import Policy
from asipyomo.core.policy.compact import rows_for
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.distribution_forms import PARAMETERS
from asipyomo.core.result import as_text
from asipyomo.core.rules.compiled import AFTER
from asipyomo.io.results.formats import rows_of


def amount(number: float) -> str:
    """A quantity for a sentence."""
    return f"{number:,.10g}" if abs(number) < 1e9 else f"{number:,.0f}"


def with_chance(size: float, chance: float) -> str:
    """An order, with its chance if a randomised policy may place another."""
    order = amount(size) if size else "nothing"
    return f"{order} with a chance of {100 * chance:.3g} %" if chance < 1 else order


def meaning_of_inventory(problem: Problem) -> str | None:
    """What a policy's inventory stands for; None if it is just the net stock."""
    parts = parts_at_start(system_of(problem))
    if "booked" in parts:
        return "net stock plus goods on order, less the bookings due by the time an order arrives"
    return "net stock plus goods on order" if parts["open_orders"] else None


def _are_chances(value: dict[str, Any]) -> bool:
    """True for the chances of some states, and false for a distribution."""
    numbers = not any(isinstance(entry, list) for entry in value.values())
    return numbers and not (len(value) == 1 and value.keys() <= PARAMETERS.keys())


def in_words(value: Any) -> str:
    """The value of a key, with a distribution named and not printed as a table."""
    if isinstance(value, list):
        return ", ".join(map(in_words, value))
    if not isinstance(value, dict):
        return as_text(value)
    if _are_chances(value):
        return ", ".join(f"{name} {chance:.4g}" for name, chance in value.items())
    if "values" in value or "samples" in value:
        values = value.get("values") or value["samples"]
        mean = float(np.average(values, weights=value.get("probabilities")))
        kind = "values" if "values" in value else "samples"
        ends = f"from {amount(min(values))} to {amount(max(values))}"
        return f"{len(values)} {kind} {ends}, mean {amount(float(f'{mean:.4g}'))}"
    ((name, given),) = value.items()
    parts = (f"{part} {amount(x)}" for part, x in zip(PARAMETERS[name], np.atleast_1d(given)))
    return f"{name.replace('_', ' ')} with {' and '.join(parts)}"


def situation(row: dict[str, Any]) -> str:
    """The parts of a state beside inventory."""
    parts = [f"the state is {row['state']}"] if "state" in row else []
    if ahead := row.get("states_ahead"):
        parts.append(f"the next {'ones are' if ',' in ahead else 'is'} {ahead.replace(',', ', ')}")
    if window := row.get("supply_ahead"):
        outages = [str(row["period"] + k) for k, flag in enumerate(window, start=1) if flag == "0"]
        last = row["period"] + len(window)
        noun = "periods" if outages[1:] else "period"
        parts.append(
            f"an outage is announced for {noun} {', '.join(outages)}"
            if outages
            else f"supply is announced up to period {last}"
        )
    parts += [
        f"{name} is {amount(value)}"
        for name, value in row.items()
        if name.startswith(("orders_left", "observed_", "pending_")) or name + AFTER in row
    ]
    return " and ".join(parts)


def _advice(row: dict[str, Any]) -> str:
    if "fast_up_to" in row:
        modes = [mode for mode in ("fast", "slow") if row[f"{mode}_up_to"] > -float("inf")]
        return (
            ", then ".join(f"order {m} up to {row[f'{m}_up_to']:g}" for m in modes)
            or "do not order"
        )
    start = f"start with {row['first_order']:g} units; " if "first_order" in row else ""
    if row["reorder_point"] == -float("inf"):
        return start + row.get("otherwise", "do not order")
    low, high = row["reorder_point"], row["order_up_to"]
    return (
        f"{start}when inventory is below {amount(float(f'{low:.7g}'))}, order up to {amount(high)}"
    )


def _advice_at(stock: float, rows: list[dict[str, Any]]) -> str | None:
    """What a compact table says for one inventory, if it has a range that holds it."""
    orders = []
    for row in (row for row in rows if row["inventory_from"] <= stock <= row["inventory_to"]):
        size = row["order"] if row["order"] >= 0 else row["order_up_to"] - stock
        orders.append(with_chance(size, row.get("probability", 1)))
    choice = " or ".join(orders)
    return f"from the starting inventory of {amount(stock)}, order {choice}" if orders else None


def _telling(table: Columns, most: int) -> list[list[dict[str, Any]]]:
    """The rows of a few states. Of many windows, those with one unbroken run of outages first."""
    states: dict[str, list[dict[str, Any]]] = {}
    if length(table) > 1000 and "supply_ahead" in table:
        table = take(table, np.char.find(table["supply_ahead"], "10") < 0)
    for row in rows_of(take(table, slice(1000))):
        states.setdefault(situation(row), []).append(row)
    groups = list(states.values())
    if len(groups) > most:
        groups = [own for own in groups if "10" not in own[0].get("supply_ahead", "")]
    return groups[:most]


def sentences(policy: Policy, most: int) -> list[str]:
    """Put a few states of period 1 in a sentence each, if the policy has short words."""
    table = policy.columns(1, compact=True)
    ranged = "inventory_from" in table
    if "node" in table or (ranged and ("action" in table or "order" not in table)):
        return []
    system, lines = system_of(policy.problem), []
    stock = float(system.observe(1, system.start())["inventory"][0])
    if system.rule:
        start = {"supply": 1, **{own.name: own.start for own in system.rule.counters}}
        table = take(table, rows_for(table, start))
    for rows in _telling(table, most):
        around = situation(rows[0])
        if (advice := _advice_at(stock, rows) if ranged else _advice(rows[0])) is None:
            continue
        text = f"if {around}: {advice}." if around else f"{advice}."
        lines.append(text[0].upper() + text[1:])
    return lines
