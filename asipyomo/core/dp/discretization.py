"""A stage on the levels of a grid: quantities become numbers of levels."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Rows, as_slice, lowest
from asipyomo.core.dp.convolution import Demand, by_demand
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
    least, most, move
        As in the `OrderOption`, in real quantities.
    """

    after: Array
    after_rows: Rows
    fixed: Any
    unit: Any
    setup: bool
    sizes: Sizes | None = None
    reach: int | None = 0
    top: Any = _MOST_LEVELS
    least: float = 0.0
    most: float = 0.0
    move: Array | None = None

    def of_states(self, block: slice) -> "GridOption":
        """The option for some of its group's states."""
        fixed, unit, top = (
            x[block] if isinstance(x, np.ndarray) else x for x in (self.fixed, self.unit, self.top)
        )
        after, move = self.after[block], None if self.move is None else self.move[block]
        rows = _part(self.after_rows, after, block)
        return self._replace(
            after=after, after_rows=rows, fixed=fixed, unit=unit, top=top, move=move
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
        return GridGroup(states, _part(self.state_rows, states, block), options, rows)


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
    Unless `every_option` is wanted, those are left out that no order within the levels needs.
    """

    def __init__(
        self,
        mdp: InventoryMDP,
        capacity: Callable[[OrderOption], float] = lambda option: option.largest,
        *,
        direct: bool = False,
        every_option: bool = False,
    ) -> None:
        self._every_option = every_option
        self.mdp, self._capacity, self._direct = mdp, capacity, direct
        self._last_cost: dict[object, PeriodCost] = {}

    def stage(self, t: int, levels: Levels, cost: PeriodCost | None = None) -> GridStage:
        stage, grid = self.mdp.stages[t - 1], levels.grid
        groups = []
        for states, options, rows, _ in stage.groups:
            if not self._every_option:
                options = undominated(options, levels.high - levels.low)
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
            (*cost.transitions, *(own.stock for own in cost.blocks), cost.which.tobytes()),
            cost.weight,
        )
        if key not in self._last_cost:
            values, noise = expected_cost(cost, levels, direct=self._direct)
            slopes = (-expected_rate(cost, rate) for rate in (cost.short, cost.steepest))
            self._last_cost = {key: PeriodCost(values, next(slopes), next(slopes), noise)}
        return self._last_cost[key]


def undominated(options: Sequence[OrderOption], height: float) -> Sequence[OrderOption]:
    """Of options that differ only in fixed cost and in bounds beyond `height`, the cheapest."""
    if len(options) < 3:
        return options
    kept, cheapest = [], dict[object, ByState]()
    for own in options:
        if own.largest >= height and own.orders:
            key = own.least, own.after.tobytes(), np.asarray(own.unit).tobytes()
            if np.all(own.fixed >= cheapest.get(key, math.inf)):
                continue
            cheapest[key] = own.fixed
        kept.append(own)
    return kept


def single_level(grid: Grid, position: float) -> Levels:
    """Levels with the step of `grid` that hold this position alone."""
    return Levels(Grid(grid.step, np.zeros(1), grid.scale), 0, 1, -position)


def _part(whole: Rows, part: Array, block: slice) -> Rows:
    """The `part` that is a `block` of the `whole` rows, as a slice if it can be one."""
    if isinstance(whole, slice):
        return slice(whole.start + block.start, whole.start + block.stop)
    return as_slice(part)


def _count(grid: Grid, quantities: Array) -> Array:
    return np.rint(quantities / grid.step).astype(np.int64) * len(grid.offsets)


def _column(values: ByState) -> Any:
    return (
        np.asarray(values, dtype=float)[:, None]
        if isinstance(values, np.ndarray)
        else float(values)
    )


def _option(option: OrderOption, largest: float, levels: Levels) -> GridOption:
    costs = _column(option.fixed), _column(option.unit)
    nothing = GridOption(
        option.after, as_slice(option.after), *costs, option.setup, move=option.move
    )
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
    bounds = option.smallest, option.largest
    return nothing._replace(sizes=sizes, reach=reach, top=top, least=bounds[0], most=bounds[1])
