"""A supply and information process of the user's own: a Markov chain or a scenario tree."""

from asipyomo.core.family import Family, Formulation, Method, register
from asipyomo.core.problem.base import ORDER_RULES, SERVICE_KEYS
from asipyomo.core.problem.item import net_demand
from asipyomo.families.graph import dp, on_demand, variants
from asipyomo.families.graph.lattice import GraphStates
from asipyomo.families.graph.problem import MODEL_KEYS, GraphProblem
from asipyomo.families.graph.system import GraphSystem
from asipyomo.modeling.state_lp.route import lattice_formulation
from asipyomo.modeling.tree.route import lot_sizing_formulations

_UNTIED = (*MODEL_KEYS, *ORDER_RULES, "randomized_policy")  # without limits no coin is needed

register(
    Family(
        problem=GraphProblem,
        system=GraphSystem,
        methods={"dp": Method("The dynamic program", _UNTIED, dp.require, dp.solve)},
        add_variables=on_demand.add_variables,
        formulations={
            **lot_sizing_formulations(MODEL_KEYS, net_demand),
            "lattice": lattice_formulation((*_UNTIED, *SERVICE_KEYS), GraphStates),
            "policy-mix": Formulation(
                (*_UNTIED, *SERVICE_KEYS),
                test=lambda problem: on_demand.chains(problem, False).require(),
                chains=on_demand.chains,
            ),
        },
        mean_value=variants.mean_value,
        on_means=variants.on_means,
        windows=variants.windows,
        clairvoyant=variants.clairvoyant,
        foreseen=variants.foreseen,
    )
)
