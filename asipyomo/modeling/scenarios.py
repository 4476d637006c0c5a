"""The adapter to mpi-sppy: one small Pyomo model for each scenario."""

from collections import Counter
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyomo.environ as pyo

from asipyomo.core.arrays import take
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.evaluation.on_tree import follow
from asipyomo.core.family import system_of
from asipyomo.core.policy.base import TreePolicy
from asipyomo.core.problem.base import TREE_KEYS, Problem, rule_of
from asipyomo.core.problem.honouring import refuse
from asipyomo.core.process.tree import build_tree, fan
from asipyomo.core.rules.rule import RULE
from asipyomo.modeling.build import own_model
from asipyomo.modeling.tree.constraints import from_keys


class Scenarios:
    """What mpi-sppy asks for. Only the tree's arrays are held whole; each rank builds its models.

    mpi-sppy has one root, so stage 1 is empty, and the decision of period t is stage t + 1.

    Attributes
    ----------
    names
        The scenarios, depth first.
    node_names
        For ``all_nodenames``.

    Raises
    ------
    UnsupportedError
        mpi-sppy is not installed, or a key ties the scenarios together.
    TooLargeError
        There are more nodes than `limits` allows.
    """

    def __init__(self, problem: Problem, formulation: str | None = None) -> None:
        if find_spec("mpisppy") is None:
            raise UnsupportedError(
                "mpi-sppy is not installed. Install asipyomo with its extra: [mpi]."
            )
        self._system = system_of(problem)
        across = [key for key in problem.given(TREE_KEYS) if key != "budget"]
        refuse("Decomposition by scenario", dict.fromkeys(across, True) | {RULE: rule_of(problem)})
        self._problem, self._formulation = problem, formulation
        self._tree = tree = build_tree(problem.process())
        self._name: dict[int, str] = {}  # by decision
        children: Counter[str] = Counter()

        def child_of(parent: str) -> str:
            children[parent] += 1
            return f"{parent}_{children[parent] - 1}"

        for u in np.unique(tree.decision).tolist():
            self._name[u] = child_of(
                self._name[tree.decision[tree.parent[u]]] if tree.period[u] > 1 else "ROOT"
            )
        leaves = [child_of(self._name[tree.decision[v]]) for v in tree.leaves]
        self.node_names = ["ROOT", *self._name.values(), *leaves]
        self.names = [f"scenario{number}" for number in range(len(leaves))]
        # The last scenario has the largest demands, so its bound is high enough for all.
        self._bound = self._path_model(tree.leaves[-1], None).order_bound.value

    def _path_model(self, leaf: int, order_bound: float | None) -> Any:
        tree, path = self._tree, self._tree.path(leaf)
        alone = fan(
            tree.process, np.ones(1), tree.info_along(path), take(tree.draws, np.array(path))
        )
        return own_model(self._problem, self._formulation, tree=alone, order_bound=order_bound)

    def create(self, name: str) -> Any:
        """The ``scenario_creator``."""
        from mpisppy.scenario_tree import ScenarioNode

        tree = self._tree
        leaf = tree.leaves[int(name.removeprefix("scenario"))]
        model = self._path_model(leaf, self._bound)
        model.root = pyo.Var(bounds=(0, 0), initialize=0, doc="The empty first stage")
        model.root_row = pyo.Constraint(expr=model.root <= 0, doc="Solvers skip an unused variable")
        layout, reach = model._layout, 1.0
        nodes = [ScenarioNode("ROOT", 1.0, 1, 0 * model.root, [model.root], model)]
        for t, v in enumerate(tree.path(leaf)):
            u = int(tree.decision[v])
            chance = float(
                tree.probability[u : np.searchsorted(tree.decision, u, side="right")].sum()
            )
            cost = sum(float(rate[t]) * variables[t] for variables, rate in layout.costs.discounted)
            shared = [*(order[t] for order in layout.orders.values()), layout.setup[t]]
            nodes.append(
                ScenarioNode(
                    self._name[u],
                    chance / reach,
                    t + 2,
                    cost,
                    shared,
                    model,
                    parent_name=nodes[-1].name,
                )
            )
            reach = chance
        model._mpisppy_node_list = nodes
        model._mpisppy_probability = float(tree.probability[leaf])
        return model

    def decisions(self, models: Mapping[str, Any]) -> dict[str, list[float]]:
        """By node, the decisions of one solved scenario that passes through it."""
        return {
            node.name: [variable.value or 0.0 for variable in node.nonant_vardata_list]
            for model in models.values()
            for node in model._mpisppy_node_list[1:]
        }

    def expected_cost(self, decisions: Mapping[str, list[float]]) -> float:
        """The exact cost of `decisions`, an upper bound; infinite if they break a rule."""
        tree, system = self._tree, self._system
        values = np.array([decisions[self._name[u]] for u in tree.decision.tolist()])
        values[np.abs(values) < 1e3 * system.noise] = 0
        actions = dict(zip(system.orders, (np.rint(values) if system.whole else values).T))
        actions["setup"] = np.rint(values[:, -1])
        plan = follow(system, tree, TreePolicy(tree, actions))
        broken = plan.faults or any(key.violations(plan) for key in from_keys(self._problem))
        return np.inf if broken else plan.expected_cost
