"""Runs the recursion on wider and wider grids, until their edges change nothing."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array, Columns, length, take
from asipyomo.core.dp.work import require_grid
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.grid.levels import Levels
from asipyomo.core.grid.span import Span, TooNarrow, few_states, trusted, widening
from asipyomo.core.policy.decision_rule import DecisionRule
from asipyomo.core.policy.grid_policy import GridPolicy, Request
from asipyomo.core.policy.ranges import Ranges
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import BRACKET, SUM_NOISE
from asipyomo.families.graph.dp.on_grid import LOWER, STOCK, UPPER, Recursion
from asipyomo.families.graph.dp.terms import Terms
from asipyomo.families.graph.problem import GraphProblem
from asipyomo.families.graph.windows import states_by_period, windows_by_period


@dataclass(frozen=True)
class Solution:
    terms: Terms
    cost: float
    stages: list[DecisionRule]


def require(problem: GraphProblem) -> int:
    """The number of states on the first grid, if that fits."""
    terms = Terms(problem, Request())
    return sum(terms.counts) * len(_levels(terms, terms.first_span()))


def _levels(terms: Terms, span: Span) -> Levels:
    """Those of `span`; or all that can matter, if they are few."""
    widest = terms.widest
    levels = terms.levels(Span(max(span.low, widest.low), min(span.high, widest.high)))
    if sum(terms.counts) * (widest.high - widest.low) <= few_states() * levels.grid.widest_gap / 10:
        with suppress(UnsupportedError):  # there, a large capacity may call for a finer step
            levels = max(terms.levels(widest), levels, key=lambda own: own.grid.step)
    # Two periods' functions are held at a time.
    size = (16 * (STOCK + terms.lead) + 10) * max(terms.counts) * len(levels) + 400 * len(levels)
    require_grid(levels.grid, (STOCK + terms.lead) * sum(terms.counts) * len(levels) // 2, size)
    return levels


def solve(problem: GraphProblem) -> Result:
    solution = solution_for(problem, Request())
    return Result.optimal(solution.cost, OnGridPolicy(solution))


def solution_for(problem: GraphProblem, request: Request) -> Solution:
    terms = Terms(problem, request)
    return widening(lambda span: _run(terms, _levels(terms, span)), terms.first_span())


def _run(terms: Terms, levels: Levels, *, direct: bool = False) -> Solution:
    recursion, stages = Recursion(terms, levels, direct=direct), []
    below, above = levels.low > terms.widest.low, levels.high < terms.enough
    try:
        for t in range(terms.problem.periods, 0, -1):
            tick(f"dynamic program, period {t}")
            stages.append(_stage(recursion, t, recursion.period(t)))
    except TooNarrow as failure:
        assert below or above
        one = (failure.below and below, failure.above and above)
        raise TooNarrow(below=one[0] or not any(one), above=one[1] or not any(one)) from None
    upper, lower = recursion.costs()
    if recursion.noise > BRACKET * upper:  # some values dwarf the answer
        return _run(terms, levels, direct=True)
    if upper - lower > BRACKET * upper + recursion.noise and (below or above):
        raise TooNarrow(below=below, above=above)
    return Solution(terms, upper, stages[::-1])


def _stage(recursion: Recursion, t: int, orders: Ranges) -> DecisionRule:
    """Period t's orders, with the inventories at which they are proven to be optimal."""
    terms, levels, needed = recursion.terms, recursion.levels, recursion.terms.needed(t)
    assert recursion.functions is not None
    upper, lower = recursion.functions.values[UPPER], recursion.functions.values[LOWER]
    noise = recursion.noise + SUM_NOISE * float(upper[:, [0, -1]].max())
    agree = (upper - lower <= BRACKET * upper + noise).all(axis=0)
    settled = int((orders.start % len(levels)).max())  # no order from here on
    ends = int(levels.index(needed.low)), max(int(levels.index(needed.high)), settled)
    first, last = trusted(agree, ends[0], min(ends[1], len(levels) - 1))
    high = np.inf if levels.high >= terms.enough else float(levels.at(last))
    return DecisionRule(
        [terms.windows[t - 1]], levels, {"order": orders}, float(levels.at(first)), high, terms.lot
    )


class OnGridPolicy(GridPolicy):
    def __init__(self, solution: Solution) -> None:
        super().__init__(solution.stages)
        self._terms = solution.terms

    def _solve(self, request: Request) -> Sequence[DecisionRule]:
        return solution_for(self._terms.problem, request).stages

    def _rule(self, period: int) -> Columns | None:
        return self._reorder_rule(period)

    def _elsewhere(self, period: int, seen: Columns) -> Columns:
        """Stock that covers all demand needs no order, and so no wider grid."""
        if not self._terms.windows[period - 1].holds(seen).all():
            also = states_by_period(self._terms.process, np.unique(seen["state"]))
            windows_by_period(self._terms.process, also)[period - 1].require(period, seen)
        order = np.zeros(length(seen))
        if (rest := np.flatnonzero(seen["inventory"] < self._terms.all_demand)).size:
            order[rest] = super()._elsewhere(period, take(seen, rest))["order"]
        return {"order": order}

    def waiting_cost(self, period: int, seen: Columns) -> tuple[Array, Array] | None:
        terms, stage = self._terms, self.stages[period - 1]
        if not (windows := terms.windows[period - 1]).holds(seen).all():
            return None
        recursion = Recursion(terms, stage.levels)
        for t in range(self.periods, period, -1):
            tick(f"dynamic program, period {t}")
            recursion.period(t)
        g, y = recursion.g(period, windows.index(seen)).values[UPPER, 0], recursion.y
        listed = slice(stage.listed.start, stage.listed.stop)
        return y[listed], (g + terms.price[seen["state"]] * y)[listed]
