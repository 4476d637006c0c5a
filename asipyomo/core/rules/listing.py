"""The pieces of a compiled rule, as a table for its user."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from asipyomo.core.rules.compiled import AFTER, CompiledBlock, CompiledRule
from asipyomo.core.rules.piecewise import NO_PIECE, Piecewise
from asipyomo.core.tolerances import SAME_COST


def rows_of_block(rule: CompiledRule, block: CompiledBlock) -> Iterator[dict[str, Any]]:
    """A row for each stretch of the order or the stock on which one piece is the cheapest."""
    for before, after, setup, cost in sorted(block.moves, key=lambda move: move[:3]):
        counters = rule.counters.values(np.array(before))
        counters |= rule.counters.values(np.array(after), AFTER)
        move = {**{name: int(value) for name, value in counters.items()}, "setup": int(setup)}
        yield from ({"cost_of": "order", **move, **row} for row in _rows(cost, rule.on_orders))
    if block.stock is not None:
        yield from ({"cost_of": "inventory", **row} for row in _rows(block.stock, rule.on_stock))


def stretches(cost: Piecewise) -> list[tuple[float, float, int]]:
    """The two ends and the piece of each. A single point counts if it is below both sides."""
    points, at, between = cost.envelope
    beside = np.minimum(cost.cost(between[:-1], points), cost.cost(between[1:], points))
    own = cost.cost(at, points)
    lone = np.flatnonzero(own + SAME_COST * np.abs(own) < beside).tolist()
    found = [(float(points[k]), float(points[k]), int(at[k])) for k in lone]
    return sorted([*found, *(own for own in cost.envelope.intervals() if own[2] != NO_PIECE)])


def _rows(cost: Piecewise, shown: Mapping[str, str]) -> Iterator[dict[str, float]]:
    """A variable that changes along a piece is not a number."""
    for low, high, k in stretches(cost):
        row = {"from": low, "to": high, "fixed": float(cost.fixed[k]), "unit": float(cost.unit[k])}
        for name, full in shown.items():
            origin, slope = cost.variables[full][k] if full in cost.variables else (math.nan, 0)
            row[name] = float(origin) + 0.0 if not slope else math.nan
        yield row
