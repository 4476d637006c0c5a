"""One decision in plain sentences: what to order, and why."""

import math
from typing import Any

import numpy as np

from asipyomo.core.asking.decision import Decision
from asipyomo.core.errors import TooLargeError, first_few
from asipyomo.core.policy.base import REORDER_RULE, Policy
from asipyomo.core.policy.compact import rows_for
from asipyomo.core.policy.listed import ListedPolicy
from asipyomo.core.problem.base import SIDE_KEYS, rule_of
from asipyomo.core.problem.item import ItemProblem
from asipyomo.core.rules.compiled import AFTER
from asipyomo.io.report.wording import amount, meaning_of_inventory, situation, with_chance


def position_in_words(problem: Any, decision: Decision) -> str | None:
    """What the inventory is made of, wherever that is more than the stock on hand."""
    if (meaning := meaning_of_inventory(problem)) is None:
        return None
    opening = f"The inventory of {amount(decision.state['inventory'])} is the position"
    if not (parts := decision.parts):
        return f"{opening}: {meaning}. To give the parts, use --on-hand and --open-order."
    sums = f"{amount(parts['on_hand'])} on hand plus {amount(sum(parts['open_orders']))} on order"
    if "booked" in parts:
        sums += f", less {amount(parts['booked'])} booked"
    return f"{opening}: {sums}."


def explained(policy: Policy, decision: Decision, *, optimal: bool) -> str:
    if rule_of(policy.problem) is None:
        orders = {name: size for name, size in decision.actions.items() if name.endswith("order")}
        return _of_orders(policy, decision, orders, optimal=optimal)
    others = dict(decision.actions)
    order, setup = others.pop("order"), others.pop("setup", 0)
    sentences = [_of_orders(policy, decision, {"order": order}, optimal=optimal)]
    if setup and not order:
        sentences.append("Make a setup all the same, and pay its fixed cost.")
    values = [f"{name} = {amount(x)}" for name, x in others.items() if not name.endswith(AFTER)]
    if values:
        sentences.append(f"In the rule, {first_few(values, _MOST_VARIABLES)}.")
    for name in (name for name in others if name.endswith(AFTER)):
        sentences.append(f"Afterwards {name.removesuffix(AFTER)} is {amount(others[name])}.")
    return " ".join(sentences)


def _of_orders(
    policy: Policy, decision: Decision, orders: dict[str, float], *, optimal: bool
) -> str:
    placed = {name: size for name, size in orders.items() if size}
    second = " in the second order" if len(orders) > 1 else ""
    named = [
        f"{amount(size)} {'unit' if size == 1 else 'units'}{_MODES.get(name, second)}"
        for name, size in placed.items()
    ]
    what = f"Order {' and '.join(named)}." if placed else "Order nothing."
    if not decision.state["supply"]:
        state = decision.state.get("state")
        where = f"Period {decision.period}" if state is None else f"State {state}"
        return f"{what} {where} has no supply."
    around = situation({"period": decision.period, **decision.actions, **decision.words})
    if decision.choices:
        odds = [with_chance(size, p) for size, p in decision.choices]
        reason = f"a coin chose between {', '.join(odds[:-1])} and {odds[-1]}"
    elif isinstance(policy, ListedPolicy):
        stock, size = decision.state["inventory"], sum(placed.values())
        change = f"is raised to {amount(stock + size)}" if size else "is left as it is"
        reason = f"an inventory of {amount(stock)} {change} by the policy that meets the limits"
    elif optimal:
        reason = _reason(policy, decision, sum(placed.values()))
    else:
        reason = "that is the rule's choice, which is not proven optimal"
    return f"{what} In period {decision.period}{f', when {around}' if around else ''}, {reason}."


_MOST_VARIABLES = 8
_MODES = {"fast_order": " fast", "slow_order": " slow", "first_order": " before the season"}


def _reason(policy: Policy, decision: Decision, size: float) -> str:
    problem, state, t = policy.problem, decision.state, decision.period
    stock, end = state["inventory"], state["inventory"] + size
    own = f"an inventory of {amount(stock)}"
    if state.get("placed") or state.get("orders_left") == 0:
        return "no order is left to place"
    if not size and isinstance(problem, ItemProblem) and t + problem.lead_time > problem.periods:
        return "an order would arrive after the last period"
    if decision.actions.get("first_order"):
        return f"starting the season with {amount(end)} has the lowest expected cost"
    if not size and "placed" in state:
        return f"{own} is enough to " + (
            "give up the second order"
            if decision.actions.get("setup")
            else "put off the second order"
        )
    point, has_rules = (
        _reorder_point(policy, decision),
        problem.given(SIDE_KEYS) or rule_of(problem),
    )
    if not size:
        if point is not None and stock >= point:
            return f"{own} is not below the reorder point of {amount(point)}"
        allowed = " that the rules allow" if has_rules else ""
        return f"no order{allowed} from {own} saves more than it costs"
    if point is not None and stock < point:
        return (
            f"{own} is below the reorder point of {amount(point)}, so it is raised to {amount(end)}"
        )
    limits = {"order_capacity": "the most", "min_order": "the least"}
    for key in ["order_capacity"] * problem.limits_orders + problem.given(("min_order",)):
        if math.isclose(size, problem.by_info(key, t, decision.info).item()):
            return f"it pays to raise {own} to {amount(end)}, by {limits[key]} that {key} allows"
    if has_rules:
        return f"raising {own} to {amount(end)} is the best that the rules allow"
    return f"raising {own} to {amount(end)} has the lowest expected cost"


def _reorder_point(policy: Policy, decision: Decision) -> float | None:
    """The reorder point in the table's row for this state, if the period has one."""
    try:
        t = min(decision.period, policy.periods)
        table = policy.columns(t, compact=True) if policy.rule_name == REORDER_RULE else {}
    except TooLargeError:
        return None
    if "reorder_point" not in table:
        return None
    rows = np.isfinite(table["reorder_point"]) & rows_for(table, decision.words)
    return float(table["reorder_point"][rows][0]) if rows.any() else None
