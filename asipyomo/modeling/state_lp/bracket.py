"""Bounds on the LP's optimum from both sides, by taking the cheapest arc out of each state.

The lower side's values satisfy every constraint of the dual LP, so they bound the optimum from
below. The upper side's belong to a policy that can be followed. Where the two meet, the levels
that the truncation leaves out do not matter.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import TypeVar

import numpy as np
from scipy.ndimage import minimum_filter1d

from asipyomo.core.arrays import Array
from asipyomo.core.grid.span import Span, TooNarrow, agreeing, trusted, widening
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import BRACKET, SUM_NOISE
from asipyomo.modeling.state_lp.narrowing import narrowed
from asipyomo.modeling.state_lp.period import Costs, Side, decided, entering
from asipyomo.modeling.state_lp.states import Quantities, States

T = TypeVar("T")
_COARSE_ATTEMPTS = 2  # after these, a rounded capacity may be what keeps the bounds apart


@dataclass(frozen=True)
class PeriodValues:
    """The lower side's values with supply, and the levels at which the upper side agrees."""

    t: int
    post: Array
    pre: Array
    trusted: range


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
            step, stock, after = states.step(t), costs.stock(t), {}
            for side in sides:
                post = costs.post(t, stock, values.get(side), side)
                after[side] = decided(step, post)
                pre = cheapest(costs, t, after[side], side)
                values[side] = entering(step, post, pre)
            trusted = range(states.floor(t), pre.shape[-1])
            if states.span:
                upper = values["upper"][:, -pre.shape[1] :]
                trusted = self._trusted(t, after["upper"], upper, pre)
            yield PeriodValues(t, after[side], pre, trusted)
        self.lower, self.upper = costs.at_start(values[sides[-1]]), costs.at_start(values["upper"])
        if self.costs.transform_noise > BRACKET * abs(self.upper):
            raise TooNoisy
        credited = values["upper"].min() < 0  # then a small cost is a difference of large ones
        self.noise = _noise(values["upper"]) if credited else 0.0
        if self.upper - self.lower > BRACKET * abs(self.upper) + self.noise:
            raise TooNarrow(below=True, above=True)

    def _trusted(self, t: int, post: Array, upper: Array, lower: Array) -> range:
        """The levels where the bounds agree, at least from an empty stock to the last order."""
        noise = _noise(upper)
        orders = np.flatnonzero((upper < post - BRACKET * np.abs(post) - noise).any(axis=(0, 1)))
        empty = int(self.states.levels[t - 1].index(0.0))
        last = min(max(int(orders.max(initial=0)) + 1, empty), upper.shape[-1] - 1)
        first, last = trusted(agreeing(upper, lower, noise), empty, last)
        return range(max(first, self.states.floor(t)), last + 1)


def cheapest(costs: Costs, t: int, post: Array, side: Side) -> Array:
    """The value of each pre-decision state, given those of the post-decision states."""
    states, values = costs.states, np.empty(post.shape)
    problem, y = states.problem, states.levels[t - 1].values
    for option in states.options(t):
        own, rule = post[:, option.rows], states.orders(t, option, round_up=side == "lower")
        if not option.is_open:
            values[:, option.rows] = own
            continue
        fixed, price = costs.rates[t - 1].of_order(option.rows)
        ends = own + price * y
        if states.limited:
            ends = np.roll(ends, 1, axis=0)
            ends[0] = np.inf
        empty = ends.copy() if np.min(fixed) < 0 and not problem.min_order else np.inf
        ends[..., rule.top :] = np.inf
        best = np.minimum(_least_reached(ends, rule), empty)
        if side == "lower":  # an end stands for many levels, so any size may lead to or from it
            reach = len(y) if rule.most is None else rule.most + 1
            best[..., -reach:] = np.minimum(best[..., -reach:], ends[..., -1:])
            if not problem.loses_sales:
                best[..., 0] = np.minimum(best[..., 0], ends[..., :reach].min(axis=-1))
        best += fixed - price * y
        np.minimum(own, best, out=values[:, option.rows])
    return values


def _noise(values: Array) -> float:
    return SUM_NOISE * float(np.abs(values[..., [0, -1]]).max())


def _least_reached(cost: Array, rule: Quantities) -> Array:
    """By level, the least `cost` at a level that one order reaches."""
    best = np.full(cost.shape, np.inf)
    if rule.most is not None and rule.most < rule.least:
        return best
    for rest in range(min(rule.lot, cost.shape[-1] - rule.least)):
        ends = cost[..., rule.least + rest :: rule.lot]
        if rule.most is None:
            least = np.minimum.accumulate(ends[..., ::-1], axis=-1)[..., ::-1]
        else:
            sizes = (rule.most - rule.least) // rule.lot + 1
            least = minimum_filter1d(ends, sizes, mode="nearest", origin=-(sizes // 2))
        best[..., rest :: rule.lot][..., : least.shape[-1]] = least
    return best


def on_wide_enough(every: States, work: Callable[[Bracket], T]) -> T:
    """What `work` makes of the first bracket whose truncation does not show."""

    attempts = count()

    def attempt(span: Span) -> T:
        states = narrowed(every, span, coarse=next(attempts) < _COARSE_ATTEMPTS)
        try:
            return work(Bracket(states))
        except TooNoisy:
            return work(Bracket(states, direct=True))

    return widening(attempt, every.first_span())
