"""A mix of policies as one policy that looks only at the present state.

In each state it takes each order with the chance that the mix is in that state and places that
order, over the chance that the mix is in the state. It then reaches every state as often as the
mix does, and so has the same cost and the same measures (Derman and Strauch).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from asipyomo.core.arrays import Array, Columns, stack, take
from asipyomo.core.grid.levels import Levels
from asipyomo.core.policy.listed import ListedPolicy, Sheet
from asipyomo.core.priced.chain import WAIT, Offer, Period
from asipyomo.core.priced.occupancy import Rule, follow
from asipyomo.core.priced.pricer import Column
from asipyomo.core.tolerances import NO_COIN, OFF_THE_EDGE


@dataclass
class _Tally:
    """One offer's states: the heaviest policy's climbs, and where the others differ from them."""

    climb: Array
    mass: Array | float = 0.0
    others: list[Columns] = field(default_factory=list)

    def add(self, rule: Rule, climb: Array, mass: Array, below: int) -> None:
        """`climb` and `mass` are on the common levels, `below` of which lie under the rule's."""
        self.mass = self.mass + mass
        if (coins := rule.coins) is not None:
            place = coins.state * climb.shape[1] + coins.index + below
            tossed = mass.ravel()[place] * coins.chance
            self.others.append({"place": place, "climb": coins.climb, "mass": tossed})
            mass = mass - np.bincount(place, tossed, mass.size).reshape(mass.shape)
        place = np.flatnonzero(climb != self.climb)
        self.others.append({"place": place, "climb": climb.flat[place], "mass": mass.flat[place]})

    def coins(self) -> Columns:
        """Every choice of the states that have several, or another one than `climb`."""
        others, total = stack(self.others), np.ravel(self.mass)
        others = take(others, total[others["place"]] > OFF_THE_EDGE * NO_COIN)
        share = others["mass"] / total[others["place"]]
        states, group = np.unique(others["place"], return_inverse=True)
        place = np.append(others["place"], states)
        climb = np.append(others["climb"], self.climb.flat[states])
        share = np.append(share, 1 - np.bincount(group, share))
        pairs, pair = np.unique(np.column_stack([place, climb]), axis=0, return_inverse=True)
        chance = np.bincount(pair.ravel(), share).astype(float)
        pairs, chance = pairs[chance > NO_COIN], chance[chance > NO_COIN]
        group = np.unique(pairs[:, 0], return_inverse=True)[1]
        chance /= np.bincount(group, chance)[group]
        return {"place": pairs[:, 0], "climb": pairs[:, 1], "probability": chance}


def blended(mix: Sequence[tuple[Column, float]], *, randomized: bool) -> ListedPolicy:
    mix = sorted(mix, key=lambda part: -part[1])
    periods = mix[0][0].chain.periods
    levels = [_common_levels([column for column, _ in mix], t) for t in range(len(periods))]
    tallies: dict[tuple[int, int], _Tally] = {}
    for column, weight in mix:
        rules = column.rules()
        masses = follow(column.chain, rules, keep=True).mass if mix[1:] else None
        for t, period in enumerate(column.chain.periods):
            below = period.levels.first - levels[t].first
            above = len(levels[t]) - below - len(period.levels)
            for k, (offer, rule) in enumerate(zip(period.offers, rules[t])):
                climb = rule.extended(offer, below, above)
                tally = tallies.setdefault((t, k), _Tally(climb))
                if masses:
                    mass = np.pad(masses[t][k], [(0, 0), (below - column.below[t], above)])
                    tally.add(rule, climb, weight * np.maximum(mass, 0), below)
                elif rule.coins is not None:  # its coins hold however likely a state is
                    tally.add(rule, climb, np.ones(climb.shape), below)
    sheets = (
        _sheet(period, levels[t], [(offer, tallies[t, k]) for k, offer in enumerate(period.offers)])
        for t, period in enumerate(periods)
    )
    return ListedPolicy.of(sheets, randomized=randomized)


def _common_levels(columns: Sequence[Column], t: int) -> Levels:
    own = [column.chain.periods[t].levels for column in columns]
    first = min(levels.first - column.below[t] for levels, column in zip(own, columns))
    stop = max(levels.first + len(levels) for levels in own)
    return Levels(own[0].grid, first, stop - first, own[0].shift)


def _sheet(period: Period, levels: Levels, tallies: Sequence[tuple[Offer, _Tally]]) -> Sheet:
    y, shown = levels.values, np.flatnonzero(~period.hidden)
    climb, coins = np.full((len(shown), len(y)), WAIT, dtype=np.int32), []
    for offer, tally in tallies:
        rows = np.searchsorted(shown, offer.states)
        climb[rows] = tally.climb
        if tally.others:
            own = tally.coins()
            state, index = np.divmod(own["place"], len(y))
            order = levels.tidy(y[index + np.maximum(own["climb"], 0)] - y[index])
            choice = {"order": order, "setup": own["climb"] >= 0, "probability": own["probability"]}
            coins.append({"place": rows[state] * len(y) + index, **choice})
    order = levels.tidy(y[np.arange(len(y)) + np.maximum(climb, 0)] - y)
    return Sheet(take(period.labels, shown), y, order, climb >= 0, stack(coins) if coins else None)
