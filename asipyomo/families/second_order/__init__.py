"""A second order within a season: Li (2005), chapter 2."""

from asipyomo.core.family import Family
from asipyomo.core.route import Deferred, dynamic_program
from asipyomo.families.second_order import dp
from asipyomo.families.second_order.problem import MODEL_KEYS, SecondOrderProblem
from asipyomo.families.second_order.system import SecondOrderSystem
from asipyomo.modeling.tree.route import big_m_route

Family(
    problem=SecondOrderProblem,
    system=SecondOrderSystem,
    routes=(
        dynamic_program(MODEL_KEYS, dp.require, dp.solve),
        big_m_route(MODEL_KEYS, "families.second_order.formulations"),
    ),
    mean_value=lambda problem: problem.with_whole_means("demand"),
    tables={"li": Deferred("families.second_order.published", "li")},
).register()
