"""L(j, y) on a grid: the expected holding and shortage cost, and the measures of stock.

Results have a row for each post-decision state, or one row for all.
"""

from collections.abc import Callable

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.convolution import by_demand
from asipyomo.core.dp.kernels import leftover, shortfall
from asipyomo.core.grid.levels import Levels
from asipyomo.core.mdp.form import ByState, StockCost
from asipyomo.core.process.distribution import Distribution, total

# From the positions, the demand before a period and that until its end, and its two rates
_AtTheEnd = Callable[[Array, Distribution, Distribution, Array, Array], Array]


def expected_cost(cost: StockCost, levels: Levels, *, direct: bool) -> tuple[Array, float]:
    """By row and level, L; and the most that Fourier transforms have added to it."""

    def at_the_end(y: Array, _: Distribution, demand: Distribution, h: Array, b: Array) -> Array:
        on_hand, backlog = _on_hand_and_backlog(y, demand, levels.grid.noise)
        return (h * on_hand + b * backlog)[None]

    values, noise = _carried_back(cost, levels, at_the_end, direct=direct)
    return values[0], noise


def expected_measures(cost: StockCost, levels: Levels, *, lost_sales: bool) -> Array:
    """L, the stock on hand, the backlog, the chance of a stockout and the unmet demand.

    The shape is (5, rows, levels). No Fourier transform is used, so a measure of 0 is exactly 0.
    """
    noise = levels.grid.noise

    def at_the_end(
        y: Array, before: Distribution, demand: Distribution, h: Array, b: Array
    ) -> Array:
        on_hand, short = _on_hand_and_backlog(y, demand, noise)
        beyond = np.append(np.cumsum(demand.p[::-1])[::-1], 0)
        stockout = beyond[np.searchsorted(demand.x, y + noise)]
        unmet = np.maximum(short - shortfall(y, before), 0) * (demand.high > before.high)
        parts = h * on_hand + b * short, on_hand, short * (not lost_sales), stockout, unmet
        return np.array(np.broadcast_arrays(*parts))

    return _carried_back(cost, levels, at_the_end, direct=True)[0]


def expected_rate(cost: StockCost, rate: ByState) -> Array:
    """A column with the mean of a rate of the last period's state."""
    column = np.reshape(rate, (-1, 1)) + 0.0
    for transition in reversed(cost.transitions if len(column) > 1 else ()):
        column = transition().expect(column)
    return column


def _on_hand_and_backlog(y: Array, demand: Distribution, noise: float) -> tuple[Array, Array]:
    """Both are exactly 0 where they differ from 0 only by the `noise` of the levels."""
    on_hand, backlog = leftover(y, demand), shortfall(y, demand)
    on_hand[: y.searchsorted(demand.low + noise, side="right")] = 0
    backlog[y.searchsorted(demand.high - noise) :] = 0
    return on_hand, backlog


def _carried_back(
    cost: StockCost, levels: Levels, at_the_end: _AtTheEnd, *, direct: bool
) -> tuple[Array, float]:
    """The mean of some functions of the last period's stock, and its noise.

    Where demand or costs depend on the state, the mean is taken back one period at a time.
    """
    *earlier, last = cost.demands
    holding, shortage = (np.reshape(rate, (-1, 1)) for rate in (cost.holding, cost.shortage))
    if not cost.transitions and len(last.which) == 1:
        before = total(draw.tables[0] for draw in earlier)
        through = total([before, last.tables[0]]) if earlier else last.tables[0]
        return at_the_end(levels.values, before, through, holding, shortage), 0.0
    grid, noise = levels.grid, 0.0
    lows = [min(table.low for table in draw.tables) for draw in earlier]
    highs = [max(table.high for table in draw.tables) for draw in earlier]
    depths = [grid.count(high - low) for low, high in zip(lows, highs)]
    y = levels.at(np.arange(-sum(depths), len(levels))) - sum(lows)
    parts = [
        (rows, at_the_end(y, total([]), table, holding[rows], shortage[rows]))
        for rows, table in last.groups()
    ]
    values = np.empty((len(parts[0][1]), len(last.which), len(y)))
    for rows, part in parts:
        values[:, rows] = part
    for draw, transition, low, depth in [*zip(earlier, cost.transitions, lows, depths)][::-1]:
        later = [transition().expect(function) for function in values]
        values = np.empty((len(later), len(draw.which), values.shape[-1] - depth))
        for rows, demand in by_demand(draw, grid, low, direct=direct):
            reached = slice(depth - demand.most, depth - demand.least + values.shape[-1])
            for function, own in zip(values, later):
                function[rows] = demand.mean(own[rows, reached])
                noise = max(noise, demand.noise * float(np.abs(own[:, [0, -1]]).max()))
    return values, noise
