"""Advance supply information: Atasoy, Güllü and Tan; Jakšič and Rusjan; Li, chapter 3."""

from asipyomo.core.family import ByPeriod, Family, Formulation, Method, refuse, register
from asipyomo.core.problem.base import ORDER_RULES, SIDE_KEYS, Problem
from asipyomo.core.problem.supply_keys import SUPPLY_KEYS
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.core.process.tree_building import require_layers
from asipyomo.families.asi import closed_form, dp, heuristic, rolling
from asipyomo.families.asi.lattice import states as lattice_states
from asipyomo.families.asi.problem import MODEL_KEYS, AsiProblem
from asipyomo.families.asi.scope import BASIC_KEYS
from asipyomo.families.asi.system import AsiSystem


def _require_facility_location(problem: AsiProblem) -> None:
    refuse("The facility-location model", {"random demand": not problem.known_demand})
    require_layers(problem.process(), problem.periods)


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
            "dp": Method("The dynamic program", (*MODEL_KEYS, *ORDER_RULES), dp.require, dp.solve),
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
        variables=f"{__name__}.formulations:add_variables",
        formulations={
            "facility-location": Formulation(
                "asipyomo.modeling.formulations.lot_sizing:facility_location",
                (*MODEL_KEYS, *SIDE_KEYS),
                _require_facility_location,
            ),
            "big-m": Formulation(
                "asipyomo.modeling.formulations.lot_sizing:big_m", (*MODEL_KEYS, *SIDE_KEYS)
            ),
            "lattice": Formulation(
                f"{__name__}.lattice.whole:Lattice",
                (*MODEL_KEYS, *ORDER_RULES),
                lattice_states.require,
                on_tree=False,
                by_period=ByPeriod(
                    f"{__name__}.lattice.by_period:solve",
                    f"{__name__}.lattice.duality:verify",
                    lattice_states.solver_seconds,
                    lattice_states.require_whole,
                ),
            ),
        },
        mean_value=_mean_value,
        windows=AsiProblem.supply_windows,
        clairvoyant=_clairvoyant,
        foreseen=_foreseen,
        tables={
            "atasoy": f"{__name__}.published:atasoy",
            "jaksic-rusjan": f"{__name__}.published:jaksic_rusjan",
        },
    )
)
