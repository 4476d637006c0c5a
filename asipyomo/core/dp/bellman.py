"""One step of the Bellman equation in `asipyomo.core.mdp.form`, on a grid.

`expectation` is its second line, G_t from V_{t+1}. `_minimum` is its first, V_t from G_t. Arrays
have a row for each state and a column for each level. They are worked on in blocks of rows.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asipyomo.core.arrays import Array, Rows
from asipyomo.core.dp.boundary import Boundary, Choice, Values
from asipyomo.core.dp.convolution import Demand
from asipyomo.core.dp.discretization import GridGroup, GridOption, GridStage
from asipyomo.core.dp.kernels import best_order
from asipyomo.core.mdp.form import ByState
from asipyomo.core.runtime.threads import each
from asipyomo.core.tolerances import LAST_DIGITS

_BLOCK = 2**17  # states handled at a time, few enough to stay in the processor's cache
_LONGEST_PAIR = 500_000  # levels; up to here the Fourier transform takes two rows as fast as one

# Is told, for a block of a group's states, each option's choice and the noise in their costs
Observer = Callable[[int, slice, GridGroup, Sequence[Choice], ByState], None]
T = TypeVar("T")


class Recursion:
    """Holds V of the last period done, under one assumption about the `boundary`."""

    def __init__(self, boundary: Boundary) -> None:
        self.boundary = boundary
        self.last: Values | None = None

    def step(self, t: int, stage: GridStage, observe: Observer | None = None) -> Values:
        """From V_{t+1} to V_t."""
        g = self.expectation(t, stage)
        self.last = None  # which frees its memory
        self.last = self._minimum(stage, g, observe)
        return self.last

    def expectation(self, t: int, stage: GridStage) -> Values:
        """G_t(j, y) = L_t(j, y) + discount * E V_{t+1}(i', y - D_j)."""
        cost, later, boundary = stage.cost, self.last, self.boundary
        shape = stage.stage.post_decision_size, len(stage.y)
        slopes = boundary.slopes_of_g(stage, later)
        if later is None:
            values = np.broadcast_to(cost.values, shape)
            return Values(stage.levels, values, slopes, cost.noise)
        values, noise = self._future(t, stage, later)
        if stage.booked:
            values += cost.values
        return Values(stage.levels, values, slopes, noise + cost.noise)

    def _future(self, t: int, stage: GridStage, later: Values) -> tuple[Array, float]:
        """G_t; but without L_t if some demand is booked."""
        assert stage.transition is not None
        boundary, cost, count = self.boundary, stage.cost.values, len(stage.y)
        depth = int(stage.booked[1].max()) if stage.booked else 0
        infinite = np.isinf(later.values) if boundary.forbids else None
        known = later.values if infinite is None else np.where(infinite, 0.0, later.values)
        mean_of = stage.transition.expectation(known)
        chance_of = infinite is not None and stage.transition.expectation(1.0 * infinite)
        slopes = None if later.slopes is None else stage.transition.expect(later.slopes)
        values = np.empty((len(stage.stage.demand.which), depth + count))
        tops = np.empty(len(values))

        def work(block: tuple[Rows, Demand]) -> None:
            rows, demand = block
            first, size = stage.levels.first - depth - demand.most, depth + count
            own = boundary.extended(mean_of(rows), later.levels, first, slopes, rows)
            mean = demand.mean(own[:, : size + demand.most - demand.least])
            if chance_of:  # no infinite cost may pass through a Fourier transform
                marked = boundary.extended(chance_of(rows), later.levels, first, None, rows) > 0
                mean[demand.may_reach(marked[:, : size + demand.most - demand.least])] = np.inf
                own[marked] = np.inf
            if boundary.marginal_values:
                tops[rows] = boundary.future_at_top(t, stage, later, demand, own[:, count - 1 :])
                mean[:, -1] = tops[rows] if not depth else mean[:, -1]
            if stage.discount != 1:
                mean *= stage.discount
            values[rows] = mean if stage.booked else mean + (cost if len(cost) == 1 else cost[rows])

        blocks = [(x, own) for rows, own in stage.demands for x in _blocks(rows, count)]
        _for_each(work, blocks, values.size)
        noise = max(demand.noise for _, demand in stage.demands)
        noise = later.noise + (noise and noise * float(np.abs(known[:, [0, -1]]).max()))
        if stage.booked:
            shared, booked = stage.booked
            values = sliding_window_view(values, count, axis=1)[shared, depth - booked]
            if boundary.marginal_values:
                values[:, -1] = stage.discount * tops[shared]
        return values, noise

    def _minimum(self, stage: GridStage, g: Values, observe: Observer | None) -> Values:
        """V_t(i, x) = the least of fixed + unit q + G_t(j, x + q) over the options and their q."""
        boundary, count = self.boundary, len(stage.y)
        values = np.empty((stage.stage.size, count))
        slopes = None if g.slopes is None else np.empty((len(values), 1))

        def work(block: tuple[int, slice]) -> None:
            number, own = block
            group = stage.groups[number]
            group = group if own.stop - own.start == len(group.states) else group.of_states(own)
            choices = [self._choice(x, g, stage.y, bool(observe)) for x in group.options]
            if observe:
                price = reduce(np.maximum, (np.abs(x.unit) for x in group.options))  # by state
                noise = g.noise + LAST_DIGITS * price * max(-stage.y[0], stage.y[-1])
                observe(number, own, group, choices, noise)
            for choice in choices[1:]:
                boundary.relax(choice, stage.y)
            if slopes is not None:
                slopes[group.state_rows] = boundary.slopes_of_v(choices, g, stage.y)
            best = choices[0].cost
            for choice in choices[1:-1]:
                best = np.minimum(best, choice.cost)
            if isinstance(group.state_rows, slice) and choices[1:]:
                np.minimum(best, choices[-1].cost, out=values[group.state_rows])
            else:
                values[group.state_rows] = np.minimum(best, choices[-1].cost)

        blocks = [
            (number, own)
            for number, group in enumerate(stage.groups)
            for own in _blocks(slice(0, len(group.states)), count)
        ]
        _for_each(work, blocks, values.size)
        return Values(stage.levels, values, slopes, g.noise)

    def _choice(self, option: GridOption, g: Values, y: Array, targets: bool) -> Choice:
        """The best quantity of one option at each level, and what it costs."""
        after = g.values[option.after_rows]
        if option.sizes is None:
            return Choice(option, after + option.fixed if np.any(option.fixed) else after)
        outlay = option.unit * y if np.any(option.unit) else None
        ends = after if outlay is None else after + outlay  # G + c y
        if np.min(option.top) < len(y):
            ends = np.where(np.arange(len(y)) < option.top, ends, np.inf)
        sizes = self.boundary.sizes(option)
        cost, target = best_order(self.boundary.allowed(ends), sizes, g.noise, targets=targets)
        cost += option.fixed if outlay is None else option.fixed - outlay
        return Choice(option, cost, target, ends)


def _blocks(rows: Rows, levels: int) -> Iterator[Any]:
    size = max(_BLOCK // levels, 2 if levels < _LONGEST_PAIR else 1)
    if isinstance(rows, slice):
        starts = range(rows.start, rows.stop, size)
        return (slice(start, min(start + size, rows.stop)) for start in starts)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def _for_each(work: Callable[[T], None], blocks: Sequence[T], states: int) -> None:
    """Threads pay only if the blocks are large."""
    if states > _BLOCK * max(len(blocks) / 4, 1):
        each(work, blocks)
    else:
        for block in blocks:
            work(block)
