"""Follows a policy forwards on a chain: the chance of each state, the cost and the measures.

Probability is followed below the chain's levels too, so the outcome does not depend on where the
grid was cut. Down there an order aims at the level at which that of the lowest level ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.measures import OF_STOCK, ORDER, SETUP, by_measure
from asipyomo.core.priced.chain import WAIT, Chain, Offer, Period
from asipyomo.core.runtime.progress import on_time
from asipyomo.core.tolerances import OFF_THE_EDGE


@dataclass(frozen=True)
class Coins:
    """With each `chance`, a state and level take this `climb` in place of their rule's."""

    state: Array
    index: Array
    climb: Array
    chance: Array


@dataclass(frozen=True)
class Rule:
    """The climb for each state of an offer and each level."""

    climb: Array
    coins: Coins | None = None

    def extended(self, offer: Offer, below: int, above: int = 0) -> Array:
        """`climb` with so many more levels at each end."""
        if not below and not above:
            return self.climb
        lowest = self.climb[:, :1]
        deeper = np.where(lowest > 0, offer.allowed(np.arange(-below, 0), lowest), lowest)
        return np.hstack([deeper, self.climb, np.full((len(lowest), above), WAIT)])


Rules = Sequence[Sequence[Rule]]  # by period and offer


@dataclass
class Occupancy:
    """What a policy does.

    Attributes
    ----------
    below
        By period, how many levels under the chain's own it reaches.
    mass
        If asked for, by period and offer, the chance of each state and level, those included.
    at_bottom
        The largest chance, in any period, of being at or below the lowest level.
    """

    outcome: Array
    below: list[int] = field(default_factory=list)
    mass: list[list[Array]] = field(default_factory=list)
    at_bottom: float = 0.0


def follow(chain: Chain, rules: Rules, *, keep: bool = False) -> Occupancy:
    result = Occupancy(chain.constant.copy())
    measures, below = by_measure(result.outcome), 0
    mass = np.zeros((len(chain.start), len(chain.periods[0].levels)))
    mass[:, chain.position] = chain.start
    for t, period in enumerate(chain.periods):
        on_time()
        y = period.y if not below else period.levels.at(np.arange(-below, len(period.levels)))
        result.below.append(below)
        result.at_bottom = max(result.at_bottom, float(mass[:, : below + 1].sum()))
        if keep:
            result.mass.append([mass[offer.states] for offer in period.offers])
        held = np.zeros((period.rows, len(y)))
        for offer, rule in zip(period.offers, rules[t]):
            units, setups = _order(offer, rule, below, y, mass, held)
            measures[ORDER, t] += units
            measures[SETUP, t] += setups
            result.outcome[0] += offer.price * units + offer.fixed * setups
        held += period.staying @ mass
        cost, *of_stock = _stock(period, held, y[: below + 1])
        result.outcome[0] += cost
        measures[OF_STOCK, period.arrival] += of_stock
        if t + 1 < len(chain.periods):
            mass, below = _next_period(chain, t, held, below)
    return result


def _order(
    offer: Offer, rule: Rule, below: int, y: Array, mass: Array, held: Array
) -> tuple[float, float]:
    """Move what orders from `mass` to `held`; returns the units and the chance of a setup."""
    climb, own, count = rule.extended(offer, below), mass[offer.states], len(y)
    state, index = np.nonzero(climb >= 0)
    tossed = np.zeros(0)
    if (coins := rule.coins) is not None:
        place = (coins.state, coins.index + below)
        tossed = own[place] * coins.chance
        np.subtract.at(own, place, tossed)
    weight, target = own[state, index], index + climb[state, index]
    own[state, index] = 0
    if coins is not None:
        waits = coins.climb < 0
        np.add.at(own, (place[0][waits], place[1][waits]), tossed[waits])
        state, index = np.append(state, place[0][~waits]), np.append(index, place[1][~waits])
        weight = np.append(weight, tossed[~waits])
        target = np.append(target, (place[1] + coins.climb)[~waits])
    mass[offer.states] = own
    arriving = np.bincount(state * count + target, weight, own.size).reshape(own.shape)
    held[offer.after] += arriving
    return float(weight @ (y[target] - y[index])), float(weight.sum())


def _stock(period: Period, held: Array, deep: Array) -> Array:
    """The five entries of the period's `stock`; `deep` are the positions up to its lowest level."""
    below = len(deep) - 1
    if period.stock.shape[1] == 1:
        held = held.sum(axis=0, keepdims=True)
    totals = period.stock.reshape(5, -1) @ held[:, below:].ravel()
    if below:
        totals += period.stock[:, :, 0] @ held[:, :below].sum(axis=1)
        totals += period.short @ (held[:, :below] @ (deep[-1] - deep[:-1]))
    return np.asarray(totals)


def _next_period(chain: Chain, t: int, held: Array, below: int) -> tuple[Array, int]:
    """The chance of each state and level, and how many of those levels lie below its own."""
    period, following = chain.periods[t : t + 2]
    most = max(fall.most for _, fall in period.falls)
    first = min(period.levels.first - below - most, following.levels.first)
    below_next = following.levels.first - first
    fallen = np.zeros((period.rows, below_next + len(following.levels)))
    for rows, fall in period.falls:
        spread, start = fall.forward(held[rows]), period.levels.first - below - fall.most - first
        fallen[rows, start : start + spread.shape[1]] = spread
    deeper = np.cumsum(fallen[:, :below_next].sum(axis=0)) > OFF_THE_EDGE
    cut = int(deeper.argmax()) if deeper.any() and not chain.floor else below_next
    fallen[:, cut] += fallen[:, :cut].sum(axis=1)
    return period.onward @ fallen[:, cut:], below_next - cut
