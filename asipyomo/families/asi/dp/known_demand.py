"""The recursion for known demand, in O(N^2 2^M) whatever the size of demand.

A *level* is the starting stock plus all orders so far; inventory is the level minus the demand
so far. G has its convex kinks at cumulative-demand points only, so orders end there, and demand
leaves the level unchanged.

Arrays have the shape (current flag, orders left, level, window). The first two axes have length
1 where they do not matter.
"""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.limits import require_memory
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import SUM_NOISE, TIE
from asipyomo.families.asi.compile import closing_rates
from asipyomo.families.asi.levels import cumulative_demand, demand_points
from asipyomo.families.asi.problem import AsiProblem

_BLOCK = 2**15  # states handled at a time, few enough to stay in the processor's cache


class Recursion:
    """Runs the recursion, and keeps two bits a state.

    ``orders[t]`` says that ordering beats waiting. ``stops[t]`` says that no higher level is a
    cheaper place for an order to end. With `keep_values`, ``values[t]`` holds G + c y too.
    """

    def __init__(
        self, problem: AsiProblem, levels: Array | None = None, *, keep_values: bool = False
    ) -> None:
        self.problem, self.supply = problem, problem.process().supply
        self.levels = demand_points(problem) if levels is None else levels
        self.demand_so_far, self.rates = cumulative_demand(problem), arrival_rates(problem)
        self.noise = SUM_NOISE * float(np.abs(demand_points(problem)).max())
        self.limited = problem.order_limit is not None
        self.orders: dict[int, Array] = {}
        self.stops: dict[int, Array] = {}
        self.values: dict[int, Array] = {}
        self._keep_values = keep_values
        self._signed = bool(problem.salvage_value or problem.by_period("unit_cost").any())
        self._start = int(np.abs(self.levels - problem.start_position).argmin())
        self.cost = cost_before_first_arrival(problem)
        future = np.zeros((self.supply.memory, (problem.order_limit or 0) + 1, len(self.levels), 1))
        for t in range(problem.periods, 0, -1):
            tick(f"dynamic program, period {t}")
            future = self._period(t, future)

    def _period(self, t: int, future: Array) -> Array:
        """From discount * E C_{t+1} to discount * E C_t, a block of levels at a time."""
        problem = self.problem
        fixed, price = problem.by_period("fixed_cost")[t - 1], problem.by_period("unit_cost")[t - 1]
        stock = self.stock_cost(t, self.levels)[0][:, None]
        earlier, higher = self._make_room(t, future), np.full(future[0, :, 0].shape, np.inf)
        average = self.supply.expectation(t - 1) if t > 1 else None
        for block in _blocks_from_the_top(future):
            g = future[:, :, block]
            g += stock[block]  # G = L + discount * E C
            outlay = price * self.levels[block, None]
            waiting = g[-1] + outlay if price else g[-1]  # G + c y, with supply
            best, higher = _least_above(waiting, higher)  # the least of that over y > x
            ordering = self._using_an_order(best) + fixed
            self._remember(t, block, waiting, best, ordering)
            if price:
                ordering -= outlay
            with_supply = np.minimum(g[-1], ordering, out=ordering)  # C; without supply it is G
            if average:
                earlier[:, :, block] = average(g[0], with_supply)
                if problem.discount != 1:
                    earlier[:, :, block] *= problem.discount
            elif block.start <= self._start < block.stop:
                row = self._start - block.start
                self.cost += self.supply.average_at_start(g[0, -1, row], with_supply[-1, row])
        return earlier

    def stock_cost(self, t: int, level: Array) -> tuple[Array, Array]:
        """L_t at these levels, and its slope to their left."""
        over, short = self.rates[t - 1]
        net = level - self.demand_so_far[min(t + self.problem.lead_time, self.problem.periods)]
        slope = np.where(net > self.noise, over, -short)
        return np.where(np.abs(net) > self.noise, slope * net, 0.0), slope

    def _using_an_order(self, cost: Array) -> Array:
        """The values after an order, which under `max_orders` are those with one fewer left."""
        return np.concatenate([np.full_like(cost[:1], np.inf), cost[:-1]]) if self.limited else cost

    # What keeps a window of 20 periods within memory

    def _make_room(self, t: int, future: Array) -> Array:
        """Set up the records of period t. Its result goes into `future`, if it fits there."""
        memory, layers, count, windows = future.shape
        packed = (layers, count, -(-windows // 8))
        self.orders[t], self.stops[t] = np.empty(packed, np.uint8), np.empty(packed, np.uint8)
        if self._keep_values:
            self.values[t] = np.empty(future.shape[1:])
        wider = 2 ** self.supply.width(t - 1) if t > 1 else windows
        return future if wider == windows else np.empty((memory, layers, count, wider))

    def _remember(self, t: int, block: slice, waiting: Array, best: Array, ordering: Array) -> None:
        """Keep the two decisions of each state as bits, eight windows to a byte."""
        to_beat = waiting - TIE * np.abs(waiting) if self._signed else waiting * (1 - TIE)
        self.stops[t][:, block] = np.packbits(to_beat <= best, axis=-1)
        self.orders[t][:, block] = np.packbits(ordering < to_beat, axis=-1)
        if self._keep_values:
            self.values[t][:, block] = waiting


def _blocks_from_the_top(values: Array) -> list[slice]:
    _, layers, count, windows = values.shape
    size = max(_BLOCK // (layers * windows), 1)
    return [slice(max(stop - size, 0), stop) for stop in range(count, 0, -size)]


def _least_above(cost: Array, higher: Array) -> tuple[Array, Array]:
    """For each level of a block, the least cost strictly above it; and the least of all.

    `higher` is the least cost above the block.
    """
    if cost.shape[1] == 1:
        return higher[:, None], np.minimum(higher, cost[:, 0])
    running = np.concatenate([cost, higher[:, None]], axis=1)
    if higher.size < 128:
        running = np.minimum.accumulate(running[:, ::-1], axis=1)[:, ::-1]
    else:  # on wide rows a plain loop is several times faster than accumulate
        for row in range(cost.shape[1] - 1, -1, -1):
            np.minimum(running[:, row], running[:, row + 1], out=running[:, row])
    return running[:, 1:], running[:, 0]


def require(problem: AsiProblem, *, keep_values: bool = False) -> None:
    supply = problem.process().supply
    rows = len(demand_points(problem)) * ((problem.order_limit or 0) + 1)
    windows = supply.window_counts
    states = rows * sum(windows)
    working = windows[0] * (12 * rows * supply.memory + (1500 if supply.noisy else 200))
    bits = rows * sum(max(count, 8) for count in windows) // 4
    who = "The table of reorder points" if keep_values else "The dynamic program"
    require_memory(who, states, working + bits + 16 * states * keep_values)


def arrival_rates(problem: AsiProblem) -> Array:
    """By period, what a unit over and a unit short cost when its order arrives, in its money."""
    arriving = np.column_stack(closing_rates(problem))[problem.lead_time :]
    arriving *= problem.discount**problem.lead_time
    return np.pad(arriving, [(0, problem.periods - len(arriving)), (0, 0)])


def cost_before_first_arrival(problem: AsiProblem) -> float:
    """The cost of the periods that no order can reach."""
    count = len(problem.arrivals)
    holding, shortage = (rates[:count] for rates in closing_rates(problem))
    net = problem.initial_inventory + np.cumsum(problem.arrivals)
    net -= cumulative_demand(problem)[1 : count + 1]
    costs = holding * np.maximum(net, 0) + shortage * np.maximum(-net, 0)
    return float(problem.discount ** np.arange(count) @ costs)
