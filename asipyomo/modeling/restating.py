"""A model whose own rows are all on expectations, written again in another formulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from asipyomo.core.measures import MEASURES, by_measure, empty_outcome, first_place
from asipyomo.core.problem.base import PATH_KEYS, Problem
from asipyomo.modeling.build import fill, own_model
from asipyomo.modeling.column_generation.item import items_in
from asipyomo.modeling.column_generation.reading import Reading, on_outcomes, read
from asipyomo.modeling.solver.order_bound import is_set
from asipyomo.modeling.solver.to_arrays import Transfer
from asipyomo.modeling.tree.costs import linear
from asipyomo.modeling.tree.layout import Layout, layouts


@dataclass(frozen=True)
class Statement:
    """The items, each with any bound on its orders that the user gave, and the rows on them."""

    problems: Sequence[Problem]
    bounds: Sequence[float | None]
    reading: Reading

    @property
    def is_plain(self) -> bool:
        """True if it is one problem with nothing added."""
        rows, cost = self.reading.rows, empty_outcome(self.problems[0].periods)
        cost[0] = 1
        alone = list(self.bounds) == [None] and not len(self._own_rows()) + len(rows.own.cost)
        return alone and not rows.own.offset and np.array_equal(rows.costs[0], cost)

    def _own_rows(self) -> np.ndarray:
        """The user's rows, without those of ready-made constraints, which become keys."""
        keyed = np.flatnonzero(self.reading.transfer.rows_with("limit"))
        return np.setdiff1d(np.arange(len(self.reading.rows)), keyed)

    def model(self, formulation: str, problems: Sequence[Problem]) -> Any:
        """Build the stated model, perhaps for other `problems`."""
        rows, model = self.reading.rows, pyo.ConcreteModel()
        own, kept = rows.own, self._own_rows()
        model.item = pyo.Block(range(len(problems)))
        model.own = pyo.Var(range(len(own.cost)))
        for k, variable in model.own.items():
            variable.domain = pyo.Integers if own.integer[k] else pyo.Reals
            variable.bounds = _finite(own.lower[k]), _finite(own.upper[k])
        for block, problem, bound in zip(model.item.values(), problems, self.bounds):
            fill(block, problem, formulation, order_bound=bound)

        def total(own_part: np.ndarray, parts: Sequence[np.ndarray]) -> Any:
            terms = [linear(own_part.tolist(), model.own.values())]
            for block, prices in zip(model.item.values(), parts):
                terms += [float(prices[0]) * block.expected_cost] if prices[0] else []
                for k, t in np.argwhere(by_measure(prices)).tolist():
                    measure = getattr(block.expected, list(MEASURES)[k])
                    terms.append(float(by_measure(prices)[k, t]) * measure[t + 1])
            return sum(terms)

        sense = self.reading.transfer.sense
        objective = sense * (total(own.cost, rows.costs) + own.offset)
        model.objective = pyo.Objective(
            expr=objective, sense=pyo.minimize if sense > 0 else pyo.maximize
        )
        model.restated = pyo.Constraint(pyo.Any)
        for row in kept.tolist():
            own_part, *parts = (matrix[[row]].toarray()[0] for matrix in (own.matrix, *rows.items))
            ends = _finite(own.row_lower[row]), _finite(own.row_upper[row])
            model.restated[self.reading.labels[row]] = ends[0], total(own_part, parts), ends[1]
        return model


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def statement_of(model: Any) -> Statement | None:
    """Restate a model; None for a tree with rows on single nodes, or none on expectations."""
    copy = model.clone()
    if items := items_in(copy):
        bounds = [item.room.bound if item.room.given else None for item in items]
        return Statement([item.problem for item in items], bounds, read(copy, items))
    blocks = layouts(copy)
    if not any(map(_measures_in, blocks)) or any(own.problem.given(PATH_KEYS) for own in blocks):
        return None
    if not all(own.block.component("expected") for own in blocks) or not _as_built(copy, blocks):
        return None
    own = [
        part
        for part in copy.component_objects((pyo.Var, pyo.Constraint))
        if hasattr(part, "_asipyomo")
    ]
    stand_ins = [(layout.problem, _with_stand_ins(layout)) for layout in blocks]
    transfer = Transfer(copy, own)
    if {id(variable.parent_component()) for variable in transfer.variables} & set(map(id, own)):
        return None
    bounds = [float(own.block.order_bound.value) if is_set(own) else None for own in blocks]
    return Statement([own.problem for own in blocks], bounds, on_outcomes(transfer, stand_ins))


def _measures_in(layout: Layout) -> list[str]:
    expected = layout.block.component("expected")
    made = expected.component_map() if hasattr(expected, "_make") else ()
    return [name for name in made if name in MEASURES]


def _as_built(model: Any, blocks: Sequence[Layout]) -> bool:
    """True if the trees' own rows and bounds are what their problems give."""
    transfer, parts = Transfer(model), []
    for layout in blocks:
        fresh = own_model(layout.problem, layout.formulation, tree=layout.tree)
        fresh.order_bound.set_value(layout.block.order_bound.value)
        for name in _measures_in(layout):
            getattr(fresh.expected, name)
        parts.append(Transfer(fresh).program)
    now = transfer.program.part(
        np.flatnonzero(~transfer.rows_with("user")), np.flatnonzero(transfer.own)
    )
    matrix = sparse.block_diag([part.matrix for part in parts], format="csr")
    names = ("row_lower", "row_upper", "lower", "upper", "integer")
    limits: Any = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return now.same_as(replace(now, matrix=matrix, **limits))


def _with_stand_ins(layout: Layout) -> dict[int, Any]:
    """Let the cost and each measure stand for a variable. Returns those variables."""
    block, periods = layout.block, layout.problem.periods
    named = {0: block.expected_cost}
    for name in _measures_in(layout):
        named[first_place(name, periods)] = block.expected.component(name)
    variables = {}
    for first, expressions in named.items():
        variables[first] = variable = pyo.Var(range(len(expressions)))
        block.add_component(f"stand_in_{first}", variable)
        variable._asipyomo = (1.0, np.ones(len(expressions)))
        for expression, entry in zip(expressions.values(), variable.values()):
            expression.set_value(entry)
    return variables
