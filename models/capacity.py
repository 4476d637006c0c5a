"""A truck that holds 20 units: as a row of your own, and as a key that the DP confirms."""

import math

import pyomo.environ as pyo

import asipyomo

problem = asipyomo.AsiProblem(
    demand=[9, 14, 3, 11, 8],
    availability=[1, 0.7, 0.7, 0.7, 0.7],
    info_horizon=1,
    holding_cost=1,
    backorder_cost=2,
    fixed_cost=15,
)
model = asipyomo.build_model(problem)
model.truck = pyo.Constraint(model.nodes, rule=lambda m, v: m.order[v] <= 20)
result = asipyomo.solve(model)

by_dp = asipyomo.solve(problem.replace(order_capacity=20), method="dp")
print(
    f"Without the truck: {asipyomo.solve(problem).objective:.3f}, with it: {result.objective:.3f}"
)
assert math.isclose(result.objective, by_dp.objective)
