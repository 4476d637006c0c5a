"""The cost of holding each position to the end of a period, and of going on from there."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import numpy as np
from scipy import signal, sparse

from asipyomo.core.arrays import Array
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.tolerances import TRANSFORM_NOISE
from asipyomo.modeling.state_lp.rates import all_rates, ends, marginal_values, of_shapes
from asipyomo.modeling.state_lp.states import States, TimeStep

Side = Literal["upper", "lower"]
_VALUES_AT_ONCE = 400_000  # few enough to stay in the processor's cache
_FEW_VALUES = 30  # of a demand; up to here a direct sum is used in place of the Fourier transform


class Costs:
    """Each period's expected costs, in arrays of the shape (layer, row, level)."""

    def __init__(
        self, states: States, prices: Array | None = None, *, direct: bool = False
    ) -> None:
        self.states, self.problem, self._grid = states, states.problem, states.levels[0].grid
        self.rates, periods = all_rates(states, prices), range(1, states.problem.periods + 1)
        self.marginal = marginal_values(states, self.rates)
        over, short = ends(self.rates, "over")[0], ends(self.rates, "short")[1]
        short = np.maximum(short, -over) + of_shapes(states, self.rates, lambda x: x.steepest)[1]
        jumps = of_shapes(states, self.rates, lambda shape: shape.jumps)[1]
        limited = (
            any(x.shape and x.shape.jumps == np.inf for x in states.blocks(t)) for t in periods
        )
        self._backorders_from, self._jumps_from = (
            np.append(np.cumsum(own[::-1])[::-1], 0)
            for own in (short, np.where([*limited], np.inf, jumps))
        )
        self._direct = direct  # then no mean is taken by the Fourier transform
        self.transform_noise = 0.0  # the most that it has added to any value

    def _net(self, net: Array) -> Array:
        return np.where(np.abs(net) > self._grid.noise, net, 0)

    def _cost(self, t: int, net: Array) -> Array:
        """The cost of ending period t with each net stock; below 0 is what is short."""
        net, rates = self._net(net), self.rates[t - 1]
        cost = np.where(net > 0, rates.over * net, (net < 0) * rates.stockout - rates.short * net)
        if self.states.rule is None or not self.states.shapes:
            return cost
        present = self.states.present(t)
        own = np.zeros((len(present), net.shape[-1]))
        for block, rows in self.states.rule.by_block(t, present):
            if block.stock is not None:
                own[rows] = block.stock.cost(block.stock.cheapest(net, self._grid.noise), net)
        return np.asarray(cost + weighted(rates.weight, own))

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
        if self.states.may_forbid and (infinite := np.isinf(values)).any():
            mean = self._averaged(np.where(infinite, 0.0, values), demand)
            mean[self._may_reach(infinite, demand)] = np.inf
            return mean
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
            largest = float(
                np.abs(values if self.states.may_forbid else values[..., [0, -1]]).max()
            )
            self.transform_noise = max(self.transform_noise, TRANSFORM_NOISE * largest)
        return mean.reshape(*values.shape[:-1], -1)

    def _may_reach(self, marked: Array, demand: Distribution) -> Array:
        """Like `_averaged`, whether any value of the demand leads to a marked level."""
        each = len(self._grid.offsets)
        drops = np.flatnonzero(demand.on_grid(self._grid.step))
        cells = marked.reshape(*marked.shape[:-1], -1, each)
        so_far = np.cumsum(np.insert(cells, 0, False, axis=-2), axis=-2, dtype=np.int32)
        count, found = cells.shape[-2] - drops[-1], np.zeros((), dtype=bool)
        for run in np.split(drops, np.flatnonzero(np.diff(drops) > 1) + 1):
            first, stop = drops[-1] - run[-1], drops[-1] - run[0] + 1
            found = found | (
                so_far[..., stop:, :][..., :count, :] > so_far[..., first:, :][..., :count, :]
            )
        return np.asarray(found.reshape(*marked.shape[:-1], -1))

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
        post = np.empty((states.layers, step.rows, len(levels)))
        together = max(_VALUES_AT_ONCE // post[0].size, 1)
        for own in (slice(first, first + together) for first in range(0, len(post), together)):
            np.add(self._future(t, step, following[own], side), stock, out=post[own])
        return post

    def _future(self, t: int, step: TimeStep, following: Array, side: Side) -> Array:
        """For some layers, the cost from the next period on."""
        states, (levels, later) = self.states, self.states.levels[t - 1 : t + 1]
        future = _onward(step, following)
        future = future if self.problem.discount == 1 else self.problem.discount * future
        reached = np.arange(-self._depth(step), len(levels)) + levels.first - later.first
        kept = future.take(np.clip(reached, states.floor(t + 1), len(later) - 1), axis=-1)
        if side == "upper" and not self.problem.loses_sales:
            missing = later.low - later.at(reached[reached < 0])
            kept[..., : len(missing)] += self._backorders_from[t] * missing + self._jumps_from[t]
        cost = self._after(step, kept)
        for rows, demand in step.demands if side == "lower" else ():
            lowest = max(reached[-1] - self._drop(step, demand.high), states.floor(t + 1))
            left = later.at(np.arange(lowest, len(later))) - (levels.high - demand.mean)
            credit = self.problem.discount * self.marginal[t] * left
            cost[:, rows, -1] = (future[:, rows, lowest:] + credit).min(axis=-1)
        return cost

    def at_start(self, values: Array) -> float:
        info, chance = self.states.first_info()
        level = int(self.states.levels[0].index(self.problem.start_position))
        return float(
            values[self.states.first_layer, info, level] @ chance + self.before_any_order().sum()
        )


def weighted(weight: float, cost: Array) -> Array:
    """What is not allowed stays so at any weight."""
    return np.where(np.isinf(cost), np.inf, weight * np.nan_to_num(cost, posinf=0.0))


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
    if step.pre > step.rows:
        return post[:, step.after_decision(np.arange(step.pre))]
    return post[:, step.rows - step.pre :]


def entering(step: TimeStep, post: Array, pre: Array) -> Array:
    """A period's values by information state: first those without a decision, then the rest."""
    return np.concatenate([post[:, : step.idle], pre], axis=1) if step.idle else pre
