"""Reads the keys ``states`` and ``start``."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from asipyomo.core.numbers import is_list, prefixed
from asipyomo.core.problem import key_advice
from asipyomo.core.problem.fields import AMOUNT, SHARE, Kind, advising_a_step, random
from asipyomo.core.process.distribution_forms import require_room
from asipyomo.core.tolerances import PROBABILITY_SLACK

NO_LIMIT = "none"


class Frozen(Mapping[str, Any]):
    """A mapping that cannot be changed, as befits a part of a problem."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: str) -> Any:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


def name_of(state: Any) -> str:
    """A state's name as text. A whole number is the same name however it is typed."""
    return str(int(state) if isinstance(state, float) and state.is_integer() else state)


def _by_name(given: Mapping[Any, Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for state, value in given.items():
        if (name := name_of(state)) in named or not name.strip():
            fault = "is given twice" if name in named else "is no name"
            raise ValueError(f"{name!r} {fault}; give each state a name of its own")
        named[name] = value
    return named


def _chances(given: Any) -> str | Frozen:
    """Read one state that is sure, or several with their chances."""
    if isinstance(given, list):
        raise ValueError(
            "this is a list; give each state its chance, as in {calm = 0.8, tight = 0.2}"
        )
    if not isinstance(given, Mapping):
        return name_of(given)
    chances = {}
    for name, value in _by_name(given).items():
        with prefixed(f"the chance of {name!r}:"):
            chances[name] = SHARE.read(value)
    if abs((total := math.fsum(chances.values())) - 1) > PROBABILITY_SLACK:
        raise ValueError(f"the chances sum to {total:.12g}; change them so that they sum to 1")
    return Frozen(chances)


def one_value(kind: Kind) -> Kind:
    """`kind`, with advice for a user who gives it a list by period."""

    def read(value: Any) -> Any:
        if is_list(value):
            raise ValueError(
                "a graph takes one value, and no list by period; for data that change with time, "
                "give each period states of its own"
            )
        return kind.read(value)

    return Kind(read, kind.schema, rounded=kind.rounded)


def _capacity(value: Any) -> float | str:
    unlimited = value is None or str(value).lower() in (NO_LIMIT, "inf")
    return NO_LIMIT if unlimited else float(RATE.read(value))


RATE, DEMAND = one_value(AMOUNT), one_value(random())
CHANCES = Kind(
    _chances,
    {
        "anyOf": [
            {"type": ["string", "integer"]},
            {"type": "object", "additionalProperties": SHARE.schema},
        ]
    },
)
STATE_KEYS = {
    "demand": DEMAND,
    "order_capacity": Kind(_capacity, {"anyOf": [AMOUNT.schema, {"enum": [NO_LIMIT, None]}]}),
    **dict.fromkeys(
        ("holding_cost", "backorder_cost", "lost_sale_cost", "fixed_cost", "unit_cost"), RATE
    ),
    "next": CHANCES,
}


def _demand(given: Any, tables: dict[str, Any]) -> Any:
    try:
        text = json.dumps(given)
    except TypeError:  # an array or a SciPy distribution
        return DEMAND.read(given)
    if text not in tables:
        tables[text] = DEMAND.read(given)
    return tables[text]


def _state(keys: Any, tables: dict[str, Any]) -> Frozen:
    """Read one state. `tables` keeps the distributions so far, since states often share them."""
    if not isinstance(keys, Mapping):
        raise ValueError(f"{keys!r:.40} is no table of keys; write it as in {{demand = 10}}")
    result = {}
    for key, value in keys.items():
        if key not in STATE_KEYS:
            advice = key_advice.for_unknown(str(key), STATE_KEYS)
            raise ValueError(f"{key!r} is no key of a state. {advice}")
        empty = key == "next" and isinstance(value, Mapping) and not value
        if empty or (value is None and key != "order_capacity"):
            continue
        with prefixed(f"{key}:"):
            result[key] = _demand(value, tables) if key == "demand" else STATE_KEYS[key].read(value)
    return Frozen(result)


def _states(given: Any) -> Frozen:
    if not isinstance(given, Mapping) or not given:
        raise ValueError("give a table of states by name, as in [states.calm]")
    with advising_a_step():
        require_room(keys.get("demand") for keys in given.values() if isinstance(keys, Mapping))
    states, tables = {}, dict[str, Any]()
    for name, keys in _by_name(given).items():
        with prefixed(f"in state {name!r},"):
            states[name] = _state(keys, tables)
    return Frozen(states)


_STATE_SCHEMA = {
    "type": "object",
    "properties": {key: kind.schema for key, kind in STATE_KEYS.items()},
    "additionalProperties": False,
}
STATES = Kind(_states, {"type": "object", "additionalProperties": _STATE_SCHEMA})
