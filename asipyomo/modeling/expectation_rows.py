"""Reads a user's rows on the expectations of one item as plain data, in any formulation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions
from pyomo.repn import generate_standard_repn

from asipyomo.core.measures import MEASURES
from asipyomo.core.policy.listed import ListedPolicy
from asipyomo.core.result import ExpectationRow, Result


def with_expectation_rows(result: Result, model: Any, items: Sequence[Any]) -> Result:
    """Hand each item's rows to its policy, and those of a single item to the result too."""
    found = _rows_by_item(model, [item.block for item in items])
    for item, rows in zip(items, found):
        if isinstance(policy := getattr(item, "policy", None), ListedPolicy):
            policy.expectation_rows = rows
    return replace(result, expectation_rows=found[0]) if len(items) == 1 else result


def _rows_by_item(model: Any, blocks: Sequence[Any]) -> list[tuple[ExpectationRow, ...]]:
    """For each of the items' `blocks` in a solved model, the inequalities on that item alone.

    The user's own variables count at the values that they were given.
    """
    known = {
        id(entry): (k, measure, t)
        for k, block in enumerate(blocks)
        for entry, measure, t in _expectations(block)
    }
    found: list[list[ExpectationRow]] = [[] for _ in blocks]
    for component in model.component_objects(pyo.Constraint, active=True):
        if hasattr(component, "_asipyomo"):
            continue
        for row in component.values():
            used = _used(row.body, known) if row.active and not row.equality else set()
            items = {known[key][0] for key in used}
            if len(items) == 1 and (plain := _plain(row, {key: known[key][1:] for key in used})):
                found[items.pop()].append(plain)
    return [tuple(rows) for rows in found]


def _expectations(block: Any) -> Iterator[tuple[Any, str, int]]:
    """An item's cost and the measures in use, each with its name and period."""
    yield block.expected_cost, "cost", 0
    expected = block.component("expected")
    for name in MEASURES:
        if expected is not None and (measure := expected.component(name)) is not None:
            yield from ((entry, name, t) for t, entry in measure.items())


def _used(expression: Any, known: dict[int, Any]) -> set[int]:
    """Those of the `known` expectations that occur in an expression."""
    used, waiting = set(), [expression]
    while waiting:
        part = waiting.pop()
        if id(part) in known:
            used.add(id(part))
        else:
            waiting.extend(getattr(part, "args", ()))
    return used


def _plain(row: Any, used: dict[int, tuple[str, int]]) -> ExpectationRow | None:
    """A row as plain data; None if it is also about single nodes."""
    stand_ins = pyo.Var(list(used))
    stand_ins.construct()
    body = replace_expressions(row.body, dict(stand_ins.items()))
    linear = generate_standard_repn(body, quadratic=False)
    terms, constant = [], float(linear.constant)
    for weight, variable in zip(linear.linear_coefs, linear.linear_vars):
        if variable.parent_component() is stand_ins:
            terms.append([*used[variable.index()], float(weight)])
        elif hasattr(variable.parent_component(), "_asipyomo") or variable.value is None:
            return None
        else:
            constant += float(weight * variable.value)
    return ExpectationRow(
        name=row.name,
        terms=terms,
        lower=None if row.lb is None else float(row.lb) - constant,
        upper=None if row.ub is None else float(row.ub) - constant,
    )
