"""The model of Gallego and Özer as an `InventoryMDP`: their equations (5), (6), (8) and (9).

The position is net of what is booked for t ... t+L. An information state is the present supply,
the announced window, and o_1 ... o_n: what is booked for t+L+1 ... t+N-1. With D_i the new bookings
of lead i, the position falls by D_0 + ... + D_{L+1} + o_1, and o_k becomes o_{k+1} + D_{L+1+k}.
"""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.grid.steps import common_step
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
from asipyomo.core.mdp.transitions import Moves, Transition, announced, first_announced, unannounced
from asipyomo.core.policy.decision_rule import Axis, WindowAxis
from asipyomo.core.process.distribution import total
from asipyomo.families.adi.problem import AdiProblem

_BYTES_A_STATE = 300  # to number it, and to work out its transitions


def compile_problem(problem: AdiProblem, parts: Mapping[str, Array] | None = None) -> InventoryMDP:
    """The bookings that `parts` gives, as ``observed_1`` and so on, are among the states."""
    return _Compiler(problem, parts or {}).mdp()


class _Compiler:
    """Bookings are counted in multiples of `step`, and o_k takes `sizes[k - 1]` values."""

    def __init__(self, problem: AdiProblem, parts: Mapping[str, Array]) -> None:
        self.problem, self.supply = problem, problem.process().supply
        lead, bookings = problem.lead_time, problem.bookings
        self.unobserved = problem.unobserved()
        self.drop, self.beyond = total(bookings[: lead + 2]), bookings[lead + 2 :]
        observed = [
            [problem.booked(lead + 1 + k), *parts.get(f"observed_{k}", ())]
            for k in range(1, len(self.beyond) + 1)
        ]
        moves = [x for booking in bookings for x in (booking.low, booking.spacing)]
        self.step = common_step([*moves, *(x for seen in observed for x in seen)]) or 1.0
        self.observed = [self._steps(seen[0]) for seen in observed]
        self.sizes: list[int] = []  # o_k was booked with any lead from L+1+k on, or observed
        for booking, seen in zip(reversed(self.beyond), reversed(observed)):
            later = self.sizes[0] - 1 if self.sizes else 0
            self.sizes.insert(0, max(later + self._steps(booking.high), self._steps(max(seen))) + 1)
        states = self.supply.window_counts[0] * math.prod(self.sizes)
        require_memory("One stock level of the dynamic program", states, states * _BYTES_A_STATE)
        self._groups = lru_cache(maxsize=1)(self._groups_for)

    def _steps(self, quantity: float) -> int:
        return round(quantity / self.step)

    def mdp(self) -> InventoryMDP:
        problem, supply = self.problem, self.supply
        start = np.zeros((2 << supply.width(1), *self.sizes))
        start.T[tuple(self.observed[::-1])] = first_announced(supply)
        demand = total(problem.bookings)
        moments = np.array([demand.mean]), np.array([demand.sd])
        holding, shortage = self._rates(last=not problem.endless)
        return InventoryMDP(
            stages=[
                self._stage(t) for t in range(1, 2 if problem.endless else problem.horizon + 1)
            ],
            start=start.ravel(),
            position=problem.start_position,
            supply=SupplyChain(unannounced(supply), np.array([0, np.inf]), *moments, supply.window),
            discount=problem.discount,
            stationary=problem.endless,
            k_convex=holding + shortage >= 0 and holding + problem.unit_cost >= 0,  # Theorem 1
        )

    def _rates(self, *, last: bool) -> tuple[float, float]:
        """The cost of a unit over and of a unit short when an order arrives."""
        problem, weight = self.problem, self.problem.discount**self.problem.lead_time
        after_the_end = problem.discount if last else 0.0
        holding = problem.holding_cost - after_the_end * problem.salvage_value
        shortage = problem.backorder_cost + after_the_end * problem.final_backlog_cost
        return weight * holding, weight * shortage

    def _groups_for(self, width: int) -> tuple[list[StateGroup], tuple[Array, Array] | None]:
        """The states without and with supply; and how post-decision states differ in o_1."""
        problem, rows = self.problem, np.arange(math.prod(self.sizes) << width)
        after = rows + (self.supply.memory - 1) * len(rows)
        order = OrderOption(after, problem.fixed_cost, problem.unit_cost, most=math.inf, setup=True)
        groups = [
            StateGroup(rows, [OrderOption(rows)]),
            StateGroup(rows + len(rows), [OrderOption(after), order], rows),
        ]
        if not self.sizes:
            return groups, None
        shape = self.supply.memory << width, self.sizes[0], math.prod(self.sizes[1:])
        window, first, rest = np.indices(shape).reshape(3, -1)
        return groups, (window * shape[2] + rest, self.step * first)

    def _stage(self, t: int) -> Stage:
        problem, width = self.problem, self.supply.width(t)
        groups, booked = self._groups(width)
        last = t == problem.periods
        observed = [Axis(f"observed_{k}", n, self.step) for k, n in enumerate(self.sizes, start=1)]
        exposed = [in_all_states(self.unobserved)]
        return Stage(
            groups=groups,
            axes=[WindowAxis(width), *observed],
            demand=in_all_states(
                self.drop, (self.supply.memory << width) * math.prod(self.sizes[1:])
            ),
            stock_cost=StockCost(t + problem.lead_time, *self._rates(last=last), exposed),
            transition=None if last else partial(self._transition, t),
            booked=booked,
        )

    def _transition(self, t: int) -> Transition:
        """Supply and each booking move on their own, one after the other."""
        shape = [self.supply.memory << self.supply.width(t), *self.sizes[1:], 1]
        factors = []
        for axis, move in enumerate([announced(self.supply, t), *self._bookings()]):
            factors.append(move.between(math.prod(shape[:axis]), math.prod(shape[axis + 1 :])))
            shape[axis] = move.shape[1]
        return Transition(*factors)

    def _bookings(self) -> Iterator[Moves]:
        """For each k, the chances of the new o_k given the old o_{k+1}."""
        for booking, before, after in zip(self.beyond, [*self.sizes[1:], 1], self.sizes):
            old = np.arange(before).repeat(len(booking))
            new = old + np.tile([self._steps(value) for value in booking.values], before)
            yield Moves(old, new, np.tile(booking.p, before), (before, after))
