"""An MPS or LP file as the solver saw it, and a solution judged against that."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError
from asipyomo.core.tolerances import SMALLEST_ENTRY
from asipyomo.modeling import export
from asipyomo.modeling.solver.program import Program
from asipyomo.modeling.solver.violations import Violation, violations

_CONSTANT = "ONE_VAR_CONSTANT"  # on which Pyomo's writers put the objective's constant
_READABLE = (
    "Give an MPS or LP file with a linear objective, linear rows, and continuous or integer "
    "variables."
)


@dataclass(frozen=True)
class ModelFile:
    program: Program
    rows: list[str]
    columns: list[str]

    @classmethod
    def read(cls, path: Path) -> "ModelFile":
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
        if highs.readModel(str(path)) == highspy.HighsStatus.kError or not highs.getNumCol():
            raise InputError(f"Cannot read the model {path}. {_READABLE}")
        lp = highs.getLp()
        if highs.getHessianNumNz():
            raise InputError(f"The model {path} has a quadratic objective. {_READABLE}")
        for name, kind in zip(lp.col_names_, lp.integrality_):
            if kind in (highspy.HighsVarType.kSemiContinuous, highspy.HighsVarType.kSemiInteger):
                raise InputError(f"In the model {path}, {name} is semi-continuous. {_READABLE}")
        own, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
        matrix = sparse.csc_array((own.value_, own.index_, own.start_), shape).tocsr()
        whole = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]
        limits = map(np.array, (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
        row_lower, row_upper, lower, upper = limits
        integer = np.array(whole or [False] * lp.num_col_)
        program = Program(
            np.array(lp.col_cost_), lp.offset_, matrix, row_lower, row_upper, lower, upper, integer
        )
        return cls(program, lp.row_names_, lp.col_names_)

    @classmethod
    def of(cls, model: Any, form: str = "mps") -> "ModelFile":
        """Read this from a Pyomo model that is prepared for other solvers."""
        with tempfile.TemporaryDirectory() as folder:
            export.write(model, path := Path(folder, f"model.{form}"))
            return cls.read(path)

    def unknown(self, values: dict[str, float]) -> list[str]:
        """The names that are neither variables nor rows."""
        known = {*self.columns, *self.rows, _CONSTANT}
        return [name for name in values if name not in known]

    def named(self, values: list[float]) -> dict[str, float]:
        """Name the values that are given in the order of the columns."""
        if len(values) != len(self.columns):
            raise InputError(
                f"The solution has {len(values):,} values without names, but the model has "
                f"{len(self.columns):,} variables."
            )
        return dict(zip(self.columns, values))

    def vector(self, values: dict[str, float]) -> Array:
        return np.array([values.get(name, float(name == _CONSTANT)) for name in self.columns])

    def judge(self, values: dict[str, float]) -> tuple[float, list[Violation]]:
        """The objective of these values, and their worst violations."""
        if unknown := self.unknown(values):
            more = f", nor {len(unknown) - 1:,} of the others" if unknown[1:] else ""
            raise InputError(
                f"The solution has {unknown[0]!r:.60}, but the model has no such variable{more}. "
                f"The model's own are such as {self.columns[0]!r} and {self.columns[-1]!r}."
            )
        x = self.vector(values)
        found = violations(self.program, x, self.rows.__getitem__, self.columns.__getitem__)
        return self.program.objective(x), found
