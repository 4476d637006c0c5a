"""The occupation measure of a policy on a grid: the chance of each state, and what that costs.

Probability is followed below the levels too, so the outcome does not depend on where they were cut.
Down there an order aims at the level at which that of the lowest level ends.

An *action* is one whole number: the levels that the order rises by, times the number of options of
its state, plus the number of the option. So the action 0 is the first option, which orders nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.discretization import GridGroup, GridStage
from asipyomo.core.measures import OF_STOCK, ORDER, SETUP, by_measure
from asipyomo.core.runtime.progress import on_time
from asipyomo.core.tolerances import TRUNCATED_MASS

_UNLIMITED = 2**30  # levels


class OptionTable:
    """A group's options as arrays by option and state. Costs are multiplied by a `weight`."""

    def __init__(self, group: GridGroup, weight: float, levels: int) -> None:
        self.count, shape = len(group.options), (len(group.states), 1)
        self.after = np.array([option.after for option in group.options])
        fixed, unit, top = np.array(
            [
                [np.broadcast_to(x, shape)[:, 0] for x in (o.fixed, o.unit, o.top)]
                for o in group.options
            ]
        ).swapaxes(0, 1)
        self.fixed, self.unit = weight * np.where(np.isinf(fixed), 0, fixed), weight * unit
        self.top = np.minimum(top, levels).astype(np.int64)
        self.setup = np.array([option.setup for option in group.options])
        moves = (own.setup if own.move is None else own.move for own in group.options)
        self.move = np.array([np.broadcast_to(own, len(group.states)) for own in moves], dtype=int)
        self.first_is_free = not (self.fixed[0].any() or self.setup[0])
        sizes = [option.sizes or (0, 0, 1) for option in group.options]
        limits = [(least, _UNLIMITED if most is None else most, lot) for least, most, lot in sizes]
        self.least, self.most, self.lot = np.array(limits).T
        ordering = np.flatnonzero(self.most)
        self._rivals = [
            k for k in ordering if (self.move[ordering] == self.move[k]).sum(0).max() > 1
        ]

    def cost(self, option: Array, state: Array, steps: Array, units: Array) -> Array:
        """The cost of each order. Where a rule's pieces overlap, the cheapest one counts."""
        cost = self.fixed[option, state] + units * self.unit[option, state]
        for k in self._rivals:
            fits = self.move[k, state] == self.move[option, state]
            fits &= (self.least[k] <= steps) & (steps <= self.most[k])
            own = self.fixed[k, state] + units * self.unit[k, state]
            np.minimum(cost, own, out=cost, where=fits)
        return np.asarray(cost)

    def split(self, action: Array) -> tuple[Array, Array]:
        """The levels that each action rises by, and its option."""
        return np.divmod(action, self.count)

    def aimed(self, action: Array, state: Array | int, index: Array, target: Array | int) -> Array:
        """With the same options, the actions that come nearest to `target` from each level."""
        option = action % self.count
        least, lot = self.least[option], self.lot[option]
        room = np.minimum(self.top[option, state] - 1 - index, self.most[option])
        steps = np.minimum(np.maximum(target - index, least), room) // lot * lot
        return np.where(steps >= least, steps * self.count + option, action)


class MeasuredStage(NamedTuple):
    """A stage with the measures of its stock. All its costs are discounted to period 1.

    Attributes
    ----------
    stock
        The cost and the four measures of stock that follow from each level, in the period
        `arrival` (counted from 0). Its shape is (5, post-decision states or 1, levels).
    short
        How much those five rise for each unit below the levels; (5, post-decision states or 1).
    forbidden
        By post-decision state and level, where a user's rule does not allow the stock.
    """

    grid: GridStage
    tables: Sequence[OptionTable]
    stock: Array
    short: Array
    arrival: int
    forbidden: Array | None = None


@dataclass(frozen=True, eq=False)
class MeasuredMDP:
    """All stages. `constant` is the outcome of the periods that no order can reach."""

    stages: Sequence[MeasuredStage]
    start: Array
    position: int
    constant: Array
    lost_sales: bool


class Randomization(NamedTuple):
    """With each `chance`, a state and level take this `action` in place of their rule's."""

    state: Array
    level: Array
    action: Array
    chance: Array


class Rule(NamedTuple):
    """The action for each state of a group and each level."""

    action: Array
    randomization: Randomization | None = None

    def extended(self, table: OptionTable, below: int, above: int = 0) -> Array:
        """`action` with so many more levels at each end."""
        if not below and not above:
            return self.action
        lowest, states = self.action[:, :1], np.arange(len(self.action))[:, None]
        deeper = table.aimed(lowest, states, np.arange(-below, 0), table.split(lowest)[0])
        return np.hstack([deeper, self.action, np.zeros((len(lowest), above), dtype=int)])


Rules = Sequence[Sequence[Rule | None]]  # by period and group; None if a group has no choice


@dataclass
class Occupation:
    """What a policy does.

    Attributes
    ----------
    below
        By period, how many levels under the stage's own it reaches.
    mass
        If asked for, by period and group, the chance of each state and level, those included.
    at_bottom
        The largest chance, in any period, of being at or below the lowest level.
    """

    outcome: Array
    below: list[int] = field(default_factory=list)
    mass: list[list[Array]] = field(default_factory=list)
    at_bottom: float = 0.0


def follow(mdp: MeasuredMDP, rules: Rules, *, keep: bool = False) -> Occupation:
    result = Occupation(mdp.constant.copy())
    measures, below = by_measure(result.outcome), 0
    mass = np.zeros((len(mdp.start), len(mdp.stages[0].grid.y)))
    mass[:, mdp.position] = mdp.start
    for t, stage in enumerate(mdp.stages):
        on_time()
        grid = stage.grid
        y = grid.levels.at(np.arange(-below, len(grid.y))) if below else grid.y
        result.below.append(below)
        result.at_bottom = max(result.at_bottom, float(mass[:, : below + 1].sum()))
        if keep:
            result.mass.append([mass[group.states] for group in grid.groups])
        held, (spent, units, setups) = _decide(stage, rules[t], mass, y)
        cost, *of_stock = _stock(stage, held, y[: below + 1])
        result.outcome[0] += spent + cost
        measures[ORDER, t] += units
        measures[SETUP, t] += setups
        measures[OF_STOCK, stage.arrival] += of_stock
        if t + 1 < len(mdp.stages):
            mass, below = _next_period(mdp, t, held, below)
    return result


def _decide(
    stage: MeasuredStage, rules: Sequence[Rule | None], mass: Array, y: Array
) -> tuple[Array, Array]:
    """The chance of each post-decision state and level; and the cost, the units and the setups."""
    held, totals = np.zeros((stage.grid.stage.post_decision_size, len(y))), np.zeros(3)
    places, weights = [], []
    for group, table, rule in zip(stage.grid.groups, stage.tables, rules):
        own = mass[group.state_rows]
        if rule is not None:
            state, index, action, weight = _take_others(
                own, rule, table, len(y) - len(stage.grid.y)
            )
            steps, option = table.split(action)
            units = y[index + steps] - y[index]
            cost = table.cost(option, state, steps, units)
            totals += weight @ cost, weight @ units, weight @ table.setup[option]
            places.append(table.after[option, state] * len(y) + index + steps)
            weights.append(weight)
        if isinstance(after := group.options[0].after_rows, slice):
            held[after] += own
        else:  # several states may wait in the same one
            for row, chances in zip(after.tolist(), own):
                held[row] += chances
        if not table.first_is_free:
            totals += own.sum(axis=1) @ table.fixed[0], 0, own.sum() * table.setup[0]
    if places:
        arriving = np.bincount(np.concatenate(places), np.concatenate(weights), held.size)
        held += arriving.reshape(held.shape)
    return held, totals


def _take_others(mass: Array, rule: Rule, table: OptionTable, below: int) -> Sequence[Array]:
    """Take out of `mass` all but action 0: each state, level and action, with its chance."""
    actions, parts = rule.extended(table, below), []
    if (random := rule.randomization) is not None:
        place = random.state, random.level + below
        parts.append((*place, random.action, mass[place] * random.chance))
        np.subtract.at(mass, place, parts[0][-1])
    state, index = np.nonzero(actions)
    parts.append((state, index, actions[state, index], mass[state, index]))
    mass[state, index] = 0
    return parts[0] if random is None else [*map(np.concatenate, zip(*parts))]


def _stock(stage: MeasuredStage, held: Array, deep: Array) -> Array:
    """The five entries of the stage's `stock`; `deep` are the positions up to its lowest level."""
    below = len(deep) - 1
    if stage.stock.shape[1] == 1:
        held = held.sum(axis=0, keepdims=True)
    totals = stage.stock.reshape(5, -1) @ held[:, below:].ravel()
    if below:
        totals += stage.stock[:, :, 0] @ held[:, :below].sum(axis=1)
        totals += stage.short @ (held[:, :below] @ (deep[-1] - deep[:-1]))
    return np.asarray(totals)


def _next_period(mdp: MeasuredMDP, t: int, held: Array, below: int) -> tuple[Array, int]:
    """The chance of each state and level, and how many of those levels lie below its own."""
    stage, following = (own.grid for own in mdp.stages[t : t + 2])
    assert stage.transition is not None
    lowest = stage.levels.first - below
    first = min(lowest - max(demand.most for _, demand in stage.demands), following.levels.first)
    below_next = following.levels.first - first
    fallen = np.zeros((len(held), below_next + len(following.y)))
    for rows, demand in stage.demands:
        spread, start = demand.spread(held[rows]), lowest - demand.most - first
        fallen[rows, start : start + spread.shape[1]] = spread
    deeper = np.cumsum(fallen[:, :below_next].sum(axis=0)) > TRUNCATED_MASS
    cut = int(deeper.argmax()) if deeper.any() and not mdp.lost_sales else below_next
    fallen[:, cut] += fallen[:, :cut].sum(axis=1)
    return stage.transition.push(fallen[:, cut:]), below_next - cut
