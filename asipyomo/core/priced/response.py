"""The best policy at given prices, and a lower bound on what any policy costs at them.

With x the position, i a state and j a row,

    G_t(j, y) = L_t(j, y) + E C_{t+1}(i', y - D)
    C_t(i, x) = min(G_t(stay, x),  min over allowed y of  A_t + c_t (y - x) + G_t(after, y))

where L, A and c now include the prices of the measures. All measures are linear in y between two
levels of the grid, so the grid loses nothing. The one exception is a *reward* on stockouts, which
a backlog of next to nothing would earn.

Where the grid is cut, its lowest level stands for all lower ones and its highest for all higher
ones, at a cost that none of those can beat. So the value is a lower bound, and the policy, whose
orders are all allowed, is an upper bound once it has been followed forwards.
"""

from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.kernels import Sizes, best_order, cheaper
from asipyomo.core.measures import OF_STOCK, STOCKOUT, by_measure
from asipyomo.core.priced.chain import WAIT, Chain, Offer, Period
from asipyomo.core.runtime.progress import on_time
from asipyomo.core.tolerances import SAME_PRICE, SUM_NOISE


@dataclass(frozen=True)
class Best:
    """For each state of an offer and each level: the best order's climb, and if it beats waiting.

    `margin` is what the worse of the two loses, and `ends` is G + c y after an order, less its
    minimum.
    """

    climb: Array
    buys: Array
    margin: Array | None = None
    ends: Array | None = None

    @property
    def chosen(self) -> Array:
        return np.where(self.buys, self.climb, WAIT)


@dataclass(frozen=True)
class Response:
    """`value` is a lower bound, unless the prices reward something that lies off the grid."""

    value: float
    best: list[list[Best]]  # by period and offer
    rewards_depth: bool
    rewards_surplus: Array  # by period
    rewards_stockouts: bool


def respond(
    chain: Chain, prices: Array, barred: Array | None = None, *, margins: bool = False
) -> Response:
    """`barred` marks, like an outcome, the measures of stock that must be exactly 0.

    The value is infinite if no policy keeps to that. The chain must then be deep and high.
    """
    worth, pays = _worth(chain, prices)
    surplus_pays = bool(pays.any())
    values, doomed, best = None, None, []
    for t in range(len(chain.periods) - 1, -1, -1):
        on_time()
        period = chain.periods[t]
        weights = period.stock_prices(prices)
        g = (weights @ period.stock.reshape(5, -1)).reshape(period.stock.shape[1:])
        if values is None:
            g = np.broadcast_to(g, (period.rows, len(period.levels)))
        else:
            lumped = None if chain.high or surplus_pays else worth[t + 1]
            g = g + _future(period, chain.periods[t + 1], values, lumped)
        if barred is not None:
            lost = _doomed(chain, t, barred, doomed)
            g = np.where(lost, np.inf, g)
        values = g[period.stay]
        noise = SUM_NOISE * float(np.abs(g[0, 0] if barred is None else 0))
        best.append(
            [
                _decide(chain, t, offer, prices, g, values, noise, margins, not surplus_pays)
                for offer in period.offers
            ]
        )
        if barred is not None:
            values[doomed := np.isinf(values)] = 0
    assert values is not None
    value = float(chain.start @ values[:, chain.position] + prices @ chain.constant)
    if doomed is not None and barred is not None:
        hopeless = doomed[chain.start > 0, chain.position].any() or chain.constant[barred].any()
        value = np.inf if hopeless else value
    return Response(
        value,
        best[::-1],
        rewards_depth=not chain.deep and _rewards_depth(chain, prices),
        rewards_surplus=pays,
        rewards_stockouts=bool(
            by_measure(prices)[STOCKOUT].min() < -SAME_PRICE * np.abs(prices).max()
        ),
    )


def _reached(period: Period, following: Period, most: int, least: int) -> Array:
    """The next period's levels that a fall can lead to; its edges stand in for those beyond."""
    first = period.levels.first - following.levels.first
    index = np.arange(first - most, first + len(period.levels) - least)
    return np.minimum(np.maximum(index, 0), len(following.levels) - 1)


def _future(period: Period, following: Period, values: Array, worth: float | None) -> Array:
    """E C_{t+1} by row and level. With a `worth`, the top level stands for all higher ones.

    It then gets the best future that any of them could have, with stock counted at its worth.
    """
    future = period.moves @ values
    result = np.empty((period.rows, len(period.levels)))
    for rows, fall in period.falls:
        own, reached = future[rows], _reached(period, following, fall.most, fall.least)
        result[rows] = fall.back(own.take(reached, axis=1))
        if worth is not None:
            onward = slice(reached[len(period.levels) - 1], None)
            credit = worth * (following.y[onward] - period.y[-1] + fall.demand.mean)
            result[rows, -1] = (own[:, onward] + credit).min(axis=1)
    return result


def _doomed(chain: Chain, t: int, barred: Array, later: Array | None) -> Array:
    """The rows and levels from which a barred measure is positive, now or whatever is done."""
    period = chain.periods[t]
    lost = np.zeros((period.rows, len(period.levels)), dtype=bool)
    lost |= (period.stock[1:][by_measure(barred)[OF_STOCK, period.arrival]] > 0).any(axis=0)
    if later is not None:
        ahead = (period.moves @ later.astype(float) > 0).astype(float)
        for rows, fall in period.falls:
            reached = _reached(period, chain.periods[t + 1], fall.most, fall.least)
            lost[rows] |= fall.count(ahead[rows][:, reached]) > 0.5
    return lost


def _decide(
    chain: Chain,
    t: int,
    offer: Offer,
    prices: Array,
    g: Array,
    values: Array,
    noise: float,
    margins: bool,
    open_top: bool,
) -> Best:
    """Lower the `values` of the offer's states where an order pays."""
    y, (least, most, lot) = chain.periods[t].y, offer.sizes
    fixed, price = chain.terms(t, offer, prices)
    outlay = price * y
    waiting, ends = values[offer.states] + outlay, g[offer.after] + outlay
    empty = ends.copy() if offer.may_be_empty and fixed < prices[0] * offer.fixed else None
    ends[:, offer.top :] = np.inf
    beyond, open_top = ends[:, -1:].copy(), open_top and not chain.high
    if open_top:  # the bound may use the top level's hopeful value, but the policy may not
        ends[:, -1] = np.inf
    reach = len(y) if most is None else min(most + 1, len(y))
    buying, climb = best_order(ends, Sizes(least, most if reach < len(y) else None, lot), noise)
    climb -= np.arange(len(y), dtype=climb.dtype)
    if empty is not None:
        climb[~cheaper(buying, empty, noise)] = 0
        np.minimum(buying, empty, out=buying)
    climb[np.isinf(buying)] = WAIT
    buying += fixed
    margin = above = None
    if margins:
        with np.errstate(invalid="ignore"):
            margin = np.abs(buying - waiting).astype(np.float32)
            above = (ends - ends.min(axis=1, keepdims=True)).astype(np.float32)
    best = Best(climb, cheaper(buying, waiting, noise), margin, above)
    if open_top:  # an edge stands for many levels, so any size leads to it
        ends[:, -1:] = beyond
        np.minimum(buying[:, -reach:], beyond + fixed, out=buying[:, -reach:])
    if not chain.deep:
        np.minimum(buying[:, 0], ends[:, :reach].min(axis=1) + fixed, out=buying[:, 0])
    values[offer.states] = np.minimum(waiting, buying) - outlay
    return best


def _worth(chain: Chain, prices: Array) -> tuple[list[float], Array]:
    """By period, the least that a unit can have cost; and whether one beyond all demand pays."""
    holding = [float((p.stock_prices(prices) @ p.over).min()) for p in chain.periods]
    to_the_end, pays, cheapest = (
        np.cumsum(holding[::-1])[::-1],
        np.zeros(len(holding), dtype=bool),
        [],
    )
    for t, period in enumerate(chain.periods):
        cheapest.append(np.inf)
        for offer in period.offers:
            fixed, price = chain.terms(t, offer, prices)
            cheapest[t] = min(cheapest[t], price)
            slack = SAME_PRICE * (abs(price) + float(np.abs(holding).sum()))
            surplus = price + to_the_end[t] + slack
            smallest = offer.sizes.least * period.levels.grid.step / len(period.levels.grid.offsets)
            pays[t] |= surplus < 0 or (not offer.may_be_empty and fixed + smallest * surplus < 0)
    worth = [*cheapest, 0.0]
    for t, rate in enumerate(holding):
        worth[t + 1] = min(worth[t + 1], worth[t] + rate)
    for t in range(len(holding) - 1, -1, -1):  # before any order can be placed
        worth[t] = worth[t + 1] - holding[t] if worth[t] == np.inf else worth[t]
    return worth, pays


def _rewards_depth(chain: Chain, prices: Array) -> bool:
    """True if a position below the levels could cost less than the lowest of them."""
    return any(
        (period.stock_prices(prices) @ period.short).min() < 0
        or any(chain.terms(t, offer, prices)[1] < 0 for offer in period.offers)
        for t, period in enumerate(chain.periods)
    )
