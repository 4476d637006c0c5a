"""What each switch does to the user's rows.

A backward pass under the best policy gives, for every row of a period and every level, how much
each of the user's rows still gains from there on. A switch moves probability between two such
places. That is exact if the probability is the one that the *changed* policy has there, so the
caller gives its best guess at it.

The pass only guides the search. So it works in single precision, and on a long grid at every so
many levels only, which are called *nodes*.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array, Columns, stack, take
from asipyomo.core.measures import OF_STOCK, ORDER, SETUP, by_measure
from asipyomo.core.priced.chain import Chain, Offer
from asipyomo.core.priced.response import Best, Response
from asipyomo.core.priced.switches import candidates
from asipyomo.core.runtime.progress import on_time

_MOST_NODES, _FEWEST_NODES = 2_000, 200
_MOST_VALUES = 20_000_000  # in one period's array
_STATES_AT_ONCE = 300_000


def switches_with_effects(
    chain: Chain, response: Response, mass: Sequence[Sequence[Array]], rows: Array
) -> Columns:
    """Every switch of the policy, with a column `effect` that has an entry for each of `rows`.

    `rows` holds prices of its own for each row, with the rows on the last axis. `mass` is, by
    period and offer, the chance of each state and level.
    """
    count, widest = rows.shape[1], max(chain.periods, key=lambda p: len(p.stay) * len(p.levels))
    nodes = np.clip(_MOST_VALUES // (len(widest.stay) * count), _FEWEST_NODES, _MOST_NODES)
    spacing = math.ceil(len(widest.levels) / nodes)
    touched = by_measure(rows).any(axis=0) | (rows[0] != 0)
    last = np.where(touched, np.arange(len(touched))[:, None], -1).max(axis=0)
    order = np.argsort(-last, kind="stable")  # so that the rows which still gain come first
    rows, tables, effects, gains = rows[:, order].astype(np.float32), [], [], None
    by_offer = _candidates_backwards(chain, response, mass)
    for t in range(len(chain.periods) - 1, -1, -1):
        on_time()
        live = int((last >= t).sum())
        gains = _Gains(chain, t, rows[:, :live], spacing, gains)
        for offer in chain.periods[t].offers:
            table, parts = next(by_offer)
            effects.append(np.zeros((len(table["state"]), count), dtype=np.float32))
            if live:
                effects[-1][:, order[:live]] = gains.of_switches(offer, parts, len(effects[-1]))
            tables.append(table)
        gains.before_ordering(response.best[t])
    return {**stack(tables), "effect": np.concatenate(effects)} if tables else {}


def _candidates_backwards(
    chain: Chain, response: Response, mass: Sequence[Sequence[Array]]
) -> Iterator[tuple[Columns, Columns]]:
    """The table and the parts of each offer's switches. Small offers are worked on together."""
    places = [(t, k) for t in range(len(mass) - 1, -1, -1) for k in range(len(mass[t]))]
    batch_of = np.cumsum([mass[t][k].size for t, k in places]) // _STATES_AT_ONCE
    groups = 0
    for batch in np.split(np.array(places), np.flatnonzero(np.diff(batch_of)) + 1):
        offers, bests, masses = zip(
            *((chain.periods[t].offers[k], response.best[t][k], mass[t][k]) for t, k in batch)
        )
        found, lines = candidates(offers, bests, masses), np.cumsum([0, *map(len, masses)])
        table, parts = found.table, found.parts
        switches = np.searchsorted(table["line"], lines)
        own = np.repeat(np.arange(len(batch)), np.diff(switches))
        table |= {"period": batch[own, 0], "offer": batch[own, 1]}
        table["state"] = table.pop("line") - lines[own]
        table["group"] = np.where(table["group"] < 0, -1, table["group"] + groups)
        groups = int(table["group"].max(initial=groups)) + 1
        ends = np.searchsorted(parts["switch"], switches)
        parts["state"] = table["state"][parts["switch"]]
        parts["switch"] -= switches[own[parts["switch"]]]
        for k in range(len(batch)):
            yield take(table, slice(*switches[k : k + 2])), take(parts, slice(*ends[k : k + 2]))


class _Gains:
    """What the user's rows gain in period t and later, by (state or row, node, user's row)."""

    def __init__(
        self, chain: Chain, t: int, rows: Array, spacing: int, later: "_Gains | None"
    ) -> None:
        self.period = period = chain.periods[t]
        self.spacing, self.count = spacing, len(period.levels)
        self.start = -(period.levels.first % spacing)  # the index of the first node
        nodes = np.arange(self.start, self.count + spacing - 1, spacing)
        self.index = np.minimum(np.maximum(nodes, 0), self.count - 1)
        self._cost, self._ordering = rows[0], by_measure(rows)[[ORDER, SETUP], t]
        self.held = np.zeros((period.rows, len(nodes), rows.shape[1]), dtype=np.float32)
        self.entering = self.held
        if later is not None and later.entering.size:
            states, *shape = later.entering.shape
            future = period.moves.astype(np.float32) @ later.entering.reshape(states, -1)
            future = future.reshape(period.rows, *shape)
            first = period.levels.first + self.start - later.period.levels.first - later.start
            for own, fall in period.falls:
                mean = fall.roughly(future[own], spacing, first // spacing, len(nodes))
                self.held[own, :, : shape[1]] = mean
        weights = np.vstack([rows[0], by_measure(rows)[OF_STOCK, period.arrival]])
        if len(used := np.flatnonzero(weights.any(axis=0))):
            own = slice(used[0], used[-1] + 1)
            self.held[..., own] += (
                period.stock[..., self.index].transpose(1, 2, 0) @ weights[:, own]
            )

    def _around(self, row: Array, index: Array) -> Sequence[tuple[Array, Array | float]]:
        """The places in `held`, flattened, between which each level lies, with their shares."""
        if self.spacing == 1:
            return [(row * self.count + index, 1.0)]
        node, part = np.divmod(index - self.start, self.spacing)
        place, share = row * len(self.index) + node, (part / self.spacing).astype(np.float32)
        return [(place, 1 - share), (place + (part > 0), share)]

    def _of_orders(self, offer: Offer) -> Array | None:
        """What the rows gain for each unit ordered, and for a setup; None if nothing."""
        if not (self._cost.any() or self._ordering.any()):
            return None
        return np.asarray(np.outer([offer.price, offer.fixed], self._cost) + self._ordering)

    def _amounts(self, index: Array, climb: Array) -> Array:
        y = self.period.y
        return np.column_stack([y[index + np.maximum(climb, 0)] - y[index], climb >= 0])

    def of_switches(self, offer: Offer, parts: Columns, count: int) -> Array:
        state, index, mass = parts["state"], parts["index"], parts["mass"].astype(np.float32)
        places, weights, waiting = [], [], self.period.stay[offer.states][state]
        for weight, climb in ((mass, parts["after"]), (-mass, parts["before"])):
            row = np.where(climb < 0, waiting, offer.after[state])
            for place, share in self._around(row, index + np.maximum(climb, 0)):
                places.append(place)
                weights.append(weight * share)
        starts = np.searchsorted(parts["switch"], np.arange(count + 1)) * len(places)
        entries = np.column_stack(weights).ravel(), np.column_stack(places).ravel(), starts
        flat = self.held.reshape(-1, self.held.shape[2])
        effect = sparse.csr_array(entries, (count, len(flat))) @ flat
        if (rates := self._of_orders(offer)) is not None:
            amounts = self._amounts(index, parts["after"]) - self._amounts(index, parts["before"])
            totals = [np.bincount(parts["switch"], mass * own, count) for own in amounts.T]
            effect += np.column_stack(totals) @ rates
        return np.asarray(effect)

    def before_ordering(self, bests: Sequence[Best]) -> None:
        """Set `entering`: the gains from each state on."""
        if not self.held.size:
            return
        row = self.period.stay[:, None].repeat(len(self.index), axis=1)
        index, orders = np.tile(self.index, (len(row), 1)), []
        for offer, best in zip(self.period.offers, bests):
            climb = best.chosen[:, self.index]
            row[offer.states] = np.where(climb < 0, row[offer.states], offer.after[:, None])
            index[offer.states] += np.maximum(climb, 0)
            if (rates := self._of_orders(offer)) is not None:
                amounts = self._amounts(np.tile(self.index, len(climb)), climb.ravel())
                orders.append((offer.states, (amounts @ rates).reshape(*climb.shape, -1)))
        flat = self.held.reshape(-1, self.held.shape[2])
        (place, share), *others = self._around(row, index)
        self.entering = flat.take(place, axis=0)
        for place, other_share in others:
            self.entering *= np.asarray(share)[..., None]
            self.entering += np.asarray(other_share)[..., None] * flat.take(place, axis=0)
        for states, gain in orders:
            self.entering[states] += gain
