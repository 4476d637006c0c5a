"""The information process: all that is random in a problem, in the order it becomes known.

Each period starts by drawing the supply flags. Then come the decisions, and then the period's
other draws (demand, bookings, capacity), independent and in the order given.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

from asipyomo.core.limits import UNCOUNTED
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.supply import Supply
from asipyomo.core.steps import common_step


@dataclass(frozen=True)
class Process:
    """Supply covers the periods with decisions; `draws` may run on while goods are in transit."""

    supply: Supply
    draws: Sequence[Mapping[str, Distribution]]
    discount: float = 1.0
    first_charged: int = 1  # stock is charged, and service measured, from this period on
    endless: bool = False  # an infinite horizon, cut where discounting has left nothing

    @property
    def periods(self) -> int:
        return len(self.draws)

    def nodes_by_period(self) -> list[int]:
        """Nodes of the scenario tree by period; the list ends once they are beyond counting."""
        sizes: list[int] = []
        outcomes, histories = 1, 1
        for draws, count in zip(self.draws, chain(self.supply.histories(), repeat(None))):
            histories = count or histories
            outcomes *= math.prod(len(draw) for draw in draws.values())
            sizes.append(outcomes * histories)
            if sizes[-1] >= UNCOUNTED:
                break
        return sizes

    def most_demand(self) -> float:
        """The most that all draws together can be."""
        return sum(draw.high for draws in self.draws for draw in draws.values())

    def mean_demand(self) -> float:
        return sum(draw.mean for draws in self.draws for draw in draws.values())

    def spacing(self) -> float:
        """The step in which chance moves the stock; 0 if it never does."""
        return common_step({draw.spacing for draws in self.draws for draw in draws.values()})
