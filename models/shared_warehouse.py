"""Three items share a warehouse for a year. What is a unit of room worth, and when?"""

import math

import pyomo.environ as pyo

import asipyomo

WEEKS, ROOM = range(1, 53), 50
common = {"availability": 0.85, "info_horizon": 1, "holding_cost": 1, "initial_inventory": 20}


def season(mean, peak):
    return [{"poisson": round(mean * (1 + 0.3 * math.cos((t - peak) / 8.3)))} for t in WEEKS]


problems = {
    "bolts": asipyomo.load(common, demand=season(20, 10), backorder_cost=6, fixed_cost=100),
    "nuts": asipyomo.load(common, demand=season(15, 20), backorder_cost=4, fixed_cost=60),
    "washers": asipyomo.load(common, demand=season(10, 40), backorder_cost=9, fixed_cost=80),
}
model = pyo.ConcreteModel()
model.item = asipyomo.InventoryBlock(list(problems), problem=problems, formulation="policy-mix")
model.cost = pyo.Objective(expr=sum(item.expected_cost for item in model.item.values()))
model.room = pyo.Constraint(
    WEEKS, rule=lambda m, t: sum(item.expected.on_hand[t] for item in m.item.values()) <= ROOM
)
result = asipyomo.solve(model)

apart = sum(asipyomo.solve(problem).objective for problem in problems.values())
week = min(result.shadow_prices, key=result.shadow_prices.get)
print(f"With all the room {apart:.0f}; with {ROOM} units {result.objective:.0f}.")
print(f"One more unit all year saves {-sum(result.shadow_prices.values()):.1f}, most in {week}.")
print(model.item["nuts"].policy().to_frame(period=20, compact=True))
assert apart < result.bound <= result.objective <= 1.01 * result.bound
assert all(pyo.value(row.body) <= ROOM * (1 + 1e-7) for row in model.room.values())
