"""From the best mix to deterministic policies that still meet every row.

The `local` model's solution takes a few changes in part. These are rounded, and a search then
turns single changes on and off. It charges a penalty for each row that is missed, and raises
that penalty whenever no change helps. A small charge keeps it from leaving holes in a range that
orders. The policies are then followed forwards. If they miss a row after all, the model is
corrected by what they did, and the search goes on with a little more room.

Where one change moves much probability, as in the first weeks, the model can be too far off for
that. Then the prices of the missed rows are raised until the best policies meet them all, and the
search starts from there and makes small moves only.
"""

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.runtime.progress import on_time, tick
from asipyomo.core.tolerances import FIRST_MARGIN, ROUNDING_GAP, ROW_MET, SAME_COST
from asipyomo.modeling.column_generation.local import Changes, Local
from asipyomo.modeling.column_generation.master import best_choice
from asipyomo.modeling.column_generation.newton import local_model, radius_at
from asipyomo.modeling.column_generation.search import Round, Search

_ATTEMPTS, _AFTER_SUCCESS = 16, 2
_SWEEPS = 800  # in the first attempt, shared among the items; a sweep moves each item once
_MOVES_A_ROW, _LATER_SWEEPS = 80, (40, 200)
_RAISES, _FIRST_RAISE = 60, 0.005  # the second is a share of the radius
_SMALL_MOVE = 0.05  # of a row's limit
_LENGTH = 100  # of the radius; a row that is missed must cost far more than any change
_SMALL_POOL = 200  # columns, among which HiGHS is asked for the best whole choice


def round_off(search: Search) -> None:
    """Improve `search.rounded` as far as that is quick."""
    if search.best is not None and search.best.value > -np.inf and not search.settled:
        _by_changes(search, search.best, None)
        gap = search.rounded.objective - search.best.value if search.rounded else np.inf
        if gap > 4 * ROUNDING_GAP * search.unit and (safe := _by_prices(search, search.best)):
            _by_changes(search, search.best, safe)
    if search.master and len(search.master.columns) <= _SMALL_POOL and not search.settled:
        search.keep(best_choice(search.rows, search.solver, search.master.columns, search.may_mix))


def _by_prices(search: Search, here: Round) -> Round | None:
    """A round near `here` whose policies meet every row."""
    duals, rate = here.duals, np.full(len(search.rows), _FIRST_RAISE)
    for count in range(_RAISES):
        tick(f"policy-mix, raising the prices for a deterministic policy, step {count + 1}")
        found = search.price(duals, search.rows, margins=True)
        columns = [sub.column for sub in found.subs]
        if search.consider(columns):
            return found
        below, above = search.rows.missed_by([column.outcome for column in columns]) > 0
        duals = duals + rate * radius_at(search, duals) * (1.0 * below - above)
        rate[below | above] *= 1.2
    return None


def _by_changes(search: Search, here: Round, safe: Round | None) -> None:
    """Round by local changes, from the local model's solution or from a `safe` round."""
    for pricer in search.pricers if safe else ():
        pricer.forget_guess()
    rows, local = search.rows, local_model(search, safe or here, _LENGTH)
    if safe:
        local.limit_shares(np.arange(len(local.item)), 0, 0)
    elif (step := local.solve()) is not None:
        local.followed(step.shares)
    if (step := local.solve()) is None:
        return
    whole = ~np.array(search.may_mix)[local.item]
    # A row with a variable of the user's, or a randomised item, can give way at a price.
    gives = np.diff(rows.own.matrix.indptr) > 0
    for own, may in zip(rows.of_item, search.may_mix):
        gives[own] |= may
    descent = _Descent(local, here.duals, search.unit, np.array([~gives, ~gives]), search.may_mix)
    descent.largest = _SMALL_MOVE if safe else np.inf
    later = int(np.clip(_MOVES_A_ROW * len(rows) // len(rows.items), *_LATER_SWEEPS))
    shares, margin, successes = np.where(whole, step.shares > 0.5, step.shares), 0.0, 0
    for attempt in range(_ATTEMPTS):
        tick(f"policy-mix, attempt {attempt + 1} at a deterministic policy")
        sweeps = max(_SWEEPS // len(rows.items) * (attempt == 0), later)
        shares = descent.run(shares, step.own, margin, sweeps)
        if gives.any():
            local.limit_shares(np.flatnonzero(whole), shares[whole], shares[whole])
            local.followed(shares)
            if (step := local.solve(margin)) is None:
                return
            shares, descent.hard = step.shares, descent.hard | (step.missed > 0)
        search.offer(columns := local.followed(shares))
        if (found := search.consider(columns)) is None:
            margin = max(1.5 * margin, FIRST_MARGIN, min(local.surprise / 20, 0.01))
            if margin > _SMALL_MOVE:
                return
            continue
        successes, margin = successes + 1, margin / 4
        if successes > _AFTER_SUCCESS or found.objective - here.value <= ROUNDING_GAP * search.unit:
            return


class _Descent:
    """A local search. Arrays by row have a first axis for the lower and the upper limit.

    `hard` marks the limits that must be met. The others only cost their penalty. No move may
    change a row by more than `largest`.
    """

    def __init__(
        self, local: Local, duals: Array, unit: float, hard: Array, may_mix: list[bool]
    ) -> None:
        self._local, self.hard, self._noise = local, hard, SAME_COST * unit
        self.largest = np.inf
        self._for_a_break = ROUNDING_GAP * unit / 10 / len(may_mix)
        size = np.abs(duals)
        self._least = np.tile(1.2 * size + (0.05 * size.mean() or 0.001 * unit), (2, 1))
        self._items = [own for own, may in zip(local.changes, may_mix) if len(own.cost) and not may]

    def run(self, shares: Array, own: Array, margin: float, sweeps: int) -> Array:
        """The cheapest shares found that meet the hard limits, or else the last ones."""
        shares, penalty, best, least = shares.copy(), self._least.copy(), None, np.inf
        excess = self._local.excess(shares, own, margin)
        for _ in range(sweeps):
            on_time()
            moved = [self._move(item, shares, excess, penalty) for item in self._items]
            if (missed := self.hard & (excess > ROW_MET / 2)).any():
                if not any(moved):
                    penalty[missed] = np.minimum(1.5 * penalty, 1e6 * self._least)[missed]
                continue
            cost = self._local.cost @ shares + (self._least * np.maximum(excess, 0)).sum()
            if cost < least:
                best, least = shares.copy(), cost
            if not any(moved):
                if (penalty <= self._least).all():
                    break
                penalty = np.maximum(0.6 * penalty, self._least)
        return shares if best is None else best

    def _move(self, item: Changes, shares: Array, excess: Array, penalty: Array) -> bool:
        """Make the one change that helps this item most, if any does."""
        taken, rows = shares[item.place], item.rows
        on = np.full(len(taken), -1)
        on[item.group[taken > 0]] = np.flatnonzero(taken)
        replaces = on[item.group]  # the change that is on in the same group, perhaps this one
        change, cost = item.effect * (taken == 0)[:, None], item.cost * (taken == 0)
        own = np.flatnonzero(replaces >= 0)
        change[own] -= item.effect[replaces[own]]
        cost[own] -= item.cost[replaces[own]]
        cost += self._for_a_break * item.new_breaks(taken)
        for side, sign in enumerate((-1, 1)):
            if np.isfinite(before := excess[side, rows]).any():
                after = np.maximum(sign * change + before, 0)
                cost += (after - np.maximum(before, 0)) @ penalty[side, rows]
        if self.largest < np.inf:
            cost[np.abs(change).max(axis=1) > self.largest] = np.inf
        if cost[best := int(cost.argmin())] > -self._noise:
            return False
        taken[best] = 1 - taken[best]
        if replaces[best] not in (-1, best):
            taken[replaces[best]] = 0
        excess[:, rows] += np.outer([-1, 1], change[best])
        return True
