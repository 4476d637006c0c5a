"""Progress messages and the deadline, for loops that may run long."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

log = logging.getLogger("asipyomo.progress")
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class TimeUp(Exception):
    """The time limit passed in a method that has no partial answer."""


@contextmanager
def deadline(seconds: float | None) -> Iterator[None]:
    """Let `tick` and `seconds_left` count down from `seconds`; None is no limit."""
    token = _deadline.set(math.inf if seconds is None else time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def at_most(seconds: float) -> AbstractContextManager[None]:
    """A deadline that is no later than the present one."""
    return deadline(min(seconds, seconds_left()))


def seconds_left() -> float:
    return _deadline.get() - time.monotonic()


def tick(message: str) -> None:
    """Report progress, and raise `TimeUp` once the deadline has passed."""
    log.info(message)
    on_time()


def on_time() -> None:
    """Raise `TimeUp` once the deadline has passed."""
    if seconds_left() <= 0:
        raise TimeUp
