"""The conditional value at risk, as a term of the objective."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.evaluation.on_tree import Plan
from asipyomo.modeling.tree.components import add_rows, add_variable
from asipyomo.modeling.tree.constraints.base import ReadyMade
from asipyomo.modeling.tree.costs import linear
from asipyomo.modeling.tree.layout import Layout, Risk


@dataclass(frozen=True)
class MeanCVaR(ReadyMade):
    """Minimise (1 - weight) E[cost] + weight * (mean of the worst 1 - level share of paths).

    The linear form is that of Rockafellar and Uryasev.

    Parameters
    ----------
    level
        The share of paths, from the cheapest up, that the risk term leaves out.
    weight
        Between 0 and 1.
    """

    level: float
    weight: float
    keys = ("cvar_level", "cvar_weight")

    @property
    def name(self) -> str:
        return "cvar"

    def _add(self, layout: Layout) -> None:
        tree, block = layout.tree, layout.block
        leaves = list(tree.leaves)
        threshold = add_variable(
            layout, "threshold", "The value at risk", [0], domain=pyo.Reals, weight=np.ones(1)
        )[0]
        layout.risk = Risk(self.level, self.weight, threshold)
        excess = add_variable(layout, "excess", "A path's cost beyond the threshold", leaves)
        rows = {
            v: layout.costs.along_path(layout.costs.discounted, v) <= threshold + excess[v]
            for v in leaves
        }
        add_rows(layout, "tail", "A path costs at most the threshold plus its excess", rows)
        tail = linear((tree.probability[leaves] / (1 - self.level)).tolist(), excess.values())
        risk = self.weight * (threshold + tail)
        block.risk_adjusted_cost.set_value((1 - self.weight) * block.expected_cost + risk)

    def violations(self, plan: Plan) -> list[str]:
        return []  # it limits nothing; the objective is evaluated again instead
