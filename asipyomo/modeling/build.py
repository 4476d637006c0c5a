"""Builds a problem into a Pyomo block."""

import inspect
import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name

from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.family import family_of
from asipyomo.core.limits import limits
from asipyomo.core.numbers import argument
from asipyomo.core.problem.base import SERVICE_KEYS, Problem, rule_of, with_rule
from asipyomo.core.process.tree import ScenarioTree, build_tree
from asipyomo.core.route import LATTICE
from asipyomo.modeling.column_generation.item import Item, ItemModel
from asipyomo.modeling.column_generation.room import Room
from asipyomo.modeling.rules.block import EachPeriod
from asipyomo.modeling.rules.on_tree import add_rule_cost, add_rules
from asipyomo.modeling.rules.written import WrittenRule
from asipyomo.modeling.solver.order_bound import is_set, raise_to
from asipyomo.modeling.tree.constraints import ReadyMade, SideConstraint, from_keys
from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.route import TreeRoute

Constraint = SideConstraint | EachPeriod | Callable[[Any], object]  # a function adds rows


def listed(constraints: Iterable[Constraint] | Constraint) -> list[Constraint]:
    """The constraints as a list, which can be read more than once."""
    return list(constraints) if isinstance(constraints, Iterable) else [constraints]


def fold(problem: Problem, constraints: Iterable[Constraint]) -> tuple[Problem, list[Constraint]]:
    """Move ready-made constraints and rules into the problem, where more methods honour them.

    The other constraints are returned.
    """
    family_of(problem)
    rest, rules = list[Constraint](), []
    for constraint in listed(constraints):
        if isinstance(constraint, EachPeriod):
            rules.append(constraint)
        elif isinstance(constraint, ReadyMade):
            problem = problem.constrained(constraint.as_keys())
        elif _takes(constraint, 2) and not _takes(constraint, 1):
            raise InputError(
                "A function of a block and a period is a rule. Give it as EachPeriod(function)."
            )
        elif isinstance(constraint, SideConstraint) or callable(constraint):
            rest.append(constraint)
        else:
            raise InputError(
                f"{constraint!r:.60} is no constraint. Give a SideConstraint, an EachPeriod, or "
                "a function that adds rows to the model."
            )
    if rules:  # they join those that the problem has, and replace those of a saved result
        rule = WrittenRule([*getattr(rule_of(problem), "rules", ()), *rules])
        rule.cases(problem)
        problem = with_rule(problem, rule)
    return problem, rest


def _takes(function: Any, count: int) -> bool:
    """Whether it can be called with so many arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def _sizes_of(tree: ScenarioTree | None) -> AbstractContextManager[None]:
    """A tree that is given has been built already, so the problem's own size does not count."""
    return nullcontext() if tree is None else limits(max_nodes=math.inf, max_entries=math.inf)


def fill(
    block: Any,
    problem: Problem,
    formulation: str | None = None,
    *,
    constraints: Iterable[Constraint] = (),
    order_bound: float | None = None,
    tree: ScenarioTree | None = None,
) -> None:
    """Add the variables, rows and ``expected_cost`` of `problem` to `block`."""
    problem, custom = fold(problem, constraints)
    family = family_of(problem)
    if formulation and not family.formulation(formulation).on_tree:
        item = _fill_without_tree(block, problem, formulation, order_bound)
        for own in custom:
            add_constraint(item, own)
        return
    with _sizes_of(tree):
        name = formulation or family.strongest_on_tree(problem)
        route = family.route(TreeRoute, name)
        route.require(problem)
    block.tree = tree or build_tree(problem.process())
    block._layout = layout = Layout(block, problem, block.tree)
    with PauseGC():
        block.nodes = pyo.RangeSet(0, len(block.tree) - 1, doc="The nodes of the scenario tree")
        route.add_variables(layout)
        if rule_of(problem):
            add_rule_cost(layout)
        if order_bound is not None:
            layout.bound.given = True
            block.order_bound.set_value(argument("order_bound", order_bound))
        block.expected_cost = pyo.Expression(
            expr=layout.costs.expected(), doc="The expected discounted cost"
        )
        block.risk_adjusted_cost = pyo.Expression(
            expr=block.expected_cost, doc="The expected cost, mixed with any CVaR term"
        )
        formulate(layout, name)
        block.side_constraints = pyo.Block(doc="One block for each side constraint")
        for constraint in from_keys(problem):
            _attach(layout, constraint)
        if rule_of(problem):
            add_rules(layout)
    for own in custom:
        add_constraint(layout, own)


def _fill_without_tree(block: Any, problem: Problem, name: str, order_bound: float | None) -> Item:
    chosen = family_of(problem).formulation(name)
    chosen.require_model(problem)
    room = Room.of(problem, None if order_bound is None else argument("order_bound", order_bound))
    network = replace(room, surplus=room.given).network() if name == LATTICE else None
    block._item = item = Item(block, problem, name, room, network)
    with PauseGC():
        item.add()
        block.side_constraints = pyo.Block(doc="One block for each side constraint")
        for constraint in from_keys(problem):
            if constraint.name in SERVICE_KEYS:  # the states take care of the rules on orders
                _attach(item, constraint)
    return item


def formulate(layout: Layout, name: str) -> None:
    """Put the rows of formulation `name` into the sub-block ``formulation``, replacing others."""
    block = layout.block
    block.del_component("formulation")
    layout.target = block.formulation = pyo.Block(concrete=True, doc=f"The rows of {name}")
    with PauseGC():
        family_of(layout.problem).route(TreeRoute, name).add_rows(layout)
    layout.formulation, layout.target = name, block


def add_constraint(layout: Layout | Item, constraint: Constraint) -> None:
    """Add a constraint to a block that is already built."""
    assert not isinstance(constraint, EachPeriod)  # it is a part of the problem by now
    problem, _ = fold(layout.problem, [constraint])
    if not isinstance(constraint, SideConstraint):
        constraint(layout.block)
        return
    if isinstance(layout, Layout) and not is_set(layout):
        lots = [(p.min_order or 0) + (p.order_multiple or 0) for p in (layout.problem, problem)]
        raise_to(layout, layout.bound.default + lots[1] - lots[0])
    elif isinstance(layout, Item) and isinstance(constraint, ReadyMade):
        family_of(problem).formulation(layout.formulation).require_model(problem)
        if constraint.name not in SERVICE_KEYS:
            raise UnsupportedError(
                f"{constraint.name} changes the states of the {layout.formulation}, so it cannot "
                "be added later. Give it as a key of the problem."
            )
    layout.problem = problem
    _attach(layout, constraint)


def _attach(layout: Layout | Item, constraint: SideConstraint) -> None:
    holder, block = layout.block.side_constraints, pyo.Block(concrete=True, doc="A side constraint")
    holder.add_component(unique_component_name(holder, constraint.name), block)
    block._side_constraint = True
    if isinstance(layout, Layout):
        layout.target = block
        try:
            constraint.add(layout.block, block)
        finally:
            layout.target = layout.block
    elif isinstance(constraint, ReadyMade):
        layout.add_limits(block, constraint.name)
    else:
        constraint.add(layout.block, block)
    if isinstance(constraint, ReadyMade):
        constraint = constraint._of(layout.problem)
    layout.side_constraints.append(constraint)


def own_model(problem: Problem, formulation: str | None = None, **options: Any) -> Any:
    """A model of its own for `problem`, with an objective."""
    problem, custom = fold(problem, options.pop("constraints", ()))
    on_tree = not formulation or family_of(problem).formulation(formulation).on_tree
    model = (pyo.ConcreteModel if on_tree else ItemModel)(name=problem.model)
    fill(model, problem, formulation, **options)
    model.objective = pyo.Objective(expr=model.risk_adjusted_cost, doc="Minimise the cost")
    for constraint in custom:  # these may replace the objective
        add_constraint(model._layout if on_tree else model._item, constraint)
    return model
