"""Two supply modes (Li, chapter 4), with a limit on the slow one."""

import pyomo.environ as pyo

import asipyomo

problem = asipyomo.TwoModesProblem(
    periods=2,
    demand_early={"uniform": [0, 3]},
    demand_late={"uniform": [0, 3]},
    fast_unit_cost=4,
    slow_unit_cost=2,
    holding_cost_early=1,
    holding_cost_late=1,
    backorder_cost_early=3,
    backorder_cost_late=5,
    carryover_cost=7,
)
free = asipyomo.solve(problem)
model = asipyomo.build_model(problem)
model.barge = pyo.Constraint(model.nodes, rule=lambda m, v: m.slow_order[v] <= 2)
limited = asipyomo.solve(model)
for result in (free, limited):
    print(f"cost {result.objective:.3f}, first orders (fast, slow) {result.first_order}")
assert limited.first_order[0] > free.first_order[0]
