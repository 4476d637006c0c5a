"""The recursion on a grid, from both sides at once.

Below the grid, the upper side places the orders of the lowest level and pays for the stock that is
missing. The lower side pays nothing for it, and lets its top level stand for all higher ones.
Where the two agree, the edges change nothing.
"""

from collections.abc import Iterator

import numpy as np

from asipyomo.core.arrays import Array, grouped
from asipyomo.core.dp.kernels import best_order, cheaper, leftover, shortfall
from asipyomo.core.grid.levels import Levels
from asipyomo.core.policy.ranges import Ranges
from asipyomo.core.runtime.threads import each
from asipyomo.families.graph.dp.expectation import Functions, OverDemand, over_windows
from asipyomo.families.graph.dp.terms import Terms

UPPER, LOWER, STOCK = range(3)  # then the stock cost of 1, 2, ... periods later
_BLOCK, _MOST_ROWS = 2**16, 256  # states and windows at a time


class Recursion:
    """Runs backwards through the periods, and holds the `functions` of the last one done."""

    def __init__(self, terms: Terms, levels: Levels, *, direct: bool = False) -> None:
        self.terms, self.levels, self.y = terms, levels, levels.values
        self._over_demand = OverDemand(terms, levels, direct=direct)
        self._open_top = levels.high < terms.enough
        self.functions: Functions | None = None
        self.noise = 0.0  # the most that Fourier transforms have added to any value

    def period(self, t: int) -> Ranges:
        """From C_{t+1} to C_t. Returns the orders."""
        terms, highest = self.terms, self.terms.highest(t)
        shape = (STOCK + terms.lead, terms.counts[t - 1])
        new = Functions(np.empty((*shape, len(self.y))), np.empty((*shape, 1)))
        if self.functions is not None:
            terms.moves(t)  # before the threads ask for it
            largest = float(np.abs(self.functions.values[..., [0, -1]]).max())
            self.noise += self._over_demand.noise * largest

        def work(rows: Array) -> tuple[Array, Ranges]:
            g = self.g(t, rows)
            orders = self._order(t, rows, g.values[:STOCK], highest[rows, None])
            new.values[:, rows], new.slopes[:, rows] = g
            return rows, orders

        blocks = list(self._blocks(t))
        large = len(self.y) * terms.counts[t - 1] > _BLOCK * len(blocks) / 4
        orders = Ranges.joined(each(work, blocks) if large else [*map(work, blocks)])
        self.functions = new
        return orders

    def _blocks(self, t: int) -> Iterator[Array]:
        """Windows whose present states have the same demand and the same capacity."""
        terms, state = self.terms, self.terms.windows[t - 1].state
        capacity = np.unique(terms.capacity[state], return_inverse=True)[1]
        size = min(max(_BLOCK // len(self.y), 1), _MOST_ROWS)
        for _, rows in grouped(terms.demand.which[state] * len(state) + capacity):
            yield from (rows[start : start + size] for start in range(0, len(rows), size))

    def g(self, t: int, rows: Array) -> Functions:
        """For one block: G_t on both sides, and the stock costs that earlier periods need."""
        terms, y, state = self.terms, self.y, self.terms.windows[t - 1].state[rows]
        demand = terms.demand.tables[terms.demand.which[state[0]]]
        over, short = terms.over[state, None], terms.short_in(t)[state, None]
        shape = (STOCK + terms.lead, len(rows))
        values, slopes = np.zeros((*shape, len(y))), np.zeros((*shape, 1))
        if self.functions is not None:
            future = over_windows(terms.moves(t), rows, self.functions)
            values = terms.problem.discount * self._over_demand(state[0], future)
            slopes = terms.problem.discount * future.slopes
            if self._open_top:
                values[LOWER, :, -1] = self._least_above(t, state[0], future.values[LOWER])
        now = over * leftover(y, demand) + short * shortfall(y, demand)
        stocks = np.concatenate([now[None], values[STOCK:]])
        stock_slopes = np.concatenate([-short[None], slopes[STOCK:]])
        values[:STOCK] += stocks[-1]
        slopes[UPPER] += stock_slopes[-1] * (not terms.problem.loses_sales)
        values[STOCK:], slopes[STOCK:] = stocks[:-1], stock_slopes[:-1]
        return Functions(values, slopes)

    def _least_above(self, t: int, state: int, future: Array) -> Array:
        """The best future that any level from the top up could have, with stock at its worth."""
        terms, y = self.terms, self.y
        onward = slice(max(len(y) - 1 - self.levels.grid.count(terms.high[state]), 0), None)
        credit = terms.worth[t] * (y[onward] - y[-1] + terms.mean[state])
        return np.asarray(terms.problem.discount * (future[:, onward] + credit).min(axis=-1))

    def _order(self, t: int, rows: Array, g: Array, highest: Array) -> Ranges:
        """Turn both sides of `g` into C_t, in place. Returns the upper side's orders."""
        terms, y, grid = self.terms, self.y, self.levels.grid
        state = terms.windows[t - 1].state[rows]
        if not terms.capacity[state[0]]:
            return Ranges.of(y, np.zeros((len(rows), 1)), grid.noise)
        fixed, outlay = terms.fixed[state, None], terms.price[state, None] * y
        sizes, waiting = terms.sizes(self.levels, terms.capacity[state[0]]), g + outlay
        if terms.capacity[state[0]] >= y[-1] - y[0]:
            sizes = sizes._replace(most=None)
        ends = (
            waiting
            if highest.min() >= y[-1]
            else np.where(y <= highest + grid.noise, waiting, np.inf)
        )
        upper, target = best_order(ends[UPPER], sizes, self.noise)
        lower = best_order(ends[LOWER], sizes, targets=False)[0]
        reach = len(y) if sizes.most is None else sizes.most + 1
        if self._open_top:  # an edge stands for many levels, so any size leads to or from it
            np.minimum(lower[:, -reach:], ends[LOWER, :, -1:], out=lower[:, -reach:])
        if not terms.problem.loses_sales:
            lower[:, 0] = ends[LOWER, :, :reach].min(axis=-1)
        order = (y[target] - y) * cheaper(upper + fixed, waiting[UPPER], self.noise)
        for side, buying in enumerate((upper, lower)):
            np.minimum(g[side], buying + fixed - outlay, out=g[side])
        return Ranges.of(y, np.abs(order), grid.noise, lone_up_to=not terms.lot)

    def costs(self) -> tuple[float, float]:
        """The upper and the lower bound on the cost from the start, once period 1 is done."""
        assert self.functions is not None
        problem, (rows, chance) = self.terms.problem, self.terms.windows[0].first()
        values = chance @ self.functions.values[:, rows]
        stock = self.levels.index(problem.initial_inventory + np.cumsum(problem.arrivals))
        early = values[STOCK + np.arange(len(stock)), stock].sum()
        upper, lower = values[:STOCK, self.levels.index(problem.start_position)] + early
        return float(upper), float(lower)
