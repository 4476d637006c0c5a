"""Runs the recursion on wider and wider grids, until their edges change nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from asipyomo.core.arrays import Array, Columns, take, window_index
from asipyomo.core.grid.span import Span, TooNarrow, agreeing, trusted, widening
from asipyomo.core.policy.decision_rule import DecisionRule
from asipyomo.core.policy.grid_policy import GridPolicy, Request
from asipyomo.core.policy.ranges import Ranges
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import BRACKET
from asipyomo.families.asi.dp.grid_choice import Choice, Terms, choose
from asipyomo.families.asi.dp.on_grid import Recursion, Tables
from asipyomo.families.asi.levels import state_axes
from asipyomo.families.asi.problem import AsiProblem


@dataclass(frozen=True)
class Solution:
    choice: Choice
    cost: float
    stages: list[DecisionRule]


def require(problem: AsiProblem) -> None:
    terms = Terms(problem, Request())
    choose(terms, terms.first_span()).require()


def solve(problem: AsiProblem) -> Result:
    solution = solution_for(problem, Request())
    return Result.optimal(solution.cost, OnGridPolicy(solution))


def solution_for(problem: AsiProblem, request: Request) -> Solution:
    terms, attempts = Terms(problem, request), count()

    def attempt(span: Span) -> Solution:
        choice = choose(terms, span, hopeful=next(attempts) < 2)
        choice.require()
        return _run(choice)

    return widening(attempt, terms.first_span())


def _run(choice: Choice, *, direct: bool = False) -> Solution:
    tables, stages = Tables(choice, direct=direct), []
    upper = Recursion(choice, tables)
    lower = Recursion(choice, tables, optimistic=True) if choice.bracketed else None
    for t in range(len(choice.levels), 0, -1):
        tick(f"dynamic program, period {t}")
        tables.prepare(t, choice.levels[t - 1])
        orders = upper.period(t)
        assert orders is not None
        if lower:
            lower.period(t)
        stages.append(_stage(choice, t, orders, upper, lower))
    cost = upper.cost()
    if upper.noise > BRACKET * abs(cost):  # some values dwarf the answer
        return _run(choice, direct=True)
    if lower and cost - lower.cost() > BRACKET * abs(cost) + upper.noise:
        raise TooNarrow(below=choice.below == "bracketed", above=choice.above == "bracketed")
    return Solution(choice, cost, stages[::-1])


def _stage(
    choice: Choice, t: int, orders: Ranges, upper: Recursion, lower: Recursion | None
) -> DecisionRule:
    """Period t's orders, with the inventories at which they are proven to be optimal."""
    terms, levels = choice.terms, choice.levels[t - 1]
    first, last = 0, len(levels) - 1
    if lower:
        half = 2 ** terms.supply.width(t)
        agree = agreeing(upper.values[:, half:], lower.values[:, half:], upper.noise)
        wanted_from = int(levels.index(terms.needed(t).low)) if choice.below == "bracketed" else 0
        settled = int((orders.start % len(levels)).max())  # no order from here on
        wanted_to = max(int(levels.index(terms.needed(t).high)), settled)
        try:
            first, last = trusted(agree, wanted_from, min(wanted_to, last))
        except TooNarrow:
            if choice.below == choice.above:
                raise
            raise TooNarrow(
                below=choice.below == "bracketed", above=choice.above == "bracketed"
            ) from None
    low = (
        -np.inf if choice.below == "straight" else float(levels.at(first) if first else levels.low)
    )
    high = np.inf if last == len(levels) - 1 else float(levels.at(last))
    if choice.above == "bracketed":
        high = min(high, levels.high)
    if choice.stops_speculation:
        high = levels.high - float(terms.limit[t - 1 :].sum())
    low = max(low, float(terms.unlimited_from[t - 1]))
    axes = state_axes(terms.problem, terms.supply, t)
    return DecisionRule(axes, levels, {"order": orders}, low, high, terms.lot, terms.convex)


class OnGridPolicy(GridPolicy):
    def __init__(self, solution: Solution) -> None:
        super().__init__(solution.stages)
        self._choice, self._terms = solution.choice, solution.choice.terms

    def _solve(self, request: Request) -> Sequence[DecisionRule]:
        return solution_for(self._terms.problem, request).stages

    def _rule(self, period: int) -> Columns | None:
        return self._reorder_rule(period)

    def _elsewhere(self, period: int, seen: Columns) -> Columns:
        """Far from the usual range, a short argument often takes the place of a wider grid."""
        terms, t, x = self._terms, period - 1, seen["inventory"]
        order, settled = np.zeros(len(x)), x >= terms.highest[t]
        if not terms.speculates:
            settled |= x >= terms.all_demand[t]
        elif (
            terms.problem.storage_capacity is None
        ):  # no more stock is ever short, so all is linear
            x = np.minimum(x, terms.enough[t])
        if terms.problem.order_capacity is not None:
            limit = terms.capacity[t]
            if self._full_order_pays(period):
                full = x + limit <= 0
                order, settled = order + full * limit, settled | full
            x = np.maximum(x, -terms.capacity[t:].sum())  # from here down stock is always short
        if (rest := np.flatnonzero(~settled)).size:
            others = take({**seen, "inventory": x}, rest)
            order[rest] = super()._elsewhere(period, others)["order"]
        return {"order": order}

    def _full_order_pays(self, period: int) -> bool:
        """True if a full order that leaves a backlog pays for itself in the period it arrives.

        Then it is optimal: later orders can be cut by as much, and no more stock is ever held.
        """
        terms, t = self._terms, period - 1
        gain = (terms.short[t] - terms.price[t]) * terms.capacity[t]
        unlimited = terms.problem.order_limit is None
        return unlimited and not terms.smallest and bool(gain > terms.fixed[t])

    def waiting_cost(self, period: int, seen: Columns) -> tuple[Array, Array]:
        choice, stage = self._choice, self.stages[period - 1]
        tables = Tables(choice, direct=False)
        recursion = Recursion(choice, tables)
        for t in range(self.periods, period, -1):
            tick(f"dynamic program, period {t}")
            tables.prepare(t, choice.levels[t - 1])
            recursion.period(t)
        tables.prepare(period, choice.levels[period - 1])
        window = int(window_index(seen["supply_ahead"])[0])
        g = recursion.g(period, slice(window, window + 1))[0][-1, -1, 0]
        listed = slice(stage.listed.start, stage.listed.stop)
        return tables.y[listed], (g + self._terms.price[period - 1] * tables.y)[listed]
