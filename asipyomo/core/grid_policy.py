"""A policy stored as arrays over inventory levels and the rest of the state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array, Columns, all_windows, tidy, window_index, window_text
from asipyomo.core.limits import require_memory
from asipyomo.core.policy import Policy


@dataclass(frozen=True)
class Axis:
    """A part of the state with the values 0, step, 2 step, ...; or the announced window."""

    name: str
    size: int
    step: float = 1

    def index(self, seen: Columns) -> Array:
        if self.name == "supply_ahead":
            return window_index(seen[self.name])
        return np.clip(np.rint(seen[self.name] / self.step).astype(int), 0, self.size - 1)

    def labels(self) -> Array:
        if self.name == "supply_ahead":
            return window_text(all_windows(self.size.bit_length() - 1))
        return np.arange(self.size) * self.step


def row_labels(axes: Sequence[Axis]) -> Columns:
    """A row for each combination of the axes' values, the last changing fastest."""
    grids = np.meshgrid(*(axis.labels() for axis in axes), indexing="ij")
    return {axis.name: grid.ravel() for axis, grid in zip(axes, grids)}


def by_state(axes: Sequence[Axis], levels: Array, actions: Columns) -> Columns:
    """The table of `actions`, each shaped (*axes, levels)."""
    size = next(iter(actions.values())).size
    require_memory("The policy's table", size, 60 * size)
    return {
        **{name: np.repeat(labels, len(levels)) for name, labels in row_labels(axes).items()},
        "inventory": np.tile(levels, size // len(levels)),
        **{name: values.ravel() for name, values in actions.items()},
    }


@dataclass(frozen=True)
class Stage:
    """One period's decisions, each an array (*axes, levels) counted in units of `step`."""

    axes: Sequence[Axis]
    levels: Array
    actions: Columns
    step: float = 1.0


class GridPolicy(Policy):
    """Decisions by state. The levels cover every inventory that the problem can reach.

    Between and beyond them the next level up decides: with `top_up`, an order still ends where
    it would from that level; otherwise it keeps its size.
    """

    def __init__(self, stages: Sequence[Stage], *, top_up: bool, stationary: bool = False) -> None:
        self.stages, self.top_up, self.stationary = stages, top_up, stationary
        self.periods = len(stages)

    def _look_up(self, period: int, seen: Columns) -> tuple[Columns, Array]:
        """The stored decisions, and how far inventory lies below the level that gave them."""
        stage = self.stages[0 if self.stationary else period - 1]
        noise = 1e-11 * np.abs(stage.levels[[0, -1]]).max()
        level = np.searchsorted(stage.levels[:-1], seen["inventory"] - noise)
        where = (*(axis.index(seen) for axis in stage.axes), level)
        actions = {name: values[where] * stage.step for name, values in stage.actions.items()}
        return actions, np.maximum(stage.levels[level] - seen["inventory"], 0)

    def decide(self, period: int, seen: Columns) -> Columns:
        actions, below = self._look_up(period, seen)
        if self.top_up:
            actions["order"] += np.where(actions["order"] > 0, below, 0)
        return actions

    def _orders(self, period: int) -> Columns:
        stage = self.stages[period - 1]
        scale = float(np.abs(stage.levels).max())
        actions = {name: tidy(x * stage.step, scale) for name, x in stage.actions.items()}
        return by_state(stage.axes, stage.levels, actions)


class ReorderPolicy(GridPolicy):
    """A policy on an even grid, shown as (s, S) wherever its orders have that form."""

    def _rule(self, period: int) -> Columns | None:
        stage = self.stages[period - 1]
        order = stage.actions["order"].reshape(-1, len(stage.levels))
        count = (order > 0).sum(axis=1)
        index = np.arange(len(stage.levels))
        expected = np.where(index < count[:, None], order[:, :1] - index, 0)
        if not np.array_equal(order, expected):
            return None
        level = np.append(stage.levels, stage.levels[-1] + stage.step)
        top = tidy(level[0] + order[:, 0] * stage.step, float(np.abs(level).max()))
        return {
            **row_labels(stage.axes),
            "reorder_point": np.where(count > 0, level[count], -np.inf),
            "order_up_to": np.where(count > 0, top, np.nan),
        }
