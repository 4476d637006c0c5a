"""The recursion on a grid, for random demand and for rules on the size of an order.

Values have the shape (orders left, flags, level). Each period is worked a few windows at a time,
in arrays of the shape (orders left, current flag, window, level).
"""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.convolution import AfterDemand, by_remainder
from asipyomo.core.dp.kernels import Sizes, best_order, cheaper, leftover, shortfall
from asipyomo.core.grid.levels import Levels
from asipyomo.core.grid.span import TooNarrow, extended
from asipyomo.core.policy.ranges import Ranges
from asipyomo.core.runtime.threads import each
from asipyomo.core.tolerances import TIE
from asipyomo.families.asi.dp.costs import cost_before_first_arrival
from asipyomo.families.asi.dp.grid_choice import Choice

_BLOCK = 2**17  # states handled at a time, few enough to stay in the processor's cache


class Recursion:
    """Runs backwards through the periods, and holds C_t of the last one done.

    At a bracketed edge the `optimistic` recursion gives a lower bound, and the other one an upper
    bound together with a policy that achieves it. At a proven edge there is no difference.
    """

    def __init__(self, choice: Choice, tables: "Tables", *, optimistic: bool = False) -> None:
        self.choice, self.terms, self.tables = choice, choice.terms, tables
        self.optimistic, self._lot = optimistic, choice.sizes(1).lot
        self.values: Array = np.zeros(0)
        self.slopes: Array = np.zeros(0)  # of the values below the grid
        self.noise = 0.0  # the most that Fourier transforms have added to any value

    def period(self, t: int) -> Ranges | None:
        """From C_{t+1} to C_t. Returns the orders, unless this is the optimistic side."""
        terms, y = self.terms, self.tables.y
        windows = 2 ** terms.supply.width(t)
        values = np.empty((terms.layers, 2, windows, len(y)))
        slopes = np.empty((terms.layers, 2, windows, 1))
        if self.values.size:
            self.noise += self.tables.after.noise * float(np.abs(self.values[..., [0, -1]]).max())

        def work(block: slice) -> tuple[Array, Ranges | None]:
            g, g_slope = self.g(t, block)
            values[:, 0, block], slopes[:, 0, block] = g[:, 0], g_slope[:, 0]
            values[:, 1, block], slopes[:, 1, block], orders = self._with_supply(
                t, g[:, -1], g_slope[:, -1]
            )
            first_rows = np.arange(0, terms.layers * windows, windows)[:, None]
            return (first_rows + np.arange(block.start, block.stop)).ravel(), orders

        parts = [(rows, own) for rows, own in each(work, self._blocks(t)) if own is not None]
        self.values = values.reshape(terms.layers, 2 * windows, -1)
        self.slopes = slopes.reshape(terms.layers, 2 * windows, -1)
        return Ranges.joined(parts) if parts else None

    def g(self, t: int, block: slice) -> tuple[Array, Array]:
        """G_t = L_t + discount * E C_{t+1} for some windows, and its slope below the grid."""
        terms, tables, discount = self.terms, self.tables, self.terms.problem.discount
        if t == terms.problem.periods:
            shape = (terms.layers, 1, 1, 1)
            return np.tile(tables.stock, shape), np.full(shape, -terms.short[t - 1])
        target, chance = (part[:, block] for part in tables.transition)
        future, slope = (
            _mixed(values, target, discount * chance) for values in (self.values, self.slopes)
        )
        levels, following = self.choice.levels[t - 1 : t + 1]
        after, cycle = tables.after, self._lot
        # Where sales are lost, the lowest level is 0, and stock falls no further.
        if terms.problem.loses_sales or (self.choice.below == "bracketed" and self.optimistic):
            future = extended(future, following, levels.first - after.reach, 0.0)
        else:
            future = extended(future, following, levels.first - after.reach, slope, cycle)
        g = after(future[..., : len(levels) + after.reach])
        if self.choice.above == "bracketed" and self.optimistic:
            g[..., -1] = self._least_above(t, future[..., len(levels) - 1 :])
        g += tables.stock
        return g, slope - terms.short[t - 1]

    def _with_supply(self, t: int, g: Array, g_slope: Array) -> tuple[Array, Array, Ranges | None]:
        """C_t = min(G_t(x), A + c (y - x) + G_t(y) over the allowed y); its slope; the orders."""
        terms, y = self.terms, self.tables.y
        sizes = self.choice.sizes(t, optimistic=self.optimistic)
        fixed, price = terms.fixed[t - 1], terms.price[t - 1]
        waiting = g + price * y if price else g
        ends = waiting
        if terms.highest[t - 1] < y[-1]:
            ends = np.where(y <= terms.highest[t - 1] + self.choice.grid.noise, waiting, np.inf)
        if terms.problem.order_limit is not None:  # an order leads to the layer with one fewer
            ends = np.concatenate([np.full_like(ends[:1], np.inf), ends[:-1]])
        buying, target = best_order(ends, sizes, self.noise, targets=not self.optimistic)
        if self.optimistic:
            self._open_edges(buying, ends, sizes)
        buying += fixed
        slope = self._slope_below(t, waiting, buying, ends, g_slope)
        if self.choice.above == "convex":
            self._prove_top(t, waiting)
        orders = None
        if not self.optimistic:
            orders = self._ranges(buying, waiting, target)
        if price:
            buying -= price * y
        return np.minimum(g, buying, out=buying), slope, orders

    def cost(self) -> float:
        """The expected cost from the start, once period 1 is done."""
        problem = self.terms.problem
        values = self.values[-1, :, int(self.choice.levels[0].index(problem.start_position))]
        without, with_supply = values.reshape(2, -1)
        first = self.terms.supply.average_at_start(without, with_supply)
        return first + cost_before_first_arrival(problem)

    def _blocks(self, t: int) -> list[slice]:
        windows = 2 ** self.terms.supply.width(t)
        size = max(_BLOCK // (self.terms.layers * len(self.tables.y)), self.choice.windows_at_once)
        return [slice(start, min(start + size, windows)) for start in range(0, windows, size)]

    def _ranges(self, buying: Array, waiting: Array, target: Array) -> Ranges:
        """The orders. The levels above the last that orders take no work."""
        y = self.tables.y
        last = np.flatnonzero((buying < waiting).any(axis=(0, 1))).max(initial=0)
        used = np.s_[..., : last + 3]
        order = y.take(target[used])
        order -= y[used]
        order[~cheaper(buying[used], waiting[used], self.noise)] = 0
        rows = order.reshape(-1, order.shape[-1])
        return Ranges.of(y, rows, self.choice.grid.noise, lone_up_to=not self.terms.lot)

    # The edges

    def _slope_below(
        self, t: int, waiting: Array, buying: Array, ends: Array, g_slope: Array
    ) -> Array:
        """The slope of C_t below the grid.

        At a bracketed edge it is that of G: a buyer with less stock can place the same orders.
        Otherwise G is a straight line there, since stock is short whatever comes. So is C_t, if
        the choice at the lowest level is the one that only gets better further down.
        """
        if self.choice.below != "straight":
            return g_slope
        price, lot = self.terms.price[t - 1], self._lot
        anywhere = (by_remainder(ends, lot, np.inf) if lot > 1 else ends[..., None, :]).min(axis=-1)
        anywhere += self.terms.fixed[t - 1]
        waiting, buying = waiting[..., :lot], buying[..., :lot]
        orders = cheaper(buying, waiting, self.noise)
        drift = np.where(np.abs(g_slope + price) <= TIE * price, 0.0, g_slope + price)
        lasts = np.where(orders, drift <= 0, (drift >= 0) | np.isinf(anywhere))
        if (~lasts | cheaper(anywhere, np.minimum(waiting, buying), self.noise)).any():
            raise TooNarrow(below=True)
        return np.where(orders[..., :1], -price, g_slope)

    def _prove_top(self, t: int, waiting: Array) -> None:
        """By A-convexity, no order goes past a level that costs A more than the best below it."""
        best = waiting[..., :-1].min(axis=-1) + self.terms.fixed[t - 1]
        arrives = t + self.terms.problem.lead_time <= self.terms.problem.periods
        short_of_all = arrives and self.tables.y[-1] < self.terms.enough[t - 1]
        if short_of_all and cheaper(waiting[..., -1], best, self.noise).any():
            raise TooNarrow(above=True)

    def _least_above(self, t: int, future: Array) -> Array:
        """The optimistic top level stands for all levels from there up.

        It pays its own stock cost, and then gets the best future that any of them could have.
        Stock is counted at its `worth`, since goods that are left over replace a later purchase.
        """
        following = self.choice.levels[t]
        x = following.at(np.arange(len(following) - future.shape[-1], len(following)))
        worth = self.terms.problem.discount * self.terms.worth[t]
        left = self.tables.y[-1] - self.terms.demands[t - 1].mean
        return np.asarray((future + worth * (x - left)).min(axis=-1))

    def _open_edges(self, buying: Array, ends: Array, sizes: Sizes) -> None:
        """An optimistic edge stands for many levels, so minimums and lots do not bar it."""
        reach = buying.shape[-1] if sizes.most is None else sizes.most + 1
        if self.choice.above == "bracketed":
            np.minimum(buying[..., -reach:], ends[..., -1:], out=buying[..., -reach:])
        if self.choice.below == "bracketed":
            buying[..., 0] = ends[..., :reach].min(axis=-1)


class Tables:
    """What periods with the same data share, and both sides of a bracket."""

    def __init__(self, choice: Choice, *, direct: bool) -> None:
        self._terms, self._grid, self._direct = choice.terms, choice.grid, direct
        self._key: tuple[object, ...] = ()

    def prepare(self, t: int, levels: Levels) -> None:
        """Set the positions `y`, the stock cost L_t(y), and the means over demand and flags."""
        terms, grid = self._terms, self._grid
        if t < terms.problem.periods:
            self.transition = terms.supply.transition(t)
        over, short = terms.over[t - 1], terms.short[t - 1]
        demands = terms.demands[t - 1 : t + terms.problem.lead_time]
        key = (
            levels.low,
            levels.first % len(grid.offsets),
            len(levels),
            over,
            short,
            *map(id, demands),
        )
        if key != self._key:
            self._key, self.y, exposed = key, levels.values, terms.exposed(t)
            self.stock = over * leftover(self.y, exposed) + short * shortfall(self.y, exposed)
            self.after = AfterDemand(demands[0], grid.step, len(grid.offsets), direct=self._direct)


def _mixed(values: Array, target: Array, chance: Array) -> Array:
    """The mean of `values` over the flags that may follow."""
    if values.shape[-1] > 1000 * target.size:  # few long rows: spare their copies
        result = np.empty((len(values), *target.shape[:-1], values.shape[-1]))
        for flag, window in np.ndindex(target.shape[:-1]):
            first, *others = zip(target[flag, window], chance[flag, window])
            row = np.multiply(values[:, first[0]], first[1], out=result[:, flag, window])
            for flags, p in others:
                row += p * values[:, flags]
        return result
    result = values[:, target[..., 0]] * chance[..., :1]
    for k in range(1, target.shape[-1]):
        result += values[:, target[..., k]] * chance[..., k : k + 1]
    return result
