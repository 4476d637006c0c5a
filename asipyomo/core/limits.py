"""Size limits, which turn an hour of swapping into an immediate message."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal

from asipyomo.core.errors import InputError, TooLargeError

DEFAULTS = {"max_nodes": 250_000, "max_entries": 7_000_000, "max_megabytes": 2_000}
# What a machine with 250 GB of memory could hold; past it, raising a limit is no advice.
_ATTAINABLE = {"max_nodes": 25_000_000, "max_entries": 750_000_000, "max_megabytes": 250_000}
UNCOUNTED = 10**30  # counting stops here

_overrides: ContextVar[dict[str, float] | None] = ContextVar("limits", default=None)


@contextmanager
def limits(
    *,
    max_nodes: float | None = None,
    max_entries: float | None = None,
    max_megabytes: float | None = None,
) -> Iterator[None]:
    """Change size limits inside a ``with`` block.

    Parameters
    ----------
    max_nodes
        Nodes of a scenario tree.
    max_entries
        Matrix entries of a facility-location or lattice model.
    max_megabytes
        Memory of a dynamic program or an exact policy evaluation.

    Raises
    ------
    InputError
        A limit is not a positive number.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> with asipyomo.limits(max_nodes=2):  # doctest: +IGNORE_EXCEPTION_DETAIL
    ...     asipyomo.scenario_tree(problem)
    Traceback (most recent call last):
    TooLargeError: the tree has 3 nodes
    """
    given = {"max_nodes": max_nodes, "max_entries": max_entries, "max_megabytes": max_megabytes}
    changed = {name: _positive(name, value) for name, value in given.items() if value is not None}
    token = _overrides.set({**(_overrides.get() or {}), **changed})
    try:
        yield
    finally:
        _overrides.reset(token)


def limit(name: str) -> float:
    """The limit in force: from `limits`, else the environment, else the default."""
    variable = f"ASIPYOMO_{name.upper()}"
    override = (_overrides.get() or {}).get(name)
    return override or _positive(variable, os.environ.get(variable, DEFAULTS[name]))


def _positive(name: str, value: float | str) -> float:
    try:
        if float(value) > 0:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is {value!r}; it must be a positive number.")


def count_text(count: float) -> str:
    """A count for a message, in full while that is readable."""
    if count >= UNCOUNTED:
        return "more than 1e30"
    return f"{int(count):,}" if count < 1e13 else f"{Decimal(count):.2e}".replace("+", "")


def require_size(name: str, size: float, what: str, mend: str = "") -> None:
    """Refuse if `size` is past the limit `name`; `what` opens the message and `mend` ends it."""
    if size > limit(name):
        advice = (
            f"Raise it with --{name.replace('_', '-')} or asipyomo.limits({name}=...)."
            if size <= _ATTAINABLE[name]
            else "That is more than a computer holds."
        )
        raise TooLargeError(
            f"{what}; the limit is {count_text(limit(name))}. {advice} {mend}".rstrip()
        )


def require_memory(who: str, states: int, size_in_bytes: int, mend: str = "") -> None:
    """Refuse a computation over `states` that would need too much memory."""
    megabytes = -(-size_in_bytes // 10**6)
    what = f"{who} has {count_text(states)} states and needs {count_text(megabytes)} MB"
    require_size("max_megabytes", megabytes, what, mend)
