"""One item's problem as a Markov decision process, in real quantities.

The state of period t is an *information state* i and the inventory position x. Each of the order
options k of state i allows some quantities q, and leads to a *post-decision state* j(i, k) with the
position y = x + q. Then the demand D_j occurs, and the next information state i' is drawn with the
chance P(j, i'). The Bellman equation (Puterman, section 4.3) is

    V_t(i, x) = min over k and q of  fixed_k + unit_k q + G_t(j(i, k), x + q)
    G_t(j, y) = L_t(j, y) + discount * sum over i' of P(j, i') E V_{t+1}(i', y - D_j)

with V_{N+1} = 0. L_t is the expected holding and shortage cost of the period in which an order of
period t arrives. Where sales are lost, the next period starts from max(y - D_j, 0). In a stationary
problem the stages repeat for ever, and V is the fixed point of the same equation.

`asipyomo.core.dp` solves it. The routes that check that solution must not read this form.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.mdp.transitions import Moves, Transition
from asipyomo.core.policy.decision_rule import StateAxis
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.information import Draw
from asipyomo.core.rules.compiled import CompiledBlock, CompiledRule
from asipyomo.core.rules.piecewise import Shape
from asipyomo.core.tolerances import SAME_LEVEL

ByState = Array | float  # one number, or one for each state


@dataclass(frozen=True, eq=False)
class OrderOption:
    """Orders of q units that cost `fixed` + `unit` q. Each state leads to its own state `after`.

    Attributes
    ----------
    least, most, multiple
        The bounds on q, and its lot size or 0. If both bounds are 0, the option orders nothing.
        Otherwise q is positive.
    highest
        The highest position at which a positive order may end.
    setup
        Whether the option counts as placing an order.
    move
        Under a user's rule, the `move_number` by state.
    """

    after: Array
    fixed: ByState = 0.0
    unit: ByState = 0.0
    least: float = 0.0
    most: float = 0.0
    multiple: float = 0.0
    highest: ByState = math.inf
    setup: bool = False
    move: Array | None = None

    @property
    def orders(self) -> bool:
        """Whether the quantity is positive."""
        return self.most > 0 or self.least > 0

    @property
    def smallest(self) -> float:
        """`least`, rounded up to at least one whole lot."""
        if not self.multiple:
            return self.least
        return max(math.ceil(self.least / self.multiple * (1 - SAME_LEVEL)), 1) * self.multiple

    @property
    def largest(self) -> float:
        """`most`, rounded down to whole lots."""
        if not self.multiple or self.most == math.inf:
            return self.most
        return math.floor(self.most / self.multiple * (1 + SAME_LEVEL)) * self.multiple


class StateGroup(NamedTuple):
    """Information states that have the same order options.

    The first option orders nothing; if that is not allowed, its fixed cost is infinite. Of equally
    good options the earlier one is chosen. `rows` are the states' rows in the policy's table.
    `spare` may list the empty orders that cost more than to wait; see `with_empty_orders`.
    """

    states: Array
    options: Sequence[OrderOption]
    rows: Array | None = None
    spare: Sequence[OrderOption] | None = None


@dataclass(frozen=True, eq=False)
class StockCost:
    """L(j, y): the cost of the net stock that a position y leaves at the end of a later `period`.

    Attributes
    ----------
    holding, shortage
        The cost of a unit over and short then, by that period's state, in this period's money.
    demands
        What is drawn in each period until then, by that period's state.
    transitions
        Between those periods' states. There are none if neither costs nor demands depend on them.
    blocks, which, weight
        Under a user's rule, a state of that period also pays `weight` times the cost of stock of
        the block with the number `which`.
    copies
        The post-decision states are so many copies of those that the `demands` begin with.
    """

    period: int
    holding: ByState
    shortage: ByState
    demands: Sequence[Draw]
    transitions: Sequence[Callable[[], Transition]] = ()
    blocks: Sequence[CompiledBlock] = ()
    which: Array = field(default_factory=lambda: np.zeros(1, dtype=int))
    weight: float = 0.0
    copies: int = 1

    @property
    def most_demand(self) -> float:
        return sum(max(table.high for table in draw.tables) for draw in self.demands)

    @property
    def rows(self) -> int:
        """How many post-decision states differ in L."""
        return count * self.copies if (count := len(self.demands[0].which)) > 1 else 1

    def under(self, rule: CompiledRule | None, present: Array, weight: float) -> "StockCost":
        """With the cost of a `rule`, for states of which this is what is `present`."""
        if rule is None or not rule.shapes:
            return self
        used, which = np.unique(rule.which[self.period - 1][present], return_inverse=True)
        blocks = [rule.blocks[k] for k in used.tolist()]
        return replace(self, blocks=blocks, which=which, weight=weight)

    def from_the_start(self, chances: Array) -> "StockCost":
        """The same before the first of its states is drawn, with these `chances`."""
        first, nothing = Transition(Moves.of(chances[None])), in_all_states(Distribution.of(0.0))
        transitions = [lambda: first, *self.transitions]
        return replace(self, demands=[nothing, *self.demands], transitions=transitions, copies=1)

    def copied(self, count: int) -> "StockCost":
        return replace(self, copies=self.copies * count)

    @property
    def shapes(self) -> list[Shape]:
        return [block.shape for block in self.blocks if block.shape]

    def _plus(self, rate: ByState, of: Callable[[Shape], float]) -> ByState:
        if not self.shapes:
            return rate
        by_block = np.array([of(block.shape) if block.shape else 0.0 for block in self.blocks])
        return np.asarray(rate + self.weight * by_block[self.which])

    def over(self, *, far: bool = False) -> ByState:
        """The least that a unit costs which is never used; perhaps `far` past every breakpoint."""
        return self._plus(self.holding, lambda shape: shape.least_slope(far=far))

    @property
    def short(self) -> ByState:
        """The cost of a unit short, below every breakpoint."""
        return self._plus(self.shortage, lambda shape: -shape.below)

    @property
    def steepest(self) -> ByState:
        """The most that one unit less can cost, jumps aside."""
        rate = np.maximum(self.shortage, np.negative(self.holding))
        return self._plus(rate, lambda shape: shape.steepest)


@dataclass(frozen=True, eq=False)
class Stage:
    """One period of the process.

    Attributes
    ----------
    groups
        Every information state is in one of them.
    axes
        The parts of a state whose values number the rows of the policy's table.
    demand
        By post-decision state.
    stock_cost
        None if an order of this period never arrives.
    transition
        Makes P(j, i') on demand. It is None in the last period.
    booked
        For post-decision states that differ only in a demand which is already known: the row of
        `demand` and `transition` that each one shares, and that known demand.
    sure_outage
        True if only states that cannot be reached have an option that orders.
    """

    groups: Sequence[StateGroup]
    axes: Sequence[StateAxis]
    demand: Draw
    stock_cost: StockCost | None
    transition: Callable[[], Transition] | None
    booked: tuple[Array, Array] | None = None
    sure_outage: bool = False

    @cached_property
    def size(self) -> int:
        """The number of information states."""
        return sum(len(group.states) for group in self.groups)

    @property
    def post_decision_size(self) -> int:
        return len(self.booked[0] if self.booked else self.demand.which)

    @cached_property
    def ordering(self) -> list[OrderOption]:
        """All options with a positive quantity."""
        return [option for group in self.groups for option in group.options if option.orders]

    @cached_property
    def demand_range(self) -> tuple[float, float]:
        """The least and the most by which the position can fall."""
        tables, booked = self.demand.tables, float(self.booked[1].max()) if self.booked else 0.0
        return min(table.low for table in tables), booked + max(table.high for table in tables)


class SupplyChain(NamedTuple):
    """Supply as a small Markov chain without announcements, for a first guess at a truncation.

    The `capacity`, and the `mean` and `deviation` of demand, are by period and state of the chain.
    `notice` is the number of announced periods.
    """

    moves: Moves
    capacity: Array
    mean: Array
    deviation: Array
    notice: int


@dataclass(frozen=True, eq=False)
class InventoryMDP:
    """The stages, the start, and what the compiler knows about the solution.

    Attributes
    ----------
    start, position
        The chance of each information state of period 1, and the inventory position then.
    early_costs
        For the periods that no order can reach, each cost with the net stock that it starts from.
    k_convex
        True if G(j, y) + c y is K-convex (Scarf) as long as no capacity binds.
    surplus_pays
        True if it pays to order more than all demand, as far as the options allow.
    rule
        The user's own rule that the stages hold, if there is one.
    """

    stages: Sequence[Stage]
    start: Array
    position: float
    supply: SupplyChain
    discount: float = 1.0
    early_costs: Sequence[tuple[StockCost, float]] = ()
    lost_sales: bool = False
    stationary: bool = False
    k_convex: bool = False
    surplus_pays: bool = False
    rule: CompiledRule | None = None

    def with_empty_orders(self) -> "InventoryMDP":
        """With a last option to pay the fixed cost for nothing, where no minimum forbids that."""

        def extended(group: StateGroup) -> StateGroup:
            open_to_zero = (own for own in group.options if own.orders and not own.least)
            empty = [OrderOption(own.after, own.fixed, setup=own.setup) for own in open_to_zero]
            more = empty if group.spare is None else group.spare
            return group._replace(options=[*group.options, *more], spare=())

        stages = [replace(own, groups=[*map(extended, own.groups)]) for own in self.stages]
        return replace(self, stages=stages)


def in_all_states(demand: Distribution, count: int = 1) -> Draw:
    """The same demand in `count` states."""
    return Draw([demand], _zeros(count))


def if_they_differ(values: Array) -> ByState:
    """The values; or the one number that they all are, which is quicker to work with."""
    return float(values[0]) if (values == values[0]).all() else values


@lru_cache(maxsize=64)
def _zeros(count: int) -> Array:
    return np.broadcast_to(0, count)
