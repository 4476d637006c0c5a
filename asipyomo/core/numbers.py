"""Checks on single values from a user. Their ValueErrors get the key's name further up."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from numbers import Real
from typing import Any, cast

import numpy as np

from asipyomo.core.errors import InputError

LARGEST = 1e15


def is_list(value: object) -> bool:
    """True for lists, tuples, ranges, arrays and pandas Series."""
    if isinstance(value, str | bytes | Mapping):
        return False
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def number(
    value: Any, low: float = -math.inf, high: float = math.inf, *, whole: bool = False
) -> float:
    """`value` as a finite float between `low` and `high`."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real | Decimal):
        mend = ", without quotes or units" if isinstance(value, str) else ""
        raise ValueError(f"{value!r:.60} is not a number; write one number{mend}")
    size = abs(cast(float, value))
    if size != size or size == math.inf:
        raise ValueError(f"{value} is not a finite number; give a finite value")
    if size >= LARGEST:
        raise ValueError(f"{value!s:.30} is too large; use units that keep it under 1e15")
    result = float(value)
    if not low <= result <= high:
        if (low, high) == (0, 1):
            mend = f" (for {result:g} % write {result / 100:g})" if 2 <= result <= 100 else ""
            raise ValueError(f"{result:g} is out of range; it must lie between 0 and 1{mend}")
        problem = "negative" if result < 0 else "out of range"
        side = f"at least {low:g}" if result < low else f"at most {high:g}"
        raise ValueError(f"{result:g} is {problem}; it must be {side}")
    if whole and not result.is_integer():
        raise ValueError(f"{result:g} is fractional; it must be a whole number")
    return result


@contextmanager
def prefixed(text: str) -> Iterator[None]:
    """Let a ValueError begin with `text`, which says where the value stands."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{text} {error}") from None


def argument(name: str, value: Any, low: float = 0, *, whole: bool = False) -> float:
    """Read a function's argument as `number` does."""
    try:
        return number(value, low, whole=whole)
    except ValueError as error:
        raise InputError(f"{name}: {error}.") from None
