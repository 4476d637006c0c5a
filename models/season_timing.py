"""When to place a season's second order (Li, chapter 2), and a limit on the first in Pyomo."""

import pyomo.environ as pyo

import asipyomo

problem = asipyomo.SecondOrderProblem(
    periods=3,
    demand={"values": [1, 4, 7], "probabilities": [0.3, 0.4, 0.3]},
    lead_time=1,
    first_unit_cost=5,
    unit_cost=6,
    backorder_cost=2,
    lost_sale_cost=15,
    disposal_cost=2,
)
costs = {
    t: asipyomo.solve(problem.replace(timing=t)).objective for t in ("static", 2, 3, "dynamic")
}
print({timing: round(cost, 3) for timing, cost in costs.items()})
assert costs["dynamic"] <= min(costs.values()) + 1e-9

model = asipyomo.build_model(problem)
model.shelf = pyo.Constraint(expr=model.first_order[0] <= 6)
result = asipyomo.solve(model)
print(f"With room for 6 units at the start: {result.objective:.3f}")
assert result.first_order <= 6 and result.objective > costs["dynamic"]
