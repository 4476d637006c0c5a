"""The parts of the family that are slow to import. Each is imported at its first call."""

from typing import TYPE_CHECKING

from asipyomo.families.graph.problem import GraphProblem

if TYPE_CHECKING:
    from asipyomo.core.priced.chain import Chains
    from asipyomo.modeling.tree.layout import Layout


def add_variables(layout: "Layout") -> None:
    from asipyomo.families.graph import formulations

    formulations.add_variables(layout)


def chains(problem: GraphProblem, surplus: bool) -> "Chains":
    from asipyomo.families.graph.dp.chain import GraphChains

    return GraphChains(problem, surplus=surplus)
