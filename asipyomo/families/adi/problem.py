"""The problem of Gallego and Özer, joined with announced supply."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Required, Unpack

import numpy as np
from pydantic import Field

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.core.problem.fields import (
    AMOUNT,
    PERIODS,
    Amount,
    Quantity,
    Real,
    list_of,
    random,
    require_short,
    word_or,
)
from asipyomo.core.problem.item import STOCK_KEYS, StockProblem, refuse_unbounded
from asipyomo.core.problem.key_types import ByPeriod, Random, StockKeys, SupplyKeys
from asipyomo.core.problem.supply_keys import SUPPLY_KEYS, SupplyProblem
from asipyomo.core.process.announced import AnnouncedSupply
from asipyomo.core.process.distribution import Distribution, total
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.core.tolerances import LEAST_WEIGHT, TIE

# What every exact route of the family honours. A new key is listed by each route that takes it up.
MODEL_KEYS = (*STOCK_KEYS, "demand_by_lead", "observed_demand", "salvage_value", *SUPPLY_KEYS)


class AdiKeys(StockKeys, SupplyKeys, total=False):
    periods: int | Literal["infinite"]
    demand_by_lead: Required[Random]
    holding_cost: Required[float]
    backorder_cost: Required[float]
    fixed_cost: float
    unit_cost: float
    observed_demand: ByPeriod
    salvage_value: float


class AdiProblem(StockProblem, SupplyProblem):
    """Customers book ahead. In the paper's symbols, `demand_by_lead` is D(t, t) ... D(t, t + N).

    Raises
    ------
    InputError
        A key is missing, unknown or wrong.
    """

    model: ClassVar[str] = "adi"

    periods: Annotated[int | Literal["infinite"], word_or(PERIODS, "infinite")] = Field(  # type: ignore[assignment]
        description='Periods with an order, or "infinite"'
    )
    demand_by_lead: Annotated[tuple[Quantity, ...], list_of(random())] = Field(
        description="What is booked in a period for 0, 1, 2, ... periods later"
    )
    holding_cost: Amount = Field(description="Cost of a unit in stock at a period's end")
    backorder_cost: Amount = Field(description="Cost of a unit short at a period's end")
    fixed_cost: Amount = Field(default=0.0, description="Cost of placing an order")
    unit_cost: Amount = Field(default=0.0, description="Price of a unit")
    observed_demand: Annotated[tuple[float, ...], list_of(replace(AMOUNT, rounded=True))] = Field(
        default=(), description="Already booked for periods 1, 2, ..."
    )
    salvage_value: Real = Field(default=0.0, description="Credit for a unit left at the end")

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[AdiKeys]) -> None: ...

    def _validate(self) -> None:
        if not self.demand_by_lead:
            raise InputError("demand_by_lead is empty; give at least the demand for lead 0.")
        require_short(self.lead_time)
        if self.endless:
            self._check_endless()
        self._check_supply(self._supply_periods)
        refuse_unbounded(self.salvage_value, self.speculative_order())

    def speculative_order(self) -> float:
        """The largest order that salvage can make worthwhile; 0 if salvage does not pay."""
        if self.salvage_value <= 0:
            return 0.0
        weight = self.discount ** np.arange(self.horizon)
        held = self.discount**self.lead_time * self.holding_cost * np.cumsum(weight[::-1])[::-1]
        credit = self.discount ** (self.horizon + self.lead_time) * self.salvage_value
        if not (self.may_supply() & (weight * self.unit_cost + held < credit * (1 - TIE))).any():
            return 0.0
        booked = (self.horizon + self.lead_time) * sum(booking.high for booking in self.bookings)
        short = booked + sum(self.observed_demand) + abs(self.initial_inventory)
        return self.largest_order(np.array([self.unit_cost]), short)

    def _check_endless(self) -> None:
        if self.discount > 0.9997:
            raise InputError(
                f"An infinite horizon needs discounting, and discount is {self.discount:g}. "
                "Set it to 0.9997 or less, or give a number of periods."
            )
        for key in self.given(SIDE_KEYS):
            raise InputError(
                f"{key} needs a tree, and so a finite horizon. Give one, or remove it."
            )
        for key in ("salvage_value", "final_backlog_cost"):
            if getattr(self, key):
                raise InputError(f"An infinite horizon has no end for {key}. Remove the key.")
        if not self.holding_cost + self.unit_cost:
            raise InputError(
                "With an infinite horizon and free stock no order is large enough. Give a positive "
                "holding_cost or unit_cost."
            )

    @property
    def endless(self) -> bool:
        return self.periods == "infinite"

    @property
    def horizon(self) -> int:
        """T; for an infinite horizon, the periods that a forward pass follows."""
        if isinstance(self.periods, int):
            return self.periods
        return math.ceil(math.log(LEAST_WEIGHT) / math.log(self.discount)) + 2

    @property
    def _supply_periods(self) -> int:
        extra = self.lead_time + min(self.info_horizon, 1000) + 1 if self.endless else 0
        return self.horizon + extra

    @property
    def bookings(self) -> list[Distribution]:
        """`demand_by_lead`, padded with zeros to reach as far as `observed_demand`."""
        padding = [0.0] * (len(self.observed_demand) + 1 - len(self.demand_by_lead))
        return [*self.tables("demand_by_lead"), *map(Distribution.of, padding)]

    def booked(self, period: int) -> float:
        """What is booked for `period` at the start."""
        if period > len(self.observed_demand):
            return 0.0
        return Distribution.of(self.observed_demand[period - 1], self.demand_step).low

    @property
    def start_position(self) -> float:
        """The modified inventory position of period 1, equation (3)."""
        return self.initial_inventory - sum(map(self.booked, range(1, self.lead_time + 2)))

    def unobserved(self) -> Distribution:
        """U^L: what will still be booked for this period and the next `lead_time`."""
        leads = self.bookings[: self.lead_time + 1]
        return total(d for lead, d in enumerate(leads) for _ in range(self.lead_time + 1 - lead))

    def _make_process(self) -> AnnouncedSupply:
        last = self.horizon + self.lead_time
        named = [(f"booked_{lead}", d) for lead, d in enumerate(self.bookings)]
        # A booking that falls due after the last charged period changes nothing.
        draws = [dict(named if self.endless else named[: last - t]) for t in range(last)]
        supply = self._supply(self._supply_periods)
        return AnnouncedSupply(supply, draws, self.discount, self.lead_time + 1, self.endless)


def net_demand(problem: AdiProblem, tree: ScenarioTree) -> Array:
    """By node, all the bookings that fall due."""
    due = np.array([problem.booked(t) for t in range(1, tree.periods + 1)])[tree.period - 1]
    for name, values in tree.draws.items():
        booking_node = tree.ancestor(int(name.removeprefix("booked_")))
        due = due + np.where(booking_node >= 0, values[booking_node], 0)
    return due
