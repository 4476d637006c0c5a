"""Tells the user that `demand_branches` has changed the problem, and by how much."""

from functools import lru_cache

from asipyomo.analysis.routes import optimum_by_recursion
from asipyomo.core.problem.base import TREE_KEYS, Problem
from asipyomo.core.result import Caveat
from asipyomo.core.runtime.progress import TimeUp, deadline

_KEY = ("demand_branches",)
_SECONDS = 20.0  # for both recursions of a comparison


class Simplified(Caveat):
    """The note that `demand_branches` has replaced the distributions."""


def simplification(
    problem: Problem, seconds: float | None = None, *, own_rows: bool = False
) -> list[str]:
    """The note, if any. It compares the optima if that takes no more than `seconds`."""
    most = vars(problem).get("demand_branches")
    if most is None or max(map(len, problem.without(_KEY).process().tables())) <= most:
        return []
    note = (
        f"demand_branches = {most} has replaced each distribution of demand by "
        f"{'one value' if most == 1 else f'at most {most} values'}, so this is the answer to a "
        "simpler problem."
    )
    seconds = _SECONDS if seconds is None else min(seconds, _SECONDS)
    if not seconds or (optima := _optima(problem.without(TREE_KEYS), seconds)) is None:
        return [Simplified(note)]
    simple, full = optima
    left_out = problem.given(TREE_KEYS) + ["any rows of your own"] * own_rows
    aside = f", which leaves out {' and '.join(left_out)}" if left_out else ""
    change = f" ({simple / full - 1:+.2%})" if full > 0 else ""
    return [
        Simplified(
            f"{note} By the dynamic program{aside}, the optimum is {full:.7g} with the full "
            f"distributions and {simple:.7g} with the branches{change}."
        )
    ]


@lru_cache(maxsize=8)  # `check` asks once for each route
def _optima(problem: Problem, seconds: float) -> tuple[float, float] | None:
    try:
        with deadline(seconds):
            full = optimum_by_recursion(problem.without(_KEY))
            simple = None if full is None else optimum_by_recursion(problem)
    except TimeUp:
        return None
    return None if full is None or simple is None else (simple, full)
