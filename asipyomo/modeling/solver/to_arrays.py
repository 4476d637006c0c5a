"""Reads a linear Pyomo model into arrays.

Pyomo's own compiler drops fixed and unused variables and takes about twice as long; the bridge
needs every variable, and which component each row came from.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress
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
from asipyomo.modeling.tree.sums import Rows


@dataclass(frozen=True)
class Group:
    """The rows of one constraint component. A user's component has the role ``"user"``."""

    component: Any
    role: str
    rows: slice
    borrowed: list[Any] | None = None  # of a Reference, the rows that no other group has

    @property
    def constraints(self) -> list[Any]:
        """Pyomo's object for each of the rows."""
        rows = self.component.values() if self.borrowed is None else self.borrowed
        return [row for row in rows if row.active]


def _constraints(model: Any) -> Iterator[tuple[Any, list[Any] | None]]:
    """The active constraints, each row once. A Reference comes with the rows that only it adds."""
    components = list(model.component_objects(pyo.Constraint, active=True))
    owners = {id(component) for component in components if not component.is_reference()}
    seen: set[int] = set()
    for component in components:
        if id(component) in owners:
            yield component, None
            continue
        rows = {id(row): row for row in component.values() if id(row) not in seen}
        seen.update(rows)
        if borrowed := [row for row in rows.values() if id(row.parent_component()) not in owners]:
            yield component, borrowed


class Transfer:
    """A model as a `Program` that minimises, with the way back to its components.

    The variables and constraints that are `left_out` are not read. Those variables that are
    `wanted` get a column even if nothing uses them.
    """

    def __init__(
        self, model: Any, left_out: Iterable[Any] = (), wanted: Iterable[Any] = ()
    ) -> None:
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
        self.groups: list[Group] = []
        self._column: dict[int, int] = {}
        self._listed: dict[int, Array] = {}  # the columns of each list that packed rows use
        self._columns: list[int] = []
        self._values: list[float] = []
        with PauseGC():
            unit, weight = self._read_own_variables(model)
            for variable in wanted:
                self._column_of(variable)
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

    def name_of(self, row: int) -> str:
        group = next(group for group in self.groups if row < group.rows.stop)
        return str(group.constraints[row - group.rows.start].name)

    def rows_with(self, *roles: str) -> Array:
        mask = np.zeros(len(self.program.row_lower), dtype=bool)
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
        read, first = [(sparse.csr_array((0, 0)), np.zeros(0), np.zeros(0))], 0
        for component, borrowed in _constraints(model):
            if id(component) in self._left_out:
                continue
            with reading(component.name):
                if packed := getattr(component, "packed", None):
                    read.append(self._read_packed(packed))
                else:
                    read.append(self._read_each(borrowed or component.values()))
            stop, role = first + len(read[-1][1]), getattr(component, "_asipyomo", "user")
            self.groups.append(Group(component, role, slice(first, stop), borrowed))
            first = stop
        matrices, lower, upper = zip(*read)
        for part in matrices:
            part.resize((part.shape[0], len(self.variables)))
        matrix = sparse.vstack(matrices, format="csr")
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix, np.concatenate(lower), np.concatenate(upper)

    def _read_packed(self, rows: Rows) -> tuple[sparse.csr_array, Array, Array]:
        body = rows.left - rows.right
        entries = []
        for matrix, variables, factor in body.parts:
            if id(variables) not in self._listed:
                self._listed[id(variables)] = np.array([*map(self._column_of, variables)], np.int32)
            own = matrix.tocoo()
            entries.append(
                (own.data * pyo.value(factor), own.row, self._listed[id(variables)][own.col])
            )
        values, *places = map(np.concatenate, zip(*entries))
        limit = -body.constant
        matrix = sparse.csr_array((values, tuple(places)), (len(limit), len(self.variables)))
        return matrix, limit if rows.equal else np.full(len(limit), -np.inf), limit

    def _read_each(self, constraints: Iterable[Any]) -> tuple[sparse.csr_array, Array, Array]:
        self._columns, self._values = [], []
        starts, lower, upper, collect = [0], [], [], self._collect
        for row in constraints:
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
            starts.append(len(self._values))
        columns, rows = (np.array(x, dtype=np.int32) for x in (self._columns, starts))
        arrays = (np.array(self._values, dtype=float), columns, rows)
        matrix = sparse.csr_array(arrays, (len(lower), len(self.variables)))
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
            self._columns.append(self._column_of(variable) if index is None else index)
            self._values.append(sign * factor)
        return sign * constant

    def _collect_any(self, expression: Any, sign: float, owner: Any) -> float:
        if getattr(expression, "is_named_expression_type", bool)():
            return sign * self._collect(expression.expr, sign, owner)
        fixed = [x for x in identify_variables(expression) if x.fixed]
        low, high, _ = read_variables(fixed)
        for variable in compress(fixed, low > high):  # as a constant, it would pass unseen
            self._column_of(variable)
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise UnsupportedError(
                f"{getattr(owner, 'name', owner)} is not linear. Rewrite it with linear rows and "
                "binaries, or solve the model with a nonlinear Pyomo solver."
            )
        for factor, variable in zip(form.linear_coefs, form.linear_vars):
            self._columns.append(self._column_of(variable))
            self._values.append(sign * factor)
        return float(form.constant)

    def _column_of(self, variable: Any) -> int:
        """A variable that is new gets the next column."""
        column = self._column.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column

    def _check_numbers(self, objective: str) -> None:
        """Refuse a huge entry, for which HiGHS would drop every row, and a NaN."""
        program = self.program
        bad = np.isnan(program.row_lower) | np.isnan(program.row_upper)
        entries = np.flatnonzero(~(np.abs(program.matrix.data) < LARGEST))
        bad[np.searchsorted(program.matrix.indptr, entries, side="right") - 1] = True
        names = [self.name_of(row) for row in np.flatnonzero(bad)[:1]]
        if not np.isfinite(np.append(program.cost, program.offset)).all():
            names.append(objective)
        if names:
            raise InputError(
                f"{names[0]} has a number that is NaN, infinite or beyond 1e15. Correct or "
                "rescale it."
            )
