"""What lies outside the paper's basic model, for the methods that cover only that."""

from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.core.problem.supply_keys import SUPPLY_KEYS
from asipyomo.families.asi.problem import AsiProblem

# Some of these are honoured only at the values that `extensions` lets pass.
BASIC_KEYS = (
    *("demand", "demand_step", "demand_branches"),
    *("holding_cost", "backorder_cost", "initial_inventory"),
    *SUPPLY_KEYS,
    "max_orders",
    "service_from",
)


def extensions(problem: AsiProblem) -> dict[str, object]:
    """By name, whether the problem uses each extension."""
    supply = problem.process().supply
    return {
        "random demand": not problem.known_demand,
        "Markov supply": supply.markov,
        "false_alarm or missed_outage": supply.noisy,
        "unit_cost": problem.by_period("unit_cost").any(),
        "discount": problem.discount != 1,
        "lost_sale_cost": problem.loses_sales,
        "lead_time": problem.lead_time,
        "salvage_value": problem.salvage_value,
        "final_backlog_cost": problem.final_backlog_cost,
        "max_orders": problem.order_limit is not None,
        **dict.fromkeys(problem.given(SIDE_KEYS), True),
    }
