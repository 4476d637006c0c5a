"""Reads a linear Pyomo model into arrays.

Pyomo's own compiler drops fixed and unused variables and takes about twice as long; the bridge
needs every variable, and which component each row came from.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.var import VarData
from pyomo.core.expr import EqualityExpression, InequalityExpression
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.numbers import LARGEST
from asipyomo.modeling.solver.program import Program, power_of_two
from asipyomo.modeling.solver.supported import read_variables, reading, require_known_components


@dataclass(frozen=True)
class Group:
    """The rows of one constraint component. A user's component has the role ``"user"``."""

    component: Any
    role: str
    rows: slice


class Transfer:
    """A model as a `Program` that minimises, with the way back to its components.

    The variables and constraints that are `left_out` are not read.
    """

    def __init__(self, model: Any, left_out: Iterable[Any] = ()) -> None:
        self._left_out = {id(component) for component in left_out}
        require_known_components(model)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(
                f"The model has {len(objectives)} active objectives; it needs exactly one. To use "
                "your own, call model.objective.deactivate() first."
            )
        self.sense = 1 if objectives[0].sense == pyo.minimize else -1
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        self.groups: list[Group] = []
        self._column: dict[int, int] = {}
        self._columns: list[int] = []
        self._values: list[float] = []
        with PauseGC():
            unit, weight = self._read_own_variables(model)
            matrix, lower, upper = self._read_rows(model)
            cost, offset = self.vector(objectives[0].expr, objectives[0].name)
            low, high, integer = read_variables(self.variables)
        count = len(self.variables)
        matrix.resize((matrix.shape[0], count))
        self.program = Program(
            self.sense * cost, self.sense * offset, matrix, lower, upper, low, high, integer
        )
        self.own = np.arange(count) < len(unit)
        self.unit = np.where(
            integer, 1.0, power_of_two(np.append(unit, np.ones(count - len(unit))))
        )
        self.weight = np.append(weight, np.full(count - len(unit), np.nan))
        self._check_numbers(objectives[0].name)

    def columns(self, variables: Any) -> Array:
        return np.array([self._column[id(variable)] for variable in variables], dtype=int)

    def rows_with(self, *roles: str) -> Array:
        mask = np.zeros(len(self.constraints), dtype=bool)
        for group in self.groups:
            mask[group.rows] = group.role in roles
        return mask

    def vector(self, expression: Any, name: str) -> tuple[Array, float]:
        """A linear expression as its coefficients by column and its constant."""
        self._columns, self._values = [], []
        with reading(name):
            constant = self._collect(expression, 1.0, name)
        columns = np.array(self._columns, dtype=int)
        return np.bincount(columns, self._values, len(self.variables)).astype(float), constant

    def load(self, x: Array) -> None:
        """Give the model's variables these values."""
        for variable, value in zip(self.variables, x.tolist()):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def unload(self) -> None:
        """Take away the values of an earlier solve."""
        for variable in self.variables:
            if not variable.fixed:
                variable.set_value(None)

    def _read_own_variables(self, model: Any) -> tuple[list[float], list[float]]:
        units: list[float] = []
        weights: list[float] = []
        for component in model.component_objects(pyo.Var, active=True):
            if hasattr(component, "_asipyomo") and id(component) not in self._left_out:
                unit, by_node = component._asipyomo
                nodes = [i[0] if type(i) is tuple else i for i in component]
                self.variables += component.values()
                units += [unit] * len(nodes)
                weights += by_node[nodes].tolist()
        self._column = {id(variable): i for i, variable in enumerate(self.variables)}
        return units, weights

    def _read_rows(self, model: Any) -> tuple[sparse.csr_array, Array, Array]:
        starts, lower, upper = [0], [], []
        collect, values, seen = self._collect, self._values, self.constraints
        for component in model.component_objects(pyo.Constraint, active=True):
            if id(component) in self._left_out:
                continue
            first = len(seen)
            with reading(component.name):
                for row in component.values():
                    if not row.active:
                        continue
                    expression = row.expr
                    kind = type(expression)
                    if kind is EqualityExpression or (
                        kind is InequalityExpression and not expression.strict
                    ):
                        left, right = expression.args
                        limit = -collect(left, 1.0, row) - collect(right, -1.0, row)
                        lower.append(limit if kind is EqualityExpression else -math.inf)
                        upper.append(limit)
                    else:
                        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
                        constant = collect(body, 1.0, row)
                        lower.append(-math.inf if low is None else low - constant)
                        upper.append(math.inf if high is None else high - constant)
                    starts.append(len(values))
                    seen.append(row)
            role = getattr(component, "_asipyomo", "user")
            self.groups.append(Group(component, role, slice(first, len(seen))))
        arrays = (np.array(values, dtype=float), np.array(self._columns, dtype=np.int32), starts)
        matrix = sparse.csr_array(arrays, (len(seen), len(self.variables)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix, np.array(lower, dtype=float), np.array(upper, dtype=float)

    def _collect(self, expression: Any, sign: float, owner: Any) -> float:
        """Append the terms of ``sign * expression``; return its constant."""
        constant, column = 0.0, self._column
        for term in expression.args if type(expression) is LinearExpression else (expression,):
            kind = type(term)
            if kind is MonomialTermExpression:
                factor, variable = term.args
                if type(factor) is not float:
                    factor = pyo.value(factor)
            elif kind is VarData:
                factor, variable = 1.0, term
            elif kind is float or kind is int:
                constant += term
                continue
            else:
                constant += self._collect_any(term, sign, owner)
                continue
            index = column.get(id(variable))
            self._columns.append(self._add_column(variable) if index is None else index)
            self._values.append(sign * factor)
        return sign * constant

    def _collect_any(self, expression: Any, sign: float, owner: Any) -> float:
        if getattr(expression, "is_named_expression_type", bool)():
            return sign * self._collect(expression.expr, sign, owner)
        read_variables([x for x in identify_variables(expression) if x.fixed])
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise UnsupportedError(
                f"{getattr(owner, 'name', owner)} is not linear. Rewrite it with linear rows and "
                "binaries, or solve the model with a nonlinear Pyomo solver."
            )
        for factor, variable in zip(form.linear_coefs, form.linear_vars):
            index = self._column.get(id(variable))
            self._columns.append(self._add_column(variable) if index is None else index)
            self._values.append(sign * factor)
        return float(form.constant)

    def _add_column(self, variable: Any) -> int:
        self._column[id(variable)] = len(self.variables)
        self.variables.append(variable)
        return len(self.variables) - 1

    def _check_numbers(self, objective: str) -> None:
        """HiGHS would drop every row for one huge entry, and let a NaN pass."""
        program = self.program
        bad = np.isnan(program.row_lower) | np.isnan(program.row_upper)
        entries = np.flatnonzero(~(np.abs(program.matrix.data) < LARGEST))
        bad[np.searchsorted(program.matrix.indptr, entries, side="right") - 1] = True
        names = [self.constraints[row].name for row in np.flatnonzero(bad)[:1]]
        if not np.isfinite(np.append(program.cost, program.offset)).all():
            names.append(objective)
        if names:
            raise InputError(
                f"{names[0]} has a number that is NaN, infinite or beyond 1e15. Correct or "
                "rescale it."
            )
