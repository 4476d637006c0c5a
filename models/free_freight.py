"""Freight is free from 6,000 units on, but stock above 4,000 goes into rented space."""

from pathlib import Path

import pyomo.environ as pyo

import asipyomo


def free_freight(b, t):
    b.free = pyo.Var(domain=pyo.Binary)
    b.large_enough = pyo.Constraint(expr=b.order >= 6000 * b.free)
    b.cost = 3000 * (b.setup - b.free)


def rented_space(b, t):
    b.outside = pyo.Var(domain=pyo.NonNegativeReals)
    b.room = pyo.Constraint(expr=b.outside >= b.inventory - 4000)
    b.cost = 2 * b.outside


year = asipyomo.load(Path(__file__).parent.parent / "instances/year.toml", demand_step=100)
problem = year.replace(info_horizon=0, fixed_cost=0, unit_cost=20, final_backlog_cost=25)
rules = [asipyomo.EachPeriod(free_freight), asipyomo.EachPeriod(rented_space)]
result = asipyomo.solve(problem, constraints=rules)
print(result.pieces(10).to_string(index=False))
print(result.policy.to_frame(period=10, compact=True).to_string(index=False))
assert asipyomo.check(problem, constraints=rules).verdict == "agree"
