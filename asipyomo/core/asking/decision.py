"""Puts one state, as a user writes it, to a policy."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, take, tidy
from asipyomo.core.asking.position import PARTS, read_parts, state_from
from asipyomo.core.asking.table import under_rule
from asipyomo.core.errors import InputError, UnsupportedError, suggestion
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.evaluation.on_tree import follow
from asipyomo.core.evaluation.rules import ORDER_COST
from asipyomo.core.family import family_of, system_of
from asipyomo.core.numbers import argument
from asipyomo.core.policy.base import Helpers, Policy, TablePolicy, TreePolicy
from asipyomo.core.problem.base import Problem, may_randomize, rule_of
from asipyomo.core.rules.compiled import RULE_COST


@dataclass(frozen=True)
class Decision:
    """A state, the decisions in it by name, and those as a policy function would return them."""

    period: int
    state: dict[str, Any]
    actions: dict[str, float]
    answer: Any
    words: dict[str, Any]  # the state as a table shows it
    info: Array
    parts: dict[str, Any]  # those of the inventory position; empty if it was given as a whole
    choices: tuple[tuple[float, float], ...] = ()  # if a coin decided: each order, and its chance


def attach(policy: Policy, problem: Problem | None) -> Policy:
    """Tell a policy which problem it belongs to, so that it can be asked about any state."""
    policy.problem = problem
    policy._helpers = Helpers(ask, at_nodes, _policy_by, _under_rule if rule_of(problem) else None)
    policy.decides_in_outages |= isinstance(policy, TablePolicy) and bool(rule_of(problem))
    return policy


def _under_rule(problem: Problem, table: Columns) -> Columns:
    return under_rule(system_of(problem), table)


def _policy_by(problem: Problem, method: str) -> Policy:
    route = family_of(problem).method(method)
    route.require(problem)
    policy = route.solve(problem).policy
    assert policy is not None
    return attach(policy, problem)


def ask(policy: Policy, period: Any, given: Mapping[str, Any]) -> Decision:
    """The decision of an attached policy in one state."""
    system = system_of(policy.problem)
    t, seen = read_state(system, period, given)
    choices: tuple[tuple[float, float], ...] = ()
    decides = seen["supply"][0] or policy.decides_in_outages
    if policy.randomizes and decides:
        _, action, chance = policy.choices(t, seen)
        if len(chance) > 1:
            seen.setdefault("coin", np.random.default_rng().random(1))
            choices = tuple(zip(action["order"].tolist(), chance.tolist()))
    chosen, info = policy.decide_one(t, seen) if decides else {}, system.process.info_of(seen)
    if system.rule:
        chosen = _completed(system, t, {**seen, "info": info}, {"order": np.zeros(1)} | chosen)
    scale = abs(float(seen["inventory"][0]))
    actions = dict.fromkeys(system.orders, 0.0)
    for name, values in chosen.items():
        actions[name] = float(tidy(values, 0.1 * max(abs(values[0]), scale))[0])
    state = {name: values[0] for name, values in system.process.as_given(seen).items()}
    words = {name: values.item() for name, values in system.process.in_words(seen).items()}
    parts = _parts(system, t, given)
    return Decision(t, state, actions, system.answer(actions), words, info, parts, choices)


def _completed(system: System[Any], t: int, state: Columns, action: Columns) -> Columns:
    """A decision under a user's rule, with that rule's variables as far as they are known."""
    assert system.rule is not None
    action.pop(RULE_COST, None)
    with suppress(UnsupportedError):  # a rule that needs a tree has them from there
        if not np.isnan(action["order"][0]):
            action = system.completed(t, state, action) | action
    if not np.isfinite(action["order"] + action.pop(ORDER_COST, 0))[0]:
        raise InputError(
            f"In period {t} the policy has no decision that keeps {system.rule.title} from this "
            "state. It avoids such states, so check the inventory and the counters."
        )
    return {name: values for name, values in action.items() if not np.isnan(values[0])}


def _parts(system: System[Any], t: int, given: Mapping[str, Any]) -> dict[str, Any]:
    """The parts of the inventory position, if they are given or the problem's start tells them."""
    given = {name: value for name, value in given.items() if value is not None}
    if given.keys() & PARTS:
        return read_parts(system, t, {name: given[name] for name in PARTS if name in given})
    return {} if t > 1 or "inventory" in given else read_parts(system, t, {})


def read_state(system: System[Any], period: Any, given: Mapping[str, Any]) -> tuple[int, Columns]:
    """The period, and the state as a batch of one. A value of None counts as left out."""
    process, given = system.process, {k: v for k, v in given.items() if v is not None}
    last = process.last_order
    t = int(argument("period", period, -np.inf, whole=True))
    if t < 1 or (t > last and not process.endless):
        periods = "from 1 on" if process.endless else f"1 to {last}"
        raise InputError(f"period is {t}; the policy has periods {periods}. Give one of those.")
    start = system.observe(1, system.start())
    if given.keys() & PARTS:
        implied = state_from(system, _parts(system, t, given))
        for name in sorted(implied.keys() & given.keys()):
            raise InputError(
                f"{name} follows from on_hand and open_orders. Give it or them, but not both."
            )
        given |= implied
    names = [*process.parts, *start, *PARTS] + ["coin"] * may_randomize(system.problem)
    for name in given.keys() - names:
        raise InputError(f"This problem's state has no {name!r}. {suggestion(name, names)}")
    seen = {}
    for name, first in start.items():
        if name not in given and t > 1 and name not in system.assumed:
            raise InputError(
                f"{name} is missing. After period 1 it cannot be taken from the problem; give it."
            )
        seen[name] = np.array([_part(system, name, given.get(name, float(first[0])))])
    if "coin" in given:
        if (coin := argument("coin", given["coin"])) > 1:
            raise InputError(f"coin is {coin:g}; give a random number between 0 and 1.")
        seen["coin"] = np.array([coin])
    return t, seen | process.seen(process.read(t, given))


def _part(system: System[Any], name: str, value: Any) -> float:
    if name == "inventory":
        return argument(name, value, 0 if system.problem.loses_sales else -np.inf)
    most = system.counters().get(name)
    result = argument(name, value, whole=system.whole or most is not None)
    if most is not None and result > most:
        raise InputError(f"{name} is {result:g}; in this problem it runs from 0 to {most}.")
    return result


def at_nodes(policy: TreePolicy, period: int, seen: Columns) -> Columns | None:
    """The decision at the nodes that are in this state; None if they are none, or differ."""
    system, tree = system_of(policy.problem), policy.tree
    state = follow(system, tree, policy).states[period - 1]
    same = (state["info"] == system.process.info_of(seen)).all(axis=1)
    for name, values in system.observe(period, state).items():
        same &= np.abs(values - seen[name]) <= 10 * system.noise
    actions = take(take(policy.actions, tree.slice_of(period)), same)
    if not same.any():
        return None
    alike = {name: own[:1] for name, own in actions.items() if np.ptp(own) <= 10 * system.noise}
    return alike if alike.keys() >= set(system.decisions(actions)) else None
