"""The classroom big-M model, written out in plain Pyomo on asipyomo's scenario tree.

One variable for each node is what keeps a decision from seeing the future.
"""

import math

import pyomo.environ as pyo

import asipyomo

demand, h, b, fixed = [5, 15, 25, 35], 1, 5, 20
problem = asipyomo.AsiProblem(
    demand=demand,
    availability=[0.9, 0.9, 0.1, 0.1],
    info_horizon=2,
    holding_cost=h,
    backorder_cost=b,
    fixed_cost=fixed,
)
tree = asipyomo.scenario_tree(problem)

model = pyo.ConcreteModel()
model.nodes = pyo.RangeSet(0, len(tree) - 1)
model.order = pyo.Var(model.nodes, domain=pyo.NonNegativeReals)
model.setup = pyo.Var(model.nodes, domain=pyo.Binary)
model.on_hand = pyo.Var(model.nodes, domain=pyo.NonNegativeReals)
model.backlog = pyo.Var(model.nodes, domain=pyo.NonNegativeReals)


@model.Constraint(model.nodes)
def balance(m, v):
    parent = tree.parent[v]
    before = m.on_hand[parent] - m.backlog[parent] if parent >= 0 else 0
    return m.on_hand[v] - m.backlog[v] == before + m.order[v] - demand[tree.period[v] - 1]


@model.Constraint(model.nodes)
def needs_setup(m, v):
    return m.order[v] <= (sum(demand) if tree.supply[v] else 0) * m.setup[v]


@model.Objective()
def expected_cost(m):
    return tree.expectation(lambda v: fixed * m.setup[v] + h * m.on_hand[v] + b * m.backlog[v])


pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
by_dp = asipyomo.solve(problem, method="dp").expected_cost
print(f"HiGHS: {pyo.value(model.expected_cost):.3f}, dynamic program: {by_dp:.3f}")
assert math.isclose(pyo.value(model.expected_cost), by_dp)
