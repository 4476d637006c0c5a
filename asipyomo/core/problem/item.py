"""What the models ``asi`` and ``graph`` share: one item, open orders, and perhaps lost sales."""

from typing import Annotated

import numpy as np
from pydantic import Field

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.fields import (
    AMOUNT,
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

ITEM_KEYS = (
    *("demand", "demand_step", "demand_branches"),
    *("holding_cost", "backorder_cost", "lost_sale_cost", "fixed_cost", "unit_cost", "discount"),
    *("initial_inventory", "lead_time", "open_orders", "final_backlog_cost"),
)
BOTH_PENALTIES = (
    "backorder_cost and lost_sale_cost are both given{}. Demand that stock cannot serve either "
    "waits or is lost, so keep one of the two."
)


class ItemProblem(Problem):
    """The keys that hold for the whole horizon."""

    discount: Discount = Field(default=1.0, description="Period n is weighted discount^(n-1)")
    initial_inventory: Real = Field(default=0.0, description="Net stock at the start")
    lead_time: Count = Field(default=0, description="Periods from an order to its arrival")
    open_orders: Annotated[tuple[float, ...], list_of(AMOUNT)] = Field(
        default=(), description="Paid orders that arrive at the start of periods 1, 2, ..."
    )
    final_backlog_cost: Amount = Field(
        default=0.0, description="Cost of a unit still owed after the last period"
    )
    demand_step: DemandStep = Field(
        default=None, description="All demand is rounded to multiples of this"
    )
    demand_branches: DemandBranches = Field(
        default=None, description="Each distribution is replaced by at most this many values"
    )
    min_fill_rate: Annotated[float | None, optional(SHARE)] = Field(
        default=None, description="Least share of all demand that stock serves at once"
    )
    randomized_policy: Annotated[bool, SWITCH] = Field(
        default=False, description="Let the policy toss coins to meet limits on expectations"
    )

    def _check_item(self) -> None:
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
        return notes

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


def refuse_lost_in_transit(who: str, problem: ItemProblem) -> None:
    """For the routes whose state is the inventory position."""
    if problem.loses_sales and problem.lead_time:
        raise UnsupportedError(
            f"{who} does not cover lost_sale_cost with a lead_time: each open order would be a "
            "part of the state, so that needs a scenario tree."
        )
