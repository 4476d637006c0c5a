"""What does each further point of service cost, over a year of weeks?"""

import math

import asipyomo

problem = asipyomo.load(
    demand=[{"normal": [round(20 + 6 * math.sin(week / 8.3)), 4]} for week in range(52)],
    availability=0.85,
    info_horizon=2,
    holding_cost=1,
    backorder_cost=2,
    fixed_cost=100,
    initial_inventory=60,
)
bounds = [asipyomo.solve(problem).objective]
print(f"no limit        {bounds[0]:.0f}")
for share in (0.85, 0.95, 0.99):
    result = asipyomo.solve(problem.replace(min_fill_rate=share))
    bounds.append(result.bound)
    point = result.shadow_prices["min_fill_rate"] / 100
    print(f"fill rate {share:.0%}   {result.objective:.0f}, and {point:.0f} for one point more")
    assert result.objective <= 1.002 * result.bound
assert bounds == sorted(bounds)
