"""The cost of holding each position to the end of a period, and of going on from there."""

from typing import Literal

import numpy as np
from scipy import signal, sparse

from asipyomo.core.arrays import Array, all_windows, window_index
from asipyomo.core.process.distribution import Distribution, total
from asipyomo.core.process.supply import NO_FLAGS
from asipyomo.families.asi.lattice.states import States, worth

Side = Literal["upper", "lower"]


class Costs:
    """Values have the shape (orders left, flags, level)."""

    def __init__(self, states: States) -> None:
        self.states, self.problem = states, states.problem
        self._worth = worth(self.problem)
        holding, backorder = map(self.problem.by_period, ("holding_cost", "backorder_cost"))
        self._backorders_from = np.append(np.cumsum(backorder[::-1])[::-1], 0)
        # The Fourier transform errs by a share of the largest value, which must not dwarf the rest.
        self._direct = bool(backorder.max() > 1e4 * holding.max())

    def _rates(self, t: int, net: Array) -> Array:
        """The cost of ending period t with each net stock."""
        problem = self.problem
        over = problem.by_period("holding_cost")[t - 1]
        over -= problem.discount * problem.salvage_value * (t == problem.periods)
        net = np.where(np.abs(net) > self.states.levels[0].grid.noise, net, 0)
        return np.where(net > 0, over * net, -problem.by_period("backorder_cost")[t - 1] * net)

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

    def stock(self, t: int) -> Array:
        """By position after ordering in t, the cost of the period in which that order arrives."""
        problem, levels = self.problem, self.states.levels[t - 1]
        arrival = t + problem.lead_time
        if arrival > problem.periods:
            return np.zeros(len(levels))
        demand = total(self.states.demands[t - 1 : arrival])
        net = levels.at(np.arange(-self._reach(demand), len(levels))) - demand.low
        return problem.discount**problem.lead_time * self._averaged(
            self._rates(arrival, net), demand
        )

    def before_any_order(self) -> float:
        """The cost of the periods that only open orders reach."""
        problem, cost = self.problem, 0.0
        for t in range(1, min(problem.lead_time, problem.periods) + 1):
            demand = total(self.states.demands[:t])
            net = problem.initial_inventory + sum(problem.open_orders[:t]) - demand.x
            cost += problem.discount ** (t - 1) * float(self._rates(t, net) @ demand.p)
        return cost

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
