"""The states and their transitions, as arrays. States are known by their numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, spread_over
from asipyomo.core.errors import InputError, closest, suggestion

_MOST_NAMED = 12


def as_chances(given: Any) -> Mapping[str, float]:
    """The value of ``start`` or ``next`` as a mapping."""
    return {given: 1.0} if isinstance(given, str) else given or {}


def among(name: str, names: Sequence[str]) -> str:
    """A guess at the state that was meant, without listing thousands."""
    if len(names) > _MOST_NAMED and not closest(name, names):
        return f"The first states are {', '.join(names[:_MOST_NAMED])}."
    return suggestion(name, names)


@dataclass(frozen=True, eq=False)
class Graph:
    """A graph in which state s has the edges ``range(first[s], first[s + 1])``, by `target`.

    One more state, the `origin`, leads to those of period 1. No edge has a `chance` of 0.
    """

    names: tuple[str, ...]
    first: Array
    target: Array
    chance: Array

    @classmethod
    def of(cls, states: Mapping[str, Mapping[str, Any]], start: Any) -> "Graph":
        number = {name: k for k, name in enumerate(states)}
        rows = {f"next of state {name!r}": keys.get("next") for name, keys in states.items()}
        edges: list[list[tuple[int, float]]] = []
        for where, given in (rows | {"start": start}).items():
            for name in (name for name in as_chances(given) if name not in number):
                raise InputError(
                    f"{where} names {name!r}, which is no state. Add it under states, or correct "
                    f"the name. {among(name, [*states])}"
                )
            total = sum(as_chances(given).values())
            edges.append(sorted((number[k], p / total) for k, p in as_chances(given).items() if p))
        target, chance = zip(*(edge for own in edges for edge in own))
        first = np.cumsum([0, *map(len, edges)])
        return cls(tuple(states), first, np.array(target, dtype=np.int32), np.array(chance))

    def only(self, kept: Array) -> "Graph":
        """The graph of the `kept` states. One that leads to any other now leads nowhere."""
        number = np.full(self.origin, -1, dtype=np.int32)
        number[kept] = np.arange(len(kept))
        rows = np.append(kept, self.origin)
        owner, edges = spread_over(self.first, rows)
        whole = (np.bincount(owner, number[self.target[edges]] < 0, len(rows)) == 0)[owner]
        first = np.searchsorted(owner[whole], np.arange(len(rows) + 1))
        names, edges = tuple(self.names[k] for k in kept.tolist()), edges[whole]
        return Graph(names, first, number[self.target[edges]], self.chance[edges])

    @property
    def origin(self) -> int:
        return len(self.names)

    @cached_property
    def number(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}

    @cached_property
    def degree(self) -> Array:
        return np.diff(self.first)

    @cached_property
    def source(self) -> Array:
        return np.repeat(np.arange(self.origin + 1), self.degree)

    def same_as(self, other: "Graph") -> bool:
        pairs = ((getattr(self, k), getattr(other, k)) for k in ("first", "target", "chance"))
        return self.names == other.names and all(np.array_equal(*pair) for pair in pairs)

    def after(self, states: Array) -> tuple[Array, Array, Array]:
        """Every edge out of these states: which of them it leaves, its target and its chance."""
        owner, edges = spread_over(self.first, states)
        return owner, self.target[edges], self.chance[edges]

    def forward(self, mass: Array, *, counting: bool = False) -> Array:
        """Where an amount by state goes; with `counting`, all of it goes along each edge."""
        weight = mass[self.source] * (1 if counting else self.chance)
        return np.bincount(self.target, weight, self.origin + 1)

    def backward(self, values: Array) -> Array:
        """By state, the sum of `values` over the states that may follow."""
        return np.bincount(self.source, values[self.target], self.origin + 1)

    def reached(self, also: Sequence[Array] = ()) -> Iterator[Array]:
        """For period 1, 2, ..., the states that it can have; perhaps with some more by period."""
        states, more = np.array([self.origin]), iter(also)
        while True:
            following = np.union1d(self.after(states)[1], next(more, np.zeros(0, dtype=int)))
            states = states if np.array_equal(states, following) else following
            yield states

    @cached_property
    def cycle(self) -> list[str]:
        """The states of a cycle that can be reached from the start, if there is one."""
        found, waiting, onward = {self.origin}, [self.origin], {}
        while waiting:
            state = waiting.pop()
            onward[state] = self.target[self.first[state] : self.first[state + 1]].tolist()
            waiting += (new := [k for k in onward[state] if k not in found])
            found.update(new)
        try:
            TopologicalSorter(onward).prepare()
        except CycleError as error:
            return [self.names[k] for k in reversed(error.args[1])]
        return []

    def can_last(self, periods: int) -> Array:
        """By state, whether every path from it has that many periods."""
        lasts = np.ones(self.origin + 1, dtype=bool)
        for _ in range(periods - 1):
            before, lasts = lasts, (self.backward(~lasts) == 0) & (self.degree > 0)
            if np.array_equal(before, lasts):
                break
        return lasts[:-1]
