"""The problem of Atasoy, Güllü and Tan, with the extensions of Jakšič and Rusjan and of Li."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Required, Unpack

import numpy as np
from pydantic import Field

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError
from asipyomo.core.problem.base import ORDER_RULES
from asipyomo.core.problem.fields import (
    AMOUNT,
    COUNT,
    SHARE,
    SWITCH,
    Costs,
    Count,
    DemandBranches,
    Demands,
    DemandStep,
    Discount,
    Real,
    list_of,
    optional,
)
from asipyomo.core.problem.key_types import ByPeriod, Random, SupplyKeys
from asipyomo.core.problem.supply_keys import SUPPLY_KEYS, SupplyProblem
from asipyomo.core.process.announced import AnnouncedSupply
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.core.tolerances import TIE

# What every exact route of the family honours. A new key is listed by each route that takes it up.
MODEL_KEYS = (
    "demand",
    "demand_step",
    "demand_branches",
    "holding_cost",
    "backorder_cost",
    "fixed_cost",
    "unit_cost",
    "discount",
    "initial_inventory",
    "max_orders",
    "lead_time",
    "open_orders",
    "salvage_value",
    *SUPPLY_KEYS,
)


class AsiKeys(SupplyKeys, total=False):
    periods: int
    demand: Required[Random]
    holding_cost: Required[ByPeriod]
    backorder_cost: Required[ByPeriod]
    fixed_cost: ByPeriod
    unit_cost: ByPeriod
    discount: float
    initial_inventory: float
    max_orders: int | None
    lead_time: int
    salvage_value: float
    open_orders: ByPeriod
    demand_step: float | None
    demand_branches: int | None
    min_fill_rate: float | None
    randomized_policy: bool


class AsiProblem(SupplyProblem):
    """One item, all-or-nothing supply, and a window of announced periods.

    In the paper's symbols: `periods` is N, `demand` D, `availability` p, `info_horizon` M,
    `holding_cost` h, `backorder_cost` b and `fixed_cost` A.

    Raises
    ------
    InputError
        A key is missing, unknown or wrong.
    """

    model: ClassVar[str] = "asi"

    demand: Demands = Field(description="Demand of a period")
    holding_cost: Costs = Field(description="Cost of a unit in stock at a period's end")
    backorder_cost: Costs = Field(description="Cost of a unit short at a period's end")
    fixed_cost: Costs = Field(default=0.0, description="Cost of placing an order")
    unit_cost: Costs = Field(default=0.0, description="Price of a unit")
    discount: Discount = Field(default=1.0, description="Period n is weighted discount^(n-1)")
    initial_inventory: Real = Field(default=0.0, description="Net stock at the start")
    max_orders: Annotated[int | None, optional(COUNT)] = Field(
        default=None, description="Orders allowed on each path"
    )
    lead_time: Count = Field(default=0, description="Periods from an order to its arrival")
    salvage_value: Real = Field(default=0.0, description="Credit for a unit left at the end")
    open_orders: Annotated[tuple[float, ...], list_of(AMOUNT)] = Field(
        default=(), description="Paid orders that arrive at the start of periods 1, 2, ..."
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

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[AsiKeys]) -> None: ...

    def _validate(self) -> None:
        self._check_supply(self.periods)
        if len(self.open_orders) > self.lead_time:
            raise InputError(
                f"open_orders has {len(self.open_orders)} entries, but with lead_time "
                f"{self.lead_time} at most {self.lead_time} orders can be under way. Shorten the "
                "list or raise lead_time; stock that has arrived belongs in initial_inventory."
            )
        if self.speculative_order() == np.inf:
            raise InputError(
                f"salvage_value = {self.salvage_value:g} is more than it costs to buy a unit and "
                "hold it to the end, so the problem is unbounded. Lower it, or set order_capacity."
            )

    def _make_process(self) -> AnnouncedSupply:
        draws = [{"demand": demand} for demand in self.distributions("demand")]
        return AnnouncedSupply(self._supply(self.periods), draws, self.discount)

    @property
    def arrivals(self) -> Array:
        """What `open_orders` brings in each of the periods that no new order can reach."""
        count = min(self.lead_time, self.periods)
        return np.append(self.open_orders, np.zeros(count))[:count]

    @property
    def start_position(self) -> float:
        """Net stock plus the goods on order, at the start."""
        return self.initial_inventory + float(self.arrivals.sum())

    @property
    def known_demand(self) -> bool:
        return all(len(demand) == 1 for demand in self.tables("demand"))

    @property
    def needs_grid(self) -> bool:
        """False if optimal orders end at cumulative-demand points."""
        return not self.known_demand or bool(self.given(ORDER_RULES))

    @property
    def order_limit(self) -> int | None:
        """`max_orders`, unless it is too large to matter."""
        binding = self.max_orders is not None and self.max_orders < self.periods
        return self.max_orders if binding else None

    def _prices_that_pay(self) -> Array:
        """The unit costs of the periods in which buying only to salvage makes a profit."""
        useful = self.periods - self.lead_time
        if self.salvage_value <= 0 or useful <= 0 or self.max_orders == 0:
            return np.zeros(0)
        weight, price = (
            self.discount ** np.arange(self.periods),
            self.by_period("unit_cost")[:useful],
        )
        holding = np.cumsum((weight * self.by_period("holding_cost"))[::-1])[::-1]
        cost = weight[:useful] * price + holding[self.lead_time :]
        credit = self.discount**self.periods * self.salvage_value
        return price[self.may_supply()[:useful] & (cost < credit * (1 - TIE))]

    def salvage_pays(self) -> bool:
        return bool(self._prices_that_pay().size)

    def speculative_order(self) -> float:
        """If salvage pays, an order goes as far as the rules let it: at most this. Otherwise 0."""
        if not (prices := self._prices_that_pay()).size:
            return 0.0
        short = sum(d.high for d in self.distributions("demand")) + abs(self.initial_inventory)
        return self.largest_order(prices, short)


def net_demand(problem: AsiProblem, tree: ScenarioTree) -> Array:
    """By node, the demand less the open order that arrives."""
    arriving = np.append(problem.arrivals, np.zeros(problem.periods))
    return tree.draws["demand"] - arriving[tree.period - 1]
