"""The model on a tree of bookings, with a physical stock balance and no state reduction."""

from asipyomo.families.adi.problem import AdiProblem, net_demand
from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.lot_sizing import add_lot_sizing
from asipyomo.modeling.tree.stock import charge_stock


def add_variables(layout: Layout) -> None:
    problem = layout.problem
    assert isinstance(problem, AdiProblem)
    tree = layout.tree
    due = net_demand(problem, tree)
    stock = add_lot_sizing(
        layout, problem.initial_inventory, due, problem.lead_time, problem.speculative_order()
    )
    charged = tree.period > problem.lead_time
    after_the_end = problem.discount * (tree.period == tree.periods)
    over = problem.holding_cost * charged - after_the_end * problem.salvage_value
    under = problem.backorder_cost * charged + after_the_end * problem.final_backlog_cost
    layout.costs.charge(layout.setup, problem.fixed_cost, spending=True)
    layout.costs.charge(layout.total, problem.unit_cost, spending=True)
    charge_stock(layout, stock, over, under)
