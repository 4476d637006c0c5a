"""What all plots share: the subject, the figure, its colours, and saving it."""

import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from asipyomo.analysis.solving import solve
from asipyomo.analysis.studies.given_policy import policy_from
from asipyomo.core.errors import InputError
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.family import system_of
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem
from asipyomo.core.runtime.files import PathLike, replacing

ENDINGS = (".png", ".svg")
# From Okabe and Ito's set, which colour-blind readers can tell apart
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#777777"


@dataclass
class Subject:
    problem: Problem
    given: Any = None
    period: int = 1
    window: str | None = None
    time_limit: float | None = 60  # for each further solve that a plot needs

    @cached_property
    def system(self) -> System[Any]:
        return system_of(self.problem)

    @property
    def checked_period(self) -> int:
        if self.period not in range(1, (last := self.system.process.last_order) + 1):
            raise InputError(f"period is {self.period!r}; there are periods 1 to {last}.")
        return self.period

    @cached_property
    def policy(self) -> Policy:
        return policy_from(solve(self.problem) if self.given is None else self.given, self.system)


class Picture(Figure):
    """A figure that Jupyter shows without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def canvas(
    title: str, x: str, y: str, size: tuple[float, float] = (8, 4.5)
) -> tuple[Picture, Axes]:
    """Make a figure with one pair of axes. An axis of periods gets whole ticks."""
    figure = Picture(figsize=size, layout="constrained")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    figure.suptitle(title, x=0.01, ha="left", fontsize=12)
    axes.spines[["top", "right"]].set_visible(False)
    if x == "period":
        axes.xaxis.set_major_locator(MaxNLocator(14, integer=True, min_n_ticks=1))
    return figure, axes


def short(number: float) -> str:
    """A number for a crowded picture."""
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e7 else f"{number:.4g}"


def save_figure(figure: Figure, path: PathLike) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix.lower()[1:], dpi=130)


def box(supplied: bool, pad: float) -> dict[str, Any]:
    """The frame of a node or a state, in the colour of supply or of an outage."""
    edge, face = (BLUE, "#E3F0F8") if supplied else (ORANGE, "#FBEADF")
    return {"boxstyle": f"round,pad={pad}", "ec": edge, "fc": face}
