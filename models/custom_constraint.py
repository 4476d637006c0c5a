"""A side constraint of your own: no orders in two periods running."""

import pyomo.environ as pyo

import asipyomo


class RestBetweenOrders(asipyomo.SideConstraint):
    def add(self, model, block):
        parent = model.tree.parent
        later = [v for v in model.nodes if parent[v] >= 0]
        block.rest = pyo.Constraint(
            later, rule=lambda _, v: model.setup[parent[v]] + model.setup[v] <= 1
        )

    def violations(self, plan):
        ordered, parent = plan.actions["order"] > 0, plan.tree.parent
        twice = ordered & ordered[parent] & (parent >= 0)
        return [f"node {v} orders right after its parent" for v in twice.nonzero()[0]]


problem = asipyomo.load(
    demand=[9, 14, 3, 11], availability=0.8, info_horizon=1, holding_cost=1, backorder_cost=5
)
report = asipyomo.check(problem, constraints=[RestBetweenOrders()])
print(f"{report.verdict}: {report.objective:.3f}; resting costs {report.constraint_cost:.3f}")
assert report.verdict == "agree" and report.constraint_cost > 0
