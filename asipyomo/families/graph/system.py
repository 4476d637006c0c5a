"""The events of any one item, with the costs and the capacity of the present state."""

from asipyomo.core.evaluation.one_item import OneItem
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.graph.problem import MODEL_KEYS, GraphProblem


class GraphSystem(OneItem[GraphProblem]):
    keys = (*MODEL_KEYS, *SIDE_KEYS, "randomized_policy")
