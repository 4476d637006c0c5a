"""The base of the problem classes: validation, values by period, and side-constraint keys."""

from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self, TypeVar, cast

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError, field_serializer

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError, UnsupportedError, warn
from asipyomo.core.numbers import is_list
from asipyomo.core.problem import key_advice
from asipyomo.core.problem.fields import (
    AMOUNT,
    LABEL,
    PERIODS,
    SHARE,
    STEP,
    Kind,
    by_period,
    excluding,
    list_of,
    optional,
    real,
)
from asipyomo.core.process.branching import branched
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.distribution_forms import rounding_to
from asipyomo.core.process.information import Process
from asipyomo.core.process.rounding import rounding_note
from asipyomo.core.rules.compiled import CompiledRule
from asipyomo.core.rules.rule import RULE, Rule

ORDER_RULES = ("order_capacity", "min_order", "order_multiple", "storage_capacity")
SERVICE_KEYS = ("max_expected_backorders", "max_stockout_probability", "min_fill_rate")
PATH_KEYS = ("budget", "cvar_level", "cvar_weight")  # only a tree can honour these
TREE_KEYS = PATH_KEYS + SERVICE_KEYS  # these tie states together, so no recursion can
SIDE_KEYS = ORDER_RULES + TREE_KEYS

_Limit = Annotated[float | None, optional(AMOUNT)]
_Limits = float | tuple[float, ...] | None
_told: ContextVar[tuple[str, ...]] = ContextVar("told", default=())  # a copy does not warn again


class Problem(BaseModel):
    """An immutable, validated instance of one family.

    Parameters
    ----------
    keys
        Those of an instance file. ``model_fields`` gives the meaning of each.

    Raises
    ------
    InputError
        A key is missing, unknown or wrong.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    model: ClassVar[str]  # the family's name
    refused_keys: ClassVar[Mapping[str, str]] = {}  # side constraints without a meaning, and why
    own_rules: ClassVar[tuple[str, ...]] = ()  # side constraints whose rows the family writes
    either: ClassVar[Mapping[str, str]] = {}  # keys that are required, unless another is given

    periods: Annotated[int, PERIODS] = Field(description="Length of the horizon")
    period_labels: Annotated[tuple[str, ...], list_of(LABEL)] = Field(
        default=(), description="Names of the periods, for tables"
    )
    order_capacity: Annotated[_Limits, optional(by_period(AMOUNT))] = Field(
        default=None, description="Most units in one order"
    )
    min_order: _Limit = Field(default=None, description="Fewest units in a positive order")
    order_multiple: Annotated[
        float | None, optional(excluding(AMOUNT, 0, "is no lot size; give a positive one"))
    ] = Field(default=None, description="Every order is a multiple of this")
    storage_capacity: _Limit = Field(default=None, description="Most net stock after a delivery")
    budget: _Limit = Field(default=None, description="Most spent on orders on any path")
    max_expected_backorders: _Limit = Field(
        default=None, description="Limit on the expected backlog, summed over periods"
    )
    max_stockout_probability: Annotated[_Limits, optional(by_period(SHARE))] = Field(
        default=None, description="Limit on the chance of ending a period with a backlog"
    )
    cvar_level: Annotated[float | None, optional(real(0, 0.999999))] = Field(
        default=None, description="CVaR is the mean of the worst 1 - level share of paths"
    )
    cvar_weight: Annotated[float | None, optional(SHARE)] = Field(
        default=None, description="Weight of CVaR in the objective"
    )

    _rule: Rule | None = PrivateAttr(default=None)  # no key, since a file never names code

    def __init__(self, /, **keys: Any) -> None:
        if (name := keys.pop("model", self.model)) != self.model:
            raise InputError(f"model is {name!r}, but this class is for {self.model!r}.")
        if "periods" not in keys and (periods := self._implied_periods(keys)):
            keys["periods"] = periods
        step = None
        with suppress(ValueError):  # a wrong step is reported with the other keys
            step = STEP.read(keys.get("demand_step"))
        absent = [key for key in self.either if not self._is_covered(key, keys)]
        try:
            with rounding_to(step):
                super().__init__(**keys)
        except ValidationError as error:
            raise InputError(self._explain(error, absent)) from None
        if absent:
            raise InputError("\n".join(map(self._explain_missing, absent)))
        for key in self.given(tuple(self.refused_keys)):
            raise InputError(
                f"{key} does not apply to model {self.model!r}: {self.refused_keys[key]}. "
                "Remove the key."
            )
        if len(self.given(("cvar_level", "cvar_weight"))) == 1:
            raise InputError("cvar_level and cvar_weight go together; give both or neither.")
        self._complete()
        for key in self.period_keys():
            self._check_length(key)
        if self.period_labels:
            self._check_length("period_labels")
        self._validate()
        for note in self._warnings():
            if note not in _told.get():
                warn(note)

    @classmethod
    def stand_ins(cls, key: str) -> tuple[str, ...]:
        """The keys that can be given in place of this key of `either`."""
        return (cls.either[key],)

    @classmethod
    def _is_covered(cls, key: str, keys: Mapping[str, Any]) -> bool:
        return any(keys.get(name) is not None for name in (key, *cls.stand_ins(key)))

    def _complete(self) -> None:
        """Fill in the keys that follow from others."""

    def _warnings(self) -> tuple[str, ...]:
        return self.rounding_notes()

    def _validate(self) -> None:
        """Checks across keys."""

    def process(self) -> Process:
        """What is random, and when it becomes known."""
        return self._process

    @cached_property
    def _process(self) -> Process:
        return self._make_process()

    def _make_process(self) -> Process:
        raise NotImplementedError

    @classmethod
    def _kinds(cls) -> dict[str, Kind]:
        return {
            key: kind
            for key, field in cls.model_fields.items()
            for kind in field.metadata
            if isinstance(kind, Kind)
        }

    @classmethod
    def period_keys(cls) -> list[str]:
        """The keys that take a list by period."""
        return [key for key, kind in cls._kinds().items() if kind.by_period]

    def rounding_notes(self) -> tuple[str, ...]:
        """Where rounding has moved a mean or a standard deviation by more than 1 %."""
        has_step = "demand_step" in type(self).model_fields
        notes = (
            rounding_note(key, self._rounded(key), has_step=has_step)
            for key, kind in self._kinds().items()
            if kind.rounded
        )
        return tuple(note for note in notes if note)

    @classmethod
    def _implied_periods(cls, keys: Mapping[str, Any]) -> int | None:
        listed = [key for key in keys if key in cls.period_keys() and is_list(keys[key])]
        return max(len(keys[listed[0]]), 1) if listed else None

    def _check_length(self, key: str) -> None:
        value = getattr(self, key)
        if isinstance(value, tuple) and len(value) != self.periods:
            raise InputError(
                f"{key} has {len(value)} entries, but there are {self.periods} periods. Give every "
                "list the same length, one entry a period, or give one value for all periods."
            )

    @classmethod
    def _explain(cls, error: ValidationError, absent: list[str]) -> str:
        unknown, wrong, missing = [], [], []
        for item in error.errors():
            key = str(item["loc"][0])
            if item["type"] == "extra_forbidden":
                unknown.append(cls._explain_unknown(key))
            elif item["type"] == "missing":
                missing.append(key)
            else:
                text = item["msg"].removeprefix("Value error, ")
                if _is_infinite(item["input"]) and (
                    advice := key_advice.for_infinite(key, cls.model)
                ):
                    text = f"it cannot be infinite. {advice}"
                wrong.append(f"{key}: {text}{'' if text.endswith(('.', '?')) else '.'}")
        # A misspelt key is also a missing one.
        return "\n".join(unknown + wrong or map(cls._explain_missing, missing + absent))

    @classmethod
    def _explain_missing(cls, key: str) -> str:
        mend = ", or give a list by period" if key == "periods" else ", or use --set"
        other = f" If such demand is lost, give {cls.either[key]}." if key in cls.either else ""
        meaning = str(cls.model_fields[key].description)
        return f"{key} is missing ({meaning[0].lower()}{meaning[1:]}); add it{mend}.{other}"

    @classmethod
    def _explain_unknown(cls, key: str) -> str:
        kinds = (kind for kind in _families(Problem) if key in kind.model_fields)
        owners = list(dict.fromkeys(repr(kind.model) for kind in kinds))
        keys = ["model", *(name for name in cls.model_fields if name not in cls.refused_keys)]
        if owners:
            return f"{key} is a key of model {' and '.join(owners)}, not of {cls.model!r}. " + (
                key_advice.meant(key, keys) or "Remove it, or set model."
            )
        return f"Unknown key {key!r}. {key_advice.for_unknown(key, keys)}"

    def keys_in_use(self) -> list[str]:
        """The keys whose value is not the default. A subclass's own keys count unless empty."""
        family = next(kind for kind in type(self).__mro__ if "model" in vars(kind))
        defaults = {key: field.default for key, field in getattr(family, "model_fields").items()}  # noqa: B009
        keys = [
            key
            for key, value in self
            if not _all_equal(value, defaults.get(key))
            and (key in defaults or key in self.model_fields_set or value)
        ]
        return [*keys, RULE] if self._rule else keys

    def cost_scale(self) -> float:
        """About the largest product of a rate and a quantity that a route may meet."""
        rates = [value for key, value in self if key.endswith(("_cost", "_value"))]
        most = self.process().most_demand() + abs(vars(self).get("initial_inventory", 0))
        return most * max(float(np.abs(rate or 0).max()) for rate in rates)

    @property
    def service_periods(self) -> range:
        """The periods that the limits on service count."""
        return range(1, self.periods + 1)

    def given(self, keys: tuple[str, ...]) -> list[str]:
        """Those of the optional `keys` that have a value."""
        return [key for key in keys if getattr(self, key, None) is not None]

    def by_period(self, key: str) -> Array:
        """A numeric key as an array with one entry a period."""
        return np.broadcast_to(np.asarray(getattr(self, key), dtype=float), self.periods)

    def by_info(self, key: str, t: int, info: Array) -> Array:
        """A numeric key in period t: one value for all `info`, or one for each."""
        value = getattr(self, key)
        return np.asarray(value[t - 1] if isinstance(value, tuple) else value, dtype=float)

    def by_flags(self, key: str, t: int, flags: Array) -> Array:
        """`by_info`, under the name that earlier programs use."""
        return self.by_info(key, t, flags)

    @property
    def limits_orders(self) -> bool:
        """True if some order has a capacity."""
        return self.order_capacity is not None

    @property
    def limits_every_order(self) -> bool:
        return self.limits_orders

    @property
    def loses_sales(self) -> bool:
        """True if demand that stock cannot serve is gone, in place of waiting as a backlog."""
        return False

    def tables(self, key: str) -> list[Distribution]:
        """Each entry of a random key as a distribution, under any `demand_step` and branches."""
        most, step = vars(self).get("demand_branches"), vars(self).get("demand_step")
        return [
            branched(table, most, step) if most and len(table) > most else table
            for table in self._rounded(key)
        ]

    def _rounded(self, key: str) -> list[Distribution]:
        value, step = getattr(self, key), vars(self).get("demand_step")
        return [Distribution.of(x, step) for x in (value if isinstance(value, tuple) else [value])]

    def distributions(self, key: str) -> list[Distribution]:
        """A random key as one distribution a period."""
        return self.tables(key) * (1 if isinstance(getattr(self, key), tuple) else self.periods)

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as an instance file would hold them."""
        order = {"periods": 0, "period_labels": 0, "demand": 1, **dict.fromkeys(SIDE_KEYS, 3)}
        names = sorted(
            type(self).model_fields, key=lambda name: (order | {"states": 4}).get(name, 2)
        )
        given = self.given(tuple(name for name in names if name in self.model_fields_set))
        return {"model": self.model, **{name: _plain(getattr(self, name)) for name in given}}

    @field_serializer("*")
    def _as_input(self, value: Any) -> Any:
        """Let `model_dump` give distributions and states in a form that the class takes back."""
        entries = value if isinstance(value, tuple) else (value,)
        has_objects = any(isinstance(entry, Distribution | Mapping) for entry in entries)
        return _plain(value) if has_objects else value

    def replace(self, **keys: Any) -> Self:
        """A validated copy with some keys changed; None removes a key."""
        merged = {name: getattr(self, name) for name in self.model_fields_set} | keys
        token = _told.set(self._warnings())
        try:
            changed = self.from_keys(merged)
        finally:
            _told.reset(token)
        changed._rule = self._rule
        return changed

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """The same as `replace`. Pydantic's own would not validate the new values."""
        return self.replace(**(update or {}))

    def copy(self, *, update: Mapping[str, Any] | None = None, **_: Any) -> Self:
        return self.model_copy(update=update)

    @classmethod
    def model_construct(cls, _fields_set: set[str] | None = None, **values: Any) -> Self:
        """The same as calling the class; no problem goes without validation."""
        return cls(**values)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        """Make a problem from keys. None removes a key; a misspelt one is still reported."""
        return cls(**{k: v for k, v in keys.items() if v is not None or k not in cls.model_fields})

    def without(self, keys: tuple[str, ...]) -> Self:
        return self.replace(**dict.fromkeys(key for key in keys if key in type(self).model_fields))

    def constrained(self, keys: Mapping[str, Any]) -> Self:
        """This problem with the keys of a ready-made constraint."""
        if self.given(tuple(keys)):
            raise InputError(f"{next(iter(keys))} is given twice; keep one of the two.")
        return self.replace(**keys)

    def unannounced(self) -> Self:
        """This problem without the window, if that leaves all events their chances."""
        return self

    def with_capacity(self, most: float) -> Self:
        """This problem with no order larger than `most`."""
        own = np.inf if self.order_capacity is None else np.array(self.order_capacity)
        return self.replace(order_capacity=np.minimum(own, most).tolist())

    def with_whole_means(self, *keys: str) -> Self:
        """This problem with these random keys replaced by their means, in whole units."""
        return self.replace(
            **{key: [d.whole_mean for d in self.distributions(key)] for key in keys}
        )

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return list(self.to_dict().items())[1:]


P = TypeVar("P", bound=Problem)


def _families(base: type[Problem]) -> list[type[Problem]]:
    below = [kind for child in base.__subclasses__() for kind in _families(child)]
    return [base, *below] if "model" in vars(base) else below


def _all_equal(value: Any, default: Any) -> bool:
    """True if `value` is the default, or a list by period of nothing else."""
    if isinstance(value, tuple) and isinstance(default, float):
        return all(entry == default for entry in value)
    return type(value) is not np.ndarray and bool(value == default)


def _is_infinite(value: Any) -> bool:
    words = ("inf", "infinite", "infinity", "unlimited")
    return any(str(entry).lower() in words for entry in (value if is_list(value) else [value]))


def _plain(value: Any) -> Any:
    if isinstance(value, Distribution):
        return value.to_input()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def rule_of(problem: Problem | None) -> Rule | None:
    """The user's own rules that came with the problem as constraints."""
    return None if problem is None else problem._rule


def with_rule(problem: P, rule: Rule | None) -> P:
    """The problem with this rule in place of any other."""
    if problem._rule is rule:
        return problem
    changed = problem.replace()
    changed._rule = rule
    return changed


def compiled_rule(problem: Problem) -> CompiledRule | None:
    """The problem's rule as plain data, which is made once."""
    if problem._rule is None:
        return None
    if "_compiled_rule" not in vars(problem):
        try:
            vars(problem)["_compiled_rule"] = problem._rule.compiled(problem)
        except UnsupportedError as refusal:
            vars(problem)["_compiled_rule"] = str(refusal)
    if isinstance(compiled := vars(problem)["_compiled_rule"], str):
        raise UnsupportedError(compiled)
    return cast(CompiledRule, compiled)


def may_randomize(problem: Problem) -> bool:
    """Whether `randomized_policy` is set. A family without that key never randomises."""
    return bool(vars(problem).get("randomized_policy"))
