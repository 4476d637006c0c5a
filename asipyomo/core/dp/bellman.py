"""One step of the Bellman equation in `asipyomo.core.mdp.form`, on a grid.

`expectation` is its second line, G_t from V_{t+1}. `_minimum` is its first, V_t from G_t. Arrays
have a row for each state and a column for each level. They are worked on in blocks of rows.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asipyomo.core.arrays import Array, Rows, lowest, nonzero
from asipyomo.core.dp.boundary import Below, Boundary, Values
from asipyomo.core.dp.choices import Choice, Choices
from asipyomo.core.dp.convolution import Demand
from asipyomo.core.dp.discretization import GridGroup, GridOption, GridStage
from asipyomo.core.dp.elimination import FEWEST_LEVELS, FEWEST_OPTIONS, Bounds, Scope
from asipyomo.core.dp.kernels import Sizes, best_order
from asipyomo.core.runtime.threads import each
from asipyomo.core.tolerances import LAST_DIGITS

_BLOCK = 2**17  # states handled at a time, few enough to stay in the processor's cache
_NARROWER = 4  # about how much less of a row an option is tried on, after elimination
_LONGEST_PAIR = 500_000  # levels; up to here the Fourier transform takes two rows as fast as one

# Is told, for a block of a group's states, what each option can do there
Observer = Callable[[int, slice, GridGroup, Choices], None]
T = TypeVar("T")


class Recursion:
    """Holds V of the last period done, under one assumption about the `boundary`.

    With `every_option`, each option is tried at every level, even where it cannot be the best.
    """

    def __init__(self, boundary: Boundary, *, every_option: bool = False) -> None:
        self.boundary, self._every_option = boundary, every_option
        self.last: Values | None = None

    def step(self, t: int, stage: GridStage, observe: Observer | None = None) -> Values:
        """From V_{t+1} to V_t."""
        g = self.expectation(t, stage)
        self.last = None  # which frees its memory
        self.last = self._minimum(t, stage, g, observe)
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
        jump, infinite = boundary.jump(t), np.isinf(later.values) if boundary.forbids else None
        infinite = infinite if jump == np.inf or nonzero(infinite) else None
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
            below = np.s_[:, : max(later.levels.first - first, 0)]
            if 0 < jump < np.inf:
                own[below] += jump
            mean = demand.mean(own[:, : size + demand.most - demand.least])
            if chance_of:  # no infinite cost may pass through a Fourier transform
                flat = None if slopes is None else 0 * slopes
                marked = boundary.extended(chance_of(rows), later.levels, first, flat, rows) > 0
                marked[below] |= jump == np.inf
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
        largest = known[:, [0, -1]] if infinite is None else known
        noise = later.noise + (noise and noise * float(np.abs(largest).max()))
        if stage.booked:
            shared, booked = stage.booked
            values = sliding_window_view(values, count, axis=1)[shared, depth - booked]
            if boundary.marginal_values:
                values[:, -1] = stage.discount * tops[shared]
        return values, noise

    def _minimum(self, t: int, stage: GridStage, g: Values, observe: Observer | None) -> Values:
        """V_t(i, x) = the least of fixed + unit q + G_t(j, x + q) over the options and their q."""
        boundary, count = self.boundary, len(stage.y)
        values = np.empty((stage.stage.size, count))
        slopes = None if g.slopes is None else np.empty((len(values), 1))
        bounds = self._bounds(stage, g)

        def work(block: tuple[int, slice]) -> None:
            number, own = block
            group = stage.groups[number]
            group = group if own.stop - own.start == len(group.states) else group.of_states(own)
            sizes = [boundary.sizes(option) for option in group.options]
            scopes = (
                bounds.scopes(group.options, sizes) if bounds else [Scope(0, count)] * len(sizes)
            )
            choices = [
                self._choice(*parts, g, stage.y, bool(observe))
                for parts in zip(group.options, sizes, scopes)
            ]
            in_place = isinstance(group.state_rows, slice)
            best = values[group.state_rows] if in_place else np.empty((len(group.states), count))
            _least(choices, best)
            if observe:
                price = reduce(np.maximum, (abs(x.unit) for x in group.options))  # by state
                noise = g.noise + LAST_DIGITS * price * max(-stage.y[0], stage.y[-1])
                observe(number, own, group, Choices(choices, best, noise))
            if slopes is not None:
                slopes[group.state_rows] = boundary.slopes_of_v(t, choices, g, stage.y)
            boundary.relax(t, group.options, g.values, stage.y, best)
            if not in_place:
                values[group.state_rows] = best

        blocks = [
            (number, own)
            for number, group in enumerate(stage.groups)
            for own in _blocks(
                slice(0, len(group.states)), -(-count // _NARROWER) if bounds else count
            )
        ]
        _for_each(work, blocks, values.size)
        return Values(stage.levels, values, slopes, g.noise)

    def _bounds(self, stage: GridStage, g: Values) -> Bounds | None:
        """Those by which options are eliminated, if that pays and no proof needs them all."""
        options = max((group.options for group in stage.groups), key=len)
        if len(options) < FEWEST_OPTIONS or len(stage.y) < FEWEST_LEVELS:
            return None
        if self._every_option or self.boundary.below is Below.STRAIGHT:
            return None
        prices = [np.mean(option.unit) for option in options if option.sizes]
        return Bounds(g.values, stage.y, float(np.median(prices or 0.0)), g.noise)

    def _choice(
        self,
        option: GridOption,
        sizes: Sizes | None,
        scope: Scope,
        g: Values,
        y: Array,
        targets: bool,
    ) -> Choice:
        """The best quantity of one option at each level of its scope, and what it costs."""
        levels, count = slice(scope.start, scope.stop), scope.stop - scope.start
        if sizes is None or not count:
            after = g.values[option.after_rows, levels]
            return Choice(option, levels, after + option.fixed if nonzero(option.fixed) else after)
        least, most, lot = sizes
        too_small = min(scope.lowest_end - scope.stop - least, len(y) - scope.stop)
        skipped = max(too_small, 0) // lot * lot  # so many of the smallest orders
        stop = len(y) if most is None else min(scope.stop + max(most, skipped), len(y))
        reached = slice(scope.start + skipped, stop)
        ends = g.values[option.after_rows, reached]
        ends = ends + option.unit * y[reached] if nonzero(option.unit) else ends  # G + c y
        if lowest(option.top) < len(y):
            ends = np.where(np.arange(len(y))[reached] < option.top, ends, np.inf)
        allowed = ends if stop < len(y) else self.boundary.allowed(ends)
        sizes = Sizes(least, None if most is None else most - skipped, lot)
        cost, target = best_order(allowed, sizes, g.noise, targets=targets, wanted=count)
        cost += option.fixed - option.unit * y[levels] if nonzero(option.unit) else option.fixed
        if reached.start:
            target += reached.start
        return Choice(option, levels, cost, target, ends)


def _least(choices: Sequence[Choice], best: Array) -> None:
    """Put the least cost of the `choices` into `best`."""
    if len(choices) < 3 and all(own.cost.shape == best.shape for own in choices):
        np.minimum(choices[0].cost, choices[-1].cost, out=best)
        return
    best[:] = np.inf
    for _, levels, cost, _, _ in choices:
        np.minimum(best[:, levels], cost, out=best[:, levels])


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
