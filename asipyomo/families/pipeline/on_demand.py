"""The parts of the family that are slow to import. Each is imported at its first call."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from asipyomo.core.published import Cell
    from asipyomo.modeling.tree.layout import Layout


def add_variables(layout: "Layout") -> None:
    from asipyomo.families.pipeline import formulations

    formulations.add_variables(layout)


def add_rows(layout: "Layout") -> None:
    from asipyomo.families.pipeline import formulations

    formulations.segments(layout)


def jaksic_marinc() -> Iterator["Cell"]:
    from asipyomo.families.pipeline import published

    return published.jaksic_marinc()
