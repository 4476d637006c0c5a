"""Learning sooner how much of an order will come (Jakšič and Marinč), against a myopic buyer."""

import asipyomo

problem = asipyomo.PipelineProblem(
    periods=10,
    lead_time=2,
    demand={"uniform": [1, 9]},
    capacity={"uniform": [3, 9]},
    initial_inventory=20,
    holding_cost=1,
    backorder_cost=20,
)
costs = []
for delay in (2, 1, 0):
    best = asipyomo.solve(problem.replace(info_delay=delay)).objective
    myopic = asipyomo.solve(problem.replace(info_delay=delay), method="heuristic").objective
    print(f"info_delay {delay}: optimal {best:.2f}, myopic {myopic:.2f}")
    assert myopic >= best
    costs.append(best)
assert costs == sorted(costs, reverse=True)
