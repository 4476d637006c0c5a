"""A linear program that HiGHS keeps, so that each solve after a small change is quick."""

import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.runtime.progress import seconds_left
from asipyomo.modeling.solver.highs import Outcome, Solver, load, outcome_of, retry_seconds
from asipyomo.modeling.solver.program import Program

# Columns that are nearly the same can defeat one method, or the basis from before.
_AGAIN: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_strategy": 4, "simplex_scale_strategy": 0},
    {"solver": "ipm", "presolve": "on"},
)


class Growing:
    """An LP that grows by columns. Costs and duals are in true units; HiGHS's are in `unit`."""

    def __init__(self, solver: Solver, program: Program, unit: float) -> None:
        self._highs, self._unit, self.columns = solver.new_highs(), unit, len(program.cost)
        self._thread = ThreadPoolExecutor(1)  # keeps clear of an earlier run's thread count
        self._highs.setOptionValue("presolve", "off")
        load(self._highs, program.relaxed().with_cost(program.cost / unit))

    def add(self, matrix: Any, cost: Array, upper: Array | float = np.inf) -> Array:
        """Add columns with a lower bound of 0; returns their numbers."""
        matrix, count = sparse.csc_array(matrix), len(cost)
        bounds = np.zeros(count), np.broadcast_to(upper, count).astype(float)
        entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        self._highs.addCols(count, cost / self._unit, *bounds, matrix.nnz, *entries)
        self.columns += count
        return np.arange(self.columns - count, self.columns)

    def set_costs(self, columns: Array, cost: Array) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost / self._unit)

    def set_bounds(self, columns: Array, lower: Array | float, upper: Array | float) -> None:
        bounds = (np.broadcast_to(end, len(columns)).astype(float) for end in (lower, upper))
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *bounds)

    def set_limits(self, lower: Array, upper: Array) -> None:
        """Set the limits of the first rows."""
        self._highs.changeRowsBounds(
            len(lower), np.arange(len(lower), dtype=np.int32), lower, upper
        )

    def solve(self) -> Outcome:
        """The first run may pass the deadline by as much as a second try takes."""
        began = time.monotonic()
        outcome = self._run(max(seconds_left(), retry_seconds(0)), {})
        limit = retry_seconds(time.monotonic() - began)
        for options in _AGAIN if outcome.x is None else ():
            self._highs.clearSolver()
            if (outcome := self._run(limit, options)).status != "stopped":
                break
        if outcome.duals is None:
            return outcome
        return Outcome("optimal", outcome.x, outcome.bound * self._unit, outcome.duals * self._unit)

    def _run(self, seconds: float, options: Mapping[str, Any]) -> Outcome:
        end = self._highs.getRunTime() + seconds  # its clock adds up all runs
        options = {**options, "time_limit": min(end, self._highs.getOptionValue("time_limit")[1])}
        usual = {name: self._highs.getOptionValue(name)[1] for name in options}
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
        run = self._thread.submit(self._highs.run)
        try:
            status = run.result()
        except KeyboardInterrupt:  # HiGHS must be done before anything else touches it
            run.result()
            raise
        finally:
            for name, value in usual.items():
                self._highs.setOptionValue(name, value)
        failed = status == highspy.HighsStatus.kError
        return Outcome("stopped") if failed else outcome_of(self._highs, is_mip=False)
