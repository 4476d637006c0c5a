"""From the solver's "optimal" to a true optimum.

Two things make a tree model's answer wrong although HiGHS did its job. Costs weighted by a tiny
probability fall below its tolerances, so rare nodes get arbitrary orders. And on-hand stock and
backlog can both be positive once a row or the objective rewards either.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.tolerances import RARE, SCALED_ZERO
from asipyomo.modeling.solver.highs import Outcome, Solver
from asipyomo.modeling.solver.pieces import closed, optimise
from asipyomo.modeling.solver.program import Pieces, Program


@dataclass(frozen=True)
class Pairs:
    """Columns of which only one may be positive, and the most that each can be."""

    over: Array
    under: Array
    most_over: Array
    most_under: Array

    def both_positive(self, x: Array) -> Array:
        return np.minimum(x[self.over], x[self.under]) > SCALED_ZERO

    def keep_signs(self, program: Program, x: Array) -> Program:
        """The program in which each pair stays on the side of its net value in `x`."""
        upper = program.upper.copy()
        closed = np.where(x[self.over] >= x[self.under], self.under, self.over)
        upper[closed] = np.minimum(upper[closed], 0)
        return replace(program, upper=upper)

    def enforce(self, program: Program, chosen: Array) -> Program:
        """Add a binary z for each chosen pair: under <= most z, and over <= most (1 - z)."""
        count, width = len(chosen), len(program.cost)
        rows, binary = np.arange(2 * count), np.tile(width + np.arange(count), 2)
        parts = np.append(self.under[chosen], self.over[chosen])
        most = np.append(-self.most_under[chosen], self.most_over[chosen])
        entries = (
            np.append(np.ones(2 * count), most),
            (np.tile(rows, 2), np.append(parts, binary)),
        )
        matrix = sparse.csr_array(entries, (2 * count, width + count))
        matrix.eliminate_zeros()
        return program.with_rows(matrix, np.full(2 * count, -np.inf), np.maximum(most, 0))


def solve_exactly(
    solver: Solver, program: Program, weight: Array, pairs: Pairs, start: Array | None = None
) -> Outcome:
    """Optimise until every pair is exclusive and every rare node has had its turn."""
    width, current = len(program.cost), program
    enforced = np.zeros(len(pairs.over), dtype=bool)
    best: Array | None = None
    bound = -np.inf
    while True:
        outcome = _with_rare_nodes(solver, current, weight, start)
        if outcome.status in ("infeasible", "unbounded"):
            return outcome if best is None else Outcome("stopped", best, bound)
        bound = max(bound, outcome.bound)
        if outcome.x is None:
            return Outcome("stopped", best, bound)
        x: Array | None = outcome.x[:width]
        wrong = pairs.both_positive(outcome.x)
        if wrong.any():  # the same orders with honest stock may cost no more
            honest = pairs.keep_signs(program.fixing(program.integer, outcome.x[:width]), outcome.x)
            x = _with_rare_nodes(solver, honest, weight, urgent=True).x
        if x is not None and (best is None or program.objective(x) <= program.objective(best)):
            best = x
        if outcome.status == "optimal" and x is not None and closed(program, x, bound):
            return Outcome("optimal", x, bound, outcome.duals)
        fresh = wrong & ~enforced
        if outcome.status != "optimal" or not fresh.any():
            return Outcome("stopped", best, bound)
        if enforced.any() and fresh.sum() < 0.1 * len(fresh) < enforced.sum():
            fresh = ~enforced  # the cheating only moves on; close every door
        enforced |= fresh
        current = pairs.enforce(current, np.flatnonzero(fresh))
        start = None if best is None else np.append(best, np.full(enforced.sum(), np.nan))


def _with_rare_nodes(
    solver: Solver,
    program: Program,
    weight: Array,
    start: Array | None = None,
    *,
    urgent: bool = False,
) -> Outcome:
    """Optimise; then fix the likely nodes and optimise the rest, again and again.

    What is left falls into pieces whose costs are scaled anew, so each rare subtree is solved on
    its conditional probabilities. Columns of unknown weight stay free while they touch one.
    """
    outcome = optimise(solver, program, start, urgent=urgent)
    if outcome.status != "optimal" or outcome.x is None:
        return outcome
    weight = np.append(weight, np.full(len(program.cost) - len(weight), np.nan))
    x, known = outcome.x, np.nan_to_num(weight)
    used = program.matrix @ x  # what the first answer took of a row's tolerance stays allowed
    program = replace(
        program,
        row_lower=np.minimum(program.row_lower, used),
        row_upper=np.maximum(program.row_upper, used),
    )
    while (weight < RARE * known.max(initial=0)).any():
        pieces = Pieces(program)
        own = weight[pieces.columns]
        rare = own < RARE * pieces.largest(np.nan_to_num(own))[pieces.of_column]
        if not rare.any():
            break
        free = np.zeros(len(x), dtype=bool)
        free[pieces.columns] = rare | (np.isnan(own) & (pieces.largest(rare) > 0)[pieces.of_column])
        program = program.fixing(~free, x)
        again = optimise(solver, program, urgent=urgent)
        if again.status != "optimal" or again.x is None:
            return replace(outcome, x=x, status="stopped")
        x = again.x
    return replace(outcome, x=x)
