"""The master program: the best mix of the policies found so far.

    minimise      c z + sum_k (c_i m_k) w_k
    subject to    lower <= A z + sum_k (A_i m_k) w_k <= upper
                  sum of w_k over the policies k of item i = 1,   w >= 0

Until some mix meets the rows, each row has a *slack* on either side, and their sum is minimised.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.runtime.progress import at_most
from asipyomo.core.tolerances import LEAST_CHANCE, ROW_MET
from asipyomo.modeling.column_generation.pricer import Column
from asipyomo.modeling.column_generation.rows import Constraints
from asipyomo.modeling.solver.growing import Growing
from asipyomo.modeling.solver.highs import Outcome, Solver
from asipyomo.modeling.solver.pieces import optimise
from asipyomo.modeling.solver.program import Program

# The work beside a solve must end, even if the user has set no time limit.
SIDE_SECONDS = 5.0  # for one integer program that only helps, or only explains
SEARCH_SECONDS = 60.0  # for all the runs that confirm a conflict, or that name its rows


@dataclass(frozen=True)
class Mix:
    """A solution: the user's own variables, and for each item its policies with their weights."""

    objective: float
    own: Array
    parts: list[list[tuple[Column, float]]]

    @property
    def outcomes(self) -> list[Array]:
        return [np.asarray(sum(w * column.outcome for column, w in own)) for own in self.parts]

    def mixes(self, item: int) -> bool:
        return len(self.parts[item]) > 1 or self.parts[item][0][0].randomizes


def with_slacks(rows: Constraints) -> Program:
    """The user's own columns, and then two for each row of an item: one adds, one takes away."""
    count = len(rows.on_items)
    unit = sparse.eye_array(len(rows), format="csc")[:, rows.on_items]
    return rows.own.with_columns(sparse.hstack([unit, -unit]), np.zeros(2 * count), np.inf)


class Master:
    def __init__(self, rows: Constraints, solver: Solver, unit: float) -> None:
        self.rows, self._unit = rows, unit
        self.columns: list[tuple[int, Column]] = []
        self.feasible = False
        self._seen: set[tuple[int, bytes]] = set()
        program, items = with_slacks(rows), len(rows.items)
        self._slacks = np.arange(len(rows.own.cost), len(program.cost))
        cost = np.zeros(len(program.cost))
        cost[self._slacks] = unit
        empty = sparse.csr_array((items, len(cost)))
        program = program.with_cost(cost).with_rows(empty, np.ones(items), np.ones(items))
        self._lp = Growing(solver, program, unit / 1000)

    def add(self, columns: Sequence[Column]) -> bool:
        """Add a column for each item, and say whether any of them is new."""
        keys = [(item, column.outcome.tobytes()) for item, column in enumerate(columns)]
        new = [(item, columns[item]) for item, key in enumerate(keys) if key not in self._seen]
        self._seen.update(keys)
        if new:
            matrix, cost = _entries(self.rows, new)
            self._lp.add(matrix, cost * self.feasible)
            self.columns += new
        return bool(new)

    def solve(self) -> Outcome:
        """Solve the master. While no mix is `feasible`, it minimises the sum of the slacks."""
        outcome = self._lp.solve()
        if outcome.x is None or outcome.duals is None:
            return outcome
        if self.feasible:
            return replace(outcome, bound=outcome.bound + self.rows.own.offset)
        slack = np.maximum(outcome.x[self._slacks], 0)
        if slack.sum() > ROW_MET:
            return Outcome("optimal", outcome.x, slack.sum(), outcome.duals / self._unit)
        self.feasible = True
        cost = np.concatenate([self.rows.own.cost, 0 * slack, _entries(self.rows, self.columns)[1]])
        self._lp.set_costs(np.arange(len(cost)), cost)
        self._lp.set_bounds(self._slacks, 0, slack)
        return self.solve()

    def mix(self, outcome: Outcome) -> Mix | None:
        """The solution as a mix; None unless it meets the rows when they are worked out again."""
        if outcome.x is None:
            return None
        own = outcome.x[: len(self.rows.own.cost)]
        return _verified(self.rows, own, self.columns, outcome.x[len(own) + len(self._slacks) :])


def _entries(rows: Constraints, columns: Sequence[tuple[int, Column]]) -> tuple[Array, Array]:
    """The matrix of these policies, with the rows on the weights last; and their costs."""
    matrix = np.zeros((len(rows) + len(rows.items), len(columns)))
    for k, (item, column) in enumerate(columns):
        matrix[: len(rows), k], matrix[len(rows) + item, k] = rows.items[item] @ column.outcome, 1
    return matrix, np.array([rows.costs[item] @ column.outcome for item, column in columns])


def _verified(
    rows: Constraints, own: Array, columns: Sequence[tuple[int, Column]], weights: Array
) -> Mix | None:
    parts: list[list[tuple[Column, float]]] = [[] for _ in rows.items]
    for k in np.flatnonzero(weights > LEAST_CHANCE).tolist():
        parts[columns[k][0]].append((columns[k][1], float(weights[k])))
    parts = [[(column, w / sum(w for _, w in mix)) for column, w in mix] for mix in parts]
    left = rows.given(Mix(0.0, own, parts).outcomes)
    used = left.matrix @ own
    missed = np.maximum(left.row_lower - used, used - left.row_upper).max(initial=0)
    return Mix(left.objective(own), own, parts) if missed <= 2 * ROW_MET else None


def own_values(rows: Constraints, solver: Solver, outcomes: Sequence[Array]) -> Array | None:
    """The best values of the user's own variables for these outcomes; None if a row is missed."""
    zeros = any((outcome[own] > 0).any() for outcome, own in zip(outcomes, rows.zeros))
    if zeros or rows.missed_by(outcomes).max(initial=0) > ROW_MET:
        return None
    if not len(rows.own.cost):
        return np.zeros(0)
    left = rows.given(outcomes)
    used = np.flatnonzero(np.diff(left.matrix.indptr))
    for slack in (0.0, ROW_MET):
        loose = replace(left, row_lower=left.row_lower - slack, row_upper=left.row_upper + slack)
        found = optimise(solver, loose.part(used, np.arange(len(left.cost))), urgent=True)
        if found.x is not None:
            return found.x
    return None


def best_choice(
    rows: Constraints,
    solver: Solver,
    columns: Sequence[tuple[int, Column]],
    may_mix: Sequence[bool],
) -> Mix | None:
    """The master with the user's integers, and one policy for each item that may not randomise."""
    columns = [(item, own) for item, own in columns if may_mix[item] or not own.randomizes]
    matrix, cost = _entries(rows, columns)
    count, items = len(rows.own.cost), len(rows.items)
    program = rows.own.with_rows(sparse.csr_array((items, count)), np.ones(items), np.ones(items))
    program = program.with_columns(sparse.csr_array(matrix), cost, 1.0)
    whole = np.append(rows.own.integer, [not may_mix[item] for item, _ in columns]).astype(bool)
    with at_most(SIDE_SECONDS):
        x = optimise(solver, replace(program, integer=whole)).x
    if x is None:
        return None
    return _verified(rows, x[:count], columns, x[count:])
