"""The pricing problem: the best policy at given prices on the measures, and a lower bound.

The prices change only the costs of the process, which the engine then solves. All measures are
linear in the position between two levels of the grid, so the grid loses nothing. The one exception
is a *reward* on stockouts, which a backlog of next to nothing would earn.

Where the levels are cut, the engine's lower bound is used. Its policy places only orders that are
allowed, and so gives an upper bound once it has been followed forwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, highest, lowest
from asipyomo.core.dp.bellman import Recursion
from asipyomo.core.dp.boundary import Below, Boundary
from asipyomo.core.dp.choices import Choices
from asipyomo.core.dp.discretization import GridGroup, GridStage, PeriodCost
from asipyomo.core.dp.extent import marginal_values
from asipyomo.core.dp.surplus import surplus_orders
from asipyomo.core.measures import OF_STOCK, ON_HAND, ORDER, SETUP, STOCKOUT, by_measure
from asipyomo.core.runtime.progress import on_time
from asipyomo.core.tolerances import SAME_COST
from asipyomo.modeling.column_generation.truncations import TruncatedMDP


class BestActions(NamedTuple):
    """For each state of a group and each level, the best `action`.

    On request it has the best action of another option too, and the `margin` that this one loses.
    `ends` is then, for each option that orders, G + c y less its minimum.
    """

    action: Array
    second: Array | None = None
    margin: Array | None = None
    ends: dict[int, Array] | None = None


@dataclass(frozen=True)
class PricingSolution:
    """The best actions. `value` is a lower bound, unless a reward lies off the levels."""

    value: float
    best: list[list[BestActions | None]]  # by period and group; None if a group has no choice
    rewards_depth: bool
    rewards_surplus: Array  # by period
    rewards_stockouts: bool


def solve_at(
    mdp: TruncatedMDP, prices: Array, zeros: Array | None = None, *, margins: bool = False
) -> PricingSolution:
    """Solve the pricing problem. `zeros` marks the measures of stock that are fixed at zero.

    The value is infinite if no policy keeps to that. The levels must then be complete.
    """
    priced = _Prices(mdp, prices)
    pays = priced.surplus_pays()
    open_top = not (mdp.complete_above or pays.any())
    boundary = Boundary(
        Below.FLAT if mdp.complete_below else Below.LOWER_BOUND,
        marginal_values=marginal_values(priced.unit, priced.holding, 1.0) if open_top else (),
        forbids=zeros is not None or priced.forbids,
    )
    recursion, best = Recursion(boundary, every_option=margins), []
    for t in range(len(mdp.stages), 0, -1):
        on_time()
        recorder = _Recorder(mdp.stages[t - 1].grid, margins, shifts=not priced.forbids)
        values = recursion.step(t, priced.stage(t - 1, zeros), recorder).values
        best.append(recorder.result())
    possible = np.flatnonzero(mdp.start)
    value = float(mdp.start[possible] @ values[possible, mdp.position] + prices @ mdp.constant)
    broken = mdp.starts_forbidden or (zeros is not None and mdp.constant[zeros].any())
    least = -SAME_COST * np.abs(prices).max()
    return PricingSolution(
        np.inf if broken else value,
        best[::-1],
        rewards_depth=not mdp.complete_below and priced.reward_depth(),
        rewards_surplus=pays,
        rewards_stockouts=bool(by_measure(prices)[STOCKOUT].min() < least),
    )


class _Prices:
    """The costs of a process at some prices. Periods count from 0, and costs are discounted."""

    def __init__(self, mdp: TruncatedMDP, prices: Array) -> None:
        self.mdp, self.form, measures = mdp, mdp.truncation.extent.mdp, by_measure(prices)
        self.weights = (prices[0] * self.form.discount ** np.arange(len(mdp.stages))).tolist()
        self.of_order, self.of_setup = measures[ORDER].tolist(), measures[SETUP].tolist()
        of_stock = measures[OF_STOCK][:, [stage.arrival for stage in mdp.stages]]
        self.of_stock = np.vstack([np.full(len(mdp.stages), prices[0]), of_stock]).T
        self._least = lowest if prices[0] >= 0 else highest  # the rate that is priced lowest
        self.unit, self.holding = [], []
        self.forbids, far = (
            bool(self.form.rule and self.form.rule.forbids),
            mdp.truncation.extent.far,
        )
        for t, (stage, weight) in enumerate(zip(self.form.stages, self.weights)):
            units = [weight * self._least(x.unit) + self.of_order[t] for x in stage.ordering]
            if self.form.rule:  # what a bounded order earns is counted at the ends of the levels
                units = [
                    x if own.most == np.inf else max(x, 0) for x, own in zip(units, stage.ordering)
                ]
            self.unit.append(min(units, default=np.inf))
            cost, on_hand = stage.stock_cost, measures[ON_HAND, mdp.stages[t].arrival]
            self.holding.append(
                (weight and weight * self._least(cost.over(far=far))) + float(on_hand)
                if cost
                else 0.0
            )

    def stage(self, t: int, zeros: Array | None) -> GridStage:
        stage = self.mdp.stages[t]
        cost = (self.of_stock[t] @ stage.stock.reshape(5, -1)).reshape(stage.stock.shape[1:])
        if zeros is not None:
            must_be_zero = stage.stock[1:][by_measure(zeros)[OF_STOCK, stage.arrival]]
            cost[(must_be_zero > 0).any(axis=0)] = np.inf
        if stage.forbidden is not None:
            cost[stage.forbidden] = np.inf
        pairs = zip(stage.grid.groups, self.form.stages[t].groups)
        groups = [self._group(t, group, len(own.options)) for group, own in pairs]
        return stage.grid._replace(groups=groups, cost=PeriodCost(cost), discount=1.0)

    def _group(self, t: int, group: GridGroup, own: int) -> GridGroup:
        """The empty orders that follow its `own` options count only where they are rewarded."""
        weight, setup = self.weights[t], self.of_setup[t]
        options = [
            option._replace(
                fixed=_times(weight, option.fixed) + setup * option.setup,
                unit=weight * option.unit + self.of_order[t] if option.sizes else 0.0,
            )
            for option in group.options[: own if min(setup, weight) >= 0 else None]
        ]
        return group._replace(options=options)

    def surplus_pays(self) -> Array:
        """By period, whether it pays to order beyond all demand."""
        to_the_end = np.cumsum(self.holding[::-1])[::-1].tolist()
        slack, pays = SAME_COST * float(np.abs(np.nan_to_num(self.holding, posinf=0)).sum()), []
        if self.form.rule:  # the levels have room for what its own costs call for
            rates = np.add(to_the_end, self.of_order) + slack
            found = map(surplus_orders, self.form.stages, rates, self.weights, self.of_setup)
            more = np.greater([*found], self.mdp.truncation.extent.surplus_orders)
            return np.asarray(more.any(axis=1))
        for t, stage in enumerate(self.form.stages):
            surplus = self.unit[t] + to_the_end[t] + slack + SAME_COST * abs(self.unit[t])
            smallest_orders = (
                self.weights[t] * self._least(own.fixed) + self.of_setup[t] + own.smallest * surplus
                for own in stage.ordering
                if own.least
            )
            pays.append(min(surplus, *smallest_orders, 0.0) < 0)
        return np.array(pays)

    def reward_depth(self) -> bool:
        """True if a position below the levels could cost less than the lowest of them."""
        slopes = (rates @ stage.short for rates, stage in zip(self.of_stock, self.mdp.stages))
        return min(self.unit) < 0 or any(own.min() < 0 for own in slopes)


def _times(weight: float, cost: Any) -> Any:
    """An option that is not allowed stays so at any weight."""
    return (
        weight * cost
        if weight > 0
        else np.where(np.isinf(cost), np.inf, weight * np.nan_to_num(cost, posinf=0))
    )


class _Recorder:
    """Keeps the best actions of one period, as the recursion finds them block by block.

    Without `shifts` it keeps no `ends`, since another target could break a rule on the way.
    """

    def __init__(self, stage: GridStage, margins: bool, *, shifts: bool) -> None:
        self._groups, self._margins, self._shifts = stage.groups, margins, shifts
        self._blocks: list[dict[int, BestActions]] = [{} for _ in stage.groups]

    def __call__(self, number: int, block: slice, _: GridGroup, choices: Choices) -> None:
        if (count := len(self._groups[number].options)) > 1:
            best = _best(choices, count, self._margins)
            self._blocks[number][block.start] = best if self._shifts else best._replace(ends={})

    def result(self) -> list[BestActions | None]:
        return [_joined([own[start] for start in sorted(own)]) for own in self._blocks]


def _best(choices: Choices, count: int, margins: bool) -> BestActions:
    """The best action among the `choices`, numbered for `count` options."""
    index = np.arange(choices.best.shape[1], dtype=np.int32)
    option, target = choices.taken(len(index))
    action = (target - index) * count + option
    if not margins:
        return BestActions(action)
    second, second_cost = np.zeros_like(action), np.full(action.shape, np.inf)
    for k, choice in enumerate(choices.each):
        wins = (choice.cost < second_cost) & (option != k)
        own = (choice.target - index) * count + k if choice.option.sizes else np.int32(k)
        np.copyto(second, own, where=wins)
        np.copyto(second_cost, choice.cost, where=wins)
    with np.errstate(invalid="ignore"):  # where no option is allowed
        ends = {
            k: (choice.ends - choice.ends.min(axis=1, keepdims=True)).astype(np.float32)
            for k, choice in enumerate(choices.each)
            if choice.ends is not None
        }
        margin = np.abs(second_cost - choices.best).astype(np.float32)
        return BestActions(action, second, margin, ends)


def _joined(blocks: Sequence[BestActions]) -> BestActions | None:
    if len(blocks) < 2:
        return blocks[0] if blocks else None
    action, second, margin, ends = zip(*blocks)
    if second[0] is None:
        return BestActions(np.vstack(action))
    by_option = {k: np.vstack([own[k] for own in ends]) for k in ends[0]}
    return BestActions(np.vstack(action), np.vstack(second), np.vstack(margin), by_option)
