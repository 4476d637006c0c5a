"""What a round's prices prove. They prove nothing if they reward something off the items' grids."""

from collections.abc import Sequence

import numpy as np

from asipyomo.core.measures import ON_HAND, ORDER, SETUP, STOCKOUT, by_measure
from asipyomo.modeling.column_generation.pricer import Pricer
from asipyomo.modeling.column_generation.room import Room
from asipyomo.modeling.column_generation.rows import Constraints
from asipyomo.modeling.column_generation.search import Round


class Judge:
    """Holds the items' `pricers`."""

    def __init__(self, rows: Constraints, rooms: Sequence[Room]) -> None:
        self._rows, self._rooms = rows, rooms
        self.pricers = [Pricer(room.truncations(), own) for room, own in zip(rooms, rows.zeros)]

    def obstacles(self, found: Round) -> tuple[list[int], bool]:
        """The items that need more room for orders, and whether stockouts are rewarded."""
        pressed, stockouts = [], False
        for item, (room, sub) in enumerate(zip(self._rooms, found.subs)):
            bounded = sub.column.mdp.surplus_fits & (not room.cuts_in)
            if (sub.solution.rewards_surplus & ~bounded).any():
                pressed.append(item)
            stockouts |= (
                sub.solution.rewards_stockouts and not self.pricers[item].truncations.in_lots
            )
        return pressed, stockouts

    def proves(self, found: Round) -> bool:
        return not any(self.obstacles(found))

    def possible_obstacles(self) -> tuple[list[int], bool]:
        """`obstacles` under any duals at all, as far as the signs in the rows tell."""
        pressed, stockouts = [], False
        for item, (room, signs) in enumerate(zip(self._rooms, self._rows.may_reward())):
            rewarded = np.asarray(by_measure(signs).any(axis=1))
            more = signs[0] or rewarded[[ORDER, ON_HAND]].any()
            more |= rewarded[SETUP] and bool(room.problem.min_order)
            if more and (room.cuts_in or not room.surplus):
                pressed.append(item)
            stockouts |= bool(rewarded[STOCKOUT]) and not self.pricers[item].truncations.in_lots
        return pressed, stockouts
