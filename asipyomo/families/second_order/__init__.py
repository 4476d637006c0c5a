"""A second order within a season: Li (2005), chapter 2."""

from asipyomo.core.family import Family, Formulation, Method, register
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.families.second_order import dp, on_demand
from asipyomo.families.second_order.problem import MODEL_KEYS, SecondOrderProblem
from asipyomo.families.second_order.system import SecondOrderSystem

register(
    Family(
        problem=SecondOrderProblem,
        system=SecondOrderSystem,
        methods={"dp": Method("The dynamic program", MODEL_KEYS, dp.require, dp.solve)},
        add_variables=on_demand.add_variables,
        formulations={"big-m": Formulation((*MODEL_KEYS, *SIDE_KEYS), on_demand.add_rows)},
        mean_value=lambda problem: problem.with_whole_means("demand"),
        tables={"li": on_demand.li},
    )
)
