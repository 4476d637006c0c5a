"""Li's chapter 4: a fast and a slow supply mode within each period."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Required, Unpack

from pydantic import Field

from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.fields import Costs, Integer, WholeDemands
from asipyomo.core.problem.key_types import ByPeriod, ProblemKeys, Random
from asipyomo.core.process.announced import AnnouncedSupply
from asipyomo.core.process.supply import Supply

COSTS = (
    *("fast_unit_cost", "slow_unit_cost", "holding_cost_early", "holding_cost_late"),
    *("backorder_cost_early", "backorder_cost_late", "carryover_cost"),
)
# What every exact route of the family honours. A new key is listed by each route that takes it up.
MODEL_KEYS = ("demand_early", "demand_late", *COSTS, "initial_inventory")


class TwoModesKeys(ProblemKeys, total=False):
    periods: int
    demand_early: Required[Random]
    demand_late: Required[Random]
    fast_unit_cost: Required[ByPeriod]
    slow_unit_cost: Required[ByPeriod]
    holding_cost_early: Required[ByPeriod]
    holding_cost_late: Required[ByPeriod]
    backorder_cost_early: Required[ByPeriod]
    backorder_cost_late: Required[ByPeriod]
    carryover_cost: Required[ByPeriod]
    initial_inventory: int


class TwoModesProblem(Problem):
    """A fast and a slow supplier, and an early and a late demand in each period.

    The slow order arrives between the early and the late demand. Lists run in calendar order.

    Raises
    ------
    InputError
        A key is missing, unknown or wrong.
    """

    model: ClassVar[str] = "two-modes"
    refused_keys: ClassVar[Mapping[str, str]] = {
        "min_order": "it has two orders a period, and no setup for each",
        "storage_capacity": "it has two deliveries a period",
    }

    demand_early: WholeDemands = Field(description="Demand before the slow order arrives")
    demand_late: WholeDemands = Field(description="Demand after it")
    fast_unit_cost: Costs = Field(description="Price of a unit that arrives at once")
    slow_unit_cost: Costs = Field(description="Price of a unit that arrives in mid-period")
    holding_cost_early: Costs = Field(description="Cost of a unit left after the early demand")
    holding_cost_late: Costs = Field(description="Cost of a unit left at the period's end")
    backorder_cost_early: Costs = Field(description="Cost of a shortage that the slow order fills")
    backorder_cost_late: Costs = Field(description="Cost of a unit of late demand that is unmet")
    carryover_cost: Costs = Field(description="Cost of an early shortage that it does not fill")
    initial_inventory: Integer = Field(default=0, description="Net stock at the start")

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[TwoModesKeys]) -> None: ...

    def _make_process(self) -> AnnouncedSupply:
        pairs = zip(self.distributions("demand_early"), self.distributions("demand_late"))
        draws = [{"demand_early": early, "demand_late": late} for early, late in pairs]
        return AnnouncedSupply(Supply.certain(self.periods), draws)
