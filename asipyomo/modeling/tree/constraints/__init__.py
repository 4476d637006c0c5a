"""Side constraints: one small interface, and the ready-made ones, written once for all families."""

from asipyomo.core.problem.base import Problem
from asipyomo.modeling.tree.constraints.base import ReadyMade
from asipyomo.modeling.tree.constraints.ordering import (
    Budget,
    MinOrder,
    OrderCapacity,
    OrderMultiple,
    StorageCapacity,
)
from asipyomo.modeling.tree.constraints.risk import MeanCVaR
from asipyomo.modeling.tree.constraints.service import (
    MaxExpectedBackorders,
    MaxStockoutProbability,
    MinFillRate,
)
from asipyomo.modeling.tree.side_constraint import SideConstraint as SideConstraint

READY_MADE: tuple[type[ReadyMade], ...] = (
    OrderCapacity,
    MinOrder,
    OrderMultiple,
    StorageCapacity,
    Budget,
    MaxExpectedBackorders,
    MaxStockoutProbability,
    MinFillRate,
    MeanCVaR,
)


def from_keys(problem: Problem) -> list[ReadyMade]:
    """The constraints that the keys of `problem` ask for."""
    return [
        kind(*(getattr(problem, key) for key in kind.keys))._of(problem)
        for kind in READY_MADE
        if problem.given(kind.keys) and kind.keys[0] not in problem.own_rules
    ]
