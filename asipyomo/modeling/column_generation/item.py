"""A block without a tree: one item's measures, in its state-action LP or as a mix of policies."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from asipyomo.core.arrays import Array
from asipyomo.core.asking.decision import attach
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.measures import MEASURES, first_place
from asipyomo.core.numbers import argument
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.service import limits_of
from asipyomo.modeling.column_generation.model import add_mix
from asipyomo.modeling.column_generation.room import Room
from asipyomo.modeling.state_lp.model import StateLP
from asipyomo.modeling.tree.costs import linear
from asipyomo.modeling.tree.measures import add_expected

USE_A_TREE = (
    "Rows on single nodes need a tree: build the model with formulation='facility-location' or "
    "'big-m'. Rows on the measures in model.expected work here too."
)
_TREE_NAMES = ("nodes", "order", "setup", "inventory", "on_hand", "backlog", "lost", "tree")


class _NoNodes(UnsupportedError, AttributeError):
    """The error for a tree's component. It is an AttributeError too, for ``hasattr``."""


def refuse_nodes(block: Any, name: str) -> None:
    """Explain, if a block without a tree is asked for a component that only trees have."""
    if name in _TREE_NAMES and (item := vars(block).get("_item")) is not None:
        raise _NoNodes(f"The {item.formulation} has no {name} by node. {USE_A_TREE}")


class ItemModel(pyo.ConcreteModel):
    def __getattr__(self, name: str) -> Any:
        refuse_nodes(self, name)
        return super().__getattr__(name)


@dataclass(eq=False)
class Item:
    """The record of such a block.

    Attributes
    ----------
    variables
        By the place in an outcome at which they begin, the cost and the measures in use.
    structure
        The block's own rows, with the expressions that they were built with.
    outcome, policy
        Those of the last solve.
    """

    block: Any
    problem: Problem
    formulation: str
    built: Room
    network: StateLP | None = None
    side_constraints: list[Any] = field(default_factory=list)
    variables: dict[int, Any] = field(default_factory=dict)
    structure: list[tuple[Any, list[Any]]] = field(default_factory=list)
    outcome: Array | None = None
    policy: Policy | None = None

    @property
    def room(self) -> Room:
        """The room for orders under the present ``order_bound``, which a user may change."""
        bound = float(self.block.order_bound.value)
        given = self.built.given or bound != self.built.bound
        return Room(self.problem, argument("order_bound", bound), given)

    def add(self) -> None:
        block = self.block
        doc = "U: the most units in one order"
        block.order_bound = pyo.Param(initialize=self.built.bound, mutable=True, doc=doc)
        add_expected(block, self.problem.periods, self._add_measure)
        block.expected_cost = pyo.Expression(doc="The expected discounted cost")
        if self.network is None:
            self.add_cost()
            self._keep(add_mix(block, self.variables[0][0]))
        else:
            self.network.add_to(block)
            self._keep(block.balance)
            self._cost = block.expected_cost.expr
        doc = "The same; it has this name in every formulation"
        block.risk_adjusted_cost = pyo.Expression(expr=block.expected_cost, doc=doc)

    def add_cost(self) -> None:
        """Let ``expected_cost`` stand for a variable; in a state-action LP it starts as flows."""
        if 0 not in self.variables:
            self.require_unchanged()
            cost = self._add_variable(
                self.block, "mean_cost", "The expected discounted cost", 0, [0]
            )
            self._cost = self.block.expected_cost.expr = cost[0]

    def _add_measure(self, expected: Any, name: str) -> None:
        self.add_cost()
        first = first_place(name, self.problem.periods)
        self._add_variable(expected, name, MEASURES[name], first, expected.periods)

    def _add_variable(self, holder: Any, name: str, doc: str, first: int, index: Any) -> Any:
        variable = self.variables[first] = pyo.Var(index, doc=doc)
        holder.add_component(name, variable)
        variable._asipyomo = (1.0, np.ones(len(variable) + 1))
        known = None if self.outcome is None else self.outcome[first:].tolist()
        if self.network is not None:
            matrix, constant = self.network.outcomes()
            flow = list(self.block.flow.values())
            rows = pyo.Constraint(index, doc=f"{doc}, in flows")
            holder.add_component(f"{name}_of_flows", rows)
            for place, (key, entry) in enumerate(variable.items(), start=first):
                own = slice(*matrix.indptr[place : place + 2])
                terms = matrix.data[own].tolist(), (flow[a] for a in matrix.indices[own].tolist())
                rows[key] = entry == linear(*terms, constant[place])
            self._keep(rows)
            if None not in (values := [arc.value for arc in flow]):
                known = (matrix @ np.array(values) + constant)[first:].tolist()
        for entry, value in zip(variable.values(), known or ()):
            entry.set_value(value)
        return variable

    def _keep(self, rows: Any) -> None:
        rows._asipyomo = "structure"
        self.structure.append((rows, [row.expr for row in rows.values()]))

    def add_limits(self, block: Any, key: str) -> None:
        """The rows of one key on service."""
        limits, doc = limits_of(self.problem, key), type(self.problem).model_fields[key].description
        block.limit = pyo.Constraint(pyo.Any, doc=doc)
        block.limit._asipyomo = "limit"
        block.limit._per_unit = np.array([limit.per_unit for limit in limits])
        block.limit._labels = [limit.label for limit in limits]
        for limit in limits:
            measure = getattr(self.block.expected, limit.measure)
            total = linear([1.0] * len(limit.periods), (measure[t] for t in limit.periods))
            block.limit[limit.periods[-1]] = total <= limit.most

    def require_unchanged(self) -> None:
        """Refuse if the block's own rows, flows or cost are no longer those that were built."""
        same = all(
            rows.parent_block() is not None
            and rows.parent_block().active
            and len(rows) == len(built)
            and all(row.active and row.expr is own for row, own in zip(rows.values(), built))
            for rows, built in self.structure
        )
        if self.structure and self.network is not None:
            flows = self.block.flow.values()
            same &= all(x.bounds == (0, None) and not x.fixed and x.is_continuous() for x in flows)
        if not same or (self.structure and self.block.expected_cost.expr is not self._cost):
            raise UnsupportedError(
                f"The {self.formulation} model was changed in its own rows, flows or cost. "
                + USE_A_TREE
            )

    def load(self, outcome: Array | None, policy: Policy | None, flow: Array | None = None) -> None:
        """Give the variables these values, or take theirs away."""
        self.outcome, self.policy = outcome, policy
        if policy is not None:
            attach(policy, self.problem)
        parts = [
            (own, None if outcome is None else outcome[k:]) for k, own in self.variables.items()
        ]
        for variable, values in parts + ([(self.block.flow, flow)] if self.network else []):
            for entry, value in zip(
                variable.values(), [None] * len(variable) if values is None else values.tolist()
            ):
                if not entry.fixed:
                    entry.set_value(value, skip_validation=True)


def items_in(model: BlockData) -> list[Item]:
    """The records of all blocks in `model` that have no tree."""
    blocks = model.block_data_objects(active=True, descend_into=True)
    return [block._item for block in blocks if isinstance(getattr(block, "_item", None), Item)]
