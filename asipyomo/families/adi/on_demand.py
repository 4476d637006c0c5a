"""The parts of the family that are slow to import. Each is imported at its first call."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from asipyomo.core.published import Cell
    from asipyomo.modeling.tree.layout import Layout


def add_variables(layout: "Layout") -> None:
    from asipyomo.families.adi import formulations

    formulations.add_variables(layout)


def gallego_ozer() -> Iterator["Cell"]:
    from asipyomo.families.adi import published

    return published.gallego_ozer()
