"""Two supply modes with a carry-over penalty: Li (2005), chapter 4."""

from asipyomo.core.family import Family
from asipyomo.core.route import dynamic_program
from asipyomo.families.two_modes import dp
from asipyomo.families.two_modes.problem import MODEL_KEYS, TwoModesProblem
from asipyomo.families.two_modes.system import TwoModesSystem
from asipyomo.modeling.tree.route import big_m_route

Family(
    problem=TwoModesProblem,
    system=TwoModesSystem,
    routes=(
        dynamic_program(MODEL_KEYS, dp.require, dp.solve),
        big_m_route(MODEL_KEYS, "families.two_modes.formulations"),
    ),
    mean_value=lambda problem: problem.with_whole_means("demand_early", "demand_late"),
).register()
