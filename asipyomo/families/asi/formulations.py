"""The model on a scenario tree: variables and costs. The two ways to tie orders to stock,
``big-m`` and ``facility-location``, are in `asipyomo.modeling.formulations.lot_sizing`."""

import numpy as np

from asipyomo.families.asi.problem import AsiProblem
from asipyomo.modeling.formulations.lot_sizing import add_lot_sizing
from asipyomo.modeling.layout import Layout, linear


def add_variables(layout: Layout, problem: AsiProblem) -> None:
    tree = layout.tree
    demand, start, largest = (
        tree.draws["demand"],
        problem.initial_inventory,
        problem.speculative_order(),
    )
    arriving = np.append(problem.arrivals, np.zeros(problem.periods))[tree.period - 1]
    stock = add_lot_sizing(layout, start, demand - arriving, problem.lead_time, largest)

    def by_node(key: str) -> np.ndarray:
        return problem.by_period(key)[tree.period - 1]

    credit = problem.discount * problem.salvage_value * (tree.period == problem.periods)
    layout.charge(layout.setup, by_node("fixed_cost"), spending=True)
    layout.charge(layout.orders["order"], by_node("unit_cost"), spending=True)
    layout.charge_stock(stock, by_node("holding_cost") - credit, by_node("backorder_cost"))

    if problem.order_limit is not None:
        rows = {}
        for v in np.unique(tree.decision[tree.level(tree.periods)]).tolist():
            setups = [layout.setup[u] for u in tree.path(v) if tree.supply[u]]
            if len(setups) > problem.order_limit:
                rows[v] = linear([1.0] * len(setups), setups) <= problem.order_limit
        layout.rows("max_orders", rows, role="limit")
