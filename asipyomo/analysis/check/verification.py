"""Step 3 of the check: what a route's decisions really cost, and whether they are allowed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from asipyomo.core.evaluation.by_state import Evaluation, evaluate, evaluate_by_state
from asipyomo.core.evaluation.on_tree import Plan
from asipyomo.core.family import system_of
from asipyomo.core.policy.base import Policy, TreePolicy
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.service import broken_limits
from asipyomo.core.process.tree import build_tree
from asipyomo.core.tolerances import ROW_SLACK


@dataclass
class Verified:
    """A solution's costs, worked out from its decisions alone, and the rules that it breaks."""

    objective: float | None = None
    expected_cost: float | None = None
    faults: list[str] = field(default_factory=list)
    evaluated: Evaluation | None = None


def verify_policy(problem: Problem, policy: Policy) -> Verified:
    system = system_of(problem)
    if isinstance(policy, TreePolicy) and not policy.tree.same_information(
        build_tree(system.process)
    ):
        return Verified(
            faults=["the decisions rest on other information than is known at the time"]
        )
    evaluated = evaluate(system, policy)
    verified = Verified(
        evaluated.expected_cost, evaluated.expected_cost, list(evaluated.faults), evaluated
    )
    if evaluated.plan is not None:
        from asipyomo.modeling.tree.constraints import from_keys

        verified.faults += [
            text for key in from_keys(problem) for text in key.violations(evaluated.plan)
        ]
        verified.objective = evaluated.plan.objective(problem.cvar_level, problem.cvar_weight)
    else:
        verified.faults += broken_limits(problem, evaluated.outcome)
    return verified


def verify_model(model: Any) -> Verified:
    """Verify a solved model with a user's additions, by its rows on recomputed stock."""
    import pyomo.environ as pyo

    from asipyomo.modeling.solver.scaled_pass import policy_of
    from asipyomo.modeling.tree.layout import layouts

    blocks, faults, plans = layouts(model), [], []
    for layout in blocks:
        plan = evaluate_by_state(system_of(layout.problem), policy_of(layout)).plan
        assert plan is not None
        faults += plan.faults + [
            text for own in layout.side_constraints for text in own.violations(plan)
        ]
        plans.append(plan)
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    with _holding(blocks, plans):
        faults += _broken_rows(model)
        value = float(pyo.value(objective))
    if len(blocks) == 1 and objective.expr is blocks[0].block.risk_adjusted_cost:
        risk = blocks[0].risk
        value = plans[0].objective(risk.level, risk.weight) if risk else plans[0].expected_cost
    return Verified(value, sum(plan.expected_cost for plan in plans), faults)


def verify_items(model: Any) -> Verified:
    """Verify a solved model without a tree, by its rows on recomputed measures."""
    import pyomo.environ as pyo

    from asipyomo.modeling.column_generation.item import items_in

    faults, cost = [], 0.0
    for item in items_in(model):
        assert item.policy is not None
        evaluated = evaluate(system_of(item.problem), item.policy)
        faults += evaluated.faults + broken_limits(item.problem, evaluated.outcome)
        cost += evaluated.expected_cost
        item.add_cost()
        item.load(evaluated.outcome, item.policy)
        for first, variable in item.variables.items():
            for entry, value in zip(variable.values(), evaluated.outcome[first:].tolist()):
                ends = [entry.value] * 2 if entry.fixed else [entry.lb, entry.ub]
                low, high = (value if end is None else end for end in ends)
                if max(low - value, value - high) > ROW_SLACK * (abs(value) + 1):
                    faults.append(f"the bounds of {entry.name} are broken")
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    return Verified(float(pyo.value(objective)), cost, faults + _broken_rows(model))


def verify_rows(model: Any) -> Verified:
    """Verify a solved model that is no inventory problem any more, as Pyomo evaluates it."""
    import pyomo.environ as pyo

    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    return Verified(float(pyo.value(objective)), faults=_broken_rows(model, own_too=True))


@contextmanager
def _holding(blocks: list[Any], plans: list[Plan]) -> Iterator[None]:
    """Let the stock variables hold the forward pass's values for a while."""
    before = []
    for layout, plan in zip(blocks, plans):
        for name in ["inventory", "on_hand", "backlog"] + ["lost"] * bool(layout.lost):
            for variable, value in zip(
                layout.block.component(name).values(), getattr(plan, name).tolist()
            ):
                before.append((variable, variable.value))
                variable.set_value(value, skip_validation=True)
        for shortage in layout.shortages:
            before += [(variable, variable.value) for variable in shortage.beyond + shortage.within]
            shortage.hold((plan.backlog + plan.lost).tolist())
    try:
        yield
    finally:
        for variable, value in before:
            variable.set_value(value, skip_validation=True)


def _broken_rows(model: Any, *, own_too: bool = False) -> list[str]:
    """Pyomo evaluates these, so the bridge's own reading of the model is checked too."""
    import pyomo.environ as pyo
    from pyomo.repn import generate_standard_repn

    faults = []
    for component in model.component_objects(pyo.Constraint, active=True):
        if getattr(component, "_asipyomo", "rule") != "rule" and not own_too:
            continue
        for row in (row for row in component.values() if row.active):
            form = generate_standard_repn(row.body)
            terms = [
                factor * (x.value or 0) for factor, x in zip(form.linear_coefs, form.linear_vars)
            ]
            value = sum(terms) + form.constant
            slack = ROW_SLACK * (sum(map(abs, terms)) + min(map(abs, form.linear_coefs), default=1))
            if (row.has_lb() and value < row.lb - slack) or (
                row.has_ub() and value > row.ub + slack
            ):
                faults.append(f"{row.name} is broken")
                break
    return faults
