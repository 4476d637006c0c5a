"""What a competent user would write without asipyomo, to measure against."""

import numpy as np
import pyomo.environ as pyo

STOCKPYL = """
import time
from stockpyl.finite_horizon import finite_horizon_dp
began = time.perf_counter()
finite_horizon_dp(52, 1, 10, 0, 0, 0, 100, demand_mean=100, demand_sd=20)
print(time.perf_counter() - began)
"""


def plain_recursion(demand, p, window, h, b, fixed):
    """The DP on cumulative-demand points, one array of (flags, level) a period."""
    points = np.append(0, np.cumsum(demand))
    periods, value = len(demand), np.zeros((1, len(points)))
    for n in range(periods, 0, -1):
        if n + window < periods:  # a new period is announced
            value = (1 - p) * value[0::2] + p * value[1::2]
        net = points - points[n]
        g = np.where(net > 0, h * net, -b * net) + value
        least = np.minimum.accumulate(g[:, ::-1], axis=1)[:, ::-1]
        value = np.concatenate([g, np.minimum(g, fixed + least)])
    first = value[:, 0]
    while len(first) > 1:
        first = (1 - p) * first[0::2] + p * first[1::2]
    return float(first[0])


def plain_model(tree, h, b, fixed):
    """The big-M model with the same variables as ours, by ordinary Pyomo rules."""
    demand, parent = tree.draws["demand"].tolist(), tree.parent.tolist()
    supply, chance = tree.supply.tolist(), tree.probability.tolist()
    bound = float(tree.accumulate(tree.draws["demand"]).max())
    m = pyo.ConcreteModel()
    m.nodes = pyo.RangeSet(0, len(tree) - 1)
    m.setup = pyo.Var(m.nodes, domain=pyo.Binary)
    m.inventory = pyo.Var(m.nodes)
    for name in ("order", "on_hand", "backlog"):
        m.add_component(name, pyo.Var(m.nodes, domain=pyo.NonNegativeReals))

    @m.Constraint(m.nodes)
    def balance(m, v):
        before = m.inventory[parent[v]] if parent[v] >= 0 else 0
        return m.inventory[v] == before + m.order[v] - demand[v]

    m.net = pyo.Constraint(m.nodes, rule=lambda m, v: m.inventory[v] == m.on_hand[v] - m.backlog[v])
    m.link = pyo.Constraint(m.nodes, rule=lambda m, v: m.order[v] <= bound * supply[v] * m.setup[v])
    m.cost = pyo.Objective(
        expr=sum(
            chance[v] * (fixed * m.setup[v] + h * m.on_hand[v] + b * m.backlog[v]) for v in m.nodes
        )
    )
    return m
