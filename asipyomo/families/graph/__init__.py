"""A supply and information process of the user's own: a Markov chain or a scenario tree."""

from asipyomo.core.family import Family
from asipyomo.core.problem.base import ORDER_RULES
from asipyomo.core.problem.item import net_demand
from asipyomo.core.route import dynamic_program
from asipyomo.families.graph import dp, variants
from asipyomo.families.graph.compile import compile_problem
from asipyomo.families.graph.lattice import GraphStates
from asipyomo.families.graph.problem import MODEL_KEYS, GraphProblem
from asipyomo.families.graph.system import GraphSystem
from asipyomo.modeling.column_generation.route import policy_mix_route
from asipyomo.modeling.state_lp.route import state_lp_route
from asipyomo.modeling.tree.route import lot_sizing_routes

_BY_STATE = (*MODEL_KEYS, *ORDER_RULES, "randomized_policy")  # the last matters only with limits
_ROUTES = (
    dynamic_program(_BY_STATE, dp.require, dp.solve),
    *lot_sizing_routes(MODEL_KEYS, "families.graph.formulations", net_demand),
    state_lp_route(_BY_STATE, GraphStates),
    policy_mix_route(_BY_STATE, compile_problem),
)

Family(
    problem=GraphProblem,
    system=GraphSystem,
    routes=_ROUTES,
    mean_value=variants.mean_value,
    on_means=variants.on_means,
    windows=variants.windows,
    clairvoyant=variants.clairvoyant,
    foreseen=variants.foreseen,
).register()
