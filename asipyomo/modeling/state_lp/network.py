"""A Markov decision problem as a linear program in flows of (discounted) probability."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.tolerances import SAME_REDUCED_COST, TIE
from asipyomo.modeling.solver.program import Program, power_of_two


class Network:
    """States and arcs, added in arrays. An arc is an action, and its flow is a variable."""

    def __init__(self) -> None:
        self.constant = 0.0
        self._states = self._arcs = 0
        self._columns: list[list[Array]] = []  # source, target or -1, cost, units ordered, move
        self._entries = [[np.zeros(0, dtype=int)] * 3]  # state, arc, share that arrives
        self._periods: list[Array] = []
        self._start: list[tuple[Array, Array]] = []

    def states(self, period: int, shape: tuple[int, ...]) -> Array:
        first, self._states = self._states, self._states + int(np.prod(shape))
        self._periods.append(np.full(self._states - first, period))
        return np.arange(first, self._states).reshape(shape)

    def arcs(
        self,
        source: Array,
        target: Array | None,
        cost: Any,
        units: Any = 0.0,
        *,
        move: int = 0,
    ) -> Array:
        """Arcs that lead to one state each, or with no `target`, to wherever `spread` says.

        The first arc of a decision has its `move_number`.
        """
        first, self._arcs = self._arcs, self._arcs + source.size
        arcs = np.arange(first, self._arcs).reshape(source.shape)
        columns = np.broadcast_arrays(source, -1 if target is None else target, cost, units, move)
        self._columns.append([column.ravel() for column in columns])
        if target is not None:
            self.spread(arcs, target, 1.0)
        return arcs

    def spread(self, arcs: Array, target: Array, share: Any) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(target, arcs, share)])

    def enter(self, states: Array, probability: Array) -> None:
        self._start.append((states, probability))

    def _of_arcs(self) -> list[Array]:
        return [np.concatenate(part) for part in zip(*self._columns)]

    def program(self) -> Program:
        """What leaves a state equals what arrives, plus its starting probability."""
        source, _, cost, *_ = self._of_arcs()
        state, arc, share = (np.concatenate(part) for part in zip(*self._entries))
        count, start = self._arcs, np.zeros(self._states)
        entries = (
            np.append(np.ones(count), -share),
            (np.append(source, state), np.append(np.arange(count), arc)),
        )
        for states, probability in self._start:
            np.add.at(start, states, probability)
        matrix = sparse.csr_array(entries, (self._states, count))
        bounds = np.zeros(count), np.full(count, np.inf)
        return Program(cost, self.constant, matrix, start, start, *bounds, np.zeros(count, bool))

    def from_every_state(self, cost: Array | None = None) -> tuple[Program, float]:
        """The program with a unit entering at every state, and the unit that its costs are in.

        The true flow never visits rare states, and so decides nothing there. This one does. Its
        basis is optimal for any start, and its duals are the costs to go.
        """
        own, ones = self.program(), np.ones(self._states)
        own = own if cost is None else own.with_cost(cost)
        unit = float(power_of_two(np.abs(own.cost).max() or 1.0)) / 4096
        return replace(own, cost=own.cost / unit, row_lower=ones, row_upper=ones), unit

    def cheapest(self, program: Program, values: Array) -> Array:
        """By state, the first arc whose reduced cost is as low as any."""
        source = np.concatenate([columns[0] for columns in self._columns])
        reduced = program.cost - program.matrix.T @ values
        least = np.full(self._states, np.inf)
        np.minimum.at(least, source, reduced)
        best = np.flatnonzero(
            reduced <= least[source] + SAME_REDUCED_COST * np.abs(values[source]) + TIE
        )
        choice = np.full(self._states, self._arcs)
        np.minimum.at(choice, source[best], best)
        return choice

    def decisions(self, choice: Array) -> Array:
        """By state, the units ordered along the chosen arcs until the period ends, and the move."""
        _, target, _, units, move = (part[choice] for part in self._of_arcs())
        return _sums_along(target, np.column_stack([units, move]))

    def costs_along(self, choice: Array) -> Array:
        """By state, the cost along the chosen arcs. In a single period, that is the cost to go."""
        _, target, cost, _, _ = (part[choice] for part in self._of_arcs())
        return _sums_along(target, cost)

    def reduced_costs(self, choice: Array) -> Array:
        """In a network of one period, what each arc costs more than the `choice`; 0 in a tie."""
        source, target, cost, _, _ = self._of_arcs()
        values = np.append(self.costs_along(choice), 0.0)  # an arc without a target leads to 0
        reduced = cost + values[target] - values[source]
        noise = SAME_REDUCED_COST * (np.abs(cost) + np.abs(values[source]))
        return np.where(np.abs(reduced) > noise, reduced, 0.0)


def _sums_along(target: Array, amounts: Array) -> Array:
    """From each state, the sum of `amounts` along its chain of `target` states, in place."""
    while (moving := np.flatnonzero(target >= 0)).size:  # each pass doubles the distance
        amounts[moving] += amounts[target[moving]]
        target[moving] = target[target[moving]]
    return amounts
