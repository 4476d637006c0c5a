"""The model of Atasoy, Güllü and Tan as an `InventoryMDP`: their equations (1) and (2).

An information state is the orders left under `max_orders`, the present supply and the announced
window, numbered in that order. With supply there is one option that orders.
"""

import math
from functools import lru_cache, partial

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.limits import require_memory
from asipyomo.core.mdp.form import (
    InventoryMDP,
    OrderOption,
    Stage,
    StateGroup,
    StockCost,
    SupplyChain,
    in_all_states,
)
from asipyomo.core.mdp.transitions import Transition, announced, first_announced, unannounced
from asipyomo.core.mdp.with_rule import with_rule
from asipyomo.core.problem.base import compiled_rule
from asipyomo.families.asi.levels import state_axes
from asipyomo.families.asi.problem import AsiProblem

_BYTES_A_WINDOW, _BYTES_A_NOISY_WINDOW = 300, 2000  # to work out its transitions


def compile_problem(problem: AsiProblem) -> InventoryMDP:
    compiler = _Compiler(problem)
    if (rule := compiler.rule) is None:
        return compiler.mdp()
    supply = [np.tile(compiler.supplied(t), compiler.layers) for t in range(1, problem.periods + 1)]
    return with_rule(compiler.mdp(), rule, supply)


def closing_rates(problem: AsiProblem) -> tuple[Array, Array]:
    """By period, the cost of a unit over and of a unit short at its end.

    Those of the last period include what is earned and owed after the horizon.
    """
    holding, shortage = (
        problem.by_period(key) + 0 for key in ("holding_cost", problem.shortage_key)
    )
    holding[-1] -= problem.discount * problem.salvage_value
    if not problem.loses_sales:
        shortage[-1] += problem.discount * problem.final_backlog_cost
    return holding, shortage


class _Compiler:
    def __init__(self, problem: AsiProblem) -> None:
        self.problem, self.supply = problem, problem.process().supply
        self.layers, self.rule = (problem.order_limit or 0) + 1, compiled_rule(problem)
        self.by_supply = bool(self.rule and self.rule.stock_depends_on_state)
        self.memory = 2 if self.by_supply else self.supply.memory
        windows = self.layers * self.supply.window_counts[0]
        size = _BYTES_A_NOISY_WINDOW if self.supply.noisy else _BYTES_A_WINDOW
        require_memory("One stock level of the dynamic program", windows, windows * size)
        self.tables = problem.distributions("demand")
        self.demands = [in_all_states(table) for table in self.tables]
        self.holding, self.shortage = (rates.tolist() for rates in closing_rates(problem))
        self.fixed, self.price = problem.by_period("fixed_cost"), problem.by_period("unit_cost")
        unlimited = problem.order_capacity is None
        self.capacity = np.where(unlimited, np.inf, problem.by_period("order_capacity"))
        self.sure = np.cumsum([0.0, *(table.low for table in self.tables)]).tolist()
        self.may_supply = problem.may_supply()
        self._groups = lru_cache(maxsize=1)(self._groups_for)
        self._last_transition: dict[object, Transition] = {}

    def mdp(self) -> InventoryMDP:
        problem = self.problem
        start = np.zeros((self.layers, 2 << self.supply.width(1)))
        start[-1] = first_announced(self.supply)
        stock = problem.initial_inventory + np.cumsum(problem.arrivals)
        mean, deviation = np.array([(table.mean, table.sd) for table in self.tables]).T[..., None]
        capacity = np.column_stack([np.zeros(problem.periods), self.capacity])
        supply = SupplyChain(
            unannounced(self.supply), capacity, mean, deviation, self.supply.window
        )
        return InventoryMDP(
            stages=[self._stage(t) for t in range(1, problem.periods + 1)],
            start=start.ravel(),
            position=problem.start_position,
            supply=supply,
            discount=problem.discount,
            early_costs=[(self._early_cost(t), x) for t, x in enumerate(stock.tolist(), 1)],
            lost_sales=problem.loses_sales,
            k_convex=self._is_k_convex(),
            surplus_pays=problem.salvage_pays(),
        )

    def _is_k_convex(self) -> bool:
        """The conditions of Theorem 1, apart from that on a capacity."""
        problem = self.problem
        has_rules = problem.min_order or problem.given(("order_multiple", "storage_capacity"))
        return (
            not (has_rules or problem.order_limit is not None or problem.loses_sales)
            and bool(np.all(self.fixed[:-1] >= problem.discount * self.fixed[1:]))
            and self.holding[-1] + self.shortage[-1] >= 0
        )

    def _groups_for(self, width: int) -> tuple[list[StateGroup], Array]:
        """The states with their option to wait, and where an order leads those of the last group.

        The groups are those without supply, those without an order left, and the others.
        """
        memory, windows = self.memory, 1 << width
        states = np.arange(self.layers * 2 * windows).reshape(self.layers, 2, windows)
        after = np.arange(self.layers * memory * windows).reshape(self.layers, memory, windows)
        rows = np.arange(self.layers * windows).reshape(self.layers, windows)
        used = int(self.problem.order_limit is not None)  # an order leads to one fewer left
        groups = [StateGroup(states[:, 0].ravel(), [OrderOption(after[:, 0].ravel())])]
        for left in (slice(used), slice(used, None)):
            if rows[left].size:
                wait = OrderOption(after[left, -1].ravel())
                groups.append(StateGroup(states[left, 1].ravel(), [wait], rows[left].ravel()))
        return groups, after[: self.layers - used, -1].ravel()

    def _stage(self, t: int) -> Stage:
        problem, arrival, width = self.problem, t + self.problem.lead_time, self.supply.width(t)
        (*groups, last), after = self._groups(width)
        options = [*last.options, self._order(t, after)] if after.size else last.options
        return Stage(
            groups=[*groups, last._replace(options=options)],
            axes=state_axes(problem, self.supply, t),
            demand=in_all_states(self.tables[t - 1], self.layers * self.memory << width),
            stock_cost=self._stock_cost(t, arrival) if arrival <= problem.periods else None,
            transition=partial(self._transition, t) if t < problem.periods else None,
            sure_outage=not self.may_supply[t - 1],
        )

    def _order(self, t: int, after: Array) -> OrderOption:
        problem, arrival, highest = self.problem, t + self.problem.lead_time, math.inf
        if problem.storage_capacity is not None and arrival <= problem.periods:
            highest = problem.storage_capacity + self.sure[arrival - 1] - self.sure[t - 1]
        return OrderOption(
            after=after,
            fixed=float(self.fixed[t - 1]),
            unit=float(self.price[t - 1]),
            least=problem.min_order or 0.0,
            most=float(self.capacity[t - 1]),
            multiple=problem.order_multiple or 0.0,
            highest=highest,  # so that the goods surely fit on arrival
            setup=True,
        )

    def _stock_cost(self, t: int, last: int) -> StockCost:
        """The cost at the end of period `last`, from a position in period t."""
        weight = self.problem.discount ** (last - t)
        rates = weight * self.holding[last - 1], weight * self.shortage[last - 1]
        if not self.by_supply:
            cost = StockCost(last, *rates, self.demands[t - 1 : last])
            return cost.under(self.rule, np.ones(1, dtype=int), weight)
        periods, supplied = range(t, last + 1), self.supplied(last)
        demands = [in_all_states(self.tables[s - 1], 2 << self.supply.width(s)) for s in periods]
        moves = [partial(Transition, announced(self.supply, s, 2)) for s in periods[:-1]]
        holding, shortage = (np.full(len(supplied), rate) for rate in rates)
        cost = StockCost(last, holding, shortage, demands, moves)
        return cost.under(self.rule, supplied, weight).copied(self.layers)

    def _early_cost(self, last: int) -> StockCost:
        cost = self._stock_cost(1, last)
        return cost.from_the_start(first_announced(self.supply)) if self.by_supply else cost

    def supplied(self, t: int) -> Array:
        """For each supply and window of period t, that supply."""
        return np.arange(2).repeat(1 << self.supply.width(t))

    def _transition(self, t: int) -> Transition:
        supply = self.supply
        key = supply.width(t), supply.width(t + 1), supply.chain[t : t + supply.width(t) + 2]
        if key not in self._last_transition:
            moves = announced(supply, t, self.memory)
            self._last_transition = {key: Transition(moves.between(self.layers))}
        return self._last_transition[key]
