"""Two supply modes with a carry-over penalty: Li (2005), chapter 4."""

from asipyomo.core.family import Family, Formulation, Method, register
from asipyomo.families.two_modes import dp
from asipyomo.families.two_modes.problem import TwoModesProblem
from asipyomo.families.two_modes.system import TwoModesSystem

register(
    Family(
        problem=TwoModesProblem,
        system=TwoModesSystem,
        methods={"dp": Method(dp.require, dp.solve)},
        variables=f"{__name__}.formulations:add_variables",
        formulations={"big-m": Formulation(f"{__name__}.formulations:big_m")},
        mean_value=lambda problem: problem.with_means("demand_early", "demand_late"),
    )
)
