"""Cuts what a buyer in a tree may need into layers, for the facility-location model.

A node's *need* is the demand so far, less the goods that come without a decision. A *buyer* is a
decision with supply. The layers of a buyer end at values that the need takes, and it keeps only
the ends that it can tell apart:

- All that is due whatever happens after the buyer before it is one layer.
- Nothing above the highest need in its own subtree is a layer; that is surplus.

The ends between those two come from the subtree of an earlier buyer, who may have stopped at any
of them. Going back to the first buyer on the path gives the tightest relaxation. Where needs
seldom coincide, that would take too many layers, and a later buyer's subtree is used.

Every choice is exact. Each layer of a buyer is a run of layers of the buyer before it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array, tidy
from asipyomo.core.limits import count_text, limit, require_size
from asipyomo.core.process.information import Process
from asipyomo.core.process.tree import ScenarioTree, build_tree, require_tree

_LAYERS_A_BUYER = 40  # on average, unless even the fewest are more


@dataclass(frozen=True)
class Layers:
    """The nodes of the `buyers`, who are otherwise known by their place in that array.

    `before` is the buyer before each, and `arrived`, by node, the last one whose order has arrived.
    Both are -1 for none. The ends of a buyer's layers are ``needs[ranks[first:stop]]``.

    The layers of all buyers are numbered in one row, and each buyer's end with its surplus.
    """

    buyers: Array
    before: Array
    arrived: Array
    needs: Array
    ranks: Array
    first: Array
    stop: Array

    @property
    def entries(self) -> int:
        """About how many matrix entries the model has."""
        width = np.append(self.stop - self.first + 1, 0)
        return int(4 * width.sum() + 3 * width[self.before].sum() + (width[self.arrived] + 6).sum())

    @cached_property
    def start(self) -> Array:
        """The number of each buyer's first layer; and last, the count of all layers."""
        return np.append(0, np.cumsum(self.stop - self.first + 1))

    @cached_property
    def owner(self) -> Array:
        """The buyer of each layer."""
        return np.repeat(np.arange(len(self.buyers)), np.diff(self.start))

    @cached_property
    def place(self) -> Array:
        """Which of its buyer's layers each is, from 0."""
        return np.arange(self.start[-1]) - self.start[self.owner]

    @cached_property
    def end(self) -> Array:
        """The need at which each layer ends; infinite for a surplus."""
        at = self.first[self.owner] + self.place
        ends = self.needs[self.ranks[np.minimum(at, len(self.ranks) - 1)]]
        return np.where(at < self.stop[self.owner], ends, np.inf)

    @cached_property
    def begin(self) -> Array:
        return np.where(self.place > 0, np.roll(self.end, 1), 0.0)

    def after(self, buyer: Array, need: Array | float) -> Array:
        """The first layer of each `buyer` that ends above `need`. For the buyer -1, that is 0."""

        def key(owner: Array, value: Array | float) -> Array:
            return owner * (len(self.needs) + 1) + np.searchsorted(self.needs, value)

        return np.searchsorted(key(self.owner, self.end), key(buyer, need), side="right")


def idle_stock(tree: ScenarioTree, start: float, demand: Array) -> Array:
    """By node, the net stock if nothing is ordered. The need is its negative."""
    so_far = tree.accumulate(demand)
    return tidy(start - so_far, 0.01 * max(np.abs(so_far).max(), abs(start)))


def senders(tree: ScenarioTree, lead_time: int) -> Array:
    """By node, the buyer whose order arrives there, or -1."""
    node = tree.ancestor(lead_time)
    return np.where((node >= 0) & tree.supply[node], tree.decision[node], -1)


def require_layers(
    process: Process, start: float, demand: Callable[[ScenarioTree], Array], lead_time: int
) -> None:
    """Refuse a facility-location model that would be too large. `demand` gives it by node."""
    require_tree(process)
    if limit("max_entries") < math.inf:
        tree = build_tree(process)
        need = -idle_stock(tree, start, demand(tree))
        entries = cut_layers(tree, need, senders(tree, lead_time)).entries
        what = f"The facility-location model has about {count_text(entries)} matrix entries"
        require_size("max_entries", entries, what)


def cut_layers(tree: ScenarioTree, need: Array, sender: Array) -> Layers:
    """By node, `sender` is the buyer whose order arrives there, or -1."""
    buyers = np.unique(sender[sender >= 0])
    place = np.full(len(tree) + 1, -1)
    place[buyers] = np.arange(len(buyers))
    last = np.append(tree.accumulate(place[tree.decision], np.maximum), -1)
    before, arrived = last[tree.parent[buyers]], place[tree.accumulate(sender, np.maximum)]

    # A key stands for a buyer and one need in its subtree, so each buyer's keys are a sorted run.
    values, rank = np.unique(np.append(0.0, np.maximum(need, 0)), return_inverse=True)
    keys = _with_later_buyers(arrived * len(values) + rank[1:], before, len(values))
    runs = np.searchsorted(keys, np.arange(len(buyers) + 1) * len(values))
    ranks = keys % len(values)
    anchor = np.where(before >= 0, before, np.arange(len(buyers)))
    lowest, highest = np.maximum(ranks[runs[anchor]], 1), ranks[runs[1:] - 1]

    def within(source: Array) -> tuple[Array, Array]:
        offset = source * len(values)
        return np.searchsorted(keys, offset + lowest), np.searchsorted(keys, offset + highest + 1)

    source, (first, stop) = anchor, within(anchor)
    while not np.array_equal(anchor[source], source):
        source = anchor[source]
        wider = within(source)
        if (wider[1] - wider[0]).mean() > _LAYERS_A_BUYER:
            break
        first, stop = wider
    return Layers(buyers, before, arrived, values, ranks, first, stop)


def _with_later_buyers(keys: Array, before: Array, size: int) -> Array:
    """Hand each key on to all earlier buyers. The buyer of a key is ``key // size``."""
    found = []
    while len(keys := np.unique(keys[keys >= 0])):
        found.append(keys)
        keys = before[keys // size] * size + keys % size
    return np.unique(np.concatenate([*found, keys]))
