"""A mixed-integer linear program in arrays, and the ways to cut it down."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from asipyomo.core.arrays import Array
from asipyomo.core.tolerances import RULE_SLACK, SOLVER, WIDE_ROW


@dataclass(frozen=True)
class Program:
    """Minimise ``cost @ x + offset`` within the bounds on x and on ``matrix @ x``."""

    cost: Array
    offset: float
    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array

    def objective(self, x: Array) -> float:
        return float(self.cost @ x + self.offset)

    def same_as(self, other: "Program") -> bool:
        plain = [name for name in vars(self) if name != "matrix"]
        return (
            self.matrix.shape == other.matrix.shape
            and (self.matrix != other.matrix).nnz == 0
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in plain)
        )

    def part(self, rows: Array, columns: Array) -> "Program":
        return Program(
            self.cost[columns],
            0.0,
            self.matrix[rows][:, columns],
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
        )

    def fixing(self, columns: Array, x: Array) -> "Program":
        """This program with the masked `columns` held at their values in `x`."""
        lower, upper = np.where(columns, x, self.lower), np.where(columns, x, self.upper)
        return replace(self, lower=lower, upper=upper)

    def with_rows(self, matrix: sparse.sparray, lower: Array, upper: Array) -> "Program":
        """This program with more rows. Any further columns of `matrix` are new binaries."""
        new = matrix.shape[1] - len(self.cost)
        wide = self.with_columns(sparse.csr_array((len(self.row_lower), new)), np.zeros(new), 1.0)
        return replace(
            wide,
            matrix=sparse.vstack([wide.matrix, matrix], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
            integer=np.append(self.integer, np.ones(new, dtype=bool)),
        )

    def with_columns(self, matrix: sparse.sparray, cost: Array, upper: float) -> "Program":
        """This program with more columns, which range from 0 to `upper`."""
        return replace(
            self,
            cost=np.append(self.cost, cost),
            matrix=sparse.hstack([self.matrix, matrix], format="csr"),
            lower=np.append(self.lower, np.zeros(len(cost))),
            upper=np.append(self.upper, np.full(len(cost), upper)),
            integer=np.append(self.integer, np.zeros(len(cost), dtype=bool)),
        )

    def with_cost(self, cost: Array) -> "Program":
        return replace(self, cost=cost)

    def without_cost(self) -> "Program":
        return replace(self, cost=np.zeros_like(self.cost))

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def row_range(self) -> tuple[Array, Array]:
        """The smallest and the largest magnitude in each row; 1 for an empty row."""
        filled = np.diff(self.matrix.indptr) > 0
        size, starts = np.abs(self.matrix.data), self.matrix.indptr[:-1][filled]
        smallest, largest = np.ones(len(filled)), np.ones(len(filled))
        if len(size):
            smallest[filled] = np.minimum.reduceat(size, starts)
            largest[filled] = np.maximum.reduceat(size, starts)
        return smallest, largest

    def broken_rows(self, x: Array) -> Array:
        """The rows that `x` violates, judged against the size of each row's own terms."""
        activity = self.matrix @ x
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        return excess > RULE_SLACK * (abs(self.matrix) @ np.abs(x) + self.row_range()[0])

    def scaled(self, unit: Array) -> tuple["Program", Array]:
        """This program in x / `unit` with rows of about size 1, and each row's divisor.

        HiGHS has absolute tolerances and drops tiny entries. A row weighted by probabilities
        spans many magnitudes, and is scaled up so that its small terms and its limit count.
        """
        matrix = (self.matrix @ sparse.diags_array(unit)).tocsr()
        smallest, largest = replace(self, matrix=matrix).row_range()
        size = np.maximum(np.sqrt(smallest * largest), WIDE_ROW * largest)
        limit = np.minimum(np.abs(self.row_lower), np.abs(self.row_upper))
        wide = (smallest < WIDE_ROW * largest) & (limit > 0)
        size = power_of_two(np.where(wide, np.clip(limit, SOLVER * largest, size), size))
        return Program(
            self.cost * unit,
            self.offset,
            (sparse.diags_array(1 / size) @ matrix).tocsr(),
            self.row_lower / size,
            self.row_upper / size,
            self.lower / unit,
            self.upper / unit,
            self.integer,
        ), size


def power_of_two(values: Array | float) -> Array:
    """The nearest power of two, which scales without a rounding error."""
    return np.exp2(np.rint(np.log2(values)))


class Pieces:
    """A program without its fixed columns, and the independent pieces into which that falls.

    A random first window alone splits a tree in several, and solving them apart spares the
    solver from branching on their combinations. Each piece's costs are scaled on their own.
    """

    def __init__(self, whole: Program) -> None:
        free = whole.lower != whole.upper
        self.constants = np.where(free, 0.0, whole.lower)
        self.columns = np.flatnonzero(free)
        filled = np.diff(whole.matrix[:, self.columns].indptr) > 0
        self.rows = np.flatnonzero(filled)
        self.contradiction = bool(
            (whole.lower > whole.upper).any()
            or (whole.integer & (self.constants != np.rint(self.constants))).any()
            or (whole.broken_rows(self.constants) & ~filled).any()
        )
        rest = whole.part(self.rows, self.columns)
        matrix, used = rest.matrix, (whole.matrix @ self.constants)[self.rows]
        first = matrix.indices[matrix.indptr[:-1]]
        size = len(self.columns)
        links = (
            np.ones(matrix.nnz, dtype=bool),
            (np.repeat(first, np.diff(matrix.indptr)), matrix.indices),
        )
        self.count, self.of_column = connected_components(
            sparse.coo_array(links, (size, size)), directed=False
        )
        self.of_row = self.of_column[first]
        largest = self.largest(np.abs(rest.cost))
        self.cost_unit = power_of_two(np.where(largest > 0, largest, 1.0) / 4096)
        self.constant = whole.objective(self.constants)
        lower, upper = rest.row_lower - used, rest.row_upper - used
        cost = rest.cost / self.cost_unit[self.of_column]
        self.program = replace(rest, cost=cost, row_lower=lower, row_upper=upper)

    def largest(self, values: Array) -> Array:
        """By piece, the largest of the non-negative `values` of its columns."""
        result = np.zeros(self.count)
        np.maximum.at(result, self.of_column, values)
        return result

    def batches(self, batch_of_piece: Array) -> list[tuple[Array, Array]]:
        """The rows and the columns of each batch; a piece in batch -1 is left out."""
        names = np.unique(batch_of_piece[batch_of_piece >= 0])

        def members(piece: Array) -> list[Array]:
            order = np.argsort(batch_of_piece[piece], kind="stable")
            return np.split(order, np.searchsorted(batch_of_piece[piece][order], names))[1:]

        return list(zip(members(self.of_row), members(self.of_column)))
