"""The parts of the family that are slow to import. Each is imported at its first call."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from asipyomo.core.family import Proof
from asipyomo.core.policy.base import Policy
from asipyomo.core.result import Result
from asipyomo.families.asi.problem import AsiProblem

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from asipyomo.core.published import Cell
    from asipyomo.modeling.layout import Layout


def add_variables(layout: "Layout") -> None:
    from asipyomo.families.asi import formulations

    formulations.add_variables(layout)


def solve_lattice(problem: AsiProblem, options: Mapping[str, Any]) -> Result:
    from asipyomo.families.asi.lattice import by_period

    return by_period.solve(problem, options)


def verify_on_lattice(problem: AsiProblem, policy: Policy) -> Proof:
    from asipyomo.families.asi.lattice import duality

    return duality.verify(problem, policy)


def lattice_model(problem: AsiProblem) -> "ConcreteModel":
    from asipyomo.families.asi.lattice import whole

    return whole.Lattice(problem).model()


def atasoy() -> Iterator["Cell"]:
    from asipyomo.families.asi import published

    return published.atasoy()


def jaksic_rusjan() -> Iterator["Cell"]:
    from asipyomo.families.asi import published

    return published.jaksic_rusjan()
