"""The keys on service, as limits on the measures."""

from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.measures import MEASURES, by_measure
from asipyomo.core.problem.base import SERVICE_KEYS, Problem
from asipyomo.core.tolerances import RULE_SLACK


@dataclass(frozen=True)
class Limit:
    """A limit: the sum of a `measure` over some `periods` is at `most` this.

    `per_unit` is how far that moves with the key's value, and `label` follows the key in messages.
    """

    measure: str
    periods: range
    most: float
    per_unit: float = 1.0
    label: str = ""

    @property
    def span(self) -> slice:
        """The periods, as places in an array by period."""
        return slice(self.periods.start - 1, self.periods[-1])


def mean_demands(problem: Problem) -> Array:
    """The mean demand of each period."""
    return np.array([draws["demand"].mean for draws in problem.process().marginals])


def limits_of(problem: Problem, key: str) -> list[Limit]:
    periods, value = problem.service_periods, getattr(problem, key)
    if key == "max_expected_backorders":
        return [Limit("backlog", periods, value)]
    if key == "min_fill_rate":
        demand = float(mean_demands(problem)[periods.start - 1 :].sum())
        return [Limit("unmet", periods, (1 - value) * demand, -demand)]
    chances = zip(periods, problem.by_period(key)[periods.start - 1 :].tolist())
    return [
        Limit("stockout", range(t, t + 1), p, 1.0, f" in period {t}") for t, p in chances if p < 1
    ]


def broken_limits(problem: Problem, outcome: Array) -> list[str]:
    """How an outcome breaks the problem's keys on service; one sentence for each at most."""
    measures, broken = dict(zip(MEASURES, by_measure(outcome))), {}
    for key in problem.given(SERVICE_KEYS):
        for limit in reversed(limits_of(problem, key)):
            value = float(measures[limit.measure][limit.span].sum())
            if value > limit.most * (1 + RULE_SLACK):
                broken[key] = (
                    f"{key} is broken{limit.label}: the expected {limit.measure} is {value:.6g}, "
                    f"and the limit {limit.most:.6g}"
                )
    return list(broken.values())
