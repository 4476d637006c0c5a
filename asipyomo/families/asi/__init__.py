"""Advance supply information: Atasoy, Güllü and Tan; Jakšič and Rusjan; Li, chapter 3."""

from asipyomo.core.family import Family, Formulation, Method, register
from asipyomo.core.problem.base import ORDER_RULES, SERVICE_KEYS, Problem
from asipyomo.core.problem.item import net_demand
from asipyomo.core.problem.supply_keys import SUPPLY_KEYS
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.families.asi import closed_form, dp, heuristic, on_demand, rolling
from asipyomo.families.asi.lattice import AsiStates
from asipyomo.families.asi.problem import MODEL_KEYS, AsiProblem
from asipyomo.families.asi.scope import BASIC_KEYS
from asipyomo.families.asi.system import AsiSystem
from asipyomo.modeling.state_lp.route import lattice_formulation
from asipyomo.modeling.tree.route import lot_sizing_formulations

_UNTIED = (*MODEL_KEYS, *ORDER_RULES, "randomized_policy")  # without limits no coin is needed
_BY_STATE = (*_UNTIED, *SERVICE_KEYS)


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


register(
    Family(
        problem=AsiProblem,
        system=AsiSystem,
        methods={
            "closed-form": Method(
                "The closed form", BASIC_KEYS, closed_form.require, closed_form.solve
            ),
            "dp": Method("The dynamic program", _UNTIED, dp.require, dp.solve),
            "heuristic": Method(
                "Algorithm B",
                (*BASIC_KEYS, "fixed_cost"),
                heuristic.require,
                heuristic.solve,
                exact=False,
            ),
            "rolling": Method(
                "The rolling heuristic",
                (*BASIC_KEYS, "fixed_cost"),
                rolling.require,
                rolling.solve,
                exact=False,
            ),
        },
        add_variables=on_demand.add_variables,
        formulations={
            **lot_sizing_formulations(MODEL_KEYS, net_demand),
            "lattice": lattice_formulation(_BY_STATE, AsiStates),
            "policy-mix": Formulation(
                _BY_STATE,
                test=lambda problem: on_demand.chains(problem, False).require(),
                chains=on_demand.chains,
            ),
        },
        mean_value=_mean_value,
        windows=AsiProblem.supply_windows,
        clairvoyant=_clairvoyant,
        foreseen=_foreseen,
        tables={
            "atasoy": on_demand.atasoy,
            "jaksic-rusjan": on_demand.jaksic_rusjan,
        },
    )
)
