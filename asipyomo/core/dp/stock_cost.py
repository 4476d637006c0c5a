"""L(j, y) on a grid: the expected holding and shortage cost, and the measures of stock.

Results have a row for each post-decision state, or one row for all.
"""

from collections.abc import Callable

import numpy as np

from asipyomo.core.arrays import Array, Rows, grouped
from asipyomo.core.dp.convolution import by_demand
from asipyomo.core.dp.kernels import leftover, shortfall
from asipyomo.core.grid.levels import Levels
from asipyomo.core.mdp.form import ByState, StockCost
from asipyomo.core.process.distribution import Distribution, total
from asipyomo.core.rules.piecewise import NO_PIECE, Piecewise

# From the positions, the demand before a period and that until its end, and some of its states
_AtTheEnd = Callable[[Array, Distribution, Distribution, Rows], Array]


def expected_cost(cost: StockCost, levels: Levels, *, direct: bool) -> tuple[Array, float]:
    """By row and level, L; and the most that Fourier transforms have added to it."""
    noise = levels.grid.noise

    def at_the_end(y: Array, _: Distribution, demand: Distribution, rows: Rows) -> Array:
        stock = _on_hand_and_backlog(y, demand, noise)
        return _closing_cost(cost, y, demand, rows, stock, noise)[None]

    values, added = _carried_back(cost, levels, at_the_end, direct=direct)
    barred = forbidden(cost, levels)
    return values[0] if barred is None else np.where(barred, np.inf, values[0]), added


def forbidden(cost: StockCost, levels: Levels) -> Array | None:
    """By row and level, whether the stock can end where a user's rule does not allow it."""
    if not any(shape.limited for shape in cost.shapes):
        return None

    def at_the_end(y: Array, _: Distribution, demand: Distribution, rows: Rows) -> Array:
        return _by_block(cost, rows, y, lambda own: _may_leave(own, y, demand, noise))[None]

    noise = levels.grid.noise
    return np.asarray(_carried_back(cost, levels, at_the_end, direct=True, marks=True)[0][0] > 0)


def expected_measures(cost: StockCost, levels: Levels, *, lost_sales: bool) -> Array:
    """L, the stock on hand, the backlog, the chance of a stockout and the unmet demand.

    The shape is (5, rows, levels). No Fourier transform is used, so a measure of 0 is exactly 0.
    L is finite even where it is `forbidden`.
    """
    noise = levels.grid.noise

    def at_the_end(y: Array, before: Distribution, demand: Distribution, rows: Rows) -> Array:
        on_hand, short = _on_hand_and_backlog(y, demand, noise)
        stockout = _chance_above(demand, y + noise)
        unmet = np.maximum(short - shortfall(y, before), 0) * (demand.high > before.high)
        closing = _closing_cost(cost, y, demand, rows, (on_hand, short), noise)
        parts = closing, on_hand, short * (not lost_sales), stockout, unmet
        return np.array(np.broadcast_arrays(*parts))

    return _carried_back(cost, levels, at_the_end, direct=True)[0]


def expected_rate(cost: StockCost, rate: ByState) -> Array:
    """A column with the mean of a rate of the last period's state."""
    column = np.reshape(rate, (-1, 1)) + 0.0
    for transition in reversed(cost.transitions if len(column) > 1 else ()):
        column = transition().expect(column)
    return np.tile(column, (cost.copies, 1)) if len(column) > 1 else column


def _on_hand_and_backlog(y: Array, demand: Distribution, noise: float) -> tuple[Array, Array]:
    """Both are exactly 0 where they differ from 0 only by the `noise` of the levels."""
    low, high = (
        y.searchsorted(demand.low + noise, side="right"),
        y.searchsorted(demand.high - noise),
    )
    on_hand, backlog, within = np.zeros(len(y)), np.zeros(len(y)), slice(low, high)
    on_hand[within], backlog[within] = leftover(y[within], demand), shortfall(y[within], demand)
    on_hand[max(low, high) :] = y[max(low, high) :] - demand.mean
    backlog[: min(low, high)] = demand.mean - y[: min(low, high)]
    return on_hand, backlog


def _chance_above(demand: Distribution, x: Array) -> Array:
    return np.asarray(np.append(np.cumsum(demand.p[::-1])[::-1], 0)[demand.x.searchsorted(x)])


def _chance_below(demand: Distribution, x: Array) -> Array:
    return np.asarray(np.append(0, np.cumsum(demand.p))[demand.x.searchsorted(x)])


def _closing_cost(
    cost: StockCost,
    y: Array,
    demand: Distribution,
    rows: Rows,
    stock: tuple[Array, Array],
    noise: float,
) -> Array:
    h, b = (np.reshape(rate, (-1, 1))[rows] for rate in (cost.holding, cost.shortage))
    values = h * stock[0] + b * stock[1]
    if cost.shapes:
        own = _by_block(cost, rows, y, lambda own: _mean(own, y, demand, noise))
        values = values + cost.weight * own
    return np.asarray(values)


def _by_block(cost: StockCost, rows: Rows, y: Array, of: Callable[[Piecewise], Array]) -> Array:
    """For some states, a function `of` the rule's cost of stock; 0 where they have none."""
    which = cost.which[rows]
    values = np.zeros((len(which), len(y)))
    for k, own in grouped(which):
        if (stock := cost.blocks[k].stock) is not None:
            values[own] = of(stock)
    return values


def _mean(cost: Piecewise, y: Array, demand: Distribution, noise: float) -> Array:
    """E cost(y - D), with 0 for an infinite cost.

    It starts from the line just above 0, and adds each breakpoint's bend and jumps outwards.
    """
    points, at, between = cost.envelope
    fixed, unit = np.append(cost.fixed, 0.0), np.append(cost.unit, 0.0)
    middle = between[points.searchsorted(0.0, side="right")]
    values = fixed[middle] + unit[middle] * (y - demand.mean)
    for p, left, own, right in zip(points.tolist(), between[:-1], at, between[1:]):
        if not (p > y[0] - demand.high - noise if p <= 0 else p < y[-1] - demand.low + noise):
            continue
        before, here, after = fixed[[left, own, right]] + unit[[left, own, right]] * p
        if bend := unit[right] - unit[left]:
            values += bend * (leftover if p > 0 else shortfall)(y - p, demand)
        if p > 0:
            jumps = (here - before, y - p + noise), (after - here, y - p - noise)
        else:
            jumps = (here - after, y - p - noise), (before - here, y - p + noise)
        for jump, x in (pair for pair in jumps if pair[0]):
            values += jump * (_chance_below if p > 0 else _chance_above)(demand, x)
    return np.asarray(values)


def _may_leave(cost: Piecewise, y: Array, demand: Distribution, noise: float) -> Array:
    """Whether some demand leaves a stock at which the cost is infinite."""
    count = np.zeros(len(y))
    for low, high, _ in (own for own in cost.envelope.intervals() if own[2] == NO_PIECE):
        count += demand.x.searchsorted(y - low - noise) > demand.x.searchsorted(y - high + noise)
    return count


def _carried_back(
    cost: StockCost, levels: Levels, at_the_end: _AtTheEnd, *, direct: bool, marks: bool = False
) -> tuple[Array, float]:
    """The mean of some functions of the last period's stock, and its noise.

    Where demand or costs depend on the state, the mean is taken back one period at a time. Of
    `marks`, it only matters whether they are positive.
    """
    *earlier, last = cost.demands
    if not cost.transitions and len(last.which) == 1:
        before = total(draw.tables[0] for draw in earlier)
        through = total([before, last.tables[0]]) if earlier else last.tables[0]
        return at_the_end(levels.values, before, through, slice(None)), 0.0
    grid, noise = levels.grid, 0.0
    lows = [min(table.low for table in draw.tables) for draw in earlier]
    highs = [max(table.high for table in draw.tables) for draw in earlier]
    depths = [grid.count(high - low) for low, high in zip(lows, highs)]
    y = levels.at(np.arange(-sum(depths), len(levels))) - sum(lows)
    parts = [(rows, at_the_end(y, total([]), table, rows)) for rows, table in last.groups()]
    values = np.empty((len(parts[0][1]), len(last.which), len(y)))
    for rows, part in parts:
        values[:, rows] = part
    for draw, transition, low, depth in [*zip(earlier, cost.transitions, lows, depths)][::-1]:
        later = [transition().expect(function) for function in values]
        values = np.empty((len(later), len(draw.which), values.shape[-1] - depth))
        for rows, demand in by_demand(draw, grid, low, direct=direct):
            reached = slice(depth - demand.most, depth - demand.least + values.shape[-1])
            for function, own in zip(values, later):
                part = own[rows, reached]
                function[rows] = demand.may_reach(part > 0) if marks else demand.mean(part)
                noise = max(noise, demand.noise * float(np.abs(own[:, [0, -1]]).max()))
    return np.tile(values, (1, cost.copies, 1)) if cost.copies > 1 else values, noise
