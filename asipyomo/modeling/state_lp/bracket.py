"""Bounds on the LP's optimum from both sides, by taking the cheapest arc out of each state.

The lower side's values satisfy every constraint of the dual LP, so they bound the optimum from
below. The upper side's belong to a policy that can be followed. Where the two meet, the levels
that the truncation leaves out do not matter.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TypeVar

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.grid.span import (
    Span,
    TooNarrow,
    agreeing,
    longest_agreeing,
    meet,
    trusted,
    widening,
)
from asipyomo.core.runtime.progress import tick
from asipyomo.core.runtime.threads import each
from asipyomo.core.tolerances import BRACKET, SUM_NOISE
from asipyomo.modeling.state_lp.cheapest import cheapest
from asipyomo.modeling.state_lp.narrowing import narrowed
from asipyomo.modeling.state_lp.period import Costs, Side, decided, entering
from asipyomo.modeling.state_lp.states import States, TimeStep

T = TypeVar("T")
_THREADS_FROM = 100_000  # states in a period; then each side gets a thread
_COARSE_ATTEMPTS = 2  # after these, a rounded capacity may be what keeps the bounds apart


@dataclass(frozen=True)
class PeriodValues:
    """The lower side's values with supply. By layer and row, the upper side agrees on the levels
    from the first to the second index that are `trusted`."""

    t: int
    post: Array
    pre: Array
    trusted: Array


class TooNoisy(Exception):
    """Some values dwarf the answer, so that the Fourier transform's rounding shows in it."""


class Bracket:
    """A `lower` and an `upper` bound, and the absolute `noise` that rounding may have added."""

    def __init__(self, states: States, *, direct: bool = False) -> None:
        states.require()
        self.states, self.costs = states, Costs(states, direct=direct)
        self.upper = self.lower = self.noise = np.nan

    def periods(self) -> Iterator[PeriodValues]:
        """Yield each period's values, the last first. Raise `TooNarrow` if the truncation shows."""
        states, costs = self.states, self.costs
        sides: tuple[Side, ...] = ("upper", "lower") if states.span else ("upper",)
        values: dict[Side, Array] = {}
        for t in range(states.problem.periods, 0, -1):
            tick(f"lattice, bounds for period {t}")
            step, stock = states.step(t), costs.stock(t)

            def one(
                side: Side, t: int = t, step: TimeStep = step, stock: Array = stock
            ) -> Sequence[Array]:
                post = costs.post(t, stock, values.pop(side, None), side)
                pre = cheapest(costs, t, after := decided(step, post), side)
                values[side] = entering(step, post, pre)
                return after, pre

            found = each(one, sides) if max(states.counts()) > _THREADS_FROM else [*map(one, sides)]
            (post, upper), (after, pre) = found[0], found[-1]
            yield PeriodValues(t, after, pre, self._trusted(t, post, upper, pre))
        self.lower, self.upper = costs.at_start(values[sides[-1]]), costs.at_start(values["upper"])
        if self.costs.transform_noise > BRACKET * abs(self.upper):
            raise TooNoisy
        credited = values["upper"].min() < 0  # then a small cost is a difference of large ones
        self.noise = _noise(values["upper"]) if credited else 0.0
        if not meet(self.upper, self.lower, self.noise):
            raise TooNarrow(below=True, above=True)

    def _trusted(self, t: int, post: Array, upper: Array, lower: Array) -> Array:
        """The levels where the bounds agree, at least from an empty stock to the last order.

        Under a user's rule some rows lead far below the others, so each has levels of its own.
        """
        states, noise, ends = self.states, _noise(upper), np.array([0, upper.shape[-1] - 1])
        if states.span and states.rule:
            ends = np.array([longest_agreeing(*layer, noise) for layer in zip(upper, lower)])
        elif states.span:
            cheaper = upper < post - BRACKET * np.abs(post) - noise
            orders, empty = (
                np.flatnonzero(cheaper.any(axis=(0, 1))),
                states.levels[t - 1].index(0.0),
            )
            last = min(max(int(orders.max(initial=0)) + 1, int(empty)), upper.shape[-1] - 1)
            ends = np.array(trusted(agreeing(upper, lower, noise), int(empty), last))
        ends = np.clip(ends, [states.floor(t), -1], [upper.shape[-1], states.exact_below(t) - 1])
        return np.broadcast_to(ends, (*upper.shape[:-1], 2))


def _noise(values: Array) -> float:
    ends = values[..., [0, -1]]
    return SUM_NOISE * float(np.abs(ends[np.isfinite(ends)]).max(initial=0))


def on_wide_enough(every: States, work: Callable[[Bracket], T], guess: Span | None = None) -> T:
    """What `work` makes of the first bracket whose truncation does not show.

    The levels reach at least as far as a `guess`, which can only cost or save time.
    """
    attempts, first = count(), every.first_span()
    if guess:
        first = Span(min(first.low, guess.low), max(first.high, guess.high))

    def attempt(span: Span) -> T:
        states = narrowed(every, span, coarse=next(attempts) < _COARSE_ATTEMPTS)
        try:
            return work(Bracket(states))
        except TooNoisy:
            return work(Bracket(states, direct=True))

    return widening(attempt, first)
