"""A scenario tree of your own, built in networkx.

A product is launched. Each quarter the market rises or falls, and demand and the price of a part
move with it. After two rises in a row the supplier rations its customers.
"""

import networkx as nx
import pyomo.environ as pyo

import asipyomo

QUARTERS = 6
MOVES = {"u": (0.4, 1.35), "d": (0.6, 0.85)}  # the chance of each, and its factor on demand

tree = nx.DiGraph()
tree.add_node("Q", demand=2000.0, unit_cost=10.0)
last = ["Q"]
for _ in range(QUARTERS - 1):
    for parent in last:
        for move, (chance, factor) in MOVES.items():
            demand = tree.nodes[parent]["demand"] * factor
            tree.add_node(parent + move, demand=demand, unit_cost=8 + demand / 1000)
            tree.add_edge(parent, parent + move, probability=chance)
            if (parent + move).endswith("uu"):
                tree.nodes[parent + move]["order_capacity"] = 2500
    last = [parent + move for parent in last for move in MOVES]

# The tree has one root and no cycle, so it needs neither start nor periods.
problem = asipyomo.load(tree, holding_cost=1, backorder_cost=15, fixed_cost=4000)
model = asipyomo.build_model(problem)

# A row of your own: the first order may not pass 3,000 units.
model.cautious = pyo.Constraint(expr=model.order[0] <= 3000)

if __name__ == "__main__":
    plain = asipyomo.check(problem)  # HiGHS on the tree, against the dynamic program
    print(f"{plain.verdict}: the optimum is {plain.objective:,.2f}")
    report = asipyomo.check(model)
    print(f"{report.verdict}: a cautious start costs {report.constraint_cost:,.2f} more")
    assert plain.verdict == report.verdict == "agree" and report.constraint_cost > 0
