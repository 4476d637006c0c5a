"""The tree folded onto its states: a linear program in the probability of each state and action.

Probability flows through three kinds of state, each indexed by period, orders left, window and
level: *choosing* (supply is there), *ordering* (the fixed cost is paid, and the order grows
level by level) and *holding* (the decision is made). From holding, demand and the next
announcement spread it over the next period. Letting orders grow in steps keeps the arcs
proportional to the states; rules on the size of an order need an arc for each size instead.
"""

import numpy as np

from asipyomo.core.arrays import Array, all_windows, window_index
from asipyomo.core.distribution import Distribution, total
from asipyomo.core.grid_policy import GridPolicy, ReorderPolicy, Stage
from asipyomo.core.policy import Policy
from asipyomo.core.problem import ORDER_RULES
from asipyomo.core.supply import NO_FLAGS
from asipyomo.families.asi.levels import (
    cumulative_demand,
    demand_points,
    even_grid,
    highest_position,
    order_range,
    state_axes,
)
from asipyomo.families.asi.problem import AsiProblem
from asipyomo.modeling.flows import FlowNetwork


class Lattice(FlowNetwork):
    def __init__(self, problem: AsiProblem) -> None:
        super().__init__(problem)
        self._problem, self._supply = problem, problem.process().supply
        self._demands = problem.distributions("demand")
        self._grid = even_grid(problem) if problem.needs_grid else None
        self._rules = bool(problem.given(ORDER_RULES))
        self._noise = 1e-13 * sum(demand.high for demand in self._demands)
        periods = range(1, problem.periods + 1)
        self._levels = {t: self._positions(t) for t in periods}
        self._choosing, self._holding = {}, {}
        for t in periods:
            layers = (problem.order_limit or 0) + 1
            shape = (layers, 2 ** self._supply.width(t), len(self._levels[t]))
            self._choosing[t] = self.states(t, shape)
            self._holding[t] = self.states(t, (self._supply.memory, *shape))
        for t in periods:
            self._add_decisions(t)
            self._add_period_end(t)
        self._add_start()

    def _positions(self, t: int) -> Array:
        if self._grid:
            return self._grid.levels(t)
        return demand_points(self._problem) - cumulative_demand(self._problem)[t - 1]

    def _add_decisions(self, t: int) -> None:
        """Arcs are added smallest order first, which is how ties are broken."""
        problem, levels = self._problem, self._levels[t]
        fixed, price = problem.by_period("fixed_cost")[t - 1], problem.by_period("unit_cost")[t - 1]
        choosing, holding = self._choosing[t], self._holding[t][-1]
        self.arcs(choosing, holding, 0.0)
        if problem.order_limit is not None:  # an order leads to the layer with one order fewer
            choosing, holding = choosing[1:], holding[:-1]
        if self._grid and self._rules:
            least, most, lot = order_range(problem, t, self._grid.step)
            top = int((levels <= highest_position(problem, t)).sum())
            for size in range(least, min(top - 1, top if most is None else most) + 1, lot):
                units = size * self._grid.step
                cost = fixed + price * units
                self.arcs(choosing[..., : top - size], holding[..., size:top], cost, units)
            return
        rise = np.diff(levels)
        ordering = self.states(t, holding[..., 1:].shape)
        self.arcs(choosing[..., :-1], ordering, fixed + price * rise, rise)
        self.arcs(ordering, holding[..., 1:], 0.0)
        self.arcs(ordering[..., :-1], ordering[..., 1:], price * rise[1:], rise[1:])

    def _add_period_end(self, t: int) -> None:
        problem, supply, levels = self._problem, self._supply, self._levels[t]
        arrival = t + problem.lead_time
        cost = np.zeros(len(levels))
        if arrival <= problem.periods:
            exposed = total(self._demands[t - 1 : arrival])
            cost = problem.discount**problem.lead_time * self._stock_cost(arrival, levels, exposed)
        arcs = self.arcs(self._holding[t], None, cost)
        if t == problem.periods:
            return
        width = supply.width(t)
        rows, flags, chance = supply.advance(
            t + 1, all_windows(width + 1)[(2 - supply.memory) << width :]
        )
        leaving = arcs.swapaxes(0, 1).reshape(arcs.shape[1], -1, len(levels))[:, rows]
        reached = self._entered(t + 1)[:, window_index(flags)]
        demand = self._demands[t - 1]
        for value, p in zip(demand.values, demand.probabilities):
            level = _nearest(self._levels[t + 1], levels - value)
            self.spread(leaving, reached[..., level], problem.discount * p * chance[:, None])

    def _add_start(self) -> None:
        problem = self._problem
        start = np.array([problem.start_position])
        _, flags, chance = self._supply.advance(1, NO_FLAGS)
        self.enter(
            self._entered(1)[-1, window_index(flags), _nearest(self._levels[1], start)], chance
        )
        for t in range(1, min(problem.lead_time, problem.periods) + 1):
            cost = self._stock_cost(t, start - problem.arrivals[t:].sum(), total(self._demands[:t]))
            self.constant += problem.discount ** (t - 1) * float(cost[0])

    def _entered(self, t: int) -> Array:
        """The state in which period t begins, by orders left, flags and level."""
        return np.concatenate([self._holding[t][0], self._choosing[t]], axis=1)

    def _stock_cost(self, t: int, levels: Array, demand: Distribution) -> Array:
        problem = self._problem
        holding = problem.by_period("holding_cost")[t - 1]
        backorder = problem.by_period("backorder_cost")[t - 1]
        if t == problem.periods:
            holding = holding - problem.discount * problem.salvage_value
        cost = np.zeros(len(levels))
        for value, p in zip(demand.values, demand.probabilities):
            net = np.where(np.abs(levels - value) > self._noise, levels - value, 0)
            cost += p * np.where(net > 0, holding * net, -backorder * net)
        return cost

    def policy(self, units: Array) -> Policy:
        stages = []
        for t, choosing in self._choosing.items():
            axes = state_axes(self._problem, self._supply, t)
            order = units[choosing].reshape(*(axis.size for axis in axes), -1)
            step = self._grid.step if self._grid else 1.0
            order = np.rint(order / step) if self._grid else order
            stages.append(Stage(axes, self._levels[t], {"order": order}, step))
        # Between demand points the lattice decides nothing, so it has no exact reorder points.
        return (ReorderPolicy if self._grid else GridPolicy)(stages, top_up=not self._rules)


def _nearest(levels: Array, values: Array) -> Array:
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
