"""Proves a policy optimal in the state-action LP without a solver.

By LP duality, values that no arc can improve on are a lower bound, and a policy that takes only
arcs on which those values hold with equality attains it. `Bracket` gives such values. This module
tests that the policy's decision in each state that can be reached is an arc of the LP, and one
with no reduced cost.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Columns, grouped
from asipyomo.core.policy.base import Policy
from asipyomo.core.rules.compiled import AFTER, move_number
from asipyomo.core.tolerances import SMALL_COST
from asipyomo.modeling.state_lp.bracket import Bracket, PeriodValues, on_wide_enough
from asipyomo.modeling.state_lp.rates import rates_in
from asipyomo.modeling.state_lp.states import States

_STATES_AT_ONCE = 100_000
_MANY_STATES = 20_000  # in a period under a user's rule; they are then tested by ranges
_LONG_RANGE = 200  # levels with one kind of decision; they are tested as a whole


@dataclass(frozen=True)
class Proof:
    """Bounds on the optimum, and the worst of a policy's decisions in so many `states`.

    `regret` is what that decision loses, relative to its state's best; infinite if it is not
    allowed. `worst` names it.
    """

    lower: float
    upper: float
    states: int
    regret: float
    worst: str


def verify(every: States, policy: Policy | None) -> Proof:
    """Without a policy, as for a problem that is said to be infeasible, it gives the bounds."""

    def work(bracket: Bracket) -> Proof:
        worst, count, reachable = (0.0, ""), 0, list(_reachable(bracket.states))
        for period in bracket.periods():
            if policy is not None:
                test = _Test(bracket.states, period, policy)
                count += test.run(*reachable[period.t - 1])
                worst = max(worst, test.worst)
        return Proof(bracket.lower, bracket.upper, count, *worst)

    return on_wide_enough(every, work, policy.span if policy and every.rule else None)


def _reachable(states: States) -> Iterator[tuple[Array, Array, range]]:
    """By period, the layers, the pre-decision rows and the levels that some policy can reach.

    Elsewhere the LP need not be exact: near its top, a full order may not fit on it.
    """
    problem, info = states.problem, states.first_info()[0]
    low = high = problem.start_position
    layers = np.arange(states.layers) == states.first_layer
    for t, levels in enumerate(states.levels, start=1):
        step = states.step(t)
        rows = np.unique(info[info >= step.idle]) - step.idle
        first, stop = levels.index(np.array([low, high + 2 * levels.grid.noise]))
        yield np.flatnonzero(layers), rows, range(max(first, 0), min(stop, len(levels)))
        if t == problem.periods:
            return
        assert step.moves is not None
        following = layers & bool(step.idle)
        for option in states.options(t):
            if ((rows >= option.rows.start) & (rows < option.rows.stop)).any():
                for move in states.moves(option):
                    following[move.after] |= layers[move.before]
                    end = min(levels.at(stop - 1) + move.largest, option.room, levels.high)
                    high = max(high, end) if move.largest else high
        layers = following
        low -= max(demand.high for _, demand in step.demands)
        high -= min(demand.low for _, demand in step.demands)
        high = max(high, 0) if problem.loses_sales else high
        post = np.append(info[info < step.idle], step.after_decision(rows))
        source, onward, _ = step.moves
        info = np.unique(onward[np.isin(source, post)])


class _Decisions(NamedTuple):
    """Some states' orders, what each costs as an arc, and the layer and level where it ends."""

    order: Array
    cost: Array
    layer: Array
    level: Array
    on_level: Array


class _Test:
    """One period's decisions. `worst` is the largest relative reduced cost, with its state."""

    def __init__(self, states: States, period: PeriodValues, policy: Policy) -> None:
        self.states, self.period, self.policy = states, period, policy
        self.levels, self.worst = states.levels[period.t - 1], (0.0, "")
        self.y, ends = self.levels.values, period.pre[..., [0, -1]]
        self._floor = SMALL_COST * float(np.abs(ends[np.isfinite(ends)]).max(initial=0)) or 1.0

    def run(self, layers: Array, rows: Array, levels: range) -> int:
        """Test these states, as far as their values are trusted; return how many that are."""
        layer, row = (own.ravel() for own in np.meshgrid(layers, rows, indexing="ij"))
        first, last = self.period.trusted[layer, row].T
        first, last = np.maximum(first, levels.start), np.minimum(last, levels.stop - 1)
        index = np.arange(len(self.y))
        open_ = (first[:, None] <= index) & (index <= last[:, None])
        if self.states.may_forbid:
            open_ &= np.isfinite(self.period.pre[layer, row])
        count = 0
        if self.states.rule and len(self.levels.grid.offsets) == 1 and open_.sum() > _MANY_STATES:
            count, open_ = self._by_ranges(layer, row, open_)
        places = np.flatnonzero(open_)
        for start in range(0, len(places), _STATES_AT_ONCE):
            line, level = np.divmod(places[start : start + _STATES_AT_ONCE], len(self.y))
            own = self._decisions(layer[line], row[line], level)
            self._note(own.cost, self.period.pre[layer[line], row[line], level], level, own.order)
        return count + len(places)

    def _by_ranges(self, layer: Array, row: Array, open_: Array) -> tuple[int, Array]:
        """Test the policy's long ranges of alike decisions; return the states that are left.

        On truncated levels, a state is left out for which the policy would have to solve again.
        """
        seen = self._seen(layer, row, np.zeros(len(row), dtype=int))
        line, first, last = self.policy.ranges(self.period.t, seen, self.levels.grid.step)
        left, long = np.zeros_like(open_) if self.states.span else open_, []
        for k, start, stop in zip(
            line.tolist(), np.maximum(first, 0).tolist(), (last + 1).tolist()
        ):
            tested = np.flatnonzero(own := open_[k, start : max(stop, 0)])
            if len(tested) > _LONG_RANGE and tested[-1] - tested[0] == len(tested) - 1:
                long.append((k, start + tested[0], start + tested[-1]))
            left[k, start : max(stop, 0)] = own
        if not long:
            return 0, left
        line, low, high = np.array(long).T
        ends = [self._decisions(layer[line], row[line], level) for level in (low, high)]
        count = 0
        for n, (k, start, end) in enumerate(long):
            one, other = (_Decisions(*(column[n] for column in own)) for own in ends)
            if not (one.on_level and other.on_level and np.isfinite(one.cost + other.cost)):
                continue
            post, levels = self.period.post[one.layer, row[k]], slice(start, end + 1)
            paid = one.cost - post[one.level], other.cost - post[other.level]
            cost = post[one.level : other.level + 1] + np.linspace(*paid, end + 1 - start)
            order = np.broadcast_to(one.order, len(cost))  # at the first level
            best = self.period.pre[layer[k], row[k], levels]
            self._note(
                cost,
                best,
                np.arange(start, end + 1),
                order,
                (other.order - one.order) / (end - start),
            )
            left[k, levels], count = False, count + len(cost)
        return count, left

    def _note(
        self, cost: Array, best: Array, level: Array, order: Array, slope: float = 0.0
    ) -> None:
        """Keep the worst decision. The orders change by `slope` from one level to the next."""
        excess = (cost - best) / np.maximum(np.abs(best), self._floor)
        if excess[k := int(excess.argmax())] > self.worst[0]:
            where = f"period {self.period.t} at an inventory of {self.y[level[k]]:.10g}"
            self.worst = float(excess[k]), f"the order of {order[k] + k * slope:.10g} in {where}"

    def _seen(self, layer: Array, row: Array, level: Array) -> Columns:
        own = self.states.seen(self.period.t, row) | self.states.of_layers(layer)
        return {"inventory": self.y[level], **own}

    def _decisions(self, layer: Array, row: Array, level: Array) -> _Decisions:
        """The policy's orders with the value of where they lead; infinite without an arc.

        Between two levels the chord stands in for the value, which matters only in a tie.
        """
        states, t, levels, x = self.states, self.period.t, self.levels, self.y[level]
        action = self.policy.decide(t, self._seen(layer, row, level))
        order, slack = np.nan_to_num(action["order"], nan=-1.0), 100 * levels.grid.noise
        number = move_number(
            states.counters.number(action, AFTER), (order > 0) | (action.get("setup", 0) > 0)
        )
        paid, after = self._arcs(layer, row, x, order, np.broadcast_to(number, len(x)))
        upper = np.clip(levels.index(x + order), 0, len(levels) - 1)
        value = self.period.post[after, row, upper]
        if (between := np.flatnonzero((self.y[upper] - x - order > slack) & (upper > 0))).size:
            high, low = self.y[upper[between]], self.y[upper[between] - 1]
            share = (high - (x + order)[between]) / (high - low)
            below = self.period.post[after[between], row[between], upper[between] - 1]
            value[between] = (1 - share) * value[between] + share * below
        on_level = ~np.isin(np.arange(len(x)), between)
        return _Decisions(order, paid + value, after, upper, on_level)

    def _arcs(
        self, layer: Array, row: Array, x: Array, order: Array, number: Array
    ) -> Sequence[Array]:
        """What the cheapest arc with each decision costs, and the layer that it leads to."""
        states, t, slack = self.states, self.period.t, 100 * self.levels.grid.noise
        paid, after, rates = np.full(len(x), np.inf), layer.copy(), rates_in(states, t)
        options = states.options(t)
        of_row = np.searchsorted([option.rows.stop for option in options], row, side="right")
        in_lots = np.abs(order - states.lot * np.rint(order / (states.lot or 1))) <= slack
        for k, places in grouped(of_row):
            by_number = {key: places[own] for key, own in grouped(number[places])}
            for move in (own for own in states.moves(options[k]) if own.number in by_number):
                own = by_number[move.number]
                own = own[(move.before.start <= layer[own]) & (layer[own] < move.before.stop)]
                q, fits = order[own], order[own] == 0
                if move.largest:
                    fits = (q > 0) & (q >= move.least - slack) & (q <= move.largest + slack)
                    fits &= x[own] + q <= min(options[k].room, self.levels.high) + slack
                    fits &= in_lots[own] | (not states.lot)
                own = own[fits]
                fixed, price = (np.ravel(rate) for rate in rates.of_move(move, row[own]))
                paid[own] = np.minimum(paid[own], fixed + price * order[own])
                after[own] = layer[own] + move.after.start - move.before.start
        return paid, after
