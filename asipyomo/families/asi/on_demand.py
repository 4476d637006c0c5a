"""The parts of the family that are slow to import. Each is imported at its first call."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from asipyomo.core.arrays import Array
from asipyomo.core.family import Proof
from asipyomo.core.policy.base import Policy
from asipyomo.core.result import Result
from asipyomo.families.asi.problem import AsiProblem

if TYPE_CHECKING:
    from asipyomo.core.priced.chain import Chains
    from asipyomo.core.published import Cell
    from asipyomo.modeling.formulations.lattice import LatticeNetwork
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


def least_on_lattice(problem: AsiProblem, prices: Array, enough: float) -> float:
    from asipyomo.families.asi.lattice import priced

    return priced.least(problem, prices, enough)


def lattice_network(problem: AsiProblem, surplus: bool) -> "LatticeNetwork":
    from asipyomo.families.asi.lattice import whole

    return whole.Lattice(problem, surplus=surplus)


def chains(problem: AsiProblem, surplus: bool) -> "Chains":
    from asipyomo.families.asi.dp.chain import AsiChains

    return AsiChains(problem, surplus=surplus)


def atasoy() -> Iterator["Cell"]:
    from asipyomo.families.asi import published

    return published.atasoy()


def jaksic_rusjan() -> Iterator["Cell"]:
    from asipyomo.families.asi import published

    return published.jaksic_rusjan()
