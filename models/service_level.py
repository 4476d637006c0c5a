"""What does a limit on the chance of a stockout cost?"""

import asipyomo

problem = asipyomo.load(
    demand=[9, 14, 3, 11, 8],
    availability=[1, 0.7, 0.7, 0.7, 0.7],
    info_horizon=1,
    holding_cost=1,
    backorder_cost=2,
    fixed_cost=15,
)
for limit in (0.3, 0.1, 0.02, 0):
    report = asipyomo.check(problem, constraints=[asipyomo.MaxStockoutProbability(limit)])
    print(
        f"at most {limit:4.0%}: {report.objective:.3f}, {report.constraint_cost:.3f} above the best"
    )
    assert report.verdict == "agree"
