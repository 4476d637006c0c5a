"""The cheapest arc out of each pre-decision state."""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from asipyomo.core.arrays import Array
from asipyomo.modeling.state_lp.moves import LPMove
from asipyomo.modeling.state_lp.period import Costs, Side
from asipyomo.modeling.state_lp.states import Quantities

_LONG_ROW = 10_000  # levels


class _Reached(NamedTuple):
    """By level, the cost at which an order may end, and the least of those under a `rule`."""

    key: object
    ends: Array
    rule: Quantities
    least: Array


def cheapest(costs: Costs, t: int, post: Array, side: Side) -> Array:
    """The value of each pre-decision state, given those of the post-decision states."""
    states, rates, values = costs.states, costs.rates[t - 1], np.full(post.shape, np.inf)
    y = states.levels[t - 1].values
    for option in states.options(t):
        last = None  # moves that end alike come one after the other, and share their work
        for move in sorted(states.moves(option), key=lambda x: (x.after.start, x.price, x.least)):
            fixed, price = rates.of_move(move, option.rows)
            own, best = post[move.after, option.rows], values[move.before, option.rows]
            if not move.largest:
                if move.idle == np.inf or np.min(fixed) < rates.weight * move.idle:
                    _lower(best, own, fixed)
                continue
            rule = states.orders(t, option, move, round_up=side == "lower")
            last = _reached(own, price, y, rule, (move.after, move.price, move.least), last)
            _lower(best, last.least, fixed - price * y if np.any(price) else fixed)
            if side == "lower":
                _at_the_ends(costs, t, y, move, last, best, (fixed, price))
    return values


def _lower(best: Array, cost: Array, more: Any) -> None:
    """Lower `best` to `cost` plus `more`. Long rows are taken one by one, to stay in the cache."""
    if best.shape[-1] < _LONG_ROW:
        np.minimum(best, cost + more, out=best)
        return
    more, total = np.broadcast_to(more, best.shape), np.empty(best.shape[-1])
    for row in np.ndindex(best.shape[:-1]):
        np.minimum(best[row], np.add(cost[row], more[row], out=total), out=best[row])


def _reached(
    post: Array, price: Any, y: Array, rule: Quantities, key: object, last: _Reached | None
) -> _Reached:
    """A range of sizes is two shorter ones, if the `last` was at least half as long."""
    if last is None or last.key != key:
        ends = post + price * y
        ends[..., rule.top :] = np.inf
        return _Reached(key, ends, rule, _least_reached(ends, rule))
    if rule == last.rule:
        return last
    if rule.most is not None and last.rule.most is not None:
        more = rule.most - last.rule.most
        if 0 < more <= last.rule.most - rule.least + rule.lot and not more % rule.lot:
            np.minimum(last.least[..., :-more], last.least[..., more:], out=last.least[..., :-more])
            return last._replace(rule=rule)
    return last._replace(rule=rule, least=_least_reached(last.ends, rule))


def _at_the_ends(
    costs: Costs,
    t: int,
    y: Array,
    move: LPMove,
    reached: _Reached,
    best: Array,
    rates: tuple[Any, Any],
) -> None:
    """On the lower side an end stands for many levels, so any size may lead to or from it.

    The units beyond it count at their price, less their marginal value at the top.
    """
    ends, (fixed, price) = reached.ends, rates
    reach = len(y) if reached.rule.most is None else min(reached.rule.most + 1, len(y))

    def beyond(within: Array, rate: Any) -> Any:
        earns = (rate < 0) & (move.largest < np.inf)
        if not (move.least or np.any(earns)):
            return 0.0
        return rate * np.maximum(np.where(earns, move.largest, move.least) - within, 0)

    cost = fixed + beyond(y[-1] - y[-reach:], price - costs.marginal[t - 1])
    cost = cost - price * y[-reach:] if np.any(price) else cost
    np.minimum(best[..., -reach:], ends[..., -1:] + cost, out=best[..., -reach:])
    if not costs.problem.loses_sales:
        lowest = (ends[..., :reach] + beyond(y[:reach] - y[0], price)).min(axis=-1, keepdims=True)
        np.minimum(best[..., :1], lowest + (fixed - price * y[0]), out=best[..., :1])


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
