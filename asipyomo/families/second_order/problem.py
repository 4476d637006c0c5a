"""Li's chapter 2: a selling season with one chance to order again."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Required, Unpack

import numpy as np
from pydantic import Field

from asipyomo.core.errors import InputError
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.fields import PERIODS, Amount, Costs, Count, Real, WholeDemands, word_or
from asipyomo.core.problem.key_types import ByPeriod, ProblemKeys, Random
from asipyomo.core.process.announced import AnnouncedSupply
from asipyomo.core.process.supply import Supply

# What every exact route of the family honours. A new key is listed by each route that takes it up.
MODEL_KEYS = (
    "demand",
    "first_unit_cost",
    "unit_cost",
    "backorder_cost",
    "lost_sale_cost",
    "disposal_cost",
    "lead_time",
    "timing",
)


class SecondOrderKeys(ProblemKeys, total=False):
    periods: int
    demand: Required[Random]
    first_unit_cost: Required[float]
    unit_cost: Required[ByPeriod]
    backorder_cost: Required[ByPeriod]
    lost_sale_cost: Required[float]
    disposal_cost: float
    lead_time: int
    timing: int | Literal["static", "dynamic"]


class SecondOrderProblem(Problem):
    """A season with a first order, and one more that may follow.

    `timing` is ``"static"`` for Model I, a period for Model II, ``"dynamic"`` for Model III.

    Raises
    ------
    InputError
        A key is missing, unknown or wrong.
    """

    model: ClassVar[str] = "second-order"
    refused_keys: ClassVar[Mapping[str, str]] = {
        "min_order": "the second order must be placed, and may be 0",
        "storage_capacity": "it does not model storage",
        "max_stockout_probability": "after the second order a shortage is lost, not backordered",
    }

    demand: WholeDemands = Field(description="Demand of a period")
    first_unit_cost: Amount = Field(description="Price of a unit bought before the season")
    unit_cost: Costs = Field(description="Price of a unit in the second order")
    backorder_cost: Costs = Field(description="Cost of a unit on backorder at a period's end")
    lost_sale_cost: Amount = Field(description="Cost of a unit of demand that is lost")
    disposal_cost: Real = Field(default=0.0, description="Cost of a unit left; negative is salvage")
    lead_time: Count = Field(default=0, description="Periods from the second order to its arrival")
    timing: Annotated[int | Literal["static", "dynamic"], word_or(PERIODS, "static", "dynamic")] = (
        Field(
            default="dynamic", description='"static", the period of the second order, or "dynamic"'
        )
    )

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[SecondOrderKeys]) -> None: ...

    def _validate(self) -> None:
        last = self._last_chance
        if last < 1 or self.order_periods[-1] > last:
            mend = f"Set timing to {last} or earlier, or shorten" if last >= 1 else "Shorten"
            raise InputError(
                f"With lead_time {self.lead_time} and timing {self.timing!r} the second order "
                f"would arrive after the season of {self.periods} periods. {mend} lead_time."
            )
        if self.speculative_order() == math.inf:
            raise InputError(
                f"disposal_cost = {self.disposal_cost:g} pays more than the cheapest unit costs, "
                f"so the problem is unbounded. Raise it to at least {-self._cheapest:g}, or set "
                "order_capacity."
            )

    @property
    def _cheapest(self) -> float:
        second = self.by_period("unit_cost")[np.array(self.order_periods) - 1]
        return min(self.first_unit_cost, float(second.min()))

    def speculative_order(self) -> float:
        """The largest order that disposal can make worthwhile; 0 if disposal does not pay."""
        if self._cheapest + self.disposal_cost >= 0:
            return 0.0
        capacity = math.inf if self.order_capacity is None else float(np.max(self.order_capacity))
        affordable = self.budget is not None and self._cheapest > 0
        return min(capacity, (self.budget or 0) / self._cheapest if affordable else math.inf)

    @property
    def _last_chance(self) -> int:
        return min(self.periods, self.periods - self.lead_time + 1)

    @property
    def order_periods(self) -> range:
        """When the second order may be placed. In the last of these, it must be."""
        if self.timing == "dynamic":
            return range(1, self._last_chance + 1)
        period = 1 if self.timing == "static" else self.timing
        return range(period, period + 1)

    def _make_process(self) -> AnnouncedSupply:
        draws = [{"demand": demand} for demand in self.distributions("demand")]
        return AnnouncedSupply(Supply.certain(self.periods), draws)
