"""The events are those of any one item; the state in the flags sets the costs and the capacity."""

from asipyomo.core.evaluation.one_item import OneItem
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.graph.problem import MODEL_KEYS, GraphProblem


class GraphSystem(OneItem[GraphProblem]):
    keys = (*MODEL_KEYS, *SIDE_KEYS, "randomized_policy")
