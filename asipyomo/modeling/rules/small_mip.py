"""HiGHS on one part of a block, many times over with other costs and bounds."""

from dataclasses import replace
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.runtime.progress import on_time
from asipyomo.core.tolerances import SOLVER
from asipyomo.modeling.solver.highs import Solver, load, outcome_of
from asipyomo.modeling.solver.program import Program, power_of_two

_SECONDS = 10.0  # for one solve; the rows of one period usually take under a millisecond
_OPTIONS: dict[str, Any] = {
    "time_limit": _SECONDS,
    "threads": 0,  # any count that an earlier run of HiGHS has fixed
    "mip_heuristic_run_feasibility_jump": False,  # it alone would take 10 ms
}


class Unbounded(Exception):
    """The objective has no lower bound."""


class SmallMip:
    """A `program` whose first column is a quantity of about this `size`."""

    def __init__(self, program: Program, size: float, *, presolve: bool = True) -> None:
        self.program, self.size = program, size
        self._unit = np.append(power_of_two(size), np.ones(len(program.cost) - 1))
        self._scaled = program.scaled(self._unit)[0]
        self._reach = np.maximum(abs(self._scaled.matrix).sum(axis=0), 1)  # of a unit of a column
        self._highs = Solver({**_OPTIONS, "presolve": "on" if presolve else "off"}).new_highs()

    def minimum(self, cost: Array, lower: Array, upper: Array) -> Array | None:
        """The best solution within these bounds, or None if there is none.

        Under a big M, an integer that is whole only within the tolerance can buy goods. So the
        search branches on such an integer itself.
        """
        integer = self.program.integer & (lower < upper)
        if (x := self._run(replace(self._scaled, integer=integer), cost, lower, upper)) is None:
            return None
        error = np.abs(x - np.rint(x)) * integer * self._reach
        if error.max() <= SOLVER:
            return np.where(self.program.integer, np.rint(x), x)
        column, below, above = int(error.argmax()), upper.copy(), lower.copy()
        below[column] = np.clip(np.floor(x[column]), lower[column], upper[column] - 1)
        above[column] = below[column] + 1
        found = self.minimum(cost, lower, below), self.minimum(cost, above, upper)
        return min((own for own in found if own is not None), key=cost.__matmul__, default=None)

    def direction(self, sign: float, lower: Array, upper: Array) -> Array:
        """The cheapest way to go on without end, for each unit that the quantity moves by `sign`.

        The integers must be fixed.
        """

        def cone(bounds: Array) -> Array:
            return np.where(np.isfinite(bounds), 0.0, bounds)

        own, (lower, upper) = self._scaled.relaxed(), (cone(lower), cone(upper))
        lower[0] = upper[0] = sign * self._unit[0]
        rays = replace(own, row_lower=cone(own.row_lower), row_upper=cone(own.row_upper))
        x = self._run(rays, self.program.cost, lower, upper)
        assert x is not None
        return np.asarray(x / x[0])

    def _run(self, program: Program, cost: Array, lower: Array, upper: Array) -> Array | None:
        on_time()
        if (lower > upper).any():
            return None
        cost, unit = cost * self._unit, self._unit
        cost = cost / power_of_two(np.abs(cost).max() or 1.0)
        load(self._highs, replace(program, cost=cost, lower=lower / unit, upper=upper / unit))
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + _SECONDS)
        self._highs.run()
        outcome = outcome_of(self._highs, bool(program.integer.any()))
        if outcome.status == "stopped":
            raise UnsupportedError(
                "HiGHS did not solve the rows of one period. Give its integers bounds, and rescale "
                "numbers that are far apart."
            )
        if outcome.status == "unbounded":  # which may also stand for infeasible
            if not cost.any() or self._run(program, 0 * cost, lower, upper) is None:
                return None
            raise Unbounded
        return None if outcome.x is None else outcome.x * unit
