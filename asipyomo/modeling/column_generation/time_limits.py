"""Time limits for the work beside a solve, which must end even if the user has set none."""

from contextlib import AbstractContextManager

from asipyomo.core.runtime.progress import deadline, seconds_left

SIDE_SECONDS = 5.0  # for one integer program that only helps, or only explains
SEARCH_SECONDS = 60.0  # for all the runs that confirm a conflict, or that name its rows


def at_most(seconds: float) -> AbstractContextManager[None]:
    """A deadline that is no later than the present one."""
    return deadline(min(seconds, seconds_left()))
