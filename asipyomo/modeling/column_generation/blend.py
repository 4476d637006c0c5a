"""A mix of policies as one policy that looks only at the present state.

In each state it takes each action with the chance that the mix is in that state and takes that
action, over the chance that the mix is in the state. It then reaches every state as often as the
mix does, and so has the same cost and the same measures (Derman and Strauch).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from asipyomo.core.arrays import Array, Columns, stack, take
from asipyomo.core.dp.occupation import MeasuredStage, OptionTable, Rule, follow
from asipyomo.core.grid.levels import Levels
from asipyomo.core.policy.decision_rule import row_labels
from asipyomo.core.policy.listed import ListedPolicy, TabularRule
from asipyomo.core.rules.compiled import Counters
from asipyomo.core.tolerances import LEAST_CHANCE, TRUNCATED_MASS
from asipyomo.modeling.column_generation.pricer import Column


@dataclass
class _Tally:
    """One group's states: the heaviest policy's actions, and where the others differ from them."""

    action: Array
    mass: Array | float = 0.0
    others: list[Columns] = field(default_factory=list)

    def add(self, rule: Rule, action: Array, mass: Array, below: int) -> None:
        """`action` and `mass` are on the common levels, `below` of which lie under the rule's."""
        self.mass = self.mass + mass
        if (random := rule.randomization) is not None:
            place = random.state * action.shape[1] + random.level + below
            moved = mass.ravel()[place] * random.chance
            self.others.append({"place": place, "action": random.action, "mass": moved})
            mass = mass - np.bincount(place, moved, mass.size).reshape(mass.shape)
        place = np.flatnonzero(action != self.action)
        self.others.append({"place": place, "action": action.flat[place], "mass": mass.flat[place]})

    def choices(self) -> Columns:
        """Every choice of the states that have several, or another one than `action`."""
        others, total = stack(self.others), np.ravel(self.mass)
        others = take(others, total[others["place"]] > TRUNCATED_MASS * LEAST_CHANCE)
        share = others["mass"] / total[others["place"]]
        states, group = np.unique(others["place"], return_inverse=True)
        place = np.append(others["place"], states)
        action = np.append(others["action"], self.action.flat[states])
        share = np.append(share, 1 - np.bincount(group, share))
        pairs, pair = np.unique(np.column_stack([place, action]), axis=0, return_inverse=True)
        chance = np.bincount(pair.ravel(), share).astype(float)
        pairs, chance = pairs[chance > LEAST_CHANCE], chance[chance > LEAST_CHANCE]
        group = np.unique(pairs[:, 0], return_inverse=True)[1]
        chance /= np.bincount(group, chance)[group]
        return {"place": pairs[:, 0], "action": pairs[:, 1], "probability": chance}


def blended(mix: Sequence[tuple[Column, float]], *, randomized: bool) -> ListedPolicy:
    mix = sorted(mix, key=lambda part: -part[1])
    stages = mix[0][0].mdp.stages
    levels = [_common_levels([column for column, _ in mix], t) for t in range(len(stages))]
    tallies: list[dict[int, _Tally]] = [{} for _ in stages]
    for column, weight in mix:
        rules = column.rules()
        masses = follow(column.mdp, rules, keep=True).mass if mix[1:] else None
        for t, stage in enumerate(column.mdp.stages):
            below = stage.grid.levels.first - levels[t].first
            above = len(levels[t]) - below - len(stage.grid.y)
            for k, rule in ((k, rule) for k, rule in enumerate(rules[t]) if rule):
                action = rule.extended(stage.tables[k], below, above)
                tally = tallies[t].setdefault(k, _Tally(action))
                if masses:
                    mass = np.pad(masses[t][k], [(0, 0), (below - column.below[t], above)])
                    tally.add(rule, action, weight * np.maximum(mass, 0), below)
                elif rule.randomization is not None:  # it holds however likely a state is
                    tally.add(rule, action, np.ones(action.shape), below)
    own = mix[0][0].mdp.truncation.extent.mdp.rule
    tables = map(
        partial(_tabular_rule, own.counters if own else Counters()), stages, levels, tallies
    )
    return ListedPolicy.of(tables, randomized=randomized)


def _common_levels(columns: Sequence[Column], t: int) -> Levels:
    own = [column.mdp.stages[t].grid.levels for column in columns]
    first = min(levels.first - column.below[t] for levels, column in zip(own, columns))
    stop = max(levels.first + len(levels) for levels in own)
    return Levels(own[0].grid, first, stop - first, own[0].shift)


def _tabular_rule(
    counters: Counters, stage: MeasuredStage, levels: Levels, tallies: dict[int, _Tally]
) -> TabularRule:
    labels, y, random = row_labels(stage.grid.stage.axes), levels.values, []
    shape = sum(len(own.rows) for own in stage.grid.groups if own.rows is not None), len(y)
    order, move = np.zeros(shape), np.zeros(shape, dtype=np.int32)

    def decisions(table: OptionTable, state: Array, index: Array, action: Array) -> Columns:
        steps, option = table.split(action)
        return {
            "order": levels.tidy(y[index + steps] - y[index]),
            "move": table.move[option, state],
        }

    for k, (table, group) in enumerate(zip(stage.tables, stage.grid.groups)):
        if (rows := group.rows) is None:
            continue
        tally = tallies.get(k) or _Tally(np.zeros((len(rows), len(y)), dtype=np.int32))
        states, index = np.arange(len(rows))[:, None], np.arange(len(y))
        order[rows], move[rows] = decisions(table, states, index, tally.action).values()
        if tally.others:
            own = tally.choices()
            state, index = np.divmod(own["place"], len(y))
            where = {"place": rows[state] * len(y) + index, "probability": own["probability"]}
            random.append(where | decisions(table, state, index, own["action"]))
    return TabularRule(labels, y, order, move, stack(random) if random else None, counters)
