"""A supplier takes at most one order in any so many weeks. What does each further week cost?"""

from functools import partial
from pathlib import Path

import pyomo.environ as pyo

import asipyomo


def one_order_in(b, t, weeks):
    b.wait = asipyomo.Counter(most=weeks - 1)  # the weeks that must still pass without an order
    b.ready = pyo.Constraint(expr=b.wait.before <= (weeks - 1) * (1 - b.setup))
    b.count = pyo.Constraint(expr=b.wait.after >= b.wait.before - 1 + weeks * b.setup)


year = asipyomo.load(Path(__file__).parent.parent / "instances/year.toml", demand_step=100)
problem = year.replace(info_horizon=1, fixed_cost=1000, unit_cost=20, final_backlog_cost=25)
extra = []
for weeks in (1, 2, 3, 4):
    rule = asipyomo.EachPeriod(partial(one_order_in, weeks=weeks))
    extra.append(asipyomo.solve(problem, constraints=[rule]).rule_cost)
    print(f"One order in {weeks} weeks costs {extra[-1]:,.0f} more than no rule.")
assert extra[0] == 0 and extra[0] < extra[1] < extra[2] < extra[3]
