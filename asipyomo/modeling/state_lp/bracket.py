"""Bounds on the lattice's optimum from both sides, by taking the cheapest arc out of each state.

The lower side's values satisfy every constraint of the dual LP, so they bound the optimum from
below. The upper side's belong to a policy that can be followed. Where the two meet, the levels
beyond the lattice's edges do not matter.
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
from asipyomo.modeling.state_lp.period import Costs, Side, entering, waiting
from asipyomo.modeling.state_lp.states import Orders, States

T = TypeVar("T")


@dataclass(frozen=True)
class Period:
    """The lower side's values with supply, and the levels at which the upper side agrees."""

    t: int
    holding: Array
    choosing: Array
    trusted: range


class TooNoisy(Exception):
    """Some values dwarf the answer, so that the Fourier transform's rounding shows in it."""


class Bracket:
    """`noise` is what rounding may have added to the bounds, beyond a share of their size."""

    def __init__(self, states: States, *, direct: bool = False) -> None:
        states.require()
        self.states, self.costs = states, Costs(states, direct=direct)
        self.upper = self.lower = self.noise = np.nan

    def periods(self) -> Iterator[Period]:
        """The last period first. Raises `TooNarrow` as soon as an edge shows."""
        states, costs = self.states, self.costs
        sides: tuple[Side, ...] = ("upper", "lower") if states.span else ("upper",)
        values: dict[Side, Array] = {}
        for t in range(states.problem.periods, 0, -1):
            tick(f"lattice, bounds for period {t}")
            step, stock, held = states.step(t), costs.stock(t), {}
            for side in sides:
                holding = costs.holding(t, stock, values.get(side), side)
                held[side] = waiting(step, holding)
                choosing = cheapest(costs, t, held[side], side)
                values[side] = entering(step, holding, choosing)
            trusted = range(states.floor(t), choosing.shape[-1])
            if states.span:
                upper = values["upper"][:, -choosing.shape[1] :]
                trusted = self._trusted(t, held["upper"], upper, choosing)
            yield Period(t, held[side], choosing, trusted)
        self.lower, self.upper = costs.at_start(values[sides[-1]]), costs.at_start(values["upper"])
        if self.costs.transform_noise > BRACKET * abs(self.upper):
            raise TooNoisy
        credited = values["upper"].min() < 0  # then a small cost is a difference of large ones
        self.noise = _noise(values["upper"]) if credited else 0.0
        if self.upper - self.lower > BRACKET * abs(self.upper) + self.noise:
            raise TooNarrow(below=True, above=True)

    def _trusted(self, t: int, holding: Array, upper: Array, lower: Array) -> range:
        """They must include an empty stock, and every level from there to the last that orders."""
        noise = _noise(upper)
        orders = np.flatnonzero(
            (upper < holding - BRACKET * np.abs(holding) - noise).any(axis=(0, 1))
        )
        empty = int(self.states.levels[t - 1].index(0.0))
        last = min(max(int(orders.max(initial=0)) + 1, empty), upper.shape[-1] - 1)
        first, last = trusted(agreeing(upper, lower, noise), empty, last)
        return range(max(first, self.states.floor(t)), last + 1)


def cheapest(costs: Costs, t: int, holding: Array, side: Side) -> Array:
    """The value of each choosing state, given those of the holding states."""
    states, values = costs.states, np.empty(holding.shape)
    problem, y = states.problem, states.levels[t - 1].values
    for offer in states.offers(t):
        own, rule = holding[:, offer.rows], states.orders(t, offer, round_up=side == "lower")
        if not offer.is_open:
            values[:, offer.rows] = own
            continue
        fixed, price = costs.rates[t - 1].of_order(offer.rows)
        ends = own + price * y
        if states.limited:
            ends = np.roll(ends, 1, axis=0)
            ends[0] = np.inf
        empty = ends.copy() if np.min(fixed) < 0 and not problem.min_order else np.inf
        ends[..., rule.top :] = np.inf
        best = np.minimum(_least_reached(ends, rule), empty)
        if side == "lower":  # an edge stands for many levels, so any size may lead to or from it
            reach = len(y) if rule.most is None else rule.most + 1
            best[..., -reach:] = np.minimum(best[..., -reach:], ends[..., -1:])
            if not problem.loses_sales:
                best[..., 0] = np.minimum(best[..., 0], ends[..., :reach].min(axis=-1))
        best += fixed - price * y
        np.minimum(own, best, out=values[:, offer.rows])
    return values


def _noise(values: Array) -> float:
    return SUM_NOISE * float(np.abs(values[..., [0, -1]]).max())


def _least_reached(cost: Array, rule: Orders) -> Array:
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
    """What `work` makes of the first bracket whose edges do not show."""

    attempts = count()

    def attempt(span: Span) -> T:
        states = narrowed(every, span, hopeful=next(attempts) < 2)
        try:
            return work(Bracket(states))
        except TooNoisy:
            return work(Bracket(states, direct=True))

    return widening(attempt, every.first_span())
