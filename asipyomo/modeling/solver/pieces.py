"""Optimises a program piece by piece: the relaxations first, then what stays fractional."""

from dataclasses import replace

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.tolerances import (
    AGREEMENT,
    INTEGRAL,
    PROVEN_GAP,
    RESOLUTION,
    RESOLVED,
    SCALED_ZERO,
    SUM_NOISE,
)
from asipyomo.modeling.solver.highs import Job, Outcome, Solver
from asipyomo.modeling.solver.program import Pieces, Program

_BATCH = 1_000  # columns; smaller linear pieces are solved together
_CAPS = (1e2, 1e4)  # times a piece's cost: what its rates are lowered to, first and second


def optimise(
    solver: Solver, program: Program, start: Array | None = None, *, urgent: bool = False
) -> Outcome:
    """`start` may hold NaN for unknown values. An `urgent` run tidies an incumbent, and goes
    ahead after the deadline or a first Ctrl-C."""
    pieces = Pieces(program)
    if pieces.contradiction:
        return Outcome("infeasible")
    outcome = _by_pieces(solver, program, pieces, start, urgent)
    if outcome.status != "optimal" or outcome.x is None:
        return outcome
    x = np.where(np.abs(outcome.x) < SCALED_ZERO, 0.0, outcome.x)
    outcome, costs = replace(outcome, x=x), _unresolved_costs(program, pieces, x)
    if np.isinf(costs).all():
        return outcome
    return _with_capped_rates(solver, program, outcome, costs, urgent)


def closed(program: Program, x: Array, bound: float) -> bool:
    """True if `bound` proves `x` optimal."""
    value, rates = program.objective(x), float(np.abs(program.cost).sum())
    terms = float(np.abs(program.cost) @ np.abs(x))
    noise = SUM_NOISE * (min(rates, terms / RESOLVED) if terms else rates)
    return value - bound <= PROVEN_GAP * abs(value) + noise


def _unresolved_costs(program: Program, pieces: Pieces, x: Array) -> Array:
    """By column, its piece's cost if the solver cannot resolve that; and otherwise infinity.

    The solver's tolerance is a share of the largest rate. So a penalty of 1e9 that is never paid
    hides a holding cost of 0.01, and any answer passes for optimal.
    """
    rate, x = program.cost[pieces.columns], x[pieces.columns]
    visible = RESOLVED * pieces.largest(np.abs(rate))
    paid = np.bincount(pieces.of_column, np.abs(rate * x), pieces.count)
    has_hidden_rates = pieces.largest((rate != 0) & (np.abs(rate) < visible[pieces.of_column])) > 0
    could_earn = (rate < 0) | ((rate > 0) & (program.lower[pieces.columns] < 0))
    size = np.maximum(paid, pieces.largest(np.abs(rate) * could_earn))
    unresolved = (paid < visible) & has_hidden_rates & (size > 0)
    costs = np.full(len(program.cost), np.inf)
    costs[pieces.columns] = np.where(unresolved, size, np.inf)[pieces.of_column]
    return costs


def _with_capped_rates(
    solver: Solver, program: Program, first: Outcome, costs: Array, urgent: bool
) -> Outcome:
    """Solve again with the largest rates lowered. That is a relaxation, so its bound holds."""
    assert first.x is not None
    x, largest = first.x, float(np.abs(program.cost[np.isfinite(costs)]).max())
    bound = first.bound - RESOLUTION * largest
    for ratio in _CAPS:
        capped = (program.lower >= 0) & (program.cost > 2 * ratio * costs)
        if not capped.any():
            break
        relaxation = replace(program, cost=np.where(capped, ratio * costs, program.cost))
        again = optimise(solver, relaxation, urgent=urgent)
        if again.x is None:
            break
        x, bound = min(again.x, x, key=program.objective), max(bound, again.bound)
        if again.status == "optimal" and closed(program, again.x, again.bound):
            return again if x is again.x else replace(first, x=x, bound=again.bound)
    if value := program.objective(x):
        proven = closed(program, x, bound) and RESOLUTION * largest <= abs(value)
    else:  # 0 has no digits, so what may be overlooked is compared with the smallest rate
        proven = RESOLUTION * largest <= AGREEMENT * np.abs(program.cost[program.cost != 0]).min()
    if not proven:
        return Outcome("stopped", x, bound)
    return replace(first, x=x, bound=min(first.bound, value))


def _by_pieces(
    solver: Solver, program: Program, pieces: Pieces, start: Array | None, urgent: bool
) -> Outcome:
    search = _Search(solver, pieces, urgent)
    search.relax()
    branched = search.fractional()
    if search.failure is None and branched.any():
        search.branch(branched, None if start is None else start[pieces.columns])
    if search.failure:
        return search.failure
    bound = pieces.constant + float(search.bounds @ pieces.cost_unit)
    if np.isnan(search.x).any():
        return Outcome("stopped", None, bound)
    x, integer = pieces.constants.copy(), pieces.program.integer
    x[pieces.columns] = np.where(integer, np.rint(search.x), search.x)
    solution: Array | None = x
    if branched.any():  # a setup of 1e-9 can still buy goods, so cost the rounded decisions
        settled = program.integer.copy()
        settled[pieces.columns] |= ~branched[pieces.of_column]
        solution = optimise(solver, program.fixing(settled, x), urgent=True).x
    duals = np.zeros(len(program.row_lower))
    duals[pieces.rows] = search.duals * pieces.cost_unit[pieces.of_row]
    proven = search.proven and solution is not None
    return Outcome(
        "optimal" if proven else "stopped", solution, bound, None if integer.any() else duals
    )


class _Search:
    """Holds the best values and bounds so far, in the terms of `pieces.program`."""

    def __init__(self, solver: Solver, pieces: Pieces, urgent: bool) -> None:
        self.solver, self.pieces, self.urgent = solver, pieces, urgent
        self.program = pieces.program
        self.x = np.full(len(pieces.columns), np.nan)
        self.duals, self.bounds = np.zeros(len(pieces.rows)), np.full(pieces.count, -np.inf)
        self.proven = True
        self.failure: Outcome | None = None

    def _per_piece(self, values: Array) -> Array:
        return np.bincount(self.pieces.of_column, values, self.pieces.count)

    def _unit(self, columns: Array) -> Array:
        return np.unique(self.pieces.cost_unit[self.pieces.of_column[columns]])

    def fractional(self) -> Array:
        """By piece, whether some integer is not whole."""
        off = np.abs(self.x - np.rint(self.x)) > INTEGRAL
        return self._per_piece(self.program.integer & off) > 0

    def _run(self, jobs: list[Job]) -> list[Outcome]:
        outcomes = self.solver.run_all(jobs, urgent=self.urgent)
        self.proven &= all(outcome.status == "optimal" for outcome in outcomes)
        for status in ("unbounded", "infeasible"):  # one infeasible piece outweighs all else
            if any(outcome.status == status for outcome in outcomes):
                self.failure = Outcome(status)
        return outcomes

    def relax(self) -> None:
        relaxed = self.program.relaxed()
        sizes = np.bincount(self.pieces.of_column, minlength=self.pieces.count)
        batches = self.pieces.batches(np.cumsum(sizes) // _BATCH)
        what = "the relaxation" if self.program.integer.any() else "the linear program"
        jobs = [
            Job(
                relaxed.part(*batch),
                unit=self._unit(batch[1]),
                what=f"{what}, part {k} of {len(batches)}",
            )
            for k, batch in enumerate(batches, start=1)
        ]
        outcomes = self._run(jobs)
        for (rows, columns), outcome in zip(batches, outcomes):
            if outcome.x is not None:
                self.x[columns], self.duals[rows] = outcome.x, outcome.duals
        values = self._per_piece(self.program.cost * self.x)
        self.bounds = np.where(np.isnan(values), -np.inf, values)

    def branch(self, chosen: Array, start: Array | None) -> None:
        batches = self.pieces.batches(np.where(chosen, np.arange(self.pieces.count), -1))
        jobs = [
            Job(
                self.program.part(rows, columns),
                None if start is None else start[columns],
                unit=self._unit(columns),
                what=f"integer piece {k} of {len(batches)}",
            )
            for k, (rows, columns) in enumerate(batches, start=1)
        ]
        for (_, columns), outcome in zip(batches, self._run(jobs)):
            piece = self.pieces.of_column[columns[0]]
            self.bounds[piece] = max(self.bounds[piece], outcome.bound)
            # With no incumbent, rounding up pays for every setup in use and is often feasible.
            self.x[columns] = (
                np.ceil(self.x[columns] - INTEGRAL) if outcome.x is None else outcome.x
            )
