"""The cost of holding each position to the end of a period, and of going on from there."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from scipy import signal, sparse

from asipyomo.core.arrays import Array, all_windows, window_index
from asipyomo.core.process.distribution import Distribution, total
from asipyomo.core.process.information import NO_FLAGS
from asipyomo.families.asi.lattice.rates import Rates
from asipyomo.families.asi.lattice.states import States, worth

Side = Literal["upper", "lower"]


class Costs:
    """Values have the shape (orders left, flags, level)."""

    def __init__(
        self, states: States, prices: Array | None = None, *, direct: bool = False
    ) -> None:
        self.states, self.problem = states, states.problem
        self.rates = rates = Rates.of(self.problem, prices)
        self._worth = worth(self.problem, rates)
        self._backorders_from = np.append(np.cumsum(rates.short[::-1])[::-1], 0)
        # The Fourier transform errs by a share of the largest value, which must not dwarf the rest.
        self._direct = direct or bool(rates.short.max() > 1e4 * rates.over.max() and prices is None)

    def _net(self, net: Array) -> Array:
        return np.where(np.abs(net) > self.states.levels[0].grid.noise, net, 0)

    def _rates(self, t: int, net: Array) -> Array:
        """The cost of ending period t with each net stock."""
        net, rates = self._net(net), self.rates
        return np.where(
            net > 0,
            rates.over[t - 1] * net,
            (net < 0) * rates.stockout[t - 1] - rates.short[t - 1] * net,
        )

    def _reach(self, demand: Distribution) -> int:
        """How many levels lie between the smallest and the largest demand."""
        grid = self.states.levels[0].grid
        return round((demand.high - demand.low) / grid.step) * len(grid.offsets)

    def _averaged(self, values: Array, demand: Distribution) -> Array:
        """The mean over demand. `values` begins `_reach` levels lower than the result."""
        grid = self.states.levels[0].grid
        cells = values.reshape(*values.shape[:-1], -1, len(grid.offsets))
        chances = demand.on_grid(grid.step)
        if len(demand) <= 30 or self._direct:
            count, mean = cells.shape[-2] - len(chances) + 1, np.zeros(())
            for drop in np.flatnonzero(chances).tolist():
                mean = (
                    mean + chances[drop] * cells[..., len(chances) - 1 - drop :, :][..., :count, :]
                )
        else:
            kernel = chances.reshape(*[1] * (cells.ndim - 2), -1, 1)
            mean = signal.fftconvolve(cells, kernel, "valid", axes=-2)
        return mean.reshape(*values.shape[:-1], -1)

    def _mean(self, t: int, last: int, of_net: Callable[[Array], Array]) -> Array:
        """By position in t, the mean of a function of the net stock after the demand of `last`."""
        levels, demand = self.states.levels[t - 1], total(self.states.demands[t - 1 : last])
        net = levels.at(np.arange(-self._reach(demand), len(levels))) - demand.low
        return self._averaged(of_net(net), demand)

    def _unmet(self, t: int, arrival: int) -> Array:
        """What the demand of `arrival` adds to the backlog."""
        before, after = (
            self._mean(t, last, lambda net: np.maximum(-self._net(net), 0))
            for last in (arrival - 1, arrival)
        )
        return np.maximum(after - before, 0)

    def stock(self, t: int) -> Array:
        """By position after ordering in t, the cost of the period in which that order arrives."""
        arrival = t + self.problem.lead_time
        if arrival > self.problem.periods:
            return np.zeros(len(self.states.levels[t - 1]))
        cost = self._mean(t, arrival, partial(self._rates, arrival))
        if rate := self.rates.unmet[arrival - 1]:
            cost = cost + rate * self._unmet(t, arrival)
        return self.problem.discount**self.problem.lead_time * cost

    def measures(self, t: int) -> Array:
        """Likewise on hand, backlog, stockout and unmet demand. The order must arrive in time."""
        arrival = t + self.problem.lead_time
        return np.vstack([self._mean(t, arrival, self._three), self._unmet(t, arrival)])

    def _three(self, net: Array) -> Array:
        net = self._net(net)
        return np.array([np.maximum(net, 0), np.maximum(-net, 0), net < 0])

    def measures_before_any_order(self) -> Array:
        """Those four, as rows, in the periods that only open orders reach."""
        problem = self.problem
        result = np.zeros((4, min(problem.lead_time, problem.periods)))
        for t in range(1, result.shape[1] + 1):
            stock = problem.initial_inventory + sum(problem.open_orders[:t])
            demands = (total(self.states.demands[:last]) for last in (t - 1, t))
            before, after = (self._three(stock - demand.x) @ demand.p for demand in demands)
            result[:, t - 1] = *after, max(after[1] - before[1], 0)
        return result

    def before_any_order(self) -> float:
        """The cost of those periods."""
        measures, rates = self.measures_before_any_order(), self.rates
        count = measures.shape[1]
        own = np.array([rates.over, rates.short, rates.stockout, rates.unmet])[:, :count]
        return float((own * measures).sum(axis=0) @ self.problem.discount ** np.arange(count))

    def next_flags(self, t: int) -> tuple[Array, Array, Array]:
        """From the flags that matter in t, by row, to the flags of t + 1, with their chances."""
        supply = self.states.supply
        before = all_windows(supply.width(t) + 1)[(2 - supply.memory) << supply.width(t) :]
        rows, flags, chance = supply.advance(t + 1, before)
        return rows, window_index(flags), chance

    def holding(self, t: int, stock: Array, following: Array | None, side: Side) -> Array:
        """The cost to go once t's order is placed: (orders left, current flag, window, level).

        Below the levels, the upper side pays for the missing stock in every period that is left.
        The lower side pays nothing for it, and lets its top level stand for all higher ones.
        """
        states, levels, supply = self.states, self.states.levels[t - 1], self.states.supply
        shape = (states.layers, supply.memory, 2 ** supply.width(t), len(levels))
        if following is None:
            return np.broadcast_to(stock, shape)
        rows, flags, chance = self.next_flags(t)
        moves = sparse.csr_array((chance, (rows, flags)), (rows.max() + 1, following.shape[1]))
        demand, later = states.demands[t - 1], states.levels[t]
        future = self.problem.discount * np.stack([moves @ layer for layer in following])
        reached = np.arange(-self._reach(demand), len(levels)) + levels.first - later.first
        kept = future[..., np.clip(reached, 0, len(later) - 1)]
        if side == "upper":
            kept += self._backorders_from[t] * np.maximum(later.low - later.at(reached), 0)
        cost = self._averaged(kept, demand)
        if side == "lower":
            onward = np.arange(max(reached[len(levels) - 1], 0), len(later))
            left = later.at(onward) - (levels.high - demand.mean)
            credit = self.problem.discount * self._worth[t] * left
            cost[..., -1] = (future[..., onward] + credit).min(axis=-1)
        return (cost + stock).reshape(shape)

    def at_start(self, values: Array) -> float:
        _, flags, chance = self.states.supply.advance(1, NO_FLAGS)
        level = int(self.states.levels[0].index(self.problem.start_position))
        return float(values[-1, window_index(flags), level] @ chance) + self.before_any_order()


def entering(holding: Array, choosing: Array) -> Array:
    """A period's values by all its flags: it begins holding without supply, and choosing with."""
    return np.concatenate([holding[:, 0], choosing], axis=1)
