"""Many linear expressions at once, so that a whole family of rows is written as one equation.

A Pyomo expression is a tree of Python objects, about a kilobyte for a short row. `Sums` hold the
same numbers in sparse matrices, and turn into Pyomo expressions only when someone asks for them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from asipyomo.core.arrays import Array


class Part(NamedTuple):
    """``factor * matrix @ variables``; the factor is 1 or a Pyomo parameter."""

    matrix: sparse.csr_array
    variables: list[Any]
    factor: Any = 1


@dataclass(frozen=True, eq=False)
class Sums:
    """Expressions that are indexed, added and multiplied by a matrix like a NumPy vector.

    >>> import pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(range(3))
    >>> x = Sums.of(list(model.x.values()))
    >>> [str(row) for row in (x[[1, 2]] <= x[[0, 1]] + np.array([5, 7])).expressions()]
    ['x[1]  <=  5.0 + x[0]', 'x[2]  <=  7.0 + x[1]']
    """

    parts: tuple[Part, ...]
    constant: Array

    __array_ufunc__ = None  # NumPy leaves its operators to this class

    @classmethod
    def of(cls, variables: list[Any]) -> "Sums":
        identity = sparse.eye_array(len(variables), format="csr")
        return cls((Part(identity, variables),), np.zeros(len(variables)))

    def __getitem__(self, places: Any) -> "Sums":
        parts = (part._replace(matrix=part.matrix[places]) for part in self.parts)
        return Sums(tuple(parts), self.constant[places])

    def __rmatmul__(self, matrix: sparse.csr_array) -> "Sums":
        parts = (part._replace(matrix=matrix @ part.matrix) for part in self.parts)
        return Sums(tuple(parts), matrix @ self.constant)

    def times(self, parameter: Any) -> "Sums":
        """Multiplied by a mutable Pyomo parameter, whose later values count too."""
        assert not self.constant.any()
        return Sums(tuple(part._replace(factor=parameter) for part in self.parts), self.constant)

    def __add__(self, other: "Sums | Array | float") -> "Sums":
        other = self._like(other)
        return Sums(self.parts + other.parts, self.constant + other.constant)

    def __sub__(self, other: "Sums") -> "Sums":
        parts = (part._replace(matrix=-part.matrix) for part in other.parts)
        return self + Sums(tuple(parts), -other.constant)

    def __le__(self, other: "Sums | Array | float") -> "Rows":
        return Rows(self, self._like(other), equal=False)

    def __eq__(self, other: "Sums | Array | float") -> "Rows":  # type: ignore[override]
        return Rows(self, self._like(other), equal=True)

    def _like(self, other: "Sums | Array | float") -> "Sums":
        return other if isinstance(other, Sums) else Sums((), np.zeros_like(self.constant) + other)

    def expressions(self) -> Iterator[Any]:
        parts = [
            (matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist(), own, factor)
            for matrix, own, factor in self.parts
        ]
        for row, constant in enumerate(self.constant.tolist()):
            terms = [constant] if constant else []
            terms += [
                _term(values[entry] * factor, own[columns[entry]])
                for starts, columns, values, own, factor in parts
                for entry in range(starts[row], starts[row + 1])
            ]
            yield LinearExpression(terms) if len(terms) > 1 else terms[0] if terms else 0.0


def _term(coefficient: Any, variable: Any) -> Any:
    plain = type(coefficient) is float and coefficient == 1
    return variable if plain else MonomialTermExpression((coefficient, variable))


@dataclass(frozen=True)
class Rows:
    """``left == right`` if they are `equal`, and otherwise ``left <= right``."""

    left: Sums
    right: Sums
    equal: bool

    def expressions(self) -> Iterator[Any]:
        for left, right in zip(self.left.expressions(), self.right.expressions()):
            yield left == right if self.equal else left <= right
