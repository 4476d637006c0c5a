"""The record of a tree model: which Pyomo component plays which part.

`components`, `orders` and `stock` add to a model and note it here. The solver's driver and the
side constraints read it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from pyomo.core.base.block import BlockData

from asipyomo.core.arrays import Array
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.modeling.tree.costs import ByNode, Costs
from asipyomo.modeling.tree.side_constraint import SideConstraint

Part = TypeVar("Part")


@dataclass(frozen=True)
class Split:
    """The positive and negative parts of a quantity, of which only one may be positive.

    Minimising cost sees to that by itself unless something rewards a part. The solver's driver
    verifies it, and adds binaries where it fails. Arrays are by node; `over` is at most
    ``max(idle, 0) + orders * order_bound``, and `under` at most ``max(-idle, 0)``.
    """

    name: str
    nodes: Array
    over: ByNode
    under: ByNode
    idle: Array
    orders: Array

    @property
    def most_under(self) -> Array:
        return np.maximum(-self.idle, 0)


@dataclass(frozen=True)
class Shortage:
    """At some `nodes`, binaries for a backlog `beyond` an amount, and perhaps its part `within`."""

    nodes: list[int]
    amount: Array
    beyond: list[Any]
    within: list[Any] = field(default_factory=list)

    def true_values(self, backlog: Array) -> Array:
        """The values of `beyond` and then of `within`, given the backlog by node."""
        own = backlog[self.nodes]
        return np.append(own > self.amount, np.minimum(own, self.amount)[: len(self.within)])

    def hold(self, backlog: Sequence[float | None]) -> None:
        """Give the variables their true values, if the backlog is known."""
        if None not in backlog:
            values = self.true_values(np.array(backlog)).tolist()
            for variable, value in zip([*self.beyond, *self.within], values):
                variable.set_value(value, skip_validation=True)


@dataclass(frozen=True)
class Deliveries:
    """The nodes where goods can arrive; and by node, the demand and the stock with no orders."""

    nodes: Array
    demand: Array
    idle: Array


@dataclass
class OrderBound:
    """Where the block's ``order_bound`` comes from."""

    default: float = 0.0
    spare: float = 0.0  # how much of it is beyond what costs alone could call for
    given: bool = False  # by the user, which makes it part of the problem


@dataclass(frozen=True)
class Risk:
    """The CVaR term: the keys that set it, and the variable for the value at risk."""

    level: float
    weight: float
    threshold: Any


@dataclass(eq=False)
class Layout:
    block: BlockData
    problem: Problem
    tree: ScenarioTree
    formulation: str = ""

    # The variables, by node. `total` is the public ``order``, the sum of a period's `orders`.
    orders: dict[str, ByNode] = field(default_factory=dict)
    total: ByNode = field(default_factory=list)
    setup: ByNode = field(default_factory=list)
    inventory: ByNode = field(default_factory=list)
    lost: ByNode = field(default_factory=list)  # empty unless sales are lost
    of_rules: dict[str, ByNode] = field(default_factory=dict)  # their cost, counters and variables
    splits: list[Split] = field(default_factory=list)
    shortages: list[Shortage] = field(default_factory=list)  # of the measures in use

    bound: OrderBound = field(default_factory=OrderBound)
    deliveries: Deliveries | None = None
    risk: Risk | None = None
    side_constraints: list[SideConstraint] = field(default_factory=list)
    for_rows: object = None  # what the family's variables hand on to its rows; see `handed`

    def __post_init__(self) -> None:
        tree = self.tree
        self.target = self.block  # where new components go
        self.costs = Costs(tree, self.problem.process().discount)
        self.decisions: list[int] = np.unique(tree.decision).tolist()
        self.unit = max(float(values.max()) for values in tree.draws.values()) or 1.0  # of goods

    def handed(self, kind: type[Part]) -> Part:
        assert isinstance(self.for_rows, kind)
        return self.for_rows


def layouts(model: BlockData) -> list[Layout]:
    """The layouts of all asipyomo blocks in `model`."""
    blocks = model.block_data_objects(active=True, descend_into=True)
    return [
        block._layout for block in blocks if isinstance(getattr(block, "_layout", None), Layout)
    ]
