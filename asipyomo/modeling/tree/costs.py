"""The cost terms of a tree model, and their sums."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from asipyomo.core.arrays import Array
from asipyomo.core.process.tree import ScenarioTree

ByNode = list[Any]  # one Pyomo variable for each node
Terms = list[tuple[ByNode, Array]]  # variables, each with its rate by node


def linear(coefficients: Iterable[float], variables: Iterable[Any], constant: float = 0.0) -> Any:
    """A sum of terms, built several times faster than with ``sum``."""
    terms = [MonomialTermExpression(term) for term in zip(coefficients, variables) if term[0]]
    return LinearExpression([float(constant), *terms])


class Costs:
    """All terms, `discounted`; and those that are `spending` on orders, undiscounted.

    `node_weight` and `decision_weight` say how much a variable counts in the objective.
    """

    def __init__(self, tree: ScenarioTree, discount: float) -> None:
        self._tree, self._discounting = tree, discount ** (tree.period - 1.0)
        self.node_weight = tree.probability * self._discounting
        self.decision_weight = np.bincount(tree.decision, self.node_weight, len(tree))
        self.discounted: Terms = []
        self.spending: Terms = []

    def charge(self, variables: ByNode, rate: Array | float, *, spending: bool = False) -> None:
        """Add a cost of `rate` (by node, undiscounted) for each unit of `variables`."""
        rate = np.broadcast_to(rate, len(self._tree))
        self.discounted.append((variables, rate * self._discounting))
        if spending:
            self.spending.append((variables, rate))

    def expected(self) -> Any:
        terms = self.discounted
        rates = np.concatenate([rate * self._tree.probability for _, rate in terms]).tolist()
        return linear(rates, (variable for variables, _ in terms for variable in variables))

    def along_path(self, terms: Terms, node: int) -> Any:
        path = self._tree.path(node)
        return linear(
            [float(rate[v]) for _, rate in terms for v in path],
            [variables[v] for variables, _ in terms for v in path],
        )
