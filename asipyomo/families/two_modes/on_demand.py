"""The parts of the family that are slow to import. Each is imported at its first call."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from asipyomo.modeling.tree.layout import Layout


def add_variables(layout: "Layout") -> None:
    from asipyomo.families.two_modes import formulations

    formulations.add_variables(layout)


def add_rows(layout: "Layout") -> None:
    from asipyomo.families.two_modes import formulations

    formulations.big_m(layout)
