"""Policies that a recursion found on a grid, and that are optimal off the grid too.

The grid holds the states that matter from the problem's own start. Asked about any other state,
the policy runs the recursion again on a grid that holds that state, and keeps the outcome.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array, Columns, take
from asipyomo.core.errors import TooLargeError, UnsupportedError, warn
from asipyomo.core.grid.levels import Grid
from asipyomo.core.grid.steps import common_step, round_steps
from asipyomo.core.policy.base import Policy
from asipyomo.core.policy.decision_rule import DecisionRule, by_state, row_labels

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
    """

    low: float = 0.0
    high: float = 0.0
    period: int = 0
    needed: tuple[float, float] = (0.0, 0.0)
    marks: Array = field(default_factory=lambda: np.zeros(0))
    step: float = 0.0
    parts: Mapping[str, Array] = field(default_factory=dict)


class StagePolicy(Policy):
    """Decisions held as one `DecisionRule` a period, or one for all periods if `stationary`."""

    def __init__(self, stages: Sequence[DecisionRule], *, stationary: bool = False) -> None:
        self.stages, self.stationary, self.periods = stages, stationary, len(stages)

    def _place(self, period: int) -> int:
        return 0 if self.stationary else period - 1

    def decide(self, period: int, seen: Columns) -> Columns:
        actions, known = self.stages[self._place(period)].look_up(seen)
        if (rest := np.flatnonzero(~known)).size:
            for name, values in self._elsewhere(period, take(seen, rest)).items():
                actions[name][rest] = values
        return actions

    @abstractmethod
    def _elsewhere(self, period: int, seen: Columns) -> Columns:
        """The decisions in states that the stages do not hold."""

    def _shown(self, period: int) -> DecisionRule:
        """The stage that short tables are read from."""
        return self.stages[period - 1]

    def _orders(self, period: int) -> Columns:
        stage = self.stages[period - 1]
        return by_state(stage.axes, *stage.arrays())

    def _count(self, period: int) -> int:
        stage = self.stages[period - 1]
        return stage.rows * len(stage.listed)

    def _compact(self, period: int) -> Columns:
        return self._shown(period).compact()

    def _precision(self) -> float | None:
        return self._shown(1).levels.grid.widest_gap

    def _reorder_rule(self, period: int) -> Columns | None:
        """The table of (s, S), if the period's orders have that form."""
        if self.stages[period - 1].reorder_rule() is None:  # then a finer grid has none either
            return None
        stage = self._shown(period)
        if (rule := stage.reorder_rule()) is None:
            return None
        return {**row_labels(stage.axes), "reorder_point": rule[0], "order_up_to": rule[1]}


class GridPolicy(StagePolicy):
    """A recursion's policy. A subclass says how to run the recursion again."""

    def __init__(self, stages: Sequence[DecisionRule], *, stationary: bool = False) -> None:
        super().__init__(stages, stationary=stationary)
        self._request, self._wider = Request(), stages

    @abstractmethod
    def _solve(self, request: Request) -> Sequence[DecisionRule]:
        """The stages on a grid that holds the `request` too."""

    def _elsewhere(self, period: int, seen: Columns) -> Columns:
        stage = self._wider[self._place(period)]
        actions, known = stage.look_up(seen)
        if known.all():
            return actions
        rest = np.flatnonzero(~known)
        request = self._enlarged(period, stage, seen := take(seen, rest))
        grid = stage.levels.grid
        offsets = len(Grid.through(grid.step, request.marks, grid.scale).offsets)
        exact = offsets <= 100 or offsets * self._states_for_each_offset <= _BATCH_STATES
        if not exact:
            warn(
                "Too many different stock levels lie between those of the policy's grid to solve "
                "for each. They get the order of the next level up, which is close to the best."
            )
            request = replace(request, marks=self._request.marks)
        if exact or not stage.low <= request.needed[0] <= request.needed[1] <= stage.high:
            self._request, self._wider = request, self._solve(request)
        found, known = self._wider[self._place(period)].look_up(seen)
        if exact and not known.all():
            raise UnsupportedError(
                f"The policy cannot decide in period {period} at an inventory of "
                f"{seen['inventory'][~known][0]:g}. Solve a problem that starts in that state."
            )
        for name, values in found.items():
            actions[name][rest] = values
        return actions

    def _enlarged(self, period: int, stage: DecisionRule, seen: Columns) -> Request:
        """The request so far with these states, and room for the next ones like them."""
        before, x, grid = self._request, seen["inventory"], stage.levels.grid
        low, high = float(x.min()), float(x.max())
        room = (stage.levels.high - stage.levels.low) / 4
        marks = np.concatenate([before.marks, x + stage.levels.shift])
        marks = Grid.through(grid.step, marks, max(grid.scale, -low, high) / 10).offsets
        with suppress(UnsupportedError):  # a few whole numbers will soon be followed by the rest
            step = common_step([grid.step, *marks], grid.scale)
            if len(marks) > 3 and grid.step / step <= 100 * len(marks):
                marks = step * np.arange(round(grid.step / step))
        names = [name for axis in stage.axes for name in axis.parts]
        return Request(
            min(before.low, low - room if low < stage.low else low),
            max(before.high, high + room if high > stage.high else high),
            period,
            (low, high),
            marks,
            grid.step,
            {name: np.union1d(before.parts.get(name, []), seen[name]) for name in names},
        )

    @cached_property
    def _states_for_each_offset(self) -> float:
        states = sum(stage.rows * len(stage.levels) for stage in self.stages)
        return states / len(self.stages[0].levels.grid.offsets)

    @cached_property
    def _finer(self) -> Sequence[DecisionRule]:
        """Stages at every whole number, or as near to that as is quick to compute.

        Demand in steps of 100 needs only every hundredth level, but a reorder point read from
        those would be wrong for the stock between them.
        """
        stages = self._down_to_reorder_points()
        grid = stages[0].levels.grid
        most = _TABLE_STATES / self._states_for_each_offset - len(grid.offsets)
        if grid.widest_gap <= 1 + grid.noise or most < 2:
            return stages
        gap = common_step([grid.step, 1.0])
        if grid.step / gap > most:
            gap = next(round_steps(grid.step / most))
        if gap < grid.widest_gap:
            with suppress(TooLargeError):
                first, marks = stages[0], gap * np.arange(math.ceil(grid.step / gap))
                low = first.low if first.low == first.levels.low else 0.0  # as far down as before
                finer = self._solve(Request(low=low, marks=marks, step=grid.step))
                # Under lots, say, (s, S) can hold at all levels that occur and not between them.
                if _all_reorder(finer) or not _all_reorder(stages):
                    return finer
        return stages

    def _down_to_reorder_points(self) -> Sequence[DecisionRule]:
        """The rules on levels that reach below every reorder point."""
        return self.stages

    def _shown(self, period: int) -> DecisionRule:
        return self._finer[period - 1]


def _all_reorder(stages: Sequence[DecisionRule]) -> bool:
    return all(stage.reorder_rule() is not None for stage in stages)
