"""A graph of states as an `InventoryMDP`.

An information state is a *window*: the present state of the graph and the announced ones. An order
does not change it, so it is the post-decision state too. Demand, costs and the capacity are those
of the present state.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property, partial

import numpy as np

from asipyomo.core.arrays import Array, grouped
from asipyomo.core.mdp.form import (
    InventoryMDP,
    OrderOption,
    Stage,
    StateGroup,
    StockCost,
    SupplyChain,
    if_they_differ,
)
from asipyomo.core.mdp.transitions import Moves, Transition
from asipyomo.core.mdp.with_rule import with_rule
from asipyomo.core.problem.base import compiled_rule
from asipyomo.families.graph.problem import GraphProblem
from asipyomo.families.graph.windows import (
    Windows,
    states_by_period,
    window_counts,
    windows_by_period,
)


def compile_problem(
    problem: GraphProblem, parts: Mapping[str, Array] | None = None
) -> InventoryMDP:
    """The states named in `parts` are added to every period in which they could be."""
    compiler = _Compiler(problem, parts)
    if (rule := compiled_rule(problem)) is None:
        return compiler.mdp()
    return with_rule(compiler.mdp(), rule, [own.state for own in compiler.windows])


class Parameters:
    """A problem's data by state, and its windows. Entry t - 1 of a list belongs to period t."""

    def __init__(self, problem: GraphProblem, parts: Mapping[str, Array] | None = None) -> None:
        self.problem, self.process = problem, problem.process()
        self.asked = (parts or {}).get("state", np.zeros(0)).astype(int)
        self.states = states_by_period(self.process, self.asked if self.asked.size else None)
        self.counts = window_counts(self.process, self.states)
        self.demand = self.process.draws["demand"]
        tables = np.array([(own.low, own.high, own.mean, own.sd) for own in self.demand.tables])
        self.low, self.high, self.mean, self.sd = tables[self.demand.which].T
        self.fixed, self.price = problem.by_state("fixed_cost"), problem.by_state("unit_cost")
        self.holding = problem.by_state("holding_cost")
        self.capacity = problem.by_state("order_capacity")
        self.lead = min(problem.lead_time, problem.periods)
        self.all_demand = float(sum(self.high[own].max() for own in self.states))
        self._moves: dict[tuple[int, int], tuple[Array, Array, Array]] = {}

    @cached_property
    def windows(self) -> list[Windows]:
        return windows_by_period(self.process, self.states)

    def moves(self, t: int) -> tuple[Array, Array, Array]:
        """From the windows of t, in order, to those of t + 1: each row, next row and chance."""
        here, there = self.windows[t - 1 : t + 1]
        if (id(here), id(there)) not in self._moves:
            self._moves[id(here), id(there)] = here.moves(t, there)
        return self._moves[id(here), id(there)]

    def shortage(self, t: int) -> Array:
        """By state, the cost of a unit short at the end of period t."""
        problem, rates = self.problem, self.problem.by_state(self.problem.shortage_key)
        if t < problem.periods or problem.loses_sales:
            return rates
        return rates + problem.discount * problem.final_backlog_cost


class _Compiler(Parameters):
    def mdp(self) -> InventoryMDP:
        problem, graph = self.problem, self.process.graph
        rows, chance = self.windows[0].first()
        start = np.bincount(rows, chance, self.counts[0])
        stock = (problem.initial_inventory + np.cumsum(problem.arrivals)).tolist()
        edges = slice(0, graph.first[graph.origin])
        shape = graph.origin, graph.origin
        chain = Moves(graph.source[edges], graph.target[edges], graph.chance[edges], shape)
        return InventoryMDP(
            stages=[self._stage(t) for t in range(1, problem.periods + 1)],
            start=start,
            position=problem.start_position,
            supply=SupplyChain(chain, self.capacity, self.mean, self.sd, self.process.window),
            discount=problem.discount,
            early_costs=[(self._early_cost(t, start), x) for t, x in enumerate(stock, start=1)],
            lost_sales=problem.loses_sales,
        )

    def _stage(self, t: int) -> Stage:
        windows, arrival = self.windows[t - 1], t + self.problem.lead_time
        return Stage(
            groups=list(self._groups(t)),
            axes=[windows],
            demand=self.demand.of_rows(windows.state),
            stock_cost=self._stock_cost(t, arrival) if arrival <= self.problem.periods else None,
            transition=self._transitions[t - 1] if t < self.problem.periods else None,
        )

    def _groups(self, t: int) -> Iterator[StateGroup]:
        """The windows with the same capacity."""
        problem, state, highest = self.problem, self.windows[t - 1].state, self._highest(t)
        for capacity, rows in grouped(self.capacity[state]):
            order = OrderOption(
                after=rows,
                fixed=if_they_differ(self.fixed[state[rows]]),
                unit=if_they_differ(self.price[state[rows]]),
                least=problem.min_order or 0.0,
                most=capacity,
                multiple=problem.order_multiple or 0.0,
                highest=if_they_differ(highest[rows]),
                setup=True,
            )
            yield StateGroup(rows, [OrderOption(rows), order][: 2 if capacity else 1], rows)

    def _highest(self, t: int) -> Array:
        """By window, where an order may end so that the goods surely fit on arrival."""
        storage, arrival = self.problem.storage_capacity, t + self.problem.lead_time
        if storage is None or arrival > self.problem.periods:
            return np.full(self.counts[t - 1], np.inf)
        gone = np.zeros(self.counts[arrival - 1])
        for period in range(arrival - 1, t - 1, -1):
            rows, following, _ = self.moves(period)
            least = np.minimum.reduceat(gone[following], np.flatnonzero(np.diff(rows, prepend=-1)))
            gone = least + self.low[self.windows[period - 1].state]
        return storage + gone

    def _stock_cost(self, t: int, last: int) -> StockCost:
        """The cost at the end of period `last`, from a position and a window in period t."""
        weight, state = self.problem.discount ** (last - t), self.windows[last - 1].state
        rates = weight * self.holding[state], weight * self.shortage(last)[state]
        demands = [self.demand.of_rows(own.state) for own in self.windows[t - 1 : last]]
        cost = StockCost(last, *rates, demands, self._transitions[t - 1 : last - 1])
        return cost.under(compiled_rule(self.problem), state, weight)

    def _early_cost(self, last: int, start: Array) -> StockCost:
        """The same from before period 1, when the window is not yet known."""
        return self._stock_cost(1, last).from_the_start(start)

    @cached_property
    def _transitions(self) -> list[Callable[[], Transition]]:
        """Periods with the same windows share one."""

        def make(t: int) -> Transition:
            return Transition(Moves(*self.moves(t), (self.counts[t - 1], self.counts[t])))

        shared: dict[tuple[int, int], Callable[[], Transition]] = {}
        pairs = enumerate(zip(self.windows, self.windows[1:]), start=1)
        return [shared.setdefault((id(a), id(b)), cache(partial(make, t))) for t, (a, b) in pairs]
