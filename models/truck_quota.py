"""A carrier's contract: eight trucks a quarter, each paid for whether it is full or not."""

from pathlib import Path

import pyomo.environ as pyo

import asipyomo

LOAD, FREIGHT, QUOTA = 5000, 2000, 8


def truck_quota(b, t):
    b.used = asipyomo.Counter(most=QUOTA)
    b.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
    b.fit = pyo.Constraint(expr=b.order <= LOAD * b.trucks)
    this_quarter = b.used.before if (t - 1) % 13 else 0
    b.count = pyo.Constraint(expr=b.used.after == this_quarter + b.trucks)
    b.cost = FREIGHT * b.trucks


year = asipyomo.load(Path(__file__).parent.parent / "instances/year.toml", demand_step=100)
problem = year.replace(info_horizon=1, fixed_cost=0, unit_cost=20, final_backlog_cost=25)
result = asipyomo.solve(problem, constraints=[asipyomo.EachPeriod(truck_quota)])
print(result.status, *result.notes)
for used in (2, 6, 8):
    print(used, "used:", result.policy.decision(7, 1000, "0", used=used))

run = asipyomo.simulate(problem, result, paths=100)
for path in map(run.path, range(100)):
    trucks = -(-path.order // LOAD)
    assert trucks.groupby((path.period - 1) // 13).sum().max() <= QUOTA
