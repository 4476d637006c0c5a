"""A user's rules on a scenario tree: the block of its period stands at each node v.

carried      before_v = after_a(v), or the counter's start in period 1
shared       after_v is the same at all nodes that share a decision
rule_total   rule_cost_v = the sum of b.cost over the rules
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from asipyomo.core.errors import UnsupportedError
from asipyomo.core.problem.base import compiled_rule, rule_of
from asipyomo.core.rules.compiled import AFTER, RULE_COST
from asipyomo.modeling.rules.block import PeriodBlock
from asipyomo.modeling.rules.written import WrittenRule, facts, label
from asipyomo.modeling.solver.order_bound import raise_to
from asipyomo.modeling.tree.components import add_by_node, add_rows
from asipyomo.modeling.tree.layout import Layout


def add_rule_cost(layout: Layout) -> None:
    """Charge a variable for the rules' cost, and let the bound on an order allow for them."""
    problem, doc = layout.problem, "What the rules of your own cost"
    written(layout).cases(problem)  # a rule that is wrong fails here, and not at some node
    costs = add_by_node(layout, RULE_COST, doc, domain=pyo.Reals, quantity=False)
    layout.costs.charge(costs, 1.0)
    layout.of_rules[RULE_COST] = costs
    with suppress(UnsupportedError):
        if (compiled := compiled_rule(problem)) and compiled.largest > layout.bound.default:
            raise_to(layout, compiled.largest)


def written(layout: Layout) -> WrittenRule:
    rule = rule_of(layout.problem)
    assert isinstance(rule, WrittenRule)  # the routes on trees refuse a saved one
    return rule


def add_rules(layout: Layout) -> None:
    """Add a block by node for each rule, to the block ``side_constraints``."""
    problem, tree, rule = layout.problem, layout.tree, written(layout)
    holder, totals = layout.block.side_constraints, [0.0] * len(tree)
    known = [own for info in tree.flags for own in facts(problem, info)]
    found: dict[str, list[Any]] = {}  # by full name and node, each variable and counter
    for name in rule.names:
        blocks = PeriodBlock(layout.block.nodes, doc=f"The rule {name}, at each node")
        holder.add_component(unique_component_name(holder, name), blocks)
        for v, t in enumerate(tree.period.tolist()):
            block = blocks[v]
            given = {"order": layout.total[v], "setup": layout.setup[v]}
            rule.write(name, block, t, {**given, "inventory": layout.inventory[v], **known[v]})
            totals[v] += block.cost
            for component in block.component_objects((pyo.Constraint, pyo.Var)):
                component._label = label(name, component, block)
            variables = block.component_data_objects(pyo.Var, descend_into=False)
            for part in (*block.counters(), *variables):
                found.setdefault(label(name, part, block), [None] * len(tree))[v] = part
    costs = layout.of_rules[RULE_COST]
    rows = {v: costs[v] == total for v, total in enumerate(totals)}
    add_rows(layout, "rule_total", "The cost of the rules at a node", rows, role="rule")
    shown = {name: found[full] for name, full in rule.shown(problem).items() if full in found}
    counters = {own: shown.pop(own.name) for own in rule.counters(problem)}
    for own, by_node in counters.items():
        layout.of_rules[own.name + AFTER] = [counter.after for counter in by_node]
    layout.of_rules |= shown
    carried, shared = {}, {}
    for own, by_node in counters.items():
        for v, (parent, u) in enumerate(np.column_stack([tree.parent, tree.decision]).tolist()):
            before = own.start if parent < 0 else by_node[parent].after
            carried[v, own.name] = by_node[v].before == before
            if u != v:
                shared[v, own.name] = by_node[v].after == by_node[u].after
    if counters:
        add_rows(
            layout,
            "carried",
            "A counter starts where it ended the period before",
            carried,
            role="rule",
        )
        add_rows(layout, "shared", "A counter is set before demand is seen", shared, role="rule")
