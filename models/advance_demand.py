"""Bookings ahead (Gallego and Özer): how (s, S) moves with what is already booked."""

import asipyomo

problem = asipyomo.AdiProblem(
    periods=12,
    demand_by_lead=[{"poisson": 4}, {"poisson": 1}, {"poisson": 1}],
    holding_cost=1,
    backorder_cost=9,
    fixed_cost=100,
)
policy = asipyomo.solve(problem).policy.to_frame(period=1)
bounds = asipyomo.myopic_bounds(problem)
print(policy.head(8).to_string(index=False))
print(bounds)
assert policy.order_up_to.between(bounds.order_up_to, bounds.upper_bound).all()
