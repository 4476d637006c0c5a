"""A second order within a season: Li (2005), chapter 2."""

from asipyomo.core.family import Family, Formulation, Method, register
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.second_order import dp
from asipyomo.families.second_order.problem import MODEL_KEYS, SecondOrderProblem
from asipyomo.families.second_order.system import SecondOrderSystem

register(
    Family(
        problem=SecondOrderProblem,
        system=SecondOrderSystem,
        methods={"dp": Method("The dynamic program", MODEL_KEYS, dp.require, dp.solve)},
        variables=f"{__name__}.formulations:add_variables",
        formulations={
            "big-m": Formulation(f"{__name__}.formulations:big_m", (*MODEL_KEYS, *SIDE_KEYS))
        },
        mean_value=lambda problem: problem.with_whole_means("demand"),
        tables={"li": f"{__name__}.published:li"},
    )
)
