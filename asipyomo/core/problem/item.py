"""What the models ``asi`` and ``graph`` share: one item, open orders, and perhaps lost sales."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.problem.base import SERVICE_KEYS, Problem
from asipyomo.core.problem.fields import (
    AMOUNT,
    PERIODS,
    SHARE,
    SWITCH,
    Amount,
    Count,
    DemandBranches,
    DemandStep,
    Discount,
    Real,
    list_of,
    optional,
)
from asipyomo.core.process.tree import ScenarioTree

STOCK_KEYS = (
    *("demand_step", "demand_branches", "discount", "initial_inventory", "lead_time"),
    *("holding_cost", "backorder_cost", "fixed_cost", "unit_cost", "final_backlog_cost"),
)
ITEM_KEYS = (
    *(*STOCK_KEYS, "demand", "lost_sale_cost", "open_orders"),
    "service_from",  # without a limit on service it changes nothing, so no route need refuse it
)
SERVICE_INSTEAD = "With a limit on service as a key, such as min_fill_rate, neither is needed."
BOTH_PENALTIES = (
    "backorder_cost and lost_sale_cost are both given{}. Demand that stock cannot serve either "
    "waits or is lost, so keep one of the two."
)


class StockProblem(Problem):
    """The keys on stock and demand that ``adi`` shares with these two."""

    discount: Discount = Field(default=1.0, description="Period n is weighted discount^(n-1)")
    initial_inventory: Real = Field(default=0.0, description="Net stock at the start")
    lead_time: Count = Field(default=0, description="Periods from an order to its arrival")
    final_backlog_cost: Amount = Field(
        default=0.0, description="Cost of a unit still owed after the last period"
    )
    demand_step: DemandStep = Field(
        default=None, description="All demand is rounded to multiples of this"
    )
    demand_branches: DemandBranches = Field(
        default=None, description="Each distribution is replaced by at most this many values"
    )


class ItemProblem(StockProblem):
    """The keys that hold for the whole horizon."""

    open_orders: Annotated[tuple[float, ...], list_of(AMOUNT)] = Field(
        default=(), description="Paid orders that arrive at the start of periods 1, 2, ..."
    )
    min_fill_rate: Annotated[float | None, optional(SHARE)] = Field(
        default=None, description="Least share of all demand that stock serves at once"
    )
    service_from: Annotated[int, PERIODS] = Field(
        default=1, description="First period that the limits on service count"
    )
    randomized_policy: Annotated[bool, SWITCH] = Field(
        default=False, description="Let the policy toss coins to meet limits on expectations"
    )

    @classmethod
    def stand_ins(cls, key: str) -> tuple[str, ...]:
        return (*super().stand_ins(key), *SERVICE_KEYS)

    @classmethod
    def _explain_missing(cls, key: str) -> str:
        text = super()._explain_missing(key)
        return f"{text} {SERVICE_INSTEAD}" if key in cls.either else text

    def _complete(self) -> None:
        """A limit on service stands in for a shortage cost, which is then 0 but not given."""
        if self.given(SERVICE_KEYS) and not self._prices_shortage():
            vars(self)["backorder_cost"] = 0.0
            self.model_fields_set.discard("backorder_cost")

    def _prices_shortage(self) -> bool:
        """True if the user has given a cost for a backlog or for a lost sale."""
        keys = self.given(("backorder_cost", "lost_sale_cost"))
        return not self.model_fields_set.isdisjoint(keys)

    def without(self, keys: tuple[str, ...]) -> Self:
        """Drop keys. The last limit on service takes `service_from`, and leaves a cost of 0."""
        limits = set(self.given(SERVICE_KEYS))
        if not limits or not limits.issubset(keys):
            return super().without(keys)
        removed = {key: None for key in (*keys, "service_from") if key in type(self).model_fields}
        cost = {} if self._prices_shortage() else {"backorder_cost": 0.0}
        return self.replace(**removed | cost)

    def _check_item(self) -> None:
        if self.given(SERVICE_KEYS) and self.service_from > self.periods:
            raise InputError(
                f"service_from is {self.service_from}, but the last period is {self.periods}, so "
                "the limits on service would count nothing. Lower it; periods count from 1."
            )
        if len(self.open_orders) > self.lead_time:
            raise InputError(
                f"open_orders has {len(self.open_orders)} entries, but with lead_time "
                f"{self.lead_time} at most {self.lead_time} orders can be under way. Shorten the "
                "list or raise lead_time; stock that has arrived belongs in initial_inventory."
            )
        if self.loses_sales and self.initial_inventory < 0:
            raise InputError(
                f"initial_inventory is {self.initial_inventory:g}, but with lost_sale_cost there "
                "is no backlog. Start from 0 or more, or use backorder_cost."
            )
        if self.loses_sales and self.max_expected_backorders is not None:
            raise InputError(
                "max_expected_backorders limits nothing, since with lost_sale_cost there is no "
                "backlog. To limit the lost sales, use min_fill_rate."
            )

    def _warnings(self) -> tuple[str, ...]:
        notes = super()._warnings()
        if self.loses_sales and self.final_backlog_cost:
            notes += ("final_backlog_cost is never paid: with lost_sale_cost nothing is owed.",)
        if self.service_from > 1 and not self.given(SERVICE_KEYS):
            notes += (
                "service_from changes nothing until there is a limit on service, as a key or as a "
                f"ready-made constraint: {', '.join(SERVICE_KEYS)}.",
            )
        return notes

    @property
    def service_periods(self) -> range:
        return range(self.service_from, self.periods + 1)

    def may_order(self) -> Array:
        """By period, False if it is sure that no order can be placed."""
        raise NotImplementedError

    @property
    def shortage_key(self) -> str:
        """The key that prices a unit of demand which stock cannot serve."""
        return "lost_sale_cost" if self.loses_sales else "backorder_cost"

    @property
    def arrivals(self) -> Array:
        """What `open_orders` brings in each of the periods that no new order can reach."""
        count = min(self.lead_time, self.periods)
        return np.append(self.open_orders, np.zeros(count))[:count]

    @property
    def start_position(self) -> float:
        """Net stock plus the goods on order, at the start."""
        return self.initial_inventory + float(self.arrivals.sum())


def net_demand(problem: ItemProblem, tree: ScenarioTree) -> Array:
    """By node, the demand less the open order that arrives."""
    arriving = np.append(problem.arrivals, np.zeros(problem.periods))
    return tree.draws["demand"] - arriving[tree.period - 1]


def refuse_unbounded(salvage_value: float, speculative_order: float) -> None:
    if speculative_order == np.inf:
        raise InputError(
            f"salvage_value = {salvage_value:g} is more than it costs to buy a unit and hold it to "
            "the end, so the problem is unbounded. Lower it, or set order_capacity."
        )


def refuse_lost_in_transit(who: str, problem: ItemProblem) -> None:
    """Refuse lost sales with a lead time, for a route whose state is the position."""
    if problem.loses_sales and problem.lead_time:
        raise UnsupportedError(
            f"{who} does not cover lost_sale_cost with a lead_time: each open order would be a "
            "part of the state, so that needs a scenario tree."
        )
