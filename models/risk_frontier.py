"""The frontier between expected cost and the mean of the worst tenth of outcomes."""

import asipyomo

problem = asipyomo.load(
    demand=[9, 14, 3, 11, 8], availability=[1, 0.8, 0.8, 0.8, 0.8], holding_cost=1, backorder_cost=6
)
frontier = []
for weight in (0.01, 0.2, 0.5, 1):
    result = asipyomo.solve(problem, constraints=[asipyomo.MeanCVaR(level=0.9, weight=weight)])
    tail = (result.objective - (1 - weight) * result.expected_cost) / weight
    print(f"weight {weight:4}: expected cost {result.expected_cost:7.3f}, CVaR {tail:7.3f}")
    frontier.append((round(result.expected_cost, 6), round(-tail, 6)))

means, safety = zip(*frontier)
assert list(means) == sorted(means) and list(safety) == sorted(safety)  # safety has its price
