"""Counts the paths that break a limit which a policy need only meet on average."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.evaluation.by_sampling import ends_short
from asipyomo.core.evaluation.dynamics import System, cost_of, placed
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.service import limits_of
from asipyomo.core.result import ExpectationRow
from asipyomo.core.tolerances import RULE_SLACK


def service_rows(problem: Problem) -> list[ExpectationRow]:
    """The keys on service that one path can meet or break; a chance of a stockout is not one."""
    rows, delay = [], problem.process().first_charged - 1
    for key in problem.given(("max_expected_backorders", "min_fill_rate")):
        for limit in limits_of(problem, key):
            terms = [[limit.measure, t + delay, 1.0] for t in limit.periods]
            most = limit.most
            if key == "min_fill_rate":  # a path's fill rate is a share of its own demand
                terms += [["demand", t, getattr(problem, key) - 1] for t in limit.periods]
                most = 0.0
            rows.append(ExpectationRow(name=key, terms=terms, lower=None, upper=most))
    return rows


class PathLimits:
    """Watches a simulation. A row's sums by path are kept only until its last period."""

    def __init__(self, system: System[Any], rows: Sequence[ExpectationRow]) -> None:
        self._process, self._noise, self._rows = system.process, system.noise, rows
        self._terms: dict[int, list[tuple[int, str, float]]] = defaultdict(list)
        self._ending: dict[int, list[int]] = defaultdict(list)
        for k, row in enumerate(rows):
            last = 1
            for measure, period, weight in row["terms"]:
                whole = range(1, self._process.periods + 1)
                for t in whole if measure == "cost" else [period]:
                    self._terms[t].append((k, measure, weight))
                    last = max(last, t)
            self._ending[last].append(k)
        self._sums: dict[int, Any] = defaultdict(float)
        self._broken = np.zeros(len(rows))
        self._failed: list[Array] = []  # for each batch, the paths that broke any row

    def watch(self, t: int, info: Array, action: Columns, amounts: Columns) -> None:
        if t == 1:
            self._failed.append(np.zeros(len(info), dtype=bool))
        measures = self._measures(t, action, amounts) if t in self._terms else {}
        for k, measure, weight in self._terms.get(t, ()):
            self._sums[k] = self._sums[k] + weight * measures[measure]
        for k in self._ending.get(t, ()):
            total = np.broadcast_to(self._sums.pop(k, 0.0), len(info))
            broken = self._breaks(self._rows[k], total)
            self._broken[k] += broken.sum()
            self._failed[-1] |= broken

    def _measures(self, t: int, action: Columns, amounts: Columns) -> dict[str, Any]:
        measures = {
            "cost": self._process.discount ** (t - 1) * cost_of(amounts),
            "on_hand": np.maximum(amounts["inventory"], 0),
            "backlog": np.maximum(-amounts["inventory"], 0),
            "stockout": ends_short(amounts),
            "unmet": amounts["unmet"],
            "demand": amounts["demand"],
        }
        if "order" in action:
            measures |= {"order": action["order"], "setup": placed(action)}
        return measures

    def _breaks(self, row: ExpectationRow, total: Array) -> Array:
        lower = -np.inf if row["lower"] is None else row["lower"]
        upper = np.inf if row["upper"] is None else row["upper"]
        heaviest = max((abs(weight) for *_, weight in row["terms"]), default=0.0)
        slack = RULE_SLACK * np.abs(total) + min(self._noise, RULE_SLACK) * heaviest
        return np.asarray((total < lower - slack) | (total > upper + slack))

    def shares(self) -> dict[str, float]:
        """By row, the share of paths that broke it."""
        paths = sum(map(len, self._failed))
        return {row["name"]: float(count) / paths for row, count in zip(self._rows, self._broken)}

    def share_of_any(self) -> float | None:
        """The share of paths that broke at least one row; None if there is no row."""
        return float(np.concatenate(self._failed).mean()) if self._rows else None
