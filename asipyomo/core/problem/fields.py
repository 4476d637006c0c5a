"""The kinds of value that a key can take, each with its check and its JSON Schema."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic_core import core_schema

from asipyomo.core.errors import InputError
from asipyomo.core.numbers import is_list, number, prefixed
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.distribution_forms import (
    PARAMETERS,
    TooManyValues,
    parse_distribution,
    require_room,
)


@dataclass(frozen=True, eq=False)
class Kind:
    """How one key is read. `by_period` marks a key whose list has an entry for each period."""

    read: Callable[[Any], Any]
    schema: dict[str, Any]
    by_period: bool = False
    share: bool = False  # between 0 and 1, so a table may give it in per cent
    rounded: bool = False  # a demand or a distribution, which rounding may change
    check_list: Callable[[Any], None] | None = None  # of all entries, before any is read

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return dict(self.schema)


def real(low: float = -math.inf, high: float = math.inf, *, whole: bool = False) -> Kind:
    def read(value: Any) -> float:
        result = number(value, low, high, whole=whole)
        return int(result) if whole else result

    bounds = {key: end for key, end in [("minimum", low), ("maximum", high)] if math.isfinite(end)}
    return Kind(read, {"type": "integer" if whole else "number", **bounds}, share=high == 1)


def excluding(kind: Kind, value: float, reason: str) -> Kind:
    def read(given: Any) -> Any:
        if (result := kind.read(given)) == value:
            raise ValueError(f"{value:g} {reason}")
        return result

    return replace(kind, read=read, schema={**kind.schema, "not": {"const": value}})


def list_of(kind: Kind, entry: str = "entry") -> Kind:
    def read(values: Any) -> tuple[Any, ...]:
        if not is_list(values):
            raise ValueError(f"{values!r:.60} is not a list; put the values in square brackets")
        if kind.check_list:
            kind.check_list(values)
        result = []
        for position, value in enumerate(values, start=1):
            with prefixed(f"{entry} {position}:"):
                result.append(kind.read(value))
        return tuple(result)

    return Kind(read, {"type": "array", "items": kind.schema}, rounded=kind.rounded)


def by_period(kind: Kind) -> Kind:
    """One value for all periods, or a list with one for each."""
    listed = list_of(kind, "period")

    def read(value: Any) -> Any:
        if is_list(value) and len(value) == 0:
            raise ValueError("the list is empty; give one value, or one for each period")
        return listed.read(value) if is_list(value) else kind.read(value)

    return replace(kind, read=read, schema={"anyOf": [kind.schema, listed.schema]}, by_period=True)


def optional(kind: Kind) -> Kind:
    return Kind(
        lambda value: None if value is None else kind.read(value),
        {"anyOf": [kind.schema, {"type": "null"}]},
        kind.by_period,
        kind.share,
    )


def word_or(kind: Kind, *words: str) -> Kind:
    def read(value: Any) -> Any:
        if not isinstance(value, str):
            return kind.read(value)
        if value not in words:
            quoted = " or ".join(f'"{word}"' for word in words)
            raise ValueError(f"{value!r} is not understood; write a whole number or {quoted}")
        return value

    return Kind(read, {"anyOf": [kind.schema, {"enum": list(words)}]})


@contextmanager
def advising_a_step(*, whole: bool = False) -> Iterator[None]:
    """Add to the error for too long a table the step with which it would fit."""
    try:
        yield
    except TooManyValues as error:
        mend = "count in units of" if whole else "set demand_step ="
        raise ValueError(f"{error}; {mend} {error.step:g}") from None


def random(*, whole: bool = False) -> Kind:
    """A known quantity or a distribution. A model that counts in `whole` units has no step."""
    known = real(0, whole=whole)

    def check_list(values: Any) -> None:
        with advising_a_step(whole=whole):
            require_room(values)

    def read(value: Any) -> float | Distribution:
        if not (isinstance(value, Mapping | Distribution) or hasattr(value, "cdf")):
            return known.read(value)
        with advising_a_step(whole=whole):
            table = parse_distribution(value)
        if whole and (odd := table.x[table.x % 1 > 0]).size:
            raise ValueError(
                f"among the distribution's values, {odd[0]:g} is fractional; this model counts in "
                "whole units"
            )
        return table

    pair = {"type": "array", "items": AMOUNT.schema, "minItems": 2, "maxItems": 2}
    forms = [
        {"values": list_of(known).schema, "probabilities": list_of(SHARE).schema},
        {"samples": list_of(known).schema},
        *({name: pair if len(own) == 2 else AMOUNT.schema} for name, own in PARAMETERS.items()),
    ]
    tables = [
        {"properties": form, "required": list(form), "additionalProperties": False}
        for form in forms
    ]
    schema = {"anyOf": [known.schema, {"type": "object", "anyOf": tables}]}
    return Kind(read, schema, rounded=True, check_list=check_list)


def require_short(lead_time: int) -> None:
    """Refuse a long lead time, in a model whose process runs on until the last order arrives."""
    if lead_time > 1000:
        raise InputError(f"lead_time is {lead_time}; use longer periods to get under 1,000.")


def _yes_or_no(value: Any) -> bool:
    words = {"true": True, "yes": True, "false": False, "no": False, "1": True, "0": False}
    if (word := str(value).strip().lower().removesuffix(".0")) not in words:
        raise ValueError(f"{value!r:.60} is not understood; write true or false")
    return words[word]


SWITCH = Kind(_yes_or_no, {"type": "boolean"})
LABEL = Kind(str, {"type": "string"})
AMOUNT = real(0)
COUNT = real(0, whole=True)
SHARE = real(0, 1)
PERIODS = real(1, 100_000, whole=True)
STEP = excluding(AMOUNT, 0, "is no step; give a positive one, or leave the key out")

Real = Annotated[float, real()]
Integer = Annotated[int, real(whole=True)]
Amount = Annotated[float, AMOUNT]
Count = Annotated[int, COUNT]
Share = Annotated[float, SHARE]
Discount = Annotated[float, excluding(SHARE, 0, "ignores the future; use 1 for no discounting")]
Costs = Annotated[float | tuple[float, ...], by_period(AMOUNT)]
DemandStep = Annotated[float | None, optional(STEP)]
DemandBranches = Annotated[int | None, optional(real(1, whole=True))]
Quantity = float | Distribution
Demands = Annotated[Quantity | tuple[Quantity, ...], by_period(random())]
WholeDemands = Annotated[Quantity | tuple[Quantity, ...], by_period(random(whole=True))]
