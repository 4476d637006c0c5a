"""A linear model of all policies near the best ones at some duals y.

    minimise      c z + sum_j (regret_j + y a_j) s_j
    subject to    lower <= A z + (what the best policies give) + sum_j a_j s_j <= upper
                  0 <= s_j <= 1, and the shares of a group sum to at most 1

s_j is the share with which change j is taken, and a_j its effect on the rows. The duals of this
program are a step of Newton's method towards the best duals, and its shares are a new policy.
Slacks keep the step within a radius of y. Whole shares give a deterministic policy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array, Columns, take
from asipyomo.core.tolerances import LEAST_CHANCE, SMALL_EFFECT, TINY
from asipyomo.modeling.column_generation.master import with_slacks
from asipyomo.modeling.column_generation.pricer import Column, Pricer, Subsolution
from asipyomo.modeling.column_generation.rows import Constraints
from asipyomo.modeling.solver.growing import Growing
from asipyomo.modeling.solver.highs import Solver

_FOR_A_STATE, _FEWEST_FOR_A_STATE = 12, 2  # changes; the first number is shared among the items
_FEWEST, _MOST = 400, 12_000  # for an item
_FAINT = 1e-3  # of a change's largest effect; smaller ones are left out


@dataclass(frozen=True)
class Changes:
    """One item's changes: their `place` among all shares, and their `effect` on its `rows`.

    Each has a `group` from 0 on, which may be its own.
    """

    table: Columns
    place: slice
    rows: Array
    effect: Array
    cost: Array
    group: Array

    @cached_property
    def _neighbours(self) -> Array:
        """The toggles that begin where the one before them ends."""
        table = self.table
        touch = (table["first"][1:] == table["last"][:-1] + 1) & (table["old"][1:] < 0)
        for name in ("period", "group", "state", "old"):
            touch &= table[name][1:] == table[name][:-1]
        return np.flatnonzero(touch) + 1

    def new_breaks(self, taken: Array) -> Array:
        """How many more places there are where ordering meets waiting, if each one is turned."""
        on, upper = taken > 0, self._neighbours
        alike = self.table["ends"] ^ on[:, None]
        alike[upper, 0] ^= on[upper - 1]
        alike[upper - 1, 1] ^= on[upper]
        return np.asarray((2 * alike.sum(axis=1) - 2) * (self.table["old"] < 0))

    def groups(self) -> sparse.csr_array:
        """A row for each group of several."""
        shared = np.flatnonzero(np.bincount(self.group)[self.group] > 1)
        names, row = np.unique(self.group[shared], return_inverse=True)
        return sparse.csr_array((np.ones(len(row)), (row, shared)), (len(names), len(self.group)))


@dataclass(frozen=True)
class LocalSolution:
    """A solution. Where the radius binds, it has `missed` the lower or the upper limit of rows."""

    objective: float
    duals: Array
    own: Array
    shares: Array
    missed: Array


class Local:
    """The local model. `unit` is about the size of the objective, and `radius` is by row.

    Attributes
    ----------
    item, cost
        For each change.
    surprise
        How far the policies that were last `followed` were from the model, in any row.
    """

    def __init__(
        self,
        rows: Constraints,
        solver: Solver,
        pricers: Sequence[Pricer],
        subs: Sequence[Subsolution],
        duals: Array,
        radius: Array,
        unit: float,
    ) -> None:
        self._rows, self._duals, self._pricers, self._subs = rows, duals, pricers, subs
        self.changes: list[Changes] = []
        for item in range(len(subs)):
            self.changes.append(self._shortlist(item, radius))
        self.cost = np.concatenate([own.cost for own in self.changes])
        self.item = np.repeat(np.arange(len(subs)), [len(own.cost) for own in self.changes])
        spread = sparse.eye_array(len(rows), format="csc")
        effects = [spread[:, own.rows] @ sparse.csc_array(own.effect.T) for own in self.changes]
        self._effects = sparse.hstack(effects, format="csc")
        self._columns = [sub.column for sub in subs]
        self._left = rows.given([column.outcome for column in self._columns])
        self._taken, self.surprise = np.zeros(len(self.item)), 0.0

        groups = sparse.block_diag([own.groups() for own in self.changes], format="csr")
        program, count = with_slacks(rows), groups.shape[0]
        self._slacks = np.arange(len(rows.own.cost), len(program.cost))
        empty = sparse.csr_array((count, len(program.cost)))
        program = program.with_rows(empty, np.full(count, -np.inf), np.ones(count))
        self._lp = Growing(solver, program, unit / 10_000)
        self._shares = self._lp.add(sparse.vstack([self._effects, groups]), self.cost, 1.0)
        self._set_radius(radius)

    def _shortlist(self, item: int, radius: Array) -> Changes:
        """The changes that a step within `radius` is likeliest to take; odds above 1 bar one."""
        rows, first = self._rows.of_item[item], self.changes[-1].place.stop if item else 0
        wanted = self._rows.items[item][rows].toarray().T
        if not len(rows) or not (found := self._pricers[item].changes(self._subs[item], wanted)):
            none = np.zeros(0, dtype=int)
            return Changes({}, slice(first, first), rows, np.zeros((0, len(rows))), none, none)
        size = np.abs(found["effect"])
        with np.errstate(over="ignore"):  # a change without effect comes last
            odds = found["regret"] / (size @ radius[rows] + TINY)
        useful = np.flatnonzero((size.max(axis=1) > SMALL_EFFECT) & (odds <= 1))
        states = sum(len(x.action) for own in self._subs[item].solution.best for x in own if x)
        each = max(_FOR_A_STATE // len(self._subs), _FEWEST_FOR_A_STATE)
        most = min(max(each * states, _FEWEST), _MOST)
        kept = np.sort(useful[np.argsort(odds[useful])[:most]])
        found, size = take(found, kept), size[kept]
        effect = found.pop("effect") * (1.0 * (size >= _FAINT * size.max(axis=1, keepdims=True)))
        group = np.where(
            found["alternatives"] < 0, -1 - np.arange(len(kept)), found["alternatives"]
        )
        cost, place = found["regret"] + effect @ self._duals[rows], slice(first, first + len(kept))
        return Changes(found, place, rows, effect, cost, np.unique(group, return_inverse=True)[1])

    def _set_radius(self, radius: Array) -> None:
        costs = np.array([radius + self._duals, radius - self._duals])
        self._lp.set_costs(self._slacks, costs[:, self._rows.on_items].ravel())

    def limit_shares(self, changes: Array, lower: Array | float, upper: Array | float) -> None:
        self._lp.set_bounds(self._shares[changes], lower, upper)

    def _limits(self, margin: float) -> tuple[Array, Array]:
        """The limits of the rows, moved inwards by `margin` for an item's row that has room."""
        left, inside = self._left, np.zeros(len(self._rows))
        inside[self._rows.on_items] = margin
        inside = np.minimum(inside * ~self._rows.at_zero, (left.row_upper - left.row_lower) / 2)
        return left.row_lower + inside, left.row_upper - inside

    def excess(self, shares: Array, own: Array, margin: float) -> Array:
        """How far each row is below its lower limit, and above its upper one."""
        lower, upper = self._limits(margin)
        used = self._effects @ shares + self._left.matrix @ own
        return np.array([lower - used, used - upper])

    def solve(self, margin: float = 0.0) -> LocalSolution | None:
        self._lp.set_limits(*self._limits(margin))
        outcome = self._lp.solve()
        if outcome.x is None or outcome.duals is None:
            return None
        shares = np.clip(outcome.x[self._shares], 0, 1)
        shares = np.where(np.abs(shares - np.rint(shares)) < LEAST_CHANCE, np.rint(shares), shares)
        duals = self._rows.signed(outcome.duals[: len(self._rows)])
        missed = np.zeros((2, len(self._rows)))
        missed[:, self._rows.on_items] = outcome.x[self._slacks].reshape(2, -1)
        own = outcome.x[: len(self._rows.own.cost)]
        return LocalSolution(outcome.bound + self._left.offset, duals, own, shares, missed)

    def followed(self, shares: Array) -> list[Column]:
        """The policies with these shares. The model is corrected by what they really do."""
        for item in np.unique(self.item[shares != self._taken]).tolist():
            own = shares[self.changes[item].place]
            taken = take({**self.changes[item].table, "share": own}, own > 0)
            self._columns[item] = self._pricers[item].with_changes(self._subs[item], taken)
        true = self._rows.given([own.outcome for own in self._columns])
        moved = self._effects @ shares
        before, self._taken = self._left, shares.copy()
        self._left = replace(
            true,
            row_lower=true.row_lower + moved,
            row_upper=true.row_upper + moved,
            offset=true.offset - float(self.cost @ shares),
        )
        ends = np.array([[own.row_lower, own.row_upper] for own in (before, self._left)])
        change = np.diff(np.where(np.isfinite(ends), ends, 0), axis=0)
        self.surprise = float(np.abs(change).max(initial=0))
        return list(self._columns)
