"""The exact cost of a policy, by a forward pass over the states that it reaches.

The pass keeps each state's conditional cost to go, so a rare state is seen as sharply as any.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, distinct, length, spread_over, stack, take
from asipyomo.core.errors import TooLargeError, UnsupportedError
from asipyomo.core.evaluation.by_position import PositionPass
from asipyomo.core.evaluation.dynamics import PositionSystem, System, cost_of
from asipyomo.core.evaluation.on_tree import Plan, follow
from asipyomo.core.limits import require_memory
from asipyomo.core.measures import by_measure, empty_outcome
from asipyomo.core.policy.base import Policy, TreePolicy
from asipyomo.core.process.information import NO_INFO
from asipyomo.core.runtime.progress import tick

_WHO = "The exact evaluation of the policy"
FEW_ROWS = 3_000_000  # states times draws; about a second of work


@dataclass(frozen=True)
class Evaluation:
    """By period, the states in which a decision is made, and the cost to go from each."""

    expected_cost: float
    faults: list[str]
    states: list[Columns]
    to_go: list[Array]
    outcome: Array  # the cost and the measures; see `asipyomo.core.measures`
    plan: Plan | None = None
    moves: Sequence[Sequence["_Move"]] = ()  # to the decisions of period 1, of period 2, ...


@dataclass(frozen=True)
class _Move:
    """A transition from each state to `target` states: a row of them, or as `source` assigns."""

    cost: Array | float
    target: Array
    chance: Array
    source: Array | None = None

    def back(self, values: Array) -> Array:
        if self.source is None:
            return self.cost + values[self.target] @ self.chance
        return np.bincount(self.source, (self.cost + values[self.target]) * self.chance)

    def pushed(self, mass: Array, count: int) -> Array:
        """The chance of each of the `count` targets, from that of each state."""
        own = mass[:, None] if self.source is None else mass[self.source]
        return np.bincount(self.target.ravel(), (own * self.chance).ravel(), count)

    def forward(self, origin: Array, state: Array, mass: Array) -> Columns:
        """Push probability on, keeping apart the `origin` that each part came from."""
        if self.source is None:
            starts = np.arange(len(self.target) + 1) * len(self.chance)
        else:
            starts = np.append(0, np.cumsum(np.bincount(self.source)))
        part, arc = spread_over(starts, state)
        chance = np.broadcast_to(self.chance, self.target.shape).ravel()
        reached = {"origin": origin[part], "state": self.target.ravel()[arc]}
        rows, group = distinct(reached)
        return {**take(reached, rows), "mass": np.bincount(group, mass[part] * chance[arc])}


def evaluate(system: System[Any], policy: Policy) -> Evaluation:
    """Evaluate `policy` by state where that is quick, and otherwise for its cost and faults."""
    if isinstance(system, PositionSystem) and system.folds and not isinstance(policy, TreePolicy):
        with suppress(TooLargeError):
            return evaluate_by_state(system, policy, most_rows=FEW_ROWS)
        with suppress(TooLargeError, UnsupportedError):
            if system.process.spacing():
                forward = PositionPass(system, policy)
                outcome = forward.outcome()
                return Evaluation(float(outcome[0]), forward.faults, [], [], outcome)
    return evaluate_by_state(system, policy)


def evaluate_by_state(
    system: System[Any],
    policy: Policy,
    also_from: Mapping[int, Columns] | None = None,
    *,
    most_rows: float = math.inf,
) -> Evaluation:
    """Evaluate `policy` from the start, and from the states that `also_from` lists by period."""
    if isinstance(policy, TreePolicy):
        return _from_plan(system, follow(system, policy.tree, policy))
    process, walk = system.process, _Walk(system, most_rows)
    states: list[Columns] = []
    periods: list[list[_Move]] = []  # the moves from each period's decision to the next's
    first = walk.announce(1, (also_from or {}).get(1))
    repeats = False
    for t in range(1, process.periods + 1):
        tick(f"evaluating the policy, period {t}")
        states.append(walk.state)
        periods.append(
            [*walk.period(t, policy), walk.announce(t + 1, (also_from or {}).get(t + 1))]
        )
        repeats = process.endless and all(
            np.array_equal(walk.state[k], states[-1][k]) for k in walk.state
        )
        if repeats:
            break

    def back(moves: list[_Move], values: Array) -> Array:
        values = process.discount * values
        for move in reversed(moves):
            values = move.back(values)
        return values

    values, to_go = np.zeros(length(walk.state)), []
    for _ in range(process.periods if repeats else 0):  # every later period is like the last
        values = back(periods[-1], values)
    for moves in reversed(periods):
        values = back(moves, values)
        to_go.append(values)
    cost = walk.outcome[0] = float(first.back(values)[0])
    return Evaluation(
        cost, walk.faults, states, to_go[::-1], walk.outcome, moves=[[first], *periods]
    )


class _Walk:
    def __init__(self, system: System[Any], most_rows: float) -> None:
        self.system, self.faults = system, list[str]()
        self.state: Columns = {**system.start(), "info": NO_INFO}
        self._rows, self._most_rows = 0, most_rows
        self._mass, self.outcome = np.ones(1), empty_outcome(system.process.periods)

    def _make_room(self, rows: int) -> None:
        self._rows += rows
        if self._rows > self._most_rows:
            raise TooLargeError(f"{_WHO} has more than {self._most_rows:,} states.")
        width = sum(column[:1].nbytes for column in self.state.values())
        require_memory(_WHO, self._rows, 16 * self._rows + rows * (100 + 3 * width))

    def _merge(self, state: Columns) -> Array:
        rows, group = distinct(state)
        self.state = take(state, rows)
        return group.astype(np.int32)

    def announce(self, t: int, extra: Columns | None) -> _Move:
        process = self.system.process
        self._make_room(process.count_next(t, self.state["info"]))
        source, info, chance = process.advance(t, self.state["info"])
        state = {**take(self.state, source), "info": info}
        target = self._merge(stack([state, extra]) if extra else state)
        return self._made(_Move(0.0, target[: len(source)], chance, source.astype(np.int32)))

    def _made(self, move: _Move) -> _Move:
        self._mass = move.pushed(self._mass, length(self.state))
        return move

    def period(self, t: int, policy: Policy) -> list[_Move]:
        system, measures = self.system, by_measure(self.outcome)[:, t - 1]
        source, action, chance = system.choices(policy, t, self.state)
        state = take(self.state, source) if policy.randomizes else dict(self.state)
        self.faults += system.faults(t, state, action)
        measures += system.measures(action, self._mass[source] * chance)
        amounts = system.act(t, state, action)
        self.faults += system.storage_faults(t, amounts)
        cost, target = cost_of(amounts), self._merge(state)
        sure = _Move(cost, target[:, None], np.ones(1))
        moves = [self._made(_Move(cost, target, chance, source) if policy.randomizes else sure)]
        for name in system.process.marginals[t - 1]:
            count, draw = length(self.state), system.process.draws_in(t, self.state["info"])[name]
            self._make_room(draw.outcome_count)
            source, value, chance = draw.outcomes()
            amounts = system.draw(t, state := take(self.state, source), name, value)
            self.faults += system.storage_faults(t, amounts)
            measures += system.measures(amounts, self._mass[source] * chance)
            cost, target = np.broadcast_to(cost_of(amounts), len(source)), self._merge(state)
            if len(draw.tables) == 1:  # one row of chances serves all states
                p = draw.tables[0].p
                move = _Move(cost.reshape(count, -1) @ p, target.reshape(count, -1), p)
            else:
                move = _Move(cost, target, chance, source)
            moves.append(self._made(move))
        return moves


def _from_plan(system: System[Any], plan: Plan) -> Evaluation:
    tree, value = plan.tree, plan.period_cost.copy()
    for t in range(tree.periods, 1, -1):
        level = tree.slice_of(t)
        np.add.at(value, tree.parent[level], plan.discount * tree.conditional[level] * value[level])
    totals = np.bincount(tree.decision, tree.conditional * value)[tree.decision]
    to_go = totals / np.bincount(tree.decision, tree.conditional)[tree.decision]
    by_period = [to_go[tree.slice_of(t)] for t in range(1, tree.periods + 1)]
    outcome = empty_outcome(tree.periods)
    outcome[0] = plan.expected_cost
    events = {**plan.actions, "inventory": plan.inventory, "unmet": plan.unmet, "lost": plan.lost}
    for t in range(1, tree.periods + 1):
        nodes = tree.slice_of(t)
        by_measure(outcome)[:, t - 1] = system.measures(
            take(events, nodes), tree.probability[nodes]
        )
    return Evaluation(plan.expected_cost, plan.faults, plan.states, by_period, outcome, plan)
