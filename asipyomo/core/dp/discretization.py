"""A stage on the levels of a grid: quantities become numbers of levels."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Rows, as_slice
from asipyomo.core.dp.convolution import Demand, by_demand
from asipyomo.core.dp.extent import lowest
from asipyomo.core.dp.kernels import Sizes
from asipyomo.core.dp.stock_cost import expected_cost, expected_rate
from asipyomo.core.grid.levels import Grid, Levels
from asipyomo.core.mdp.form import ByState, InventoryMDP, OrderOption, Stage, StockCost
from asipyomo.core.mdp.transitions import Transition
from asipyomo.core.tolerances import WHOLE

_MOST_LEVELS = 2**30  # in one order, so that they can be counted in 32 bits


class GridOption(NamedTuple):
    """An order option. Each of `fixed`, `unit` and `top` is one number, or a column by state.

    Attributes
    ----------
    sizes
        By how many levels an order raises the position, or None if the option orders nothing. A
        capacity that is no multiple of the step is rounded down.
    reach
        The most levels that an order may rise by, rounded up; None if it may pass all levels.
    top
        An order must end at a level with a lower index.
    """

    after: Array
    after_rows: Rows
    fixed: Any
    unit: Any
    setup: bool
    sizes: Sizes | None = None
    reach: int | None = 0
    top: Any = _MOST_LEVELS

    def of_states(self, block: slice) -> "GridOption":
        """The option for some of its group's states."""
        fixed, unit, top = (
            x[block] if np.ndim(x) else x for x in (self.fixed, self.unit, self.top)
        )
        after = self.after[block]
        return self._replace(
            after=after, after_rows=as_slice(after), fixed=fixed, unit=unit, top=top
        )


class GridGroup(NamedTuple):
    """As `StateGroup`."""

    states: Array
    state_rows: Rows
    options: Sequence[GridOption]
    rows: Array | None

    def of_states(self, block: slice) -> "GridGroup":
        states, rows = self.states[block], None if self.rows is None else self.rows[block]
        options = [option.of_states(block) for option in self.options]
        return GridGroup(states, as_slice(states), options, rows)


class PeriodCost(NamedTuple):
    """L by post-decision state, or as one row for all, and by level. It may be infinite.

    Below the levels it goes on with the `slope`, and nowhere does it fall faster than `steepest`.
    """

    values: Array
    slope: Array | float = 0.0
    steepest: Array | float = 0.0
    noise: float = 0.0


class GridStage(NamedTuple):
    """All that one step of the recursion needs. `booked` is as in `Stage`, in levels."""

    stage: Stage
    levels: Levels
    y: Array
    groups: Sequence[GridGroup]
    cost: PeriodCost
    demands: Sequence[tuple[Rows, Demand]]
    transition: Transition | None
    booked: tuple[Array, Array] | None
    discount: float


class Discretization:
    """Puts one stage after another on its levels. With `direct`, no Fourier transform is used.

    `capacity` gives an option's largest order, for a grid that was chosen without some capacities.
    """

    def __init__(
        self,
        mdp: InventoryMDP,
        capacity: Callable[[OrderOption], float] = lambda option: option.largest,
        *,
        direct: bool = False,
    ) -> None:
        self.mdp, self._capacity, self._direct = mdp, capacity, direct
        self._last_cost: dict[object, PeriodCost] = {}

    def stage(self, t: int, levels: Levels, cost: PeriodCost | None = None) -> GridStage:
        stage, grid = self.mdp.stages[t - 1], levels.grid
        groups = []
        for states, options, rows in stage.groups:
            on_grid = [_option(own, self._capacity(own), levels) for own in options]
            groups.append(GridGroup(states, as_slice(states), on_grid, rows))
        sure = 0.0 if self.mdp.stationary else stage.demand_range[0]
        booked = stage.booked and (stage.booked[0], _count(grid, stage.booked[1]))
        return GridStage(
            stage=stage,
            levels=levels,
            y=levels.values,
            groups=groups,
            cost=cost or self._cost(stage.stock_cost, levels),
            demands=by_demand(stage.demand, grid, sure, direct=self._direct),
            transition=stage.transition() if stage.transition else None,
            booked=booked,
            discount=self.mdp.discount,
        )

    def _cost(self, cost: StockCost | None, levels: Levels) -> PeriodCost:
        """Periods with the same data share the result."""
        if cost is None:
            return PeriodCost(np.zeros((1, len(levels))))
        key = (
            (levels.low, levels.first % len(levels.grid.offsets), len(levels)),
            tuple(np.asarray(rate).tobytes() for rate in (cost.holding, cost.shortage)),
            tuple((*map(id, draw.tables), draw.which.tobytes()) for draw in cost.demands),
            tuple(cost.transitions),
        )
        if key not in self._last_cost:
            values, noise = expected_cost(cost, levels, direct=self._direct)
            steepest = np.maximum(cost.shortage, np.negative(cost.holding))
            slopes = (-expected_rate(cost, rate) for rate in (cost.shortage, steepest))
            self._last_cost = {key: PeriodCost(values, next(slopes), next(slopes), noise)}
        return self._last_cost[key]


def single_level(grid: Grid, position: float) -> Levels:
    """Levels with the step of `grid` that hold this position alone."""
    return Levels(Grid(grid.step, np.zeros(1), grid.scale), 0, 1, -position)


def _count(grid: Grid, quantities: Array) -> Array:
    return np.rint(quantities / grid.step).astype(np.int64) * len(grid.offsets)


def _column(values: ByState) -> Any:
    return np.asarray(values, dtype=float)[:, None] if np.ndim(values) else float(values)


def _option(option: OrderOption, largest: float, levels: Levels) -> GridOption:
    costs = _column(option.fixed), _column(option.unit)
    nothing = GridOption(option.after, as_slice(option.after), *costs, option.setup)
    if not option.orders:
        return nothing
    grid, each = levels.grid, len(levels.grid.offsets)
    most, reach, top = None, None, nothing.top
    if largest < math.inf:
        most = min(math.floor(largest / grid.step + WHOLE) * each, _MOST_LEVELS)
    if largest < levels.high - levels.low - grid.noise:
        reach = math.ceil(largest / grid.step - WHOLE) * each
    if lowest(option.highest) < levels.high:
        limit = np.minimum(_column(option.highest), levels.high) + 2 * grid.noise
        top = np.maximum(levels.index(limit), 0)
    sizes = Sizes(grid.count(option.smallest) or 1, most, grid.count(option.multiple) or 1)
    return nothing._replace(sizes=sizes, reach=reach, top=top)
