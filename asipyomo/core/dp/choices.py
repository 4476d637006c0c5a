"""What each option can do in some states, and which one is taken."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.discretization import GridOption
from asipyomo.core.mdp.form import ByState
from asipyomo.core.tolerances import TIE


class Choice(NamedTuple):
    """By state, at some `levels`: an option's least `cost`, and the index that it orders up to.

    `ends` is G + c y where an order from there may end. It is None if the option orders nothing.
    """

    option: GridOption
    levels: slice
    cost: Array
    target: Array = np.zeros(0)
    ends: Array | None = None


class Choices(NamedTuple):
    """The choice of `each` option, the `best` of their costs, and the `noise` in those."""

    each: Sequence[Choice]
    best: Array
    noise: ByState

    def taken(self, count: int) -> tuple[Array, Array]:
        """At the first `count` levels, the first option that is as good as any, and its target.

        Where no option is allowed it is the first, which stays at its level.
        """
        best = self.best[:, :count]
        limit = TIE * np.abs(best)
        limit += best
        limit += self.noise
        stay = np.arange(best.shape[1], dtype=np.int32)
        if len(self.each) == 2 and all(own.cost.shape == self.best.shape for own in self.each):
            first, other = self.each
            option = first.cost[:, :count] > limit
            target = stay if other.ends is None else other.target[:, :count]
            return option.view(np.int8), np.where(option, target, stay)
        option, target = np.zeros(best.shape, dtype=np.int32), np.tile(stay, (len(best), 1))
        limit[best == np.inf] = -np.inf
        for k, (_, levels, cost, own, ends) in reversed(list(enumerate(self.each))):
            levels = slice(levels.start, min(levels.stop, count))
            if (width := levels.stop - levels.start) > 0:
                wins = cost[:, :width] <= limit[:, levels]
                reached = stay[levels] if ends is None else own[:, :width]
                np.copyto(option[:, levels], k, where=wins)
                np.copyto(target[:, levels], reached, where=wins)
        return option, target
