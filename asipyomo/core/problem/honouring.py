"""A route names the keys that it honours, and every other key in use is refused."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from asipyomo.core.errors import TooLargeError, UnsupportedError
from asipyomo.core.problem.base import Problem

COMMON_KEYS = ("periods", "period_labels")  # every route honours these


def require_keys(
    who: str,
    honoured: Collection[str],
    problem: Problem,
    test: Callable[[Any], object] = lambda problem: None,
) -> None:
    """Refuse what the route's own `test` refuses, and any key in use that is not `honoured`."""
    others = [key for key in problem.keys_in_use() if key not in (*COMMON_KEYS, *honoured)]
    try:
        test(problem)
    except TooLargeError:
        if not others:
            raise
    refuse(who, dict.fromkeys(others, True))


def refuse(who: str, reasons: Mapping[str, object]) -> None:
    """Raise `UnsupportedError` for those of the `reasons` that are true."""
    if found := [reason for reason, applies in reasons.items() if applies]:
        raise UnsupportedError(f"{who} does not cover {', '.join(found)}.")
