"""A tree model under construction, and afterwards the record of what it holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from asipyomo.core.arrays import Array
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.tree import ScenarioTree

# "link" rows only tie an order to its setup; a "limit" can be named in a conflict.
Role = Literal["structure", "link", "limit"]
ByNode = list[Any]  # one Pyomo variable for each node


def linear(coefficients: Iterable[float], variables: Iterable[Any], constant: float = 0.0) -> Any:
    """A sum of terms, built several times faster than with ``sum``."""
    terms = [MonomialTermExpression(term) for term in zip(coefficients, variables) if term[0]]
    return LinearExpression([float(constant), *terms])


@dataclass(frozen=True)
class Split:
    """The positive and negative parts of a quantity, of which only one may be positive.

    Minimising cost sees to that by itself unless something rewards a part. The bridge to HiGHS
    verifies it, and adds binaries where it fails. Arrays are by node; `over` is at most
    ``max(idle, 0) + orders * order_bound``, and `under` at most ``max(-idle, 0)``.
    """

    name: str
    nodes: Array
    over: ByNode
    under: ByNode
    idle: Array
    orders: Array


@dataclass(frozen=True)
class Deliveries:
    """The nodes where goods can arrive; and by node, the demand and the stock with no orders."""

    nodes: Array
    demand: Array
    idle: Array


class Layout:
    """Adds components to a block, and remembers their part in the model."""

    def __init__(self, block: Any, problem: Problem, tree: ScenarioTree) -> None:
        self.block, self.problem, self.tree = block, problem, tree
        self.process = problem.process()
        self.formulation = ""
        self.bound_is_set = False  # by the user, which makes it part of the problem
        self.default_bound = 0.0
        self.spare = 0.0  # how much of it is beyond what costs alone could call for
        self.unit = max(float(values.max()) for values in tree.draws.values()) or 1.0
        self.discounting = self.process.discount ** (tree.period - 1.0)
        self.decisions: list[int] = np.unique(tree.decision).tolist()
        self.orders: dict[str, ByNode] = {}
        self.total: ByNode = []  # the public ``order``
        self.setup: ByNode = []
        self.inventory: ByNode = []
        self.deliveries: Deliveries | None = None
        self.splits: list[Split] = []
        self.costs: list[tuple[ByNode, Array]] = []  # discounted
        self.spending: list[tuple[ByNode, Array]] = []
        self.side_constraints: list[Any] = []
        self.risk: tuple[float | None, float | None] = (None, None)  # level and weight
        self.threshold: Any = None  # the value at risk, a variable of the CVaR term
        self.flow: Any = None  # what the family hands to its formulations
        self.node_weight = tree.probability * self.discounting
        self.decision_weight = np.bincount(tree.decision, self.node_weight, len(tree))
        self.target = block  # where new components go

    def variable(
        self,
        name: str,
        index: Iterable[Any],
        *,
        domain: Any = pyo.NonNegativeReals,
        quantity: bool = True,
        weight: Array | None = None,
        bounds: Any = None,
    ) -> Any:
        """A variable indexed by node, or by tuples that start with one.

        A `quantity` is counted in goods. `weight` is, by node, how much the variable counts in
        the objective, if that is not the node's discounted probability. The bridge scales by both.
        """
        index = index if hasattr(index, "ctype") else list(index)
        variable = pyo.Var(index, domain=domain, bounds=bounds)
        self.target.add_component(name, variable)
        variable._asipyomo = (
            self.unit if quantity else 1.0,
            self.node_weight if weight is None else weight,
        )
        variable._declared_whole = domain.isdiscrete()
        return variable

    def decision(self, name: str, **options: Any) -> ByNode:
        """A variable by node that is one and the same for nodes that share a decision."""
        if len(self.decisions) == len(self.tree):
            return list(self.variable(name, self.block.nodes, **options).values())
        shared = self.variable(
            f"{name}_decision", self.decisions, weight=self.decision_weight, **options
        )
        by_node = [shared[u] for u in self.tree.decision.tolist()]
        self.block.add_component(name, pyo.Reference(by_node))
        return by_node

    def order(self, name: str, allowed: Array, *, domain: Any = pyo.NonNegativeReals) -> ByNode:
        """A quantity to order at the `allowed` nodes."""
        self.orders[name] = self.decision(name, domain=domain)
        self.forbid(f"no_{name}", self.orders[name], allowed)
        return self.orders[name]

    def add_setup(self, order: ByNode, allowed: Array) -> None:
        """Create ``setup``, the binary that says an order is placed."""
        self.total = order
        self.setup = self.decision("setup", domain=pyo.Binary, quantity=False)
        self.forbid("no_setup", self.setup, allowed)

    def link_setup(self, times: int = 1) -> None:
        """order <= order_bound * setup; `times` is how many orders share the setup."""
        bound = self.block.order_bound if times == 1 else times * self.block.order_bound
        nodes = [u for u in self.decisions if self.tree.supply[u]]
        rows = {u: self.total[u] <= bound * self.setup[u] for u in nodes}
        self.rows("needs_setup", rows, role="link")

    def forbid(self, name: str, variables: ByNode, allowed: Array) -> None:
        """Hold variables at 0, by rows since a user may overwrite bounds."""
        closed = [u for u in self.decisions if not allowed[u]]
        for u in closed:
            variables[u].setub(0)
        self.rows(name, {u: variables[u] <= 0 for u in closed}, role="link")

    def set_order_bound(self, need: float, spare: float = 0.0) -> Any:
        """Create ``order_bound``, the one limit on an order's size, from the largest useful one."""
        problem = self.problem
        bound = need + spare + (problem.min_order or 0) + (problem.order_multiple or 0)
        self.default_bound, self.spare = float(bound) or 1.0, float(spare)
        self.block.order_bound = pyo.Param(initialize=self.default_bound, mutable=True)
        return self.block.order_bound

    def rows(self, name: str, rows: Mapping[Any, Any], *, role: Role = "structure") -> Any:
        constraint = pyo.Constraint(pyo.Any)
        self.target.add_component(name, constraint)
        constraint._asipyomo = role
        for index, row in rows.items():
            constraint[index] = row
        return constraint

    def add_stock(self, idle: Array, orders: Array) -> Split:
        """Create ``inventory``, ``on_hand`` and ``backlog``.

        By node, `idle` is the net stock if nothing is ordered, and `orders` the most orders that
        can have arrived.
        """
        nodes = self.block.nodes
        self.inventory = inventory = list(
            self.variable("inventory", nodes, domain=pyo.Reals).values()
        )
        on_hand = list(self.variable("on_hand", nodes).values())
        backlog = list(self.variable("backlog", nodes).values())
        self.rows("net_stock", {v: on_hand[v] == inventory[v] + backlog[v] for v in nodes})
        return self.add_split("stock", np.arange(len(self.tree)), on_hand, backlog, idle, orders)

    def add_balance(self, start: float, inflow: Sequence[Any]) -> None:
        """Net stock changes by `inflow`, an expression for each node."""
        inventory = self.inventory
        before = [inventory[u] if u >= 0 else start for u in self.tree.parent.tolist()]
        self.rows("balance", {v: inventory[v] == before[v] + inflow[v] for v in self.block.nodes})

    def add_split(
        self, name: str, nodes: Array, over: Any, under: Any, idle: Array, orders: Array
    ) -> Split:
        for v, most in zip(nodes.tolist(), np.maximum(-idle, 0)[nodes].tolist()):
            under[v].setub(most)
        self.splits.append(Split(name, nodes, over, under, idle, orders))
        return self.splits[-1]

    def make_exclusive(self, split: Split, nodes: Sequence[int] | Array, suffix: str = "") -> Any:
        """Add the binaries that keep one part of `split` at 0 in these nodes."""
        chosen = [int(v) for v in nodes if split.idle[v] < 0]
        if not chosen:
            return {}
        name, bound = f"{split.name}{suffix}", self.block.order_bound
        short = self.variable(f"{name}_short", chosen, domain=pyo.Binary, quantity=False)
        self.rows(
            f"{name}_under", {v: split.under[v] <= float(-split.idle[v]) * short[v] for v in chosen}
        )
        self.rows(
            f"{name}_over",
            {v: split.over[v] <= int(split.orders[v]) * bound * (1 - short[v]) for v in chosen},
        )
        return short

    def charge(self, variables: ByNode, rate: Array | float, *, spending: bool = False) -> None:
        """Add a cost of `rate` (by node, undiscounted) for each unit of `variables`."""
        rate = np.broadcast_to(rate, len(self.tree))
        self.costs.append((variables, rate * self.discounting))
        if spending:
            self.spending.append((variables, rate))

    def charge_stock(self, split: Split, over: Array, under: Array) -> Any:
        """Charge both parts; returns the binaries added where together they would earn money."""
        self.charge(list(split.over), over)
        self.charge(list(split.under), under)
        return self.make_exclusive(split, split.nodes[(over + under < 0)[split.nodes]])

    def expected(self, terms: list[tuple[ByNode, Array]]) -> Any:
        rates = np.concatenate([rate * self.tree.probability for _, rate in terms]).tolist()
        return linear(rates, (variable for variables, _ in terms for variable in variables))

    def along_path(self, terms: list[tuple[ByNode, Array]], node: int) -> Any:
        path = self.tree.path(node)
        return linear(
            [float(rate[v]) for _, rate in terms for v in path],
            [variables[v] for variables, _ in terms for v in path],
        )


def layouts(model: Any) -> list[Layout]:
    """The layouts of all asipyomo blocks in `model`."""
    blocks = model.block_data_objects(active=True, descend_into=True)
    return [
        block._layout for block in blocks if isinstance(getattr(block, "_layout", None), Layout)
    ]
