"""A figure from a paper, beside what we compute for it."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from asipyomo.core.result import Result
from asipyomo.core.runtime.files import bundled
from asipyomo.core.tolerances import AGREEMENT, SAME_COST

Solve = Callable[..., Result]  # `asipyomo.solve`, which the families cannot import
Verdict = Literal["match", "consistent", "documented", "not-reproduced", "MISMATCH"]


@dataclass(frozen=True)
class Cell:
    """One figure of a source.

    Attributes
    ----------
    printed
        What the source says; if `derived`, what follows from its claim, worked out here.
    tolerance
        Half the last printed digit; for a `statistical` cell, whose random draws were not
        published, a confidence limit.
    second_route
        For a known error of the source: computes the figure again by an independent method.
    unsettled
        True if the source leaves out too much to say who is right when the figures differ.
    """

    table: str
    name: str
    printed: float
    computed: float
    tolerance: float = SAME_COST
    second_route: Callable[[Solve], float] | None = None
    statistical: bool = False
    derived: bool = False
    unsettled: bool = False

    def judged(self, solve: Solve) -> tuple[Verdict, float | None]:
        """The verdict, and what the second route found if it had to run."""
        close = abs(self.computed - self.printed) <= self.tolerance + SAME_COST
        if self.statistical and self.tolerance >= abs(self.printed) > 0:
            return "not-reproduced", None  # a test that would accept 0 as well shows nothing
        if close:
            return "consistent" if self.statistical else "match", None
        if self.unsettled:
            return "not-reproduced", None
        if self.second_route is None:
            return "MISMATCH", None
        second = float(self.second_route(solve))
        proven = abs(second - self.computed) <= AGREEMENT * max(abs(second), 1)
        return "documented" if proven else "MISMATCH", second


def published(name: str) -> list[dict[str, str]]:
    """The rows of one transcribed table."""
    with bundled("published", f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def is_marked(row: dict[str, str], quantity: str = "") -> bool:
    """True if the transcription marks this quantity of the row as an error of the source."""
    return row.get("reproduced") == "no" and row["computed"].rpartition("=")[0] == quantity


def optimum(result: Result) -> float:
    if result.status != "optimal" or result.objective is None:
        raise ArithmeticError(f"A published problem ended with status {result.status}.")
    return result.objective
