"""Small changes to the best policy at some prices, each with what it costs at those prices.

A *toggle* makes a run of levels wait where they order, or order where they wait. A *shift* makes
the levels that order up to one target aim at another. Changes within one period add up exactly,
and changes in different periods nearly so. Toggles are independent of each other; the shifts of
one target form a `group`, of which one at most can be taken.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array, Columns, stack, take
from asipyomo.core.priced.chain import WAIT, Chain, Offer
from asipyomo.core.priced.occupancy import Coins, Rule
from asipyomo.core.priced.response import Best, Response
from asipyomo.core.tolerances import TINY, WORTH_A_SWITCH

_MOST_TARGETS = 3  # for each state, the likeliest


@dataclass(frozen=True)
class Candidates:
    """The switches of some offers, in their order. A `line` is one state of one of them.

    Attributes
    ----------
    table
        A row for each switch: its `line`, the levels from `first` to `last`, the `old` and the
        `new` target (`WAIT` for a toggle), its `regret`, and its `group` or -1. For a toggle,
        `ends` says whether the levels just below and just above decide as its own do.
    parts
        The probability that each `switch` moves: the `mass` at a `line` and level `index` goes
        from the climb `before` to the climb `after`.
    """

    table: Columns
    parts: Columns


def candidates(
    offers: Sequence[Offer], bests: Sequence[Best], masses: Sequence[Array]
) -> Candidates:
    """`masses` are the chances of each offer's states, at each level of its period."""
    width, counts = max(mass.shape[1] for mass in masses), [len(mass) for mass in masses]

    def joined(arrays: Sequence[Array | None], fill: float) -> Array:
        assert arrays[0] is not None
        result = np.full((sum(counts), width), fill, dtype=arrays[0].dtype)
        for start, own, mass in zip(np.cumsum([0, *counts]).tolist(), arrays, masses):
            result[start : start + len(mass), : mass.shape[1]] = own
        return result

    climb, buys, margin, ends = zip(*((x.climb, x.buys, x.margin, x.ends) for x in bests))
    best = Best(joined(climb, WAIT), joined(buys, 0), joined(margin, np.inf), joined(ends, np.inf))
    sizes = np.repeat([(x.sizes.least, x.sizes.most or width) for x in offers], counts, axis=0)
    mass = joined(masses, 0)
    toggles, shifts = (
        _toggles(best, mass),
        _shifts(best, mass, sizes[:, 0], sizes[:, 1], offers[0].sizes.lot),
    )
    shifts.parts["switch"] += len(toggles.table["line"])
    table, parts = stack([toggles.table, shifts.table]), stack([toggles.parts, shifts.parts])
    order = np.argsort(table["line"], kind="stable")
    parts["switch"] = np.argsort(order)[parts["switch"]]
    return Candidates(take(table, order), take(parts, np.argsort(parts["switch"], kind="stable")))


def _toggles(best: Best, mass: Array) -> Candidates:
    """A run holds levels that lose about as much, so runs are short near a reorder point."""
    assert best.margin is not None
    place = np.flatnonzero((mass > WORTH_A_SWITCH) & (best.margin < np.inf))
    margin, weight, buys, climb = (
        x.ravel()[place] for x in (best.margin, mass, best.buys, best.climb)
    )
    line, index = np.divmod(place, mass.shape[1])
    kind = np.floor(2 * np.log2(margin.astype(float) + TINY)) * 2 + buys
    begins = np.ones(len(place), dtype=bool)
    begins[1:] = (kind[1:] != kind[:-1]) | (place[1:] != place[:-1] + 1) | (index[1:] == 0)
    run, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    none = np.full(len(firsts), WAIT)
    beside = np.column_stack([index[firsts] - 1, index[firsts] + np.bincount(run)])
    alike = best.buys[line[firsts, None], beside.clip(0, mass.shape[1] - 1)] == buys[firsts, None]
    table = {
        "line": line[firsts],
        "first": index[firsts],
        "last": beside[:, 1] - 1,
        "ends": alike,
        "old": none,
        "new": none,
        "regret": np.bincount(run, weight * margin).astype(float),
        "group": none,
    }
    before, after = np.where(buys, climb, WAIT), np.where(buys, WAIT, climb)
    parts = {"switch": run, "line": line, "index": index, "mass": weight}
    return Candidates(table, {**parts, "before": before, "after": after})


def _shifts(best: Best, mass: Array, least: Array, most: Array, lot: int) -> Candidates:
    """In each direction, the best target within 1, 2, 3 to 4, 5 to 8, ... lots of the old one."""
    assert best.ends is not None
    count, place = mass.shape[1], np.flatnonzero(best.buys & (mass > 0))
    key, weight = place + best.climb.ravel()[place], mass.ravel()[place]
    arriving = np.bincount(key, weight, mass.size)
    targets = np.flatnonzero(arriving > WORTH_A_SWITCH)
    targets = targets[np.lexsort((-arriving[targets], targets // count))]
    rank = np.arange(len(targets)) - np.searchsorted(targets // count, targets // count)
    targets = targets[rank < _MOST_TARGETS]
    line, old = np.divmod(targets, count)
    typical = np.bincount(key, weight * (place % count), mass.size)[targets] / arriving[targets]
    origin, weight = np.rint(typical).astype(np.int64), arriving[targets]

    lots = np.arange(1, count // lot + 2)
    target = old[:, None] + lot * np.stack([-lots, lots])[:, None]
    fits = target >= (origin + least[line])[:, None]
    fits &= target <= np.minimum(origin + most[line], count - 1)[:, None]
    cost = np.where(fits, best.ends.take(target + count * line[:, None], mode="clip"), np.inf)
    starts = [0, *(1 << k for k in range((len(lots) - 1).bit_length()))]
    bands = [cost[..., k : max(2 * k, 1)].argmin(axis=-1) + k for k in starts]
    distance = np.stack(bands, axis=-1)
    side, group, band = np.nonzero(np.take_along_axis(cost, distance, axis=-1) < np.inf)
    new = target[side, group, distance[side, group, band]]
    line, old, origin, weight = line[group], old[group], origin[group], weight[group]
    table = {
        "line": line,
        "first": np.zeros(len(new), dtype=np.int64),
        "last": old,
        "ends": np.zeros((len(new), 2), dtype=bool),
        "old": old,
        "new": new,
        "regret": weight * np.maximum(best.ends[line, new] - best.ends[line, old], 0),
        "group": group,
    }
    parts = {"switch": np.arange(len(new)), "line": line, "index": origin, "mass": weight}
    return Candidates(table, {**parts, "before": old - origin, "after": new - origin})


def switched(chain: Chain, response: Response, taken: Columns | None) -> list[list[Rule]]:
    """The best policy with some switches. Each has a `period`, `offer`, `state` and `share`."""
    rules = [[Rule(best.chosen) for best in own] for own in response.best]
    by_offer: dict[tuple[int, int], list[tuple[int, int, int, int, int, float]]] = {}
    names = ("period", "offer", "old", "new", "state", "first", "last", "share")
    for t, k, *switch in zip(*(taken[name].tolist() for name in names)) if taken else ():
        by_offer.setdefault((t, k), []).append(tuple(switch))
    for (t, k), switches in by_offer.items():
        offer, best, climb = chain.periods[t].offers[k], response.best[t][k], rules[t][k].climb
        coins, left = [], np.ones(climb.shape)
        # Toggles come first. A shift then acts on the share of each level that still orders.
        for old, new, state, first, last, share in sorted(switches):
            run = state, slice(first, last + 1)
            index, buys, own = np.arange(first, last + 1), best.buys[run], best.climb[run]
            if old == WAIT:
                other, chance = np.where(buys, WAIT, own), np.full(len(index), share)
                left[run] -= share
            else:
                index = index[buys & (index + own == old) & (left[run] > 0)]
                other, chance = offer.allowed(index, new), share * left[state, index]
            if share == 1:
                climb[state, index] = other
            else:
                coins.append((np.full(len(index), state), index, other, chance))
        if coins:
            rules[t][k] = Rule(climb, Coins(*map(np.concatenate, zip(*coins))))
    return rules
