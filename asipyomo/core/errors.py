"""The exceptions and the warning that asipyomo raises, and words for their messages."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

NO_PROBLEM = "The model holds no asipyomo problem. Use build_model or InventoryBlock."


class AsipyomoError(Exception):
    """Base of every error that asipyomo raises on purpose."""


class InputError(AsipyomoError):
    """A file, key or argument is wrong."""


class UnsupportedError(AsipyomoError):
    """This method cannot solve this problem exactly."""


class TooLargeError(AsipyomoError):
    """A count, made before anything was built, is past a limit."""

    _growth = 1.0  # of a range of stock, since the size test that it passed


class InputWarning(UserWarning):
    """Part of the input was passed over, or read in a way worth knowing."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def closest(word: object, choices: Iterable[str]) -> str | None:
    """The one of `choices` that `word` may be a misspelling of."""
    return next(iter(get_close_matches(str(word).lower(), list(choices), n=1)), None)


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The closest of `choices` as a question, or else all of them.

    >>> suggestion("holdng_cost", ["demand", "holding_cost"])
    "Did you mean 'holding_cost'?"
    """
    options = list(choices)
    close = closest(word, options)
    return f"Did you mean '{close}'?" if close else f"Choose from: {', '.join(options)}."


def counted(number: int, noun: str) -> str:
    """A number with its noun, as in "1 period" and "2 periods"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def first_few(words: Sequence[str], most: int) -> str:
    """List the first `most` words, and say how many more there are."""
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Let each error begin with the file that it is about."""
    try:
        yield
    except AsipyomoError as error:
        raise type(error)(f"{source}: {error}") from None
