"""A rule in a saved result: its counters and its pieces as plain data, and no code."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.rules.compiled import CompiledBlock, CompiledRule, CounterRange, Counters, Move
from asipyomo.core.rules.piecewise import Piecewise
from asipyomo.core.rules.rule import Rule

_BOUNDS = ("largest", "most_stock", "surplus", "depth", "height")
# The pieces hold whatever these keys are.
_FREE_KEYS = (
    *("info_horizon", "period_labels", "randomized_policy", "service_from"),
    *("max_expected_backorders", "max_stockout_probability", "min_fill_rate"),
)


class SavedRule(Rule):
    """What `as_data` wrote for a problem with these `keys`. None stands for an infinite number."""

    def __init__(self, data: Mapping[str, Any], keys: Mapping[str, Any]) -> None:
        try:
            self.names, self._keys = tuple(map(str, data["names"])), _fixed(keys)
            ranges = (CounterRange(str(a), int(b), int(c)) for a, b, c in data["counters"])
            self._counters = Counters(ranges)
            self._compiled = _compiled(data, self._counters) if "blocks" in data else None
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError("its rule was edited. Use the file as it was saved.") from None

    def counters(self, problem: Any) -> Counters:
        return self._counters

    def compiled(self, problem: Any) -> CompiledRule:
        if self._compiled is None or _fixed(problem.to_dict()) != self._keys:
            raise UnsupportedError(
                f"A saved result holds no code, so it knows {self.title} only as far as its own "
                "answer needs. Give the rule again in constraints."
            )
        return self._compiled


def _fixed(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key not in _FREE_KEYS}


def as_data(rule: Rule, problem: Any) -> dict[str, Any]:
    """The rule in lists and dictionaries. One that needs a tree has no pieces."""
    data: dict[str, Any] = {"names": rule.names, "counters": [*map(list, rule.counters(problem))]}
    with suppress(UnsupportedError):
        compiled = rule.compiled(problem)
        shown = {*compiled.on_orders.values(), *compiled.on_stock.values()}
        numbers: dict[Piecewise, int] = {}

        def number(cost: Piecewise | None) -> int | None:
            return None if cost is None else numbers.setdefault(cost, len(numbers))

        data["blocks"] = [
            {"moves": [[*x[:3], number(x.cost)] for x in own.moves], "stock": number(own.stock)}
            for own in compiled.blocks
        ]
        data["costs"] = [
            {**{name: getattr(cost, name) for name in ("least", "most", "fixed", "unit")}}
            | {"variables": {name: own for name, own in cost.variables.items() if name in shown}}
            for cost in numbers
        ]
        data |= {name: getattr(compiled, name) for name in ("which", "on_orders", "on_stock")}
        data |= {name: getattr(compiled, name) for name in _BOUNDS}
    return data


def _compiled(data: Mapping[str, Any], counters: Counters) -> CompiledRule:
    def numbers(values: Any, missing: float = math.nan) -> Any:
        return np.nan_to_num(np.array(values, dtype=float), nan=missing)

    costs = [
        Piecewise(
            numbers(own["least"], -math.inf),
            numbers(own["most"], math.inf),
            numbers(own["fixed"]),
            numbers(own["unit"]),
            {name: numbers(lines).reshape(-1, 2) for name, lines in own["variables"].items()},
        )
        for own in data["costs"]
    ]
    blocks = [
        CompiledBlock(
            [Move(int(a), int(b), bool(setup), costs[k]) for a, b, setup, k in own["moves"]],
            None if own["stock"] is None else costs[own["stock"]],
        )
        for own in data["blocks"]
    ]
    which = [np.array(own, dtype=int) for own in data["which"]]
    bounds = [float(numbers(data[name], math.inf)) for name in _BOUNDS]
    return CompiledRule(counters, blocks, which, data["on_orders"], data["on_stock"], *bounds)
