"""Reads a user's model as rows on the items' outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.measures import SETUP, STOCKOUT, by_measure, empty_outcome
from asipyomo.core.problem.base import Problem
from asipyomo.modeling.column_generation.item import USE_A_TREE, Item
from asipyomo.modeling.column_generation.rows import Constraints
from asipyomo.modeling.solver.conflicts import group_name
from asipyomo.modeling.solver.to_arrays import Transfer


@dataclass(frozen=True)
class Reading:
    """A user's model as `rows`: first those of the `transfer`, then the bounds on measures.

    Attributes
    ----------
    own
        The transfer's columns that are the user's own variables.
    names, labels
        By row, what a conflict calls its constraint, and the row itself.
    """

    transfer: Transfer
    rows: Constraints
    own: Array
    names: list[str]
    labels: list[str]


def read(model: Any, items: Sequence[Item]) -> Reading:
    for item in items:
        item.add_cost()
        item.require_unchanged()
    flows = [item.block.flow for item in items if item.network]
    transfer = Transfer(model, [*flows, *(rows for item in items for rows, _ in item.structure)])
    for column in np.flatnonzero(~transfer.own).tolist():
        if any(transfer.variables[column].parent_component() is flow for flow in flows):
            raise UnsupportedError(
                f"The lattice model was changed: a row uses its flows. {USE_A_TREE}"
            )
    return on_outcomes(transfer, [(item.problem, item.variables) for item in items])


def on_outcomes(transfer: Transfer, items: Sequence[tuple[Problem, Mapping[int, Any]]]) -> Reading:
    """Restate the rows on outcomes. An item's variables are keyed by their first place in one."""
    program, count = transfer.program, len(transfer.variables)
    selections, taken = [], np.zeros(count, dtype=bool)
    for problem, variables in items:
        columns = np.concatenate([transfer.columns(own.values()) for own in variables.values()])
        places = np.concatenate([k + np.arange(len(own)) for k, own in variables.items()])
        shape = count, len(empty_outcome(problem.periods))
        selections.append(sparse.csr_array((np.ones(len(columns)), (columns, places)), shape))
        taken[columns] = True
    for column in np.flatnonzero(taken & program.integer)[:1].tolist():
        raise UnsupportedError(
            f"{transfer.variables[column].name} is an expectation, and cannot be declared whole. "
            "Set it equal to an integer variable of your own."
        )
    bounded = np.flatnonzero(taken & (np.isfinite(program.lower) | np.isfinite(program.upper)))
    bounds = sparse.eye_array(count, format="csr")[bounded]
    program = program.with_rows(bounds, program.lower[bounded], program.upper[bounded])
    names, labels = [], []
    for group in transfer.groups:
        name, rows = group_name(group), group.constraints
        names += [name] * len(rows)
        own = getattr(group.component, "_labels", None)
        labels += [f"{name}{label}" for label in own] if own else [row.name for row in rows]
    for variable in (transfer.variables[column] for column in bounded.tolist()):
        names.append(f"the bounds or fixed values of {variable.parent_component().name}")
        labels.append(f"the bounds or fixed value of {variable.name}")
    free = np.flatnonzero(~taken)
    scaled = Constraints.scaled(
        replace(program.part(np.arange(len(names)), free), offset=program.offset),
        [(program.matrix @ selection).tocsr() for selection in selections],
        [selection.T @ program.cost for selection in selections],
        [_units(problem) for problem, _ in items],
    )
    return Reading(transfer, scaled, free, names, labels)


def _units(problem: Problem) -> Array:
    """About how large each entry of an outcome can be."""
    units = empty_outcome(problem.periods)
    units += problem.process().most_demand() / problem.periods or 1.0
    units[0], by_measure(units)[[SETUP, STOCKOUT]] = problem.cost_scale() or 1.0, 1
    return units
