"""How far another solver's values are from a solution of a program."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.tolerances import FOREIGN_INTEGER, FOREIGN_ROW
from asipyomo.modeling.solver.program import Program


@dataclass(frozen=True)
class Violation:
    """A row or a bound that is missed by `size`, relative to its terms or at least to 1.

    For an integer, `size` is the distance to a whole number.
    """

    size: float
    name: str
    text: str
    tolerance: float

    @property
    def is_allowed(self) -> bool:
        return self.size <= self.tolerance


def violations(
    program: Program, x: Array, row_name: Callable[[int], str], column_name: Callable[[int], str]
) -> list[Violation]:
    """The worst row, the worst bound and the worst integer, if any; the gravest of these first."""
    if (odd := np.flatnonzero(~np.isfinite(x))).size:
        name = column_name(int(odd[0]))
        return [Violation(np.inf, name, f"{name} is {x[odd[0]]}", FOREIGN_ROW)]
    activity, sizes = program.matrix @ x, abs(program.matrix) @ np.abs(x)
    terms = (sizes + np.abs(activity)) / 2  # the larger of the positive and the negative ones
    found = [
        _outside(activity, program.row_lower, program.row_upper, terms, row_name, "the row "),
        _outside(x, program.lower, program.upper, np.abs(x), column_name, "the variable "),
    ]
    if (off := np.abs(x - np.rint(x)) * program.integer).any():
        name = column_name(k := int(off.argmax()))
        text = f"the variable {name} is {x[k]:.10g}, and must be whole"
        found.append(Violation(float(off[k]), name, text, FOREIGN_INTEGER))
    return sorted(filter(None, found), key=lambda own: -own.size / own.tolerance)


def _outside(
    values: Array, low: Array, high: Array, scale: Array, name_of: Callable[[int], str], kind: str
) -> Violation | None:
    nearest = np.minimum(np.maximum(values, low), high)
    excess = np.abs(values - nearest) / np.maximum(np.maximum(scale, np.abs(nearest)), 1)
    if not excess.any():
        return None
    name = name_of(k := int(excess.argmax()))
    side = "" if low[k] == high[k] else "at least " if values[k] < low[k] else "at most "
    text = f"{kind}{name} is {values[k]:.10g}, and must be {side}{nearest[k] + 0.0:.10g}"
    return Violation(float(excess[k]), name, text, FOREIGN_ROW)
