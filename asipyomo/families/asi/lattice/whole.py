"""All periods of the lattice as one network, on every level that can be reached.

Probability flows through two kinds of state: *choosing* (supply is there) and *holding* (the
decision is made). From holding, demand and the next announcement spread it over the next period.
"""

from collections.abc import Iterable, Iterator

from asipyomo.core.arrays import Array, Columns, take, window_index
from asipyomo.core.measures import OF_STOCK, by_measure, empty_outcome
from asipyomo.core.policy.base import Policy
from asipyomo.core.policy.listed import Sheet
from asipyomo.core.policy.stage import row_labels
from asipyomo.core.process.information import NO_FLAGS
from asipyomo.families.asi.lattice.arcs import add_orders
from asipyomo.families.asi.lattice.period import Costs, entering
from asipyomo.families.asi.lattice.policy import LatticePolicy, stage_of
from asipyomo.families.asi.lattice.states import States, require_whole
from asipyomo.families.asi.levels import state_axes
from asipyomo.families.asi.problem import AsiProblem
from asipyomo.modeling.formulations.lattice import LatticeNetwork


class Lattice(LatticeNetwork):
    def __init__(self, problem: AsiProblem, *, surplus: bool = False) -> None:
        super().__init__(problem)
        self._own = states = States(problem, surplus=surplus)
        require_whole(problem, states)
        self._costs, self._closing = Costs(states, direct=True), dict[int, Array]()
        periods = range(1, problem.periods + 1)
        self._choosing, self._holding = {}, {}
        for t in periods:
            windows = (2 ** states.supply.width(t), len(states.levels[t - 1]))
            self._choosing[t] = self.states(t, (states.layers, *windows))
            self._holding[t] = self.states(t, (states.layers, states.supply.memory, *windows))
        for t in periods:
            add_orders(self, states, t, self._choosing[t], self._holding[t][:, -1], empty=True)
            self._add_period_end(t)
        _, flags, chance = states.supply.advance(1, NO_FLAGS)
        start = states.levels[0].index(problem.start_position)
        self.enter(self._entered(1)[-1, window_index(flags), start], chance)
        self.constant = self._costs.before_any_order()

    def _entered(self, t: int) -> Array:
        return entering(self._holding[t], self._choosing[t])

    def _add_period_end(self, t: int) -> None:
        states = self._own
        arcs = self._closing[t] = self.arcs(self._holding[t], None, self._costs.stock(t))
        if t == states.problem.periods:
            return
        rows, flags, chance = self._costs.next_flags(t)
        y, demand = states.levels[t - 1].values, states.demands[t - 1]
        leaving = arcs.reshape(states.layers, -1, len(y))[:, rows]
        reached = self._entered(t + 1)[:, flags]
        for value, p in zip(demand.values, demand.probabilities):
            share = states.problem.discount * p * chance[:, None]
            self.spread(leaving, reached[..., states.levels[t].index(y - value)], share)

    def policy(self, units: Array) -> Policy:
        return LatticePolicy(
            [stage_of(self._own, t, units[own]) for t, own in self._choosing.items()]
        )

    def of_stock(self) -> tuple[Iterable[tuple[Array, int, Array]], Array]:
        problem, early = self._own.problem, self._costs.measures_before_any_order()
        constant = empty_outcome(problem.periods)
        constant[0], by_measure(constant)[OF_STOCK, : early.shape[1]] = self.constant, early
        arriving = range(1, problem.periods - problem.lead_time + 1)
        parts = (
            (self._closing[t], t + problem.lead_time - 1, self._costs.measures(t)) for t in arriving
        )
        return parts, constant

    def sheets(self, choices: Columns) -> Iterator[Sheet]:
        for t, choosing in self._choosing.items():
            levels, first = self._own.levels[t - 1], choosing.flat[0]
            own = take(
                choices, (choices["state"] >= first) & (choices["state"] <= choosing.flat[-1])
            )
            y, place = levels.values, own["state"] - first
            ends = (own["ends"] - self._holding[t].flat[0]) % len(y)
            order = levels.tidy(y[ends] - y[place % len(y)])
            listed = {
                "place": place,
                "order": order,
                "setup": own["setup"],
                "probability": own["probability"],
            }
            yield Sheet.of(
                row_labels(state_axes(self._own.problem, self._own.supply, t)), y, listed
            )
