"""The keys as a user may give them, for editors and type checkers.

A problem stores tuples and distributions, but takes lists, arrays and tables too. So its fields
cannot serve as the signature of its class.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypedDict

from numpy.typing import ArrayLike


class ScipyDistribution(Protocol):
    def cdf(self, *arguments: Any, **options: Any) -> Any: ...


ByPeriod = ArrayLike  # one number, or one for each period
Random = ArrayLike | Mapping[str, object] | ScipyDistribution | Sequence[object]


class ProblemKeys(TypedDict, total=False):
    model: str
    period_labels: Sequence[object]
    order_capacity: ByPeriod | None
    min_order: float | None
    order_multiple: float | None
    storage_capacity: float | None
    budget: float | None
    max_expected_backorders: float | None
    max_stockout_probability: ByPeriod | None
    cvar_level: float | None
    cvar_weight: float | None


class SupplyKeys(ProblemKeys, total=False):
    availability: ByPeriod
    info_horizon: int
    known_supply: ArrayLike
    disruption_probability: float | None
    recovery_probability: float | None
    false_alarm: float
    missed_outage: float


class StockKeys(ProblemKeys, total=False):
    discount: float
    initial_inventory: float
    lead_time: int
    final_backlog_cost: float
    demand_step: float | None
    demand_branches: int | None


class ItemKeys(StockKeys, total=False):
    periods: int
    open_orders: ByPeriod
    min_fill_rate: float | None
    service_from: int
    randomized_policy: bool
