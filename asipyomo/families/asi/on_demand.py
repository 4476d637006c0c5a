"""The parts of the family that are slow to import. Each is imported at its first call."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from asipyomo.families.asi.problem import AsiProblem

if TYPE_CHECKING:
    from asipyomo.core.priced.chain import Chains
    from asipyomo.core.published import Cell
    from asipyomo.modeling.tree.layout import Layout


def add_variables(layout: "Layout") -> None:
    from asipyomo.families.asi import formulations

    formulations.add_variables(layout)


def chains(problem: AsiProblem, surplus: bool) -> "Chains":
    from asipyomo.families.asi.dp.chain import AsiChains

    return AsiChains(problem, surplus=surplus)


def atasoy() -> Iterator["Cell"]:
    from asipyomo.families.asi import published

    return published.atasoy()


def jaksic_rusjan() -> Iterator["Cell"]:
    from asipyomo.families.asi import published

    return published.jaksic_rusjan()
