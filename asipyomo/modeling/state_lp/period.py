"""The cost of holding each position to the end of a period, and of going on from there."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import numpy as np
from scipy import signal, sparse

from asipyomo.core.arrays import Array
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.tolerances import TRANSFORM_NOISE
from asipyomo.modeling.state_lp.rates import all_rates, ends, marginal_values
from asipyomo.modeling.state_lp.states import States, TimeStep

Side = Literal["upper", "lower"]
_FEW_VALUES = 30  # of a demand; up to here a direct sum is used in place of the Fourier transform


class Costs:
    """Each period's expected costs, in arrays of the shape (orders left, row, level)."""

    def __init__(
        self, states: States, prices: Array | None = None, *, direct: bool = False
    ) -> None:
        self.states, self.problem, self._grid = states, states.problem, states.levels[0].grid
        self.rates = all_rates(states, prices)
        self._marginal = marginal_values(states, self.rates)
        short = ends(self.rates, "short")[1]
        self._backorders_from = np.append(np.cumsum(short[::-1])[::-1], 0)
        self._direct = direct  # then no mean is taken by the Fourier transform
        self.transform_noise = 0.0  # the most that it has added to any value

    def _net(self, net: Array) -> Array:
        return np.where(np.abs(net) > self._grid.noise, net, 0)

    def _cost(self, t: int, net: Array) -> Array:
        """The cost of ending period t with each net stock; below 0 is what is short."""
        net, rates = self._net(net), self.rates[t - 1]
        return np.where(net > 0, rates.over * net, (net < 0) * rates.stockout - rates.short * net)

    def _drop(self, step: TimeStep, demand: float) -> int:
        """By how many levels a demand lowers the position."""
        return self._grid.count(demand - step.sure)

    def _depth(self, step: TimeStep) -> int:
        return self._drop(step, max(demand.high for _, demand in step.demands))

    def _after(self, step: TimeStep, values: Array) -> Array:
        """The mean over demand. `values` begins `_depth` levels lower than the result."""
        if len(step.demands) == 1 and step.demands[0][1].low == step.sure:
            return self._averaged(values, step.demands[0][1])
        depth, count = self._depth(step), values.shape[-1]
        values = np.broadcast_to(values, (*values.shape[:-2], step.rows, count))
        result = np.empty((*values.shape[:-1], count - depth))
        for rows, demand in step.demands:
            reached = slice(
                depth - self._drop(step, demand.high), count - self._drop(step, demand.low)
            )
            result[..., rows, :] = self._averaged(values[..., rows, reached], demand)
        return result

    def _averaged(self, values: Array, demand: Distribution) -> Array:
        """The mean over one demand, which is shorter than `values` by that demand's range."""
        cells = values.reshape(*values.shape[:-1], -1, len(self._grid.offsets))
        chances = demand.on_grid(self._grid.step)
        if len(demand) <= _FEW_VALUES or self._direct:
            count, mean = cells.shape[-2] - len(chances) + 1, np.zeros(())
            for drop in np.flatnonzero(chances).tolist():
                mean = (
                    mean + chances[drop] * cells[..., len(chances) - 1 - drop :, :][..., :count, :]
                )
        else:
            kernel = chances.reshape(*[1] * (cells.ndim - 2), -1, 1)
            mean = signal.fftconvolve(cells, kernel, "valid", axes=-2)
            largest = float(np.abs(values[..., [0, -1]]).max())
            self.transform_noise = max(self.transform_noise, TRANSFORM_NOISE * largest)
        return mean.reshape(*values.shape[:-1], -1)

    def _mean(
        self, steps: Sequence[TimeStep], of_net: Callable[[Array], Array], y: Callable[[int], Array]
    ) -> Array:
        """By row and position, the mean of a function of the net stock after these steps.

        `y` gives the positions, from so many levels further down.
        """
        net = y(sum(map(self._depth, steps))) - sum(step.sure for step in steps)
        values = of_net(net[None])
        for later, step in enumerate(reversed(steps)):
            values = self._after(step, _onward(step, values) if later else values)
        return values

    def _positions(self, t: int, depth: int) -> Array:
        levels = self.states.levels[t - 1]
        return levels.at(np.arange(-depth, len(levels)))

    def _measures(self, t: int, last: int, y: Callable[[int], Array]) -> Array:
        """On hand, backlog, stockout and unmet demand in `last`, from positions in t."""

        def three(net: Array) -> Array:
            net = self._net(net)
            return np.array([np.maximum(net, 0), np.maximum(-net, 0), net < 0])

        on_hand, short, stockout = self._mean(self.states.until(t, last), three, y)
        if self.problem.loses_sales:
            return np.array([on_hand, 0 * short, stockout, short])
        waiting = self._mean(self.states.until(t, last - 1), lambda net: three(net)[1], y)
        return np.array([on_hand, short, stockout, np.maximum(short - waiting, 0)])

    def _closing(self, t: int, last: int, y: Callable[[int], Array]) -> Array:
        """The cost of period `last`, valued in t."""
        cost = self._mean(self.states.until(t, last), partial(self._cost, last), y)
        if rate := self.rates[last - 1].unmet:
            cost = cost + rate * self._measures(t, last, y)[-1]
        return np.asarray(self.problem.discount ** (last - t) * cost)

    def stock(self, t: int) -> Array:
        """By position after ordering in t, the cost of the period in which that order arrives."""
        if (arrival := t + self.problem.lead_time) > self.problem.periods:
            return np.zeros(len(self.states.levels[t - 1]))
        return self._closing(t, arrival, partial(self._positions, t))

    def measures(self, t: int) -> Array:
        """By position after ordering in t, the four measures of stock when that order arrives."""
        return self._measures(t, t + self.problem.lead_time, partial(self._positions, t))

    def before_any_order(self, *, measures: bool = False) -> Array:
        """The cost or the `measures` of each period that only open orders reach, as columns."""
        problem, (info, chance) = self.problem, self.states.first_info()
        result = np.zeros((4 if measures else 1, min(problem.lead_time, problem.periods)))
        for t in range(1, result.shape[1] + 1):
            stock = problem.initial_inventory + sum(problem.open_orders[:t])
            each = len(self._grid.offsets)

            def y(depth: int, stock: float = stock, each: int = each) -> Array:
                return stock + self._grid.level(np.arange(-depth, each))

            own = (self._measures if measures else self._closing)(1, t, y)[..., 0]
            result[:, t - 1] = own[..., info] @ chance if own.shape[-1] > 1 else own[..., 0]
        return result

    def post(self, t: int, stock: Array, following: Array | None, side: Side) -> Array:
        """The cost to go from each post-decision state of period t.

        Below the levels, the upper side pays for the missing stock in every period that is left.
        The lower side pays nothing for it, and lets its top level stand for all higher ones.
        """
        states, levels, step = self.states, self.states.levels[t - 1], self.states.step(t)
        if following is None:
            return np.broadcast_to(stock, (states.layers, step.rows, len(levels)))
        future, later = self.problem.discount * _onward(step, following), states.levels[t]
        reached = np.arange(-self._depth(step), len(levels)) + levels.first - later.first
        kept = future[..., np.clip(reached, states.floor(t + 1), len(later) - 1)]
        if side == "upper" and not self.problem.loses_sales:
            kept += self._backorders_from[t] * np.maximum(later.low - later.at(reached), 0)
        cost = self._after(step, kept)
        for rows, demand in step.demands if side == "lower" else ():
            lowest = max(reached[-1] - self._drop(step, demand.high), states.floor(t + 1))
            left = later.at(np.arange(lowest, len(later))) - (levels.high - demand.mean)
            credit = self.problem.discount * self._marginal[t] * left
            cost[:, rows, -1] = (future[:, rows, lowest:] + credit).min(axis=-1)
        return np.asarray(cost + stock)

    def at_start(self, values: Array) -> float:
        info, chance = self.states.first_info()
        level = int(self.states.levels[0].index(self.problem.start_position))
        return float(values[-1, info, level] @ chance + self.before_any_order().sum())


def _onward(step: TimeStep, values: Array) -> Array:
    """By row, the mean of `values` over the next information state."""
    assert step.moves is not None
    rows, info, chance = step.moves
    if values.shape[-2] == 1:
        return np.broadcast_to(values, (*values.shape[:-2], step.rows, values.shape[-1]))
    moves = sparse.csr_array((chance, (rows, info)), (step.rows, values.shape[-2]))
    parts = [moves @ part for part in values.reshape(-1, *values.shape[-2:])]
    return np.stack(parts).reshape(*values.shape[:-2], step.rows, -1)


def decided(step: TimeStep, post: Array) -> Array:
    """The part of `post` that the rows with a decision come to."""
    return post[:, step.rows - step.pre :]


def entering(step: TimeStep, post: Array, pre: Array) -> Array:
    """A period's values by information state: first those without a decision, then the rest."""
    return np.concatenate([post[:, : step.idle], pre], axis=1)
