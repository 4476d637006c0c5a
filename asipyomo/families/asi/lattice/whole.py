"""All periods of the lattice as one network, on every level that can be reached.

Probability flows through two kinds of state: *choosing* (supply is there) and *holding* (the
decision is made). From holding, demand and the next announcement spread it over the next period.
"""

from asipyomo.core.arrays import Array, window_index
from asipyomo.core.policy.base import Policy
from asipyomo.core.process.supply import NO_FLAGS
from asipyomo.families.asi.lattice.arcs import add_orders
from asipyomo.families.asi.lattice.period import Costs, entering
from asipyomo.families.asi.lattice.policy import LatticePolicy, stage_of
from asipyomo.families.asi.lattice.states import States
from asipyomo.families.asi.problem import AsiProblem
from asipyomo.modeling.formulations.lattice import LatticeNetwork


class Lattice(LatticeNetwork):
    def __init__(self, problem: AsiProblem) -> None:
        super().__init__(problem)
        self._own = states = States(problem)
        self._costs = Costs(states)
        periods = range(1, problem.periods + 1)
        self._choosing, self._holding = {}, {}
        for t in periods:
            windows = (2 ** states.supply.width(t), len(states.levels[t - 1]))
            self._choosing[t] = self.states(t, (states.layers, *windows))
            self._holding[t] = self.states(t, (states.layers, states.supply.memory, *windows))
        for t in periods:
            add_orders(self, states, t, self._choosing[t], self._holding[t][:, -1])
            self._add_period_end(t)
        _, flags, chance = states.supply.advance(1, NO_FLAGS)
        start = states.levels[0].index(problem.start_position)
        self.enter(self._entered(1)[-1, window_index(flags), start], chance)
        self.constant = self._costs.before_any_order()

    def _entered(self, t: int) -> Array:
        return entering(self._holding[t], self._choosing[t])

    def _add_period_end(self, t: int) -> None:
        states = self._own
        arcs = self.arcs(self._holding[t], None, self._costs.stock(t))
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
