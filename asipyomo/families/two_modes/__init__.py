"""Two supply modes with a carry-over penalty: Li (2005), chapter 4."""

from asipyomo.core.family import Family, Formulation, Method, register
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.two_modes import dp, on_demand
from asipyomo.families.two_modes.problem import MODEL_KEYS, TwoModesProblem
from asipyomo.families.two_modes.system import TwoModesSystem

register(
    Family(
        problem=TwoModesProblem,
        system=TwoModesSystem,
        methods={"dp": Method("The dynamic program", MODEL_KEYS, dp.require, dp.solve)},
        add_variables=on_demand.add_variables,
        formulations={"big-m": Formulation((*MODEL_KEYS, *SIDE_KEYS), on_demand.add_rows)},
        mean_value=lambda problem: problem.with_whole_means("demand_early", "demand_late"),
    )
)
