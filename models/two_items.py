"""Two items share one truck, which can fetch only one of them in a period.

Section 3.1.1 of Li's thesis (2005) poses this problem and leaves it open.
"""

import pyomo.environ as pyo

import asipyomo

supply = {"availability": 0.8, "info_horizon": 1, "holding_cost": 1}
problems = {
    "bolts": asipyomo.load(supply, demand=[4, 2, 5, 3], backorder_cost=6, fixed_cost=3),
    "nuts": asipyomo.load(supply, demand=[1, 6, 2, 4], backorder_cost=4, fixed_cost=2),
}

model = pyo.ConcreteModel()
model.item = asipyomo.InventoryBlock(list(problems), problem=problems)
model.cost = pyo.Objective(expr=sum(item.expected_cost for item in model.item.values()))
apart = asipyomo.solve(model)

model.truck = pyo.Constraint(
    model.item["bolts"].nodes, rule=lambda m, v: sum(item.setup[v] for item in m.item.values()) <= 1
)
together = asipyomo.solve(model)

print(f"A truck each: {apart.objective:.3f}, one truck: {together.objective:.3f}")
print(model.item["bolts"].policy().to_frame(period=1))
assert together.status == "optimal" and together.objective > apart.objective
