"""Policies that a recursion found on a grid, and that are optimal off the grid too.

The grid holds the states that matter from the problem's own start. Asked about any other state,
the policy runs the recursion again on a grid that holds that state, and keeps the outcome.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from asipyomo.core.arrays import Array, Columns, take
from asipyomo.core.errors import TooLargeError, UnsupportedError, warn
from asipyomo.core.grid.levels import Grid
from asipyomo.core.grid.span import Span
from asipyomo.core.grid.steps import common_step, round_steps
from asipyomo.core.policy.base import Decide, Policy, WaitingCost
from asipyomo.core.policy.decision_rule import DecisionRule, by_state

_TABLE_STATES = 30_000_000  # the most that a finer grid may have, just to sharpen a table
_BATCH_STATES = 300_000_000  # and just to decide for many states between the levels at once


@dataclass(frozen=True)
class Request:
    """What a grid must hold beyond what the problem itself calls for.

    Attributes
    ----------
    low, high
        Inventories that the grid should reach.
    period, needed
        A period, and the lowest and highest inventory at which it must have an optimal decision.
    marks, step
        Levels to hold, before each period's shift is taken off; they repeat with the step.
    parts
        By name, values of the other parts of the state.
    states
        The very states that were asked for in `period`.
    """

    low: float = 0.0
    high: float = 0.0
    period: int = 0
    needed: tuple[float, float] = (0.0, 0.0)
    marks: Array = field(default_factory=lambda: np.zeros(0))
    step: float = 0.0
    parts: Mapping[str, Array] = field(default_factory=dict)
    states: Columns = field(default_factory=dict)


@dataclass(eq=False, repr=False)
class GridPolicy(Policy):
    """A `DecisionRule` for each period, or one for all periods if `stationary`.

    Attributes
    ----------
    solve
        Gives the decision rules on a grid that holds a request too. Or it is the name of another
        method, whose policy answers off the grid.
    short_rule
        Gives the short form of a decision rule, or None if it has none.
    shortcut
        Decides off the grid, and hands the states that it cannot settle to its last argument.
    deepened
        Gives the decision rules on levels that reach below every reorder point.
    solves_again
        If not, it takes the decisions of the recursion's upper bound where they are not proven.
    """

    decision_rules: Sequence[DecisionRule]
    solve: Callable[[Request], Sequence[DecisionRule]] | str
    _: KW_ONLY
    stationary: bool = False
    solves_again: bool = True
    short_rule: Callable[[DecisionRule], Columns | None] | None = None
    shortcut: Callable[[int, Columns, Decide], Columns] | None = None
    deepened: Callable[[], Sequence[DecisionRule]] | None = None
    cost_of_waiting: WaitingCost | None = None
    rule_name: str = Policy.rule_name
    rule_text: str = Policy.rule_text
    state_text: str = Policy.state_text

    def __post_init__(self) -> None:
        self.periods = len(self.decision_rules)
        self.decides_in_outages = self.decision_rules[0].counters is not None
        self._request, self._wider = Request(), self.decision_rules

    def decide(self, period: int, seen: Columns) -> Columns:
        rule = self.decision_rules[self._place(period)]
        if not self.solves_again:
            return rule.look_up(seen)[0]
        return rule.decide(seen, partial(self._elsewhere, period))

    def ranges(self, period: int, seen: Columns, step: float) -> tuple[Array, Array, Array]:
        return self.decision_rules[self._place(period)].ranges(seen, step, self.solves_again)

    @property
    def span(self) -> Span:
        levels = [rule.levels for rule in self.decision_rules]
        return Span(min(own.low for own in levels), max(own.high for own in levels))

    def as_first_solved(self) -> "GridPolicy":
        if isinstance(self.solve, str) or not self.decides_in_outages:
            return self
        own = copy(self)
        own.solves_again = False
        own.decision_rules = [rule.everywhere() for rule in self.decision_rules]
        return own

    def waiting_cost(self, period: int, seen: Columns) -> tuple[Array, Array] | None:
        return self.cost_of_waiting(period, seen) if self.cost_of_waiting else None

    def _place(self, period: int) -> int:
        return 0 if self.stationary else period - 1

    def _orders(self, period: int) -> Columns:
        rule = self.decision_rules[period - 1]
        return by_state(rule.axes, *rule.arrays())

    def _count(self, period: int) -> int:
        rule = self.decision_rules[period - 1]
        return rule.rows * len(rule.listed)

    def _compact(self, period: int) -> Columns:
        return self._finer[period - 1].compact()

    def _precision(self) -> float | None:
        if not isinstance(self.solve, str):
            return self._finer[0].levels.grid.widest_gap
        return self._other._precision() if self._is_short(None) else None

    def _rule(self, period: int) -> Columns | None:
        rule = self.decision_rules[period - 1]
        if self.short_rule is None or (short := self.short_rule(rule)) is None:
            return None  # then a finer grid has none either
        if not isinstance(self.solve, str):
            return self.short_rule(self._finer[period - 1])
        if rule.levels.grid.widest_gap > 1 or np.isinf(short["reorder_point"]).any():
            return self._other._rule(period)  # the reorder point lies where there is no level
        return short

    @cached_property
    def _other(self) -> Policy:
        """The policy of the method that `solve` names."""
        return self._helpers.policy_by(self.problem, str(self.solve))

    def _elsewhere(self, period: int, seen: Columns) -> Columns:
        """The decisions in states that the decision rules do not hold."""
        if self.shortcut:
            return self.shortcut(period, seen, self._solve_for)
        return self._solve_for(period, seen)

    def _solve_for(self, period: int, seen: Columns) -> Columns:
        if isinstance(self.solve, str):
            return self._other.decide(period, seen)
        rule = self._wider[self._place(period)]
        actions, known = rule.look_up(seen)
        if known.all():
            return actions
        rest = np.flatnonzero(~known)
        request = self._enlarged(period, rule, seen := take(seen, rest))
        grid = rule.levels.grid
        offsets = len(Grid.through(grid.step, request.marks, grid.scale).offsets)
        exact = offsets <= 100 or offsets * self._states_for_each_offset <= _BATCH_STATES
        if not exact:
            warn(
                "Too many different stock levels lie between those of the policy's grid to solve "
                "for each. They get the order of the next level up, which is close to the best."
            )
            request = replace(request, marks=self._request.marks)
        if exact or not rule.low <= request.needed[0] <= request.needed[1] <= rule.high:
            self._request, self._wider = request, self.solve(request)
        found, known = self._wider[self._place(period)].look_up(seen)
        if exact and not known.all():
            raise UnsupportedError(
                f"The policy cannot decide in period {period} at an inventory of "
                f"{seen['inventory'][~known][0]:g}. Solve a problem that starts in that state."
            )
        for name, values in found.items():
            actions[name][rest] = values
        return actions

    def _enlarged(self, period: int, rule: DecisionRule, seen: Columns) -> Request:
        """The request so far with these states, and room for the next ones like them."""
        before, x, grid = self._request, seen["inventory"], rule.levels.grid
        low, high = float(x.min()), float(x.max())
        room = (rule.levels.high - rule.levels.low) / 4
        marks = np.concatenate([before.marks, x + rule.levels.shift])
        marks = Grid.through(grid.step, marks, max(grid.scale, -low, high) / 10).offsets
        with suppress(UnsupportedError):  # a few whole numbers will soon be followed by the rest
            step = common_step([grid.step, *marks], grid.scale)
            if len(marks) > 3 and grid.step / step <= 100 * len(marks):
                marks = step * np.arange(round(grid.step / step))
        names = [name for axis in rule.axes for name in axis.parts]
        return Request(
            min(before.low, low - room if low < rule.low else low),
            max(before.high, high + room if high > rule.high else high),
            period,
            (low, high),
            marks,
            grid.step,
            {name: np.union1d(before.parts.get(name, []), seen[name]) for name in names},
            seen,
        )

    @cached_property
    def _states_for_each_offset(self) -> float:
        states = sum(rule.rows * len(rule.levels) for rule in self.decision_rules)
        return states / len(self.decision_rules[0].levels.grid.offsets)

    @cached_property
    def _finer(self) -> Sequence[DecisionRule]:
        """The decision rules at every whole number, or as near to that as is quick to compute.

        Demand in steps of 100 needs only every hundredth level, but a reorder point read from
        those would be wrong for the stock between them.
        """
        if isinstance(self.solve, str):
            return self.decision_rules
        rules = self.deepened() if self.deepened else self.decision_rules
        grid = rules[0].levels.grid
        most = _TABLE_STATES / self._states_for_each_offset - len(grid.offsets)
        if grid.widest_gap <= 1 + grid.noise or most < 2:
            return rules
        gap = common_step([grid.step, 1.0])
        if grid.step / gap > most:
            gap = next(round_steps(grid.step / most))
        if gap < grid.widest_gap:
            with suppress(TooLargeError):
                first, marks = rules[0], gap * np.arange(math.ceil(grid.step / gap))
                low = first.low if first.low == first.levels.low else 0.0  # as far down as before
                finer = self.solve(Request(low=low, marks=marks, step=grid.step))
                # Under lots, say, (s, S) can hold at all levels that occur and not between them.
                if _all_reorder(finer) or not _all_reorder(rules):
                    return finer
        return rules


def _all_reorder(rules: Sequence[DecisionRule]) -> bool:
    return all(rule.reorder_rule() is not None for rule in rules)
