"""The keys that describe supply, for the families that have an announced window."""

from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.fields import SHARE, Count, Kind, Share, by_period, list_of, optional
from asipyomo.core.process.announced import AnnouncedSupply
from asipyomo.core.process.supply import Supply

MARKOV_KEYS = ("disruption_probability", "recovery_probability")
SUPPLY_KEYS = (
    "availability",
    "info_horizon",
    "known_supply",
    "false_alarm",
    "missed_outage",
    *MARKOV_KEYS,
)


def _flag(value: Any) -> int:
    if isinstance(value, str) or value not in (0, 1):
        raise ValueError(f"{value!r} is not a flag; write 1 for supply or 0 for an outage")
    return int(value)


class SupplyProblem(Problem):
    """A problem whose supply can fail."""

    availability: Annotated[float | tuple[float, ...], by_period(SHARE)] = Field(
        default=1.0, description="Probability of supply"
    )
    info_horizon: Count = Field(default=0, description="Later periods whose supply is announced")
    known_supply: Annotated[tuple[int, ...], list_of(Kind(_flag, {"enum": [0, 1]}))] = Field(
        default=(), description="Supply of periods 1, 2, ... as known at the start"
    )
    disruption_probability: Annotated[float | None, optional(SHARE)] = Field(
        default=None, description="Markov supply: chance of an outage after a period with supply"
    )
    recovery_probability: Annotated[float | None, optional(SHARE)] = Field(
        default=None, description="Markov supply: chance of supply after an outage"
    )
    false_alarm: Share = Field(
        default=0.0, description="Chance that a period with supply is announced as an outage"
    )
    missed_outage: Share = Field(
        default=0.0, description="Chance that an outage is announced as supply"
    )

    if TYPE_CHECKING:

        def process(self) -> AnnouncedSupply: ...

    @model_serializer(mode="wrap")
    def _with_one_kind_of_supply(self, dump: SerializerFunctionWrapHandler) -> Any:
        """Leave the default `availability` out of `model_dump` where it would clash."""
        keys = dump(self)
        if self.given(MARKOV_KEYS):
            keys.pop("availability", None)
        return keys

    def _check_supply(self, periods: int) -> None:
        markov = self.given(MARKOV_KEYS)
        if markov and "availability" in self.model_fields_set:
            raise InputError(
                f"availability and {markov[0]} both describe supply. Keep availability for "
                f"independent periods, or {' and '.join(MARKOV_KEYS)} for Markov supply."
            )
        if len(markov) == 1:
            raise InputError(
                f"Markov supply needs both {' and '.join(MARKOV_KEYS)}; add the other."
            )
        if self.disruption_probability == self.recovery_probability == 0 and not self.known_supply:
            raise InputError(
                f"With {' and '.join(MARKOV_KEYS)} both 0 the first period's supply is undefined. "
                "Make one positive, or give known_supply."
            )
        most = min(self.info_horizon + 1, periods)
        if len(self.known_supply) > most:
            raise InputError(
                f"known_supply has {len(self.known_supply)} entries, but period 1 sees only {most} "
                "(itself and info_horizon more, within the horizon). Shorten it or raise "
                "info_horizon."
            )
        if not self._supply(periods).possible():
            raise InputError(
                f"known_supply = {list(self.known_supply)} has probability 0 under these noisy "
                "announcements. Change it, or the probabilities that rule it out."
            )

    def _supply(self, periods: int) -> Supply:
        fail, recover = self.disruption_probability, self.recovery_probability
        if fail is None or recover is None:
            chain = [(p, p) for p in np.broadcast_to(self.availability, periods).tolist()]
        else:
            stationary = recover / (fail + recover) if fail + recover else 1.0
            chain = [(stationary, stationary)] + [(recover, 1 - fail)] * (periods - 1)
        window = min(self.info_horizon, periods - 1)
        return Supply(tuple(chain), window, self.false_alarm, self.missed_outage, self.known_supply)

    def may_supply(self) -> Array:
        """By period, False if it is sure to have an outage."""
        supply = self.process().supply
        possible = np.array(supply.chain).max(axis=1) > 0
        known = supply.known[: 1 if supply.noisy else None]
        possible[: len(known)] = known
        return possible

    def largest_order(self, prices: Array, demand: float) -> float:
        """A bound that the rules put on an order at any of these `prices`; infinite if none does.

        `demand` is the most that can be short.
        """
        bounds = [np.inf]
        if self.order_capacity is not None:
            bounds.append(float(np.max(self.order_capacity)))
        if self.storage_capacity is not None:
            bounds.append(self.storage_capacity + demand)
        if self.budget is not None and prices.min() > 0:
            bounds.append(self.budget / float(prices.min()))
        return min(bounds)

    def unannounced(self) -> Self:
        return self.replace(info_horizon=0) if len(self.known_supply) <= 1 else self

    def supply_windows(self, longest: int | None) -> tuple[str, dict[int, Problem]]:
        """This problem with each `info_horizon` up to `longest`."""
        if len(self.known_supply) > 1:
            raise UnsupportedError(
                "known_supply fixes announcements that a shorter window would not show. Keep at "
                "most its first entry to compare windows."
            )
        longest = max(self.info_horizon, 3) if longest is None else longest
        lengths = range(min(longest, self.process().supply.periods - 1) + 1)
        return "info_horizon", {m: self.replace(info_horizon=m) for m in lengths}
