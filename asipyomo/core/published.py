"""A figure from a paper, beside what we compute for it."""

import csv
from dataclasses import dataclass

from asipyomo.core.files import bundled


@dataclass(frozen=True)
class Cell:
    """`corrected` is the documented right value where the source is wrong.

    A `statistical` cell rests on random draws that were not published; its tolerance is a
    confidence limit.
    """

    table: str
    name: str
    printed: float
    computed: float
    tolerance: float = 1e-9
    corrected: float | None = None
    statistical: bool = False

    @property
    def verdict(self) -> str:
        if abs(self.computed - self.printed) <= self.tolerance + 1e-9:
            return "consistent" if self.statistical else "match"
        if self.corrected is not None and abs(self.computed - self.corrected) <= self.tolerance:
            return "documented"
        return "MISMATCH"


def published(name: str) -> list[dict[str, str]]:
    """The rows of one transcribed table."""
    with bundled("published", f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def correction(row: dict[str, str], quantity: str = "") -> float | None:
    """The documented value of a cell that is marked as wrong, such as ``reorder_point=-1``."""
    name, _, value = row.get("computed", "").rpartition("=")
    return float(value) if row.get("reproduced") == "no" and name == quantity else None
