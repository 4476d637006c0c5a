"""Adds variables and rows to a tree model, each with its meaning and the marks for the solver."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import pyomo.environ as pyo

from asipyomo.core.arrays import Array
from asipyomo.modeling.tree.costs import ByNode
from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.packed import PackedConstraint
from asipyomo.modeling.tree.sums import Rows

# "link" rows only tie an order to its setup; a "limit" can be named in a conflict.
# "rule" rows join the blocks of a user's rule, and are verified with them.
Role = Literal["structure", "link", "limit", "rule"]


def add_variable(
    layout: Layout,
    name: str,
    doc: str,
    index: Iterable[Any],
    *,
    domain: Any = pyo.NonNegativeReals,
    quantity: bool = True,
    weight: Array | None = None,
    bounds: tuple[float, float] | None = None,
) -> Any:
    """A variable indexed by node, or by tuples that start with one.

    A `quantity` is counted in goods. `weight` is, by node, how much the variable counts in the
    objective, if that is not the node's discounted probability. The solver's driver scales by both.
    """
    index = index if hasattr(index, "ctype") else list(index)
    variable = pyo.Var(index, domain=domain, bounds=bounds, doc=doc)
    layout.target.add_component(name, variable)
    variable._asipyomo = (
        layout.unit if quantity else 1.0,
        layout.costs.node_weight if weight is None else weight,
    )
    variable._declared_whole = domain.isdiscrete()
    return variable


def add_binary(layout: Layout, name: str, doc: str, index: Iterable[Any], **options: Any) -> Any:
    return add_variable(layout, name, doc, index, domain=pyo.Binary, quantity=False, **options)


def add_by_node(layout: Layout, name: str, doc: str, **options: Any) -> ByNode:
    return list(add_variable(layout, name, doc, layout.block.nodes, **options).values())


def add_decision(layout: Layout, name: str, doc: str, **options: Any) -> ByNode:
    """A variable by node that is one and the same for nodes that share a decision."""
    if len(layout.decisions) == len(layout.tree):
        return add_by_node(layout, name, doc, **options)
    options["weight"] = layout.costs.decision_weight
    shared = add_variable(layout, f"{name}_decision", doc, layout.decisions, **options)
    by_node = [shared[u] for u in layout.tree.decision.tolist()]
    reference = pyo.Reference(by_node)
    reference.doc = f"{doc}, at each node that shares the decision"
    layout.block.add_component(name, reference)
    return by_node


def add_rows(
    layout: Layout, name: str, doc: str, rows: Mapping[Any, Any], *, role: Role = "structure"
) -> Any:
    constraint = pyo.Constraint(pyo.Any, doc=doc)
    layout.target.add_component(name, constraint)
    constraint._asipyomo = role
    for index, row in rows.items():
        constraint[index] = row
    return constraint


def add_named_rows(
    layout: Layout, meanings: Mapping[str, str], **families: Mapping[Any, Any]
) -> None:
    """`add_rows` for several families of rows, each under its keyword."""
    for name, rows in families.items():
        add_rows(layout, name, meanings[name], rows)


def add_packed(
    layout: Layout, name: str, doc: str, index: Array, rows: Rows, *, role: Role = "structure"
) -> None:
    """`add_rows`, for rows that are given all at once. `index` has the key of each."""
    constraint = PackedConstraint(doc)
    layout.target.add_component(name, constraint)
    constraint._asipyomo = role
    constraint.pack(rows, index)
