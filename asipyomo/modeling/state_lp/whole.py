"""All periods of the state-action LP as one network, on every level that can be reached.

Probability flows from pre-decision states, which have supply, to post-decision states. From those,
demand and the next announcement spread it over the next period.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from asipyomo.core.arrays import Array, Columns, grouped, take
from asipyomo.core.measures import OF_STOCK, by_measure, empty_outcome
from asipyomo.core.policy.base import Policy
from asipyomo.core.policy.decision_rule import row_labels
from asipyomo.core.policy.listed import TabularRule
from asipyomo.modeling.state_lp.arcs import add_orders
from asipyomo.modeling.state_lp.model import StateLP
from asipyomo.modeling.state_lp.period import Costs, decided, entering
from asipyomo.modeling.state_lp.policy import decision_rule_of, policy_of
from asipyomo.modeling.state_lp.states import States, TimeStep


class WholeLP(StateLP):
    def __init__(self, states: States) -> None:
        super().__init__(problem := states.problem)
        states.require_whole()
        self._own, self._costs = states, Costs(states, direct=True)
        steps = {t: states.step(t) for t in range(1, problem.periods + 1)}
        self._pre, self._post, self._closing = {}, {}, dict[int, Array]()
        for t, step in steps.items():
            count = len(states.levels[t - 1])
            self._pre[t] = self.states(t, (states.layers, step.pre, count))
            self._post[t] = self.states(t, (states.layers, step.rows, count))
        entered = {t: entering(steps[t], self._post[t], self._pre[t]) for t in steps}
        for t, step in steps.items():
            for option in states.options(t):
                ends = (self._pre[t], decided(step, self._post[t]))
                pre, post = (own[:, option.rows] for own in ends)
                add_orders(self, states, t, option, pre, post, empty=True)
            self._closing[t] = self.arcs(self._post[t], None, self._costs.stock(t))
            if t < problem.periods:
                self._add_period_end(t, step, entered[t + 1])
        info, chance = states.first_info()
        start = states.levels[0].index(problem.start_position)
        self.enter(entered[1][states.first_layer, info, start], chance)
        self.constant = float(self._costs.before_any_order().sum())

    def _add_period_end(self, t: int, step: TimeStep, following: Array) -> None:
        assert step.moves is not None
        states, (rows, info, chance) = self._own, step.moves
        y, group = states.levels[t - 1].values, np.zeros(step.rows, dtype=int)
        for k, (own, _) in enumerate(step.demands):
            group[own] = k
        for k, moves in grouped(group[rows]):
            leaving, reached = self._closing[t][:, rows[moves]], following[:, info[moves]]
            for value, p in zip(step.demands[k][1].values, step.demands[k][1].probabilities):
                level = np.maximum(states.levels[t].index(y - value), states.floor(t + 1))
                share = states.problem.discount * p * chance[moves, None]
                self.spread(leaving, reached[..., level], share)

    def policy(self, decisions: Array) -> Policy:
        rules = [decision_rule_of(self._own, t, decisions[own]) for t, own in self._pre.items()]
        return policy_of(self._own, rules)

    def of_stock(self) -> tuple[Iterable[tuple[Array, int, Array]], Array]:
        problem, early = self._own.problem, self._costs.before_any_order(measures=True)
        constant = empty_outcome(problem.periods)
        constant[0], by_measure(constant)[OF_STOCK, : early.shape[1]] = self.constant, early
        arriving = range(1, problem.periods - problem.lead_time + 1)
        parts = (
            (self._closing[t], t + problem.lead_time - 1, self._costs.measures(t)) for t in arriving
        )
        return parts, constant

    def tabular_rules(self, choices: Columns) -> Iterator[TabularRule]:
        for t, pre in self._pre.items():
            levels, first = self._own.levels[t - 1], pre.flat[0]
            own = take(choices, (choices["state"] >= first) & (choices["state"] <= pre.flat[-1]))
            y, place = levels.values, own["state"] - first
            ends = (own["ends"] - self._post[t].flat[0]) % len(y)
            order = levels.tidy(y[ends] - y[place % len(y)])
            floor, (row, level) = self._own.floor(t), np.divmod(place, len(y))
            listed = {
                "place": row * (len(y) - floor) + level - floor,
                "order": order,
                "move": own["move"],
                "probability": own["probability"],
            }
            labels, kept = row_labels(self._own.axes(t)), take(listed, level >= floor)
            yield TabularRule.of(labels, y[floor:], kept, self._own.counters)
