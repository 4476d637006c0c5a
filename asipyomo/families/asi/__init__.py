"""Advance supply information: Atasoy, Güllü and Tan; Jakšič and Rusjan; Li, chapter 3."""

from asipyomo.core.family import Family
from asipyomo.core.problem.base import ORDER_RULES, Problem
from asipyomo.core.problem.item import net_demand
from asipyomo.core.problem.supply_keys import SUPPLY_KEYS
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.core.route import CLOSED_FORM, HEURISTIC, ROLLING, Deferred, Route, dynamic_program
from asipyomo.families.asi import closed_form, dp, heuristic, rolling
from asipyomo.families.asi.compile import compile_problem
from asipyomo.families.asi.lattice import AsiStates
from asipyomo.families.asi.problem import MODEL_KEYS, AsiProblem
from asipyomo.families.asi.scope import BASIC_KEYS
from asipyomo.families.asi.system import AsiSystem
from asipyomo.modeling.column_generation.route import policy_mix_route
from asipyomo.modeling.state_lp.route import state_lp_route
from asipyomo.modeling.tree.route import lot_sizing_routes

_BY_STATE = (*MODEL_KEYS, *ORDER_RULES, "randomized_policy")  # the last matters only with limits
_PAPER = (*BASIC_KEYS, "fixed_cost")


def _clairvoyant(problem: AsiProblem) -> Problem | None:
    if not problem.known_demand or (problem.process().supply.noisy and problem.known_supply[1:]):
        return None
    return problem.replace(info_horizon=problem.periods, false_alarm=None, missed_outage=None)


def _mean_value(problem: AsiProblem) -> Problem:
    means = [demand.rounded_mean for demand in problem.distributions("demand")]
    return problem.replace(**dict.fromkeys(SUPPLY_KEYS) | {"demand": means})


def _foreseen(problem: AsiProblem, path: ScenarioTree) -> Problem:
    known = {"demand": path.draws["demand"], "availability": path.supply.astype(float)}
    return problem.replace(**dict.fromkeys(SUPPLY_KEYS) | known)


_ROUTES = (
    Route(CLOSED_FORM, "The closed form", BASIC_KEYS, closed_form.require, closed_form.solve),
    dynamic_program(_BY_STATE, dp.require, dp.solve),
    *lot_sizing_routes(MODEL_KEYS, "families.asi.formulations", net_demand),
    state_lp_route(_BY_STATE, AsiStates),
    policy_mix_route(_BY_STATE, compile_problem),
    Route(HEURISTIC, "Algorithm B", _PAPER, heuristic.require, heuristic.solve, exact=False),
    Route(ROLLING, "The rolling heuristic", _PAPER, rolling.require, rolling.solve, exact=False),
)

Family(
    problem=AsiProblem,
    system=AsiSystem,
    routes=_ROUTES,
    mean_value=_mean_value,
    windows=AsiProblem.supply_windows,
    clairvoyant=_clairvoyant,
    foreseen=_foreseen,
    tables={
        "atasoy": Deferred("families.asi.published", "atasoy"),
        "jaksic-rusjan": Deferred("families.asi.published", "jaksic_rusjan"),
    },
).register()
