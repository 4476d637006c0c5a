"""A forward pass of decisions through a scenario tree."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, take
from asipyomo.core.evaluation.dynamics import SPENDING, TALLIES, System, cost_of
from asipyomo.core.policy.base import Policy, TreePolicy
from asipyomo.core.process.tree import ScenarioTree


@dataclass(frozen=True)
class Plan:
    """What decisions lead to, worked out without the solver. Arrays are by node.

    Attributes
    ----------
    actions
        The decisions by name: ``"order"`` in most families.
    inventory
        Net stock at the period's end.
    unmet
        The part of the period's own demand that stock did not serve.
    lost
        That part, where sales are lost; and otherwise 0.
    stored
        Net stock just after a delivery, and 0 without one.
    period_cost
        The period's whole cost, undiscounted.
    spending
        The fixed and unit cost within it.
    charged
        Whether the period's stock counts for cost and service.
    faults
        The rules of the family that the decisions break.
    """

    tree: ScenarioTree
    actions: Columns
    orders: tuple[str, ...]
    inventory: Array
    stored: Array
    period_cost: Array
    discount: float
    spending: Array
    charged: Array
    faults: list[str]
    states: list[Columns]  # by period, as each node found it
    unmet: Array = field(default_factory=lambda: np.zeros(0))
    lost: Array = field(default_factory=lambda: np.zeros(1))

    @property
    def cost(self) -> Array:
        """The period's cost, discounted to period 1."""
        return self.period_cost * self.discount ** (self.tree.period - 1.0)

    @property
    def backlog(self) -> Array:
        """By node, the units short at the period's end."""
        return np.maximum(-self.inventory, 0)

    @property
    def on_hand(self) -> Array:
        """By node, the units in stock at the period's end."""
        return np.maximum(self.inventory, 0)

    @property
    def expected_cost(self) -> float:
        """Discounted, over all nodes."""
        return float(self.tree.probability @ self.cost)

    def along_paths(self, values: Array) -> tuple[Array, Array]:
        """By scenario, the sum of `values` and the probability."""
        leaves = self.tree.slice_of(self.tree.periods)
        return self.tree.accumulate(values)[leaves], self.tree.probability[leaves]

    def objective(self, level: float | None, weight: float | None) -> float:
        """The expected cost, mixed with the mean of the worst 1 - `level` share of paths."""
        if level is None or not weight:
            return self.expected_cost
        costs, chance = self.along_paths(self.cost)
        worst = np.argsort(-costs)
        share = np.diff(np.minimum(np.cumsum(chance[worst]), 1 - level), prepend=0)
        return (1 - weight) * self.expected_cost + weight * float(share @ costs[worst]) / (
            1 - level
        )


def follow(system: System[Any], tree: ScenarioTree, policy: Policy) -> Plan:
    """Run `policy` through every history of `tree`."""
    process = system.process
    totals: dict[str, Array] = defaultdict(lambda: np.zeros(len(tree)))
    actions: dict[str, Array] = defaultdict(lambda: np.zeros(len(tree)))
    faults: list[str] = []
    states: list[Columns] = []
    state, start = system.start(), -1
    for t, draws in enumerate(process.marginals[: tree.periods], start=1):
        nodes = tree.slice_of(t)
        state = {**take(state, tree.parent[nodes] - start), "info": tree.flags[t - 1]}
        states.append(dict(state))
        if isinstance(policy, TreePolicy):
            action = system.completed(t, state, take(policy.actions, nodes))
            shared = take(policy.actions, tree.decision[nodes])
            if any((action[name] != shared[name]).any() for name in system.decisions(shared)):
                faults.append(f"period {t}: an order depends on demand that is not yet known")
        else:
            action = system.decide(policy, t, state)
        faults += system.faults(t, state, action)
        for name, values in action.items():
            actions[name][nodes] = values
        events = [system.act(t, state, action)]
        events += [system.draw(t, state, name, tree.draws[name][nodes]) for name in draws]
        for amounts in events:
            faults += system.storage_faults(t, amounts)
            totals["cost"][nodes] += cost_of(amounts)
            for name in set(amounts) & {*TALLIES, *SPENDING}:
                totals["spending" if name in SPENDING else name][nodes] += amounts[name]
        start = nodes.start
    return Plan(
        tree=tree,
        actions=dict(actions),
        orders=system.orders,
        inventory=totals["inventory"],
        stored=totals["stored"],
        period_cost=totals["cost"],
        discount=process.discount,
        spending=totals["spending"],
        charged=tree.period >= process.first_charged,
        faults=faults,
        states=states,
        unmet=totals["unmet"],
        lost=totals["lost"],
    )
