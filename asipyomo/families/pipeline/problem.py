"""The problem of Jakšič and Marinč: random capacity, revealed some time after the order."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar, Required, Unpack

from pydantic import Field

from asipyomo.core.errors import InputError
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.fields import (
    COUNT,
    Amount,
    Count,
    Discount,
    Integer,
    Quantity,
    WholeDemands,
    list_of,
    random,
    require_short,
)
from asipyomo.core.problem.key_types import ByPeriod, ProblemKeys, Random
from asipyomo.core.process.announced import AnnouncedSupply
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.supply import Supply

# What every exact route of the family honours. A new key is listed by each route that takes it up.
MODEL_KEYS = (
    "demand",
    "capacity",
    "holding_cost",
    "backorder_cost",
    "lead_time",
    "info_delay",
    "discount",
    "initial_inventory",
    "pipeline_orders",
)


class PipelineKeys(ProblemKeys, total=False):
    periods: int
    demand: Required[Random]
    capacity: Required[Random]
    holding_cost: Required[float]
    backorder_cost: Required[float]
    lead_time: int
    info_delay: int
    discount: float
    initial_inventory: int
    pipeline_orders: ByPeriod


class PipelineProblem(Problem):
    """Each order meets a random capacity, which is revealed after the order is placed.

    In the paper's symbols: `lead_time` is L, `info_delay` m and `capacity` Q.

    Raises
    ------
    InputError
        A key is missing, unknown or wrong.
    """

    model: ClassVar[str] = "pipeline"
    refused_keys: ClassVar[Mapping[str, str]] = {"budget": "ordering is free"}

    demand: WholeDemands = Field(description="Demand of a period")
    capacity: Annotated[Quantity, random(whole=True)] = Field(
        description="Most that the supplier delivers of one order"
    )
    holding_cost: Amount = Field(description="Cost of a unit in stock at a period's end")
    backorder_cost: Amount = Field(description="Cost of a unit short at a period's end")
    lead_time: Count = Field(default=0, description="Periods from an order to its arrival")
    info_delay: Count = Field(default=0, description="Periods until an order's capacity is known")
    discount: Discount = Field(default=1.0, description="Period n is weighted discount^(n-1)")
    initial_inventory: Integer = Field(
        default=0, description="Inventory position, with pipeline_orders at full size"
    )
    pipeline_orders: Annotated[tuple[int, ...], list_of(COUNT)] = Field(
        default=(), description="The orders whose capacity is not yet known, oldest first"
    )

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[PipelineKeys]) -> None: ...

    def _check_length(self, key: str) -> None:
        value = getattr(self, key)
        covers_lead_time = isinstance(value, tuple) and len(value) == self.periods + self.lead_time
        if not (key == "demand" and covers_lead_time):
            super()._check_length(key)

    def _validate(self) -> None:
        require_short(self.lead_time)
        if self.info_delay > self.lead_time:
            raise InputError(
                f"info_delay is {self.info_delay}, above lead_time {self.lead_time}, but an "
                "order's size is known once it arrives. Lower info_delay or raise lead_time."
            )
        if self.pipeline_orders and len(self.pipeline_orders) != self.info_delay:
            raise InputError(
                f"pipeline_orders has {len(self.pipeline_orders)} entries; give one for each of "
                f"the info_delay = {self.info_delay} orders that are still uncertain."
            )

    @property
    def pending(self) -> tuple[int, ...]:
        return self.pipeline_orders or (0,) * self.info_delay

    @property
    def demands(self) -> list[Distribution]:
        """The demands of periods 1 ... T+L; the last one given is repeated."""
        given = self.distributions("demand")
        return given + given[-1:] * (self.periods + self.lead_time - len(given))

    def _make_process(self) -> AnnouncedSupply:
        """Period t reveals the capacity for the order of t - m, if that can be positive."""
        placed = [*self.pending, *[1] * self.periods, *[0] * self.lead_time]
        draws = [
            {"capacity": Distribution.of(self.capacity if order else 0), "demand": demand}
            for order, demand in zip(placed, self.demands)
        ]
        return AnnouncedSupply(
            Supply.certain(self.periods), draws, self.discount, self.lead_time + 1
        )
