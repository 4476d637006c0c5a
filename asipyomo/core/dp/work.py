"""The limit on a recursion's grid, which bounds both its memory and its work."""

from asipyomo.core.grid.levels import Grid
from asipyomo.core.limits import count_text, require_memory, require_size

_STATES_A_MEGABYTE = 350_000  # so that the default limit allows about a minute of work


def require_grid(grid: Grid, states: int, size_in_bytes: int) -> None:
    who = f"The dynamic program's grid, in steps of {grid.widest_gap:g},"
    require_memory(who, states, size_in_bytes)
    require_work(who, states)


def require_work(who: str, states: float) -> None:
    counted = int(-(-states // _STATES_A_MEGABYTE))
    what = f"{who} has {count_text(states)} states, whose work counts as {counted:,} MB"
    require_size("max_megabytes", counted, what)
