"""The physical side of a family: how stock moves and what that costs, event by event.

Forward passes (evaluation, simulation, verification) run on this description alone. It shares no
cost logic with the dynamic programs or the Pyomo models, which is what lets it judge them.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from asipyomo.core.arrays import Array, Columns, take
from asipyomo.core.evaluation.rules import RuleCosts
from asipyomo.core.measures import BACKLOG, MEASURES, ON_HAND, ORDER, SETUP, STOCKOUT, UNMET
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem, rule_of
from asipyomo.core.rules.compiled import AFTER, RULE_COST
from asipyomo.core.tolerances import NO_QUANTITY, RULE_SLACK, WHOLE

P = TypeVar("P", bound=Problem)

# An event returns amounts: undiscounted costs by kind, and these tallies.
TALLIES = (
    "demand",  # units that fell due
    "unmet",  # those of them that stock could not serve at once
    "lost",  # the same, where they are not served later either
    "inventory",  # net stock at the period's end
    "stored",  # net stock just after a delivery, and 0 without one
    "forbidden",  # 1 if a user's rule does not allow the period's closing stock
)
SPENDING = ("fixed", "purchase")  # the costs that count against a budget


def cost_of(amounts: Columns) -> Array | float:
    return sum((value for name, value in amounts.items() if name not in TALLIES), 0.0)


class System(ABC, Generic[P]):
    """Works on batches of states, in place. The column ``info`` is kept by the caller."""

    keys: ClassVar[Collection[str]]  # those that it honours; it refuses a problem with any other
    orders: ClassVar[tuple[str, ...]] = ("order",)  # the decisions that are quantities
    whole: ClassVar[bool] = False  # orders are integers
    assumed: ClassVar[tuple[str, ...]] = ()  # parts of a state that a user may leave out

    def __init__(self, problem: P) -> None:
        self.problem = problem
        self.process = problem.process()
        self._order_rules = ["order_capacity"] * problem.limits_orders
        self._order_rules += problem.given(("min_order", "order_multiple"))
        most = max(draw.high for draw in self.process.tables())
        self.noise = NO_QUANTITY * (most or 1.0)  # a smaller quantity is a rounding error
        self.rule = RuleCosts(problem, own, 10 * self.noise) if (own := rule_of(problem)) else None

    @abstractmethod
    def start(self) -> Columns:
        """The starting state, as a batch of one."""

    @abstractmethod
    def observe(self, t: int, state: Columns) -> Columns:
        """What a policy sees, apart from supply."""

    @abstractmethod
    def act(self, t: int, state: Columns, action: Columns) -> Columns:
        """Place the orders; return the amounts."""

    @abstractmethod
    def draw(self, t: int, state: Columns, name: str, value: Array) -> Columns:
        """Let one random quantity take effect; return the amounts."""

    def broken_rules(self, t: int, state: Columns, action: Columns) -> Columns:
        """The family's own rules, each with the rows that break it."""
        return {}

    def first_order(self, action: Columns) -> float | tuple[float, ...]:
        """The decisions of period 1 as `Result.first_order` gives them."""
        return float(action["order"][0])

    def answer(self, action: dict[str, float]) -> Any:
        """One state's decisions as a user's policy function returns them."""
        orders = tuple(action[name] for name in self.orders)
        return orders if len(orders) > 1 else orders[0]

    def counters(self) -> dict[str, int]:
        """The parts of a state that count something, each with its largest value."""
        return {}

    def decide(self, policy: Policy, t: int, state: Columns) -> Columns:
        """Ask `policy` wherever supply is available, or it has something else to decide."""
        info = state["info"]
        action = {name: np.zeros(len(info)) for name in self.orders}
        rows = np.flatnonzero(info[:, 0] | policy.decides_in_outages)
        if len(rows):
            for name, values in policy.decide(t, take(self.seen(t, state), rows)).items():
                unasked = np.nan if name.endswith(AFTER) else 0.0
                action.setdefault(name, np.full(len(info), unasked))[rows] = values
        return self.completed(t, state, action)

    def decisions(self, action: Columns) -> list[str]:
        """The names in `action` of what is chosen before demand is seen."""
        chosen = ("order", "setup", *(name for name in action if name.endswith(AFTER)))
        return [name for name in action if self.rule is None or name in chosen]

    def completed(self, t: int, state: Columns, action: Columns) -> Columns:
        """The decisions with all that follows from them under a user's rule."""
        if self.rule is None or RULE_COST in action:
            return action
        action = {**action, "setup": 1.0 * placed(action)}
        return self.rule.completed(t, state, action)

    def choices(self, policy: Policy, t: int, state: Columns) -> tuple[Array, Columns, Array]:
        """`decide` for a randomised policy: each choice with its row and its chance."""
        count = len(state["info"])
        if not policy.randomizes:
            return np.arange(count), self.decide(policy, t, state), np.ones(count)
        decides = state["info"][:, 0] | policy.decides_in_outages
        asked, idle = (np.flatnonzero(decides == flag) for flag in (1, 0))
        source, action, chance = policy.choices(t, take(self.seen(t, state), asked))
        source = np.append(asked[source], idle)
        order = np.argsort(source, kind="stable")
        action = {name: np.append(own, np.zeros(len(idle)))[order] for name, own in action.items()}
        action = self.completed(t, take(state, source[order]), action) if self.rule else action
        return source[order], action, np.append(chance, np.ones(len(idle)))[order]

    def seen(self, t: int, state: Columns) -> Columns:
        """The states as a policy gets them."""
        coin = {"coin": state["coin"]} if "coin" in state else {}
        return {**self.observe(t, state), **self.process.seen(state["info"]), **coin}

    def faults(self, t: int, state: Columns, action: Columns) -> list[str]:
        """Why these decisions are not allowed; empty if they are."""
        broken = list(self.broken_rules(t, state, action).items())
        broken += self.rule.faults(action).items() if self.rule else ()
        for name in self.orders:
            order = action[name]
            broken += [
                ("an order is negative or not finite", ~np.isfinite(order) | (order < -self.noise)),
                ("an order is placed without supply", (order > 0) & (state["info"][:, 0] == 0)),
            ]
            if self.whole:
                broken.append(("an order is fractional", np.abs(order - np.rint(order)) > WHOLE))
            for key in self._order_rules:
                if t <= self.process.last_order:
                    limit = self.problem.by_info(key, t, state["info"])
                    broken.append((f"an order breaks {key}", breaks(key, order, limit)))
        return [f"period {t}: {rule}" for rule, rows in broken if rows.any()]

    def measures(self, event: Columns, mass: Array) -> Array:
        """What decisions or amounts add to each measure, if their rows have these chances."""
        result = np.zeros(len(MEASURES))
        if "order" in event:
            result[[ORDER, SETUP]] = mass @ event["order"], mass @ placed(event)
        if "inventory" in event:
            net = event["inventory"]
            result[ON_HAND], result[BACKLOG] = mass @ np.maximum(net, 0), mass @ np.maximum(-net, 0)
            result[STOCKOUT] = mass @ ((net < 0) | (event.get("lost", 0) > 0))
        if "unmet" in event:
            result[UNMET] = mass @ event["unmet"]
        return result

    def storage_faults(self, t: int, amounts: Columns) -> list[str]:
        """Why the stock that led to these amounts is not allowed; empty if it is."""
        if self.rule and np.any(amounts.get("forbidden", 0)):
            return [f"period {t}: the stock breaks {self.rule.title}"]
        limit = self.problem.storage_capacity
        if limit is None or not breaks("storage_capacity", amounts.get("stored", 0), limit).any():
            return []
        return [f"period {t}: a delivery breaks storage_capacity"]

    def serve(self, state: Columns, demand: Array) -> Columns:
        """Take `demand` out of the net stock. Where sales are lost, that stops at 0."""
        before = state["inventory"]
        after = before - demand
        state["inventory"] = np.where(np.abs(after) < self.noise, 0.0, after)
        if self.problem.loses_sales:
            lost = np.maximum(-state["inventory"], 0)
            state["inventory"] = state["inventory"] + lost
            return {"demand": demand, "unmet": lost, "lost": lost}
        unmet = np.clip(-state["inventory"], 0, demand)
        return {"demand": demand, "unmet": unmet}


class PositionSystem(System[P]):
    """A system in which the inventory position can sum up the goods on order.

    This lets a forward pass leave the single orders in transit out of its states.
    """

    @property
    def folds(self) -> bool:
        """Whether goods under way can count as stock. They cannot if sales are lost meanwhile."""
        return not (self.problem.loses_sales and self.lead_time)

    @property
    def ignores_info(self) -> bool:
        """Whether demand and the cost of stock are the same in every information state."""
        by_state = self.rule and self.rule.compiled.stock_depends_on_state
        return self.process.independent and not by_state

    @property
    @abstractmethod
    def lead_time(self) -> int: ...

    @abstractmethod
    def fold(self, state: Columns) -> Columns:
        """A state that a policy sees alike, with the position as its stock and nothing on order."""

    @abstractmethod
    def due_in(self, name: str) -> int:
        """In how many periods the demand that is drawn under this name falls due."""

    def closing(self, t: int, state: Columns) -> Columns:
        """The amounts for ending period t, if its demand has left each `state`'s net stock."""
        (name,) = (name for name in self.process.marginals[t - 1] if self.due_in(name) == 0)
        return self.draw(t, dict(state), name, np.zeros(len(state["inventory"])))


def breaks(key: str, quantity: Array | float, limit: float | Array) -> Array:
    """Where a quantity breaks the order rule `key`."""
    slack = RULE_SLACK * np.maximum(np.abs(quantity), limit)
    if key == "min_order":
        return np.asarray((quantity > 0) & (quantity < limit - slack))
    if key == "order_multiple":
        return np.asarray(np.abs(quantity - limit * np.rint(quantity / limit)) > slack)
    return np.asarray(quantity > limit + slack)


def ship(state: Columns, order: Array) -> Columns:
    """Put `order` in transit and deliver the oldest order; ``in_transit`` is (rows, lead time)."""
    queue = np.column_stack([state["in_transit"], order])
    state["in_transit"], state["inventory"] = queue[:, 1:], state["inventory"] + queue[:, 0]
    return {"stored": np.where(queue[:, 0] > 0, state["inventory"], 0.0)}


def placed(action: Columns) -> Array:
    """Where the fixed cost is due: for any order, and for a setup that a user's row forced."""
    return (action["order"] > 0) | (action.get("setup", 0) > 0.5)
