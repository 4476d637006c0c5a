"""Reads the block of one period into arrays, and splits it into two unconnected parts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from asipyomo.core.arrays import Array
from asipyomo.core.errors import AsipyomoError, InputError
from asipyomo.core.rules.compiled import CounterRange
from asipyomo.modeling.rules.block import PeriodBlock
from asipyomo.modeling.solver.program import Program
from asipyomo.modeling.solver.to_arrays import Transfer

ORDER, SETUP, COUNTERS = 0, 1, 2  # columns of the part on the order: each `before`, each `after`

# Writes the rule of this name on a block, in a period and with the given variables and facts
Writer = Callable[[str, Any, int, Mapping[str, Any]], None]


@dataclass(frozen=True, eq=False)
class Part:
    """Some rows and their cost. The first columns are given, and the last are the user's `own`."""

    program: Program
    own: tuple[str, ...]

    @cached_property
    def key(self) -> tuple[object, ...]:
        """Equal for equal parts."""
        arrays = {**vars(self.program), "matrix": self.program.matrix.toarray()}
        return self.own, *(np.asarray(array).tobytes() for array in arrays.values())

    @property
    def is_empty(self) -> bool:
        return not (len(self.program.row_lower) or self.program.cost.any())


@dataclass(frozen=True, eq=False)
class Reading:
    """The blocks of all rules in one period and state.

    Attributes
    ----------
    rows
        By the name of each constraint, such as ``rest.wait``, a key that is equal for equal rows.
    shown
        The variables that stand on a rule's block itself, and not in a block within it.
    needs_tree
        Why the two parts do not say all, if they do not.
    """

    order: Part
    stock: Part
    counters: tuple[CounterRange, ...]
    rows: Mapping[str, object]
    shown: frozenset[str]
    names_read: frozenset[str]
    needs_tree: str | None


def model_of(names: Sequence[str], write: Writer, t: int, facts: Mapping[str, Any]) -> Any:
    """A model of one period alone, with a block for each rule and their costs as its objective."""
    model = pyo.ConcreteModel()
    model.b = b = pyo.Block()  # so that messages say b.order, as the user does
    b.order, b.setup = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.Binary)
    b.inventory = pyo.Var()
    model._given = {"order": b.order, "setup": b.setup, "inventory": b.inventory}
    model._blocks = [PeriodBlock(concrete=True) for _ in names]
    for name, block in zip(names, model._blocks):
        model.add_component(name, block)
        write(name, block, t, {**model._given, **facts})
        for objective in block.component_objects(pyo.Objective, active=True):
            raise InputError(f"{objective.name} is an objective. Assign the cost to b.cost.")
    model._cost = pyo.Objective(expr=sum(block.cost for block in model._blocks))
    return model


def read(names: Sequence[str], write: Writer, t: int, facts: Mapping[str, Any]) -> Reading:
    model = model_of(names, write, t, facts)
    counters = [counter for block in model._blocks for counter in block.counters()]
    given = [*model._given.values(), *(x.before for x in counters), *(x.after for x in counters)]
    try:
        transfer = Transfer(model, wanted=given)
    except AsipyomoError as error:
        text = str(error).replace("_cost ", f"b.cost of {' or '.join(names)} ", 1)
        text = text.replace(", or solve the model with a nonlinear Pyomo solver", "")
        raise type(error)(f"In period {t}, {text}") from None
    program, variables = transfer.program, transfer.variables
    of_order, of_stock, tie = _connected(program, len(given))
    needs_tree = None
    if tie is not None:
        names = [transfer.name_of(row) for row in tie]
        needs_tree = (
            f"In period {t}, {' and '.join(names)} {'tie' if names[1:] else 'ties'} the inventory "
            "to the order, the setup or a counter"
        )
    for variable in (x for x in variables if x.model() is not model):
        needs_tree = (
            f"In period {t}, a row has {variable.name}, which is outside the period's block"
        )
    labels = np.array([variable.name for variable in variables])

    def part(rows: Array, columns: Array, first: int) -> Part:
        return Part(program.part(rows, columns), tuple(labels[columns[first:]].tolist()))

    order, stock = part(*of_order, len(given) - 1), part(*of_stock, 1)
    # A fixed variable is in both parts, and its cost in the first.
    stock.program.cost[np.isin(of_stock[1], of_order[1])] = 0
    return Reading(
        order=replace(order, program=replace(order.program, offset=program.offset)),
        stock=stock,
        counters=tuple(CounterRange(own.name, own.most, own.start) for own in counters),
        rows={group.component.name: _key(program, group.rows) for group in transfer.groups},
        shown=frozenset(x.name for x in variables if x.parent_block() in model._blocks),
        names_read=frozenset().union(*(block.names_read for block in model._blocks)),
        needs_tree=needs_tree,
    )


def _key(program: Program, rows: slice) -> bytes:
    matrix = program.matrix
    entries = matrix.data[matrix.indptr[rows.start] : matrix.indptr[rows.stop]]
    return np.concatenate([entries, program.row_lower[rows], program.row_upper[rows]]).tobytes()


_Places = tuple[Array, Array]  # rows and columns


def _connected(program: Program, given: int) -> tuple[_Places, _Places, list[int] | None]:
    """What is not connected to the inventory, what is, and the fewest rows that join the two."""
    inventory, (height, width) = 2, program.matrix.shape
    fixed = (program.lower == program.upper) & (np.arange(width) >= given)
    entries = sparse.csr_array(program.matrix.multiply(~fixed))
    entries.eliminate_zeros()
    graph = sparse.block_array([[None, entries.T], [entries, None]], format="csr") != 0
    reached, came_from = breadth_first_order(graph, inventory, directed=False)
    tie = None
    for node in reached[(reached < given) & (reached != inventory)][:1].tolist():
        tie = []
        while node != inventory:
            tie.append(int(came_from[node]) - width)
            node = came_from[came_from[node]]
    of_stock = np.isin(np.arange(width + height), reached)
    rows, columns = of_stock[width:], of_stock[:width]
    in_stock_rows = np.isin(np.arange(width), program.matrix[np.flatnonzero(rows)].indices)
    return (
        (np.flatnonzero(~rows), np.flatnonzero(~columns)),
        (np.flatnonzero(rows), np.flatnonzero(columns | (fixed & in_stock_rows))),
        tie,
    )
