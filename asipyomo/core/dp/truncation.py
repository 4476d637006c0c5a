"""The levels on which the recursion runs.

G has its convex kinks only where the position equals a possible sum of demands, or lies a whole
capacity or minimum away from such a point or from the storage limit. Between these it is concave,
so some optimal order ends at one of them or is as large or small as its option allows. The grid's
step and offsets are chosen to hold all those points, and the starting position.

A small problem gets every level that it can reach. A large one gets a span of them, and each end
of that span is then either proven to change nothing, or bracketed by two bounds that must meet.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.discretization import undominated
from asipyomo.core.dp.extent import Extent
from asipyomo.core.dp.work import require_grid
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.grid.levels import Grid, Levels
from asipyomo.core.grid.span import Span, few_states
from asipyomo.core.grid.steps import common_step, round_steps
from asipyomo.core.mdp.form import Stage, StateGroup
from asipyomo.core.runtime.threads import THREADS
from asipyomo.core.tolerances import BELOW_ZERO, ON_STEP

_COMPLETE_ABOVE = 1.5  # a top this much higher is still cheaper than a second side
_PLAINER_WORK = 20  # times the work that evenly spaced levels may cost a small problem
_AN_ORDER, _NO_ORDER = 1 / 4, 1 / 16  # the work of one more option, as a share of a state's
_WORKING_BYTES = 120  # for each level of the rows that a thread has in hand


class End(Enum):
    """Why an end of the levels changes nothing."""

    COMPLETE = auto()  # no level beyond it can be reached, or is worth reaching
    PROVEN = auto()  # below, the value goes on in a straight line; above, K-convexity holds
    BRACKETED = auto()  # an upper and a lower bound meet


@dataclass(frozen=True)
class Truncation:
    """The levels of each period, and what the recursion must show at their ends."""

    extent: Extent
    levels: list[Levels]
    below: End = End.COMPLETE
    above: End = End.COMPLETE

    @property
    def grid(self) -> Grid:
        return self.levels[0].grid

    @property
    def bracketed(self) -> bool:
        return End.BRACKETED in (self.below, self.above)

    @cached_property
    def stops_surplus(self) -> bool:
        """True if a surplus pays, and the top level would end an order before its option does."""
        tops = (levels.high + self.grid.noise for levels in self.levels)
        return self.extent.surplus and any(x > top for x, top in zip(self.extent.ceiling, tops))

    @cached_property
    def states(self) -> int:
        """The states with a decision. Each option beyond the usual two adds a share."""
        pairs = zip(self.extent.mdp.stages, self.levels)
        return sum(int(_choices(stage, own.high - own.low) * own.size) for stage, own in pairs)

    @property
    def work(self) -> int:
        return self.states * (1 + self.bracketed)

    def require(self) -> None:
        """Refuse levels that are too many. V and G of one period are held at a time."""
        extent, pairs = self.extent, list(zip(self.extent.mdp.stages, self.levels))
        held = max((own.size + own.post_decision_size) * levels.size for own, levels in pairs)
        groups = ((group, own.high - own.low) for stage, own in pairs for group in stage.groups)
        options = max(len(undominated(group.options, height)) for group, height in groups)
        longest = max(own.size for own in self.levels) + self.grid.count(max(extent.most_demand))
        in_hand = min(pairs[0][0].post_decision_size, 2 * THREADS) * longest * options // 2
        lot = min(extent.lots - {0.0}, default=0.0)
        ranges = 20 * self.states // self.grid.count(lot) if lot else 0
        size = 10 * held * (1 + self.bracketed) + _WORKING_BYTES * in_hand + ranges
        require_grid(self.grid, self.states, size)


def _choices(stage: Stage, height: float) -> float:
    def work(group: StateGroup) -> float:
        others = undominated(group.options, height)[2:]
        return 1 + sum(_AN_ORDER if option.orders else _NO_ORDER for option in others)

    deciding = (own for own in stage.groups if own.rows is not None or own.options[1:])
    return sum(len(own.states) * (work(own) if own.options[2:] else 1) for own in deciding)


def truncated(extent: Extent, span: Span, *, round_capacities: bool = True) -> Truncation:
    """The levels of `span` in every period; or all that can be reached, if that is no more work.

    With `round_capacities`, a capacity far above the usual orders does not refine the step. The
    bracket then shows whether rounding it made a difference.
    """
    mdp = extent.mdp
    every = None if mdp.stationary else complete(extent)
    if every and every.work <= few_states():
        return _evenly_spaced(every)
    if every and (extent.surplus or extent.marginal_values[-1] < 0 or extent.rewards_backlog):
        return every
    above = End.PROVEN if extent.k_convex else End.BRACKETED
    ceiling = float(np.minimum(extent.enough, extent.ceiling).max())
    ceiling = max(ceiling, extent.wanted.high) + extent.further[0] if extent.further[0] else ceiling
    if ceiling <= span.high * (1 if extent.k_convex else _COMPLETE_ABOVE):
        above, span = End.COMPLETE, Span(span.low, max(ceiling, extent.wanted.high))
    below = End.PROVEN if extent.may_be_straight else End.BRACKETED
    below = End.COMPLETE if mdp.lost_sales else below
    rounds = round_capacities and End.BRACKETED in (below, above)
    ample = 2 * (extent.usual.high - extent.usual.low) if rounds else math.inf
    low, high = (np.full(len(mdp.stages), end) for end in (span.low, span.high))
    cut = Truncation(extent, levels_between(extent, low, high, ample=ample), below, above)
    return every if every and every.work <= cut.work else cut


def complete(extent: Extent) -> Truncation:
    """Every level that can be reached."""
    sure, wanted = extent.sure[:-1], extent.wanted
    top = extent.enough
    if extent.surplus:  # then an order goes as far as its option lets it
        top = max(extent.enough[0], wanted.high) + sure[-1] + extent.largest_orders.sum()
    high = np.maximum(np.minimum(top, extent.ceiling), wanted.high) + extent.further[0]
    fallen = np.cumsum([0.0, *extent.most_demand[:-1]])
    low = min(wanted.low, -BELOW_ZERO * extent.mean) - fallen
    high = np.maximum.accumulate(high + sure) - sure
    return Truncation(extent, levels_between(extent, low, high))


def _evenly_spaced(every: Truncation) -> Truncation:
    """For a small problem, evenly spaced levels up to all demand, which make a plainer table."""
    extent, grid = every.extent, every.grid
    options = [option for stage in extent.mdp.stages for option in stage.ordering]
    sizes = np.hstack([0, *(np.append(x.highest, [x.least, x.largest]) for x in options)])
    with suppress(UnsupportedError):
        step = common_step([grid.step, *grid.offsets, *sizes[np.isfinite(sizes)]], grid.scale)
        even = Grid(step, np.zeros(1), grid.scale)
        top = max(every.levels[0].high, float(extent.enough[0]))
        below = 0.0 if extent.mdp.lost_sales else step
        levels = [
            even.between(own.low - below, max(own.high, top - own.shift), own.shift)
            for own in every.levels
        ]
        filled = replace(every, levels=levels)
        if filled.work <= min(few_states(), _PLAINER_WORK * every.work):
            return filled
    return every


def levels_between(
    extent: Extent,
    low: Array,
    high: Array,
    *,
    ample: float = math.inf,
    also: Collection[float] = (),
) -> list[Levels]:
    """By period, the levels from `low` to `high`, on a grid whose step divides the sizes `also`.

    A capacity joins the step if an order within these levels can exceed it, unless it is `ample`.
    """
    mdp, sure = extent.mdp, extent.sure
    low = np.zeros(len(low)) if mdp.lost_sales else low
    scale = float(max(-low.min(), high.max(), sure[-1])) or 1.0
    moves, marks = {extent.request.step, *also}, [mdp.position, *sure, *extent.request.marks]
    for stage, before, top in zip(mdp.stages, sure.tolist(), high.tolist()):
        least = 0.0 if mdp.stationary else stage.demand_range[0]
        moves |= {size for own in stage.demand.tables for size in (own.spacing, own.low - least)}
        moves |= set(np.unique(stage.booked[1]).tolist()) if stage.booked else set()
        if cost := stage.stock_cost:  # L has its kinks from the least demand until then on
            kink = before + sum(min(x.low for x in draw.tables) for draw in cost.demands)
            others = (block.stock.ends for block in cost.blocks if block.stock is not None)
            marks += [kink, *(kink + x for own in others for x in own[own <= top].tolist())]
        for option in stage.ordering:
            moves |= {option.smallest, option.multiple}
            limits = (
                np.unique(option.highest)
                if isinstance(option.highest, np.ndarray)
                else [option.highest]
            )
            marks += [limit + before for limit in limits if limit <= top * (1 + ON_STEP)]
    while True:
        step = common_step(moves, max(extent.most_demand)) or next(round_steps(4 * scale))
        grid = Grid.through(step, marks, scale)
        first = grid.number(low + sure[:-1] + 2 * grid.noise) - 1
        last = grid.number(high + sure[:-1])
        heights = grid.level(last) - grid.level(first)
        if any(moves):
            heights = np.minimum(heights, ample)
        by_period = zip(extent.capacities, heights.tolist())
        binding = {size for own, height in by_period for size in own if size < height}
        if binding <= moves:
            ends = zip(first.tolist(), (last - first + 1).tolist(), sure.tolist())
            return [Levels(grid, *end) for end in ends]
        moves |= binding
