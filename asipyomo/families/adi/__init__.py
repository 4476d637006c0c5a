"""Advance demand information: Gallego and Özer (2001)."""

from asipyomo.core.family import Family
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.supply_keys import SUPPLY_KEYS
from asipyomo.core.process.distribution import total
from asipyomo.core.route import (
    CLOSED_FORM,
    Deferred,
    Route,
    dynamic_program,
    myopic_policy,
)
from asipyomo.families.adi import closed_form, dp
from asipyomo.families.adi.problem import MODEL_KEYS, AdiProblem, net_demand
from asipyomo.families.adi.system import AdiSystem
from asipyomo.modeling.tree.route import lot_sizing_routes


def _windows(problem: AdiProblem, longest: int | None) -> tuple[str, dict[int, Problem]]:
    """The problems of the paper's Table 3: bookings move to shorter leads, with one total."""
    if not problem.process().supply.reliable:
        return problem.supply_windows(longest)
    given = problem.bookings[: len(problem.demand_by_lead)]
    leads = range(len(given) if longest is None else min(longest + 1, len(given)))
    return "booking_horizon", {
        n: problem.replace(demand_by_lead=[*given[:n], total(given[n:])], demand_branches=None)
        for n in leads
    }


def _mean_value(problem: AdiProblem) -> Problem:
    means = [booking.rounded_mean for booking in problem.bookings]
    return problem.without(SUPPLY_KEYS).replace(demand_by_lead=means)


_ROUTES = (
    Route(CLOSED_FORM, "The myopic base stock", MODEL_KEYS, closed_form.require, closed_form.solve),
    dynamic_program(MODEL_KEYS, dp.require, dp.solve),
    *lot_sizing_routes(MODEL_KEYS, "families.adi.formulations", net_demand),
    myopic_policy(MODEL_KEYS, closed_form.myopic_bounds, closed_form.heuristic),
)

Family(
    problem=AdiProblem,
    system=AdiSystem,
    routes=_ROUTES,
    mean_value=_mean_value,
    windows=_windows,
    theorems=closed_form.theorems,
    tables={"gallego-ozer": Deferred("families.adi.published", "gallego_ozer")},
).register()
