"""Names the rows that no policy can meet together."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import TooLargeError
from asipyomo.core.runtime.progress import TimeUp, at_most
from asipyomo.core.tolerances import ROW_MET
from asipyomo.modeling.column_generation.judge import Judge
from asipyomo.modeling.column_generation.master import SEARCH_SECONDS, SIDE_SECONDS
from asipyomo.modeling.column_generation.pricer import Pricer, Regridded
from asipyomo.modeling.column_generation.room import Room
from asipyomo.modeling.column_generation.rows import Constraints
from asipyomo.modeling.column_generation.search import Search, Stuck
from asipyomo.modeling.solver.highs import Solver
from asipyomo.modeling.solver.pieces import optimise

_MOST_TRIES = 24  # to thin out one proof


def in_conflict(
    rows: Constraints, names: Sequence[str], rooms: Sequence[Room], solver: Solver
) -> Array:
    """A mask of such rows. All their constraints are needed for it, and few of the rows are not.

    If time runs out, the mask holds more rows than are needed.
    """
    by_name, needed = np.array(names), np.ones(len(rows), dtype=bool)
    with suppress(TimeUp, TooLargeError, Stuck), at_most(SEARCH_SECONDS):
        if (proof := _proof(rows, rooms, solver)) is not None:
            needed = proof
        for name in dict.fromkeys(names):
            if (needed & (by_name == name)).any() and (rest := needed & (by_name != name)).any():
                proof = _proof(rows.without(~rest), rooms, solver)
                needed = needed if proof is None else proof & rest
    return needed


def own_rows_conflict(rows: Constraints, solver: Solver) -> bool:
    """True if the rows on the user's own variables alone are soon proven infeasible."""
    if not len(rows.own.cost):
        return False
    of_items = np.zeros(len(rows), dtype=bool)
    of_items[rows.on_items] = True
    with at_most(SIDE_SECONDS):
        outcome = optimise(solver, rows.without_objective().without(of_items).own)
    return outcome.status == "infeasible"


def _proof(rows: Constraints, rooms: Sequence[Room], solver: Solver) -> Array | None:
    """The rows that one proof of a conflict uses; None if there is none."""
    free, alone = rows.without_objective(), np.ones(len(rows), dtype=bool)
    alone[rows.on_items] = False
    if own_rows_conflict(rows, solver):
        return alone
    judge = Judge(rows, rooms)
    while True:
        with suppress(Regridded):
            search = Search(free.relaxed(), judge.pricers, solver, proven=judge.proves)
            search.run()
            if search.ray is None or not judge.proves(search.ray):
                return None
            used = _thinned(search, judge, search.ray.duals) != 0 if search.ray.subs else ~alone
            return np.asarray(used | (rows.at_zero & _needs_zeros(search, rooms, used)))


def _thinned(search: Search, judge: Judge, duals: Array) -> Array:
    """The same proof with as many duals at 0 as halving finds, the later rows first."""
    parts = [np.flatnonzero(duals)]
    for _ in range(_MOST_TRIES):
        if not parts:
            break
        part, fewer = parts.pop(), duals.copy()
        fewer[part] = 0
        found = search.price(fewer, search.free)
        if found.value > ROW_MET / 2 and judge.proves(found):
            duals = fewer
        elif len(part) > 1:
            parts += np.array_split(part, 2)
    return duals


def _needs_zeros(search: Search, rooms: Sequence[Room], used: Array) -> bool:
    """Whether the conflict needs the rows with a limit of 0, which take part without a dual."""
    if not used.any() or not search.rows.at_zero.any():
        return not used.any()
    others = Search(
        search.rows.without(~used), [Pricer(room.truncations()) for room in rooms], search.solver
    )
    others.run()
    return others.ray is None
