"""Warns of a plan that gives up demand because the horizon ends.

A unit that is still owed after the last period is never bought. So near the end it can be cheaper
to leave customers waiting than to order. The costs alone often rule that out. Otherwise the policy
is followed on a few paths, and judged at each path's last order opportunity: the last period with
supply whose order arrives in time. A backlog that an order would have paid to clear is put down to
chance, an outage or a rule, and does not count.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.asking.decision import Decision, attach
from asipyomo.core.errors import AsipyomoError
from asipyomo.core.evaluation.by_sampling import run_paths
from asipyomo.core.family import system_of
from asipyomo.core.policy.base import Policy
from asipyomo.core.result import Caveat
from asipyomo.core.runtime.progress import TimeUp, deadline
from asipyomo.families.graph.problem import GraphProblem

if TYPE_CHECKING:
    from asipyomo.modeling.column_generation.item import Item
    from asipyomo.modeling.tree.layout import Layout

_PATHS = 200
_SECONDS = 10.0
_OF_A_PERIOD = 0.25  # a smaller share of one period's demand is not worth a warning
_OF_ALL = 0.5  # the same for all demand, once the key covers the purchase price


class EndOfHorizon(Caveat):
    """The note that demand is given up because the horizon ends."""


def end_of_horizon(policy: Policy | None, plan: str = "The plan") -> list[str]:
    """The note, if the policy gives up demand in its own problem. `plan` is what to call it."""
    if policy is None or not _may_give_up(problem := policy.problem):
        return []
    ending = _Ending(problem)
    with suppress(AsipyomoError, TimeUp), deadline(_SECONDS):  # a warning must not cost the answer
        run_paths(system_of(problem), policy, _PATHS, 0, ending.watch)
        return ending.notes(plan)
    return []


def end_of_horizon_for_items(items: Iterable["Item | Layout"]) -> list[str]:
    """The note for the first item of a solved model that gives up demand."""
    for item in items:
        if not _may_give_up(item.problem):
            continue
        if notes := end_of_horizon(_policy_of(item), f"The plan of {item.block.name}"):
            return [EndOfHorizon(f"{notes[0]} Other items may need the key too.")]
    return []


def _policy_of(item: "Item | Layout") -> Policy | None:
    from asipyomo.modeling.solver.scaled_pass import policy_of
    from asipyomo.modeling.tree.layout import Layout

    if not isinstance(item, Layout):
        return item.policy
    with suppress(AsipyomoError):  # a transformed model may keep its values elsewhere
        policy = policy_of(item)
        attach(policy, item.problem)
        return policy
    return None


def end_of_horizon_in_state(problem: Any, decision: Decision) -> list[str]:
    """The note, if this one decision leaves a backlog that too few periods are left to clear."""
    owed = -decision.state["inventory"]
    if owed <= 0 or decision.actions.get("order") or not decision.state["supply"]:
        return []
    if not _has_final_backlog(problem):
        return []
    t, last = decision.period, problem.process().periods
    price, fixed = (
        _rate(problem, key, t, decision.info).item() for key in ("unit_cost", "fixed_cost")
    )
    if t + problem.lead_time > last or _covers(problem, price):
        return []
    saving = problem.discount ** (last + 1 - t) * problem.final_backlog_cost
    for later in range(t + problem.lead_time, last + 1):
        rate = _rate(problem, "backorder_cost", later, decision.info).item()
        saving += problem.discount ** (later - t) * rate
    if owed * (saving - price) > fixed:
        return []
    advice = _advice(problem, price, fixed / owed, price_will_do=True)
    return [EndOfHorizon(f"This order gives up the backlog, because the horizon ends. {advice}")]


def _has_final_backlog(problem: Any) -> bool:
    """True if the horizon can end with a backlog, and some order could arrive before that."""
    if not hasattr(problem, "final_backlog_cost") or problem.loses_sales:
        return False
    process = problem.process()
    may_order = getattr(problem, "max_orders", None) != 0
    return may_order and not process.endless and problem.lead_time < process.periods


def _may_give_up(problem: Any) -> bool:
    """Whether the costs leave it open that enough demand is given up to mention."""
    if not _has_final_backlog(problem):
        return False
    values = problem.by_state if isinstance(problem, GraphProblem) else problem.by_period
    price, fixed = values("unit_cost").max(), values("fixed_cost").max()
    gain = _saving(problem, values("backorder_cost").min(), problem.final_backlog_cost) - price
    return bool(gain <= 0 or fixed > gain * _worth_a_warning(problem, price))


def _rate(problem: Any, key: str, t: int, info: Array) -> Array:
    """A key in period t. In ``adi``, stock is still charged after the last of its periods."""
    return np.asarray(problem.by_info(key, min(t, problem.periods), info))


def _saving(problem: Any, backorder: Any, final: float) -> Any:
    """What a unit less of backlog in the last period saves, discounted to the time of its order."""
    return problem.discount**problem.lead_time * (backorder + problem.discount * final)


def _covers(problem: Any, price: float) -> bool:
    """True if the key is set, and to no less than the purchase price."""
    return bool(problem.final_backlog_cost > 0 and problem.final_backlog_cost >= price)


def _worth_a_warning(problem: Any, price: float) -> float:
    """The fewest units that must be given up, on average."""
    process = problem.process()
    if _covers(problem, price):
        return float(_OF_ALL * process.mean_demand())
    average = process.mean_demand() / process.periods
    last = sum(draw.mean for draw in process.marginals[-1].values())
    return float(_OF_A_PERIOD * min(average, last or average))


def _advice(problem: Any, price: float, fixed_share: float, *, price_will_do: bool) -> str:
    """Name the purchase price; or where that changes nothing, the full cost of a last order."""
    if price_will_do and price > problem.final_backlog_cost:
        return f"To charge for that, set final_backlog_cost = {price:.10g}, the purchase price."
    full = (price + fixed_share) / problem.discount ** (problem.lead_time + 1)
    step = 10.0 ** (math.floor(math.log10(full or 1.0)) - 1)
    value = step * (math.floor(full / step) + 1)
    return (
        f"To charge for that, set final_backlog_cost = {value:.10g}, just over what a unit costs "
        "in one more order."
    )


class _Ending:
    """Keeps, by path, the last order opportunity so far and what came of it."""

    def __init__(self, problem: Any) -> None:
        self.problem, self.last = problem, problem.process().periods
        self.arrival = np.zeros(_PATHS, dtype=int)  # when its order would arrive; 0 without one
        self.price, self.fixed, self.order, self.short = np.zeros((4, _PATHS))
        self.owed, self.backorder = np.zeros((2, _PATHS))  # in the last period
        self.demand: list[Array] = []

    def watch(self, t: int, info: Array, action: Columns, amounts: Columns) -> None:
        problem = self.problem
        if t + problem.lead_time <= self.last:
            can = info[:, 0] > 0
            if problem.limits_orders:
                can &= _rate(problem, "order_capacity", t, info) > 0
            self.arrival[can] = t + problem.lead_time
            self.price = np.where(can, _rate(problem, "unit_cost", t, info), self.price)
            self.fixed = np.where(can, _rate(problem, "fixed_cost", t, info), self.fixed)
            self.order = np.where(can, action["order"], self.order)
        self.owed = np.maximum(-amounts["inventory"], 0)
        self.short = np.where(self.arrival == t, self.owed, self.short)
        self.demand.append(amounts["demand"])
        if t == self.last:
            self.backorder = _rate(problem, "backorder_cost", t, info)

    def _given_up(self, final: float) -> Array:
        """By path, the units that it does not pay to order, at this `final_backlog_cost`."""
        gain = _saving(self.problem, self.backorder, final) - self.price
        too_few = (self.order == 0) & (self.short * gain <= self.fixed)
        return np.where(gain < 0, self.owed, self.short * too_few) * (self.arrival > 0)

    def notes(self, plan: str) -> list[str]:
        problem = self.problem
        units = self._given_up(problem.final_backlog_cost)
        if not (paths := units > 0).any():
            return []
        price = float(self.price[paths].max())
        if units.mean() <= _worth_a_warning(problem, price):
            return []
        most = _OF_ALL * problem.process().mean_demand()
        never_pays = (_saving(problem, self.backorder, price) <= self.price)[paths].any()
        advice = _advice(
            problem,
            price,
            float(self.fixed[paths].mean() / units[paths].mean()),
            price_will_do=not never_pays and self._given_up(price).mean() <= most,
        )
        mean = float(self.owed.mean())
        owed = float(f"{mean:.2g}" if mean < 100 else f"{mean:.3g}")
        return [
            EndOfHorizon(
                f"{plan} gives up demand from period {self._first_unserved(paths)} on, because the "
                f"horizon ends: about {owed:,.10g} unit{'' if owed == 1 else 's'} will still be "
                f"owed, and never bought. {advice}"
            )
        ]

    def _first_unserved(self, paths: Array) -> int:
        """The first period whose demand is not all served, on the median one of these paths."""
        from_the_end = np.cumsum(np.array(self.demand[::-1])[:, paths], axis=0)
        wholly_owed = (from_the_end < self.owed[paths] - system_of(self.problem).noise).sum(axis=0)
        return max(self.last - int(np.median(wholly_owed)), 1)
