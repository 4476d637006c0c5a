"""Two supply modes with a carry-over penalty: Li (2005), chapter 4."""

from asipyomo.core.family import Family, Formulation, Method, register
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.two_modes import dp
from asipyomo.families.two_modes.problem import MODEL_KEYS, TwoModesProblem
from asipyomo.families.two_modes.system import TwoModesSystem

register(
    Family(
        problem=TwoModesProblem,
        system=TwoModesSystem,
        methods={"dp": Method("The dynamic program", MODEL_KEYS, dp.require, dp.solve)},
        variables=f"{__name__}.formulations:add_variables",
        formulations={
            "big-m": Formulation(f"{__name__}.formulations:big_m", (*MODEL_KEYS, *SIDE_KEYS))
        },
        mean_value=lambda problem: problem.with_whole_means("demand_early", "demand_late"),
    )
)
