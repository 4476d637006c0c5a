"""The problem of Atasoy, Güllü and Tan, with the extensions of Jakšič and Rusjan and of Li."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar, Required, Unpack

import numpy as np
from pydantic import Field

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError
from asipyomo.core.problem.base import ORDER_RULES, rule_of
from asipyomo.core.problem.fields import AMOUNT, COUNT, Costs, Demands, Real, by_period, optional
from asipyomo.core.problem.item import BOTH_PENALTIES, ITEM_KEYS, ItemProblem, refuse_unbounded
from asipyomo.core.problem.key_types import ByPeriod, ItemKeys, Random, SupplyKeys
from asipyomo.core.problem.supply_keys import SUPPLY_KEYS, SupplyProblem
from asipyomo.core.process.announced import AnnouncedSupply
from asipyomo.core.rules.rule import RULE
from asipyomo.core.tolerances import TIE

# What every exact route of the family honours. A new key is listed by each route that takes it up.
MODEL_KEYS = (*ITEM_KEYS, "max_orders", "salvage_value", *SUPPLY_KEYS, RULE)

_Penalty = Annotated[float | tuple[float, ...] | None, optional(by_period(AMOUNT))]


class AsiKeys(ItemKeys, SupplyKeys, total=False):
    demand: Required[Random]
    holding_cost: Required[ByPeriod]
    backorder_cost: ByPeriod | None
    lost_sale_cost: ByPeriod | None
    fixed_cost: ByPeriod
    unit_cost: ByPeriod
    max_orders: int | None
    salvage_value: float


class AsiProblem(ItemProblem, SupplyProblem):
    """One item, all-or-nothing supply, and a window of announced periods.

    In the paper's symbols: `periods` is N, `demand` D, `availability` p, `info_horizon` M,
    `holding_cost` h, `backorder_cost` b and `fixed_cost` A.

    Raises
    ------
    InputError
        A key is missing, unknown or wrong.
    """

    model: ClassVar[str] = "asi"
    either: ClassVar[Mapping[str, str]] = {"backorder_cost": "lost_sale_cost"}

    demand: Demands = Field(description="Demand of a period")
    holding_cost: Costs = Field(description="Cost of a unit in stock at a period's end")
    backorder_cost: _Penalty = Field(
        default=None, description="Cost of a unit short at a period's end"
    )
    lost_sale_cost: _Penalty = Field(
        default=None, description="Cost of a unit that is lost, in place of backorder_cost"
    )
    fixed_cost: Costs = Field(default=0.0, description="Cost of placing an order")
    unit_cost: Costs = Field(default=0.0, description="Price of a unit")
    max_orders: Annotated[int | None, optional(COUNT)] = Field(
        default=None, description="Orders allowed on each path"
    )
    salvage_value: Real = Field(default=0.0, description="Credit for a unit left at the end")

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[AsiKeys]) -> None: ...

    def _validate(self) -> None:
        if self.loses_sales and self.backorder_cost is not None:
            raise InputError(BOTH_PENALTIES.format(""))
        self._check_supply(self.periods)
        self._check_item()
        refuse_unbounded(self.salvage_value, self.speculative_order())

    def _make_process(self) -> AnnouncedSupply:
        draws = [{"demand": demand} for demand in self.distributions("demand")]
        return AnnouncedSupply(self._supply(self.periods), draws, self.discount)

    @property
    def loses_sales(self) -> bool:
        return self.lost_sale_cost is not None

    @property
    def known_demand(self) -> bool:
        return all(len(demand) == 1 for demand in self.tables("demand"))

    @property
    def needs_grid(self) -> bool:
        """Whether optimal orders may end elsewhere than at cumulative-demand points."""
        has_rules = self.given(ORDER_RULES) or rule_of(self)
        return not self.known_demand or bool(has_rules) or self.loses_sales

    @property
    def order_limit(self) -> int | None:
        """`max_orders`, unless it is too large to matter."""
        binding = self.max_orders is not None and self.max_orders < self.periods
        return self.max_orders if binding else None

    def may_order(self) -> Array:
        capacity = np.inf if self.order_capacity is None else self.by_period("order_capacity")
        return np.asarray(self.may_supply() & (capacity > 0) & (self.max_orders != 0))

    def _prices_that_pay(self) -> Array:
        """The unit costs of the periods in which buying only to salvage makes a profit."""
        useful = self.periods - self.lead_time
        if self.salvage_value <= 0 or useful <= 0 or self.max_orders == 0:
            return np.zeros(0)
        weight = self.discount ** np.arange(self.periods)
        price = self.by_period("unit_cost")[:useful]
        holding = np.cumsum((weight * self.by_period("holding_cost"))[::-1])[::-1]
        cost = weight[:useful] * price + holding[self.lead_time :]
        credit = self.discount**self.periods * self.salvage_value
        return price[self.may_supply()[:useful] & (cost < credit * (1 - TIE))]

    def salvage_pays(self) -> bool:
        return bool(self._prices_that_pay().size)

    def speculative_order(self) -> float:
        """The largest order that salvage can make worthwhile; 0 if salvage does not pay."""
        if not (prices := self._prices_that_pay()).size:
            return 0.0
        short = sum(d.high for d in self.distributions("demand")) + abs(self.initial_inventory)
        return self.largest_order(prices, short)
