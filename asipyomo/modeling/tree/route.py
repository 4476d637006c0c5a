"""The formulations that several families share, each with its equations on top.

Each is imported at its first call, so that Pyomo loads only when needed.
"""

from collections.abc import Callable, Collection
from functools import partial
from typing import TYPE_CHECKING, Any

from asipyomo.core.arrays import Array
from asipyomo.core.family import Formulation, FormulationName, refuse
from asipyomo.core.problem.base import SIDE_KEYS
from asipyomo.core.process.layers import require_layers
from asipyomo.core.process.tree import ScenarioTree

if TYPE_CHECKING:
    from asipyomo.modeling.tree.layout import Layout


def lot_sizing_formulations(
    keys: Collection[str], net_demand: Callable[[Any, ScenarioTree], Array]
) -> dict[FormulationName, Formulation]:
    """Both formulations on the variables of `lot_sizing`, the stronger one first.

    `net_demand` takes a problem and its tree, and gives what `add_lot_sizing` calls the demand.
    """

    def fits(problem: Any) -> None:
        refuse("facility-location", {"lost_sale_cost": problem.loses_sales})
        demand = partial(net_demand, problem)
        require_layers(problem.process(), problem.initial_inventory, demand, problem.lead_time)

    keys = (*keys, *SIDE_KEYS)
    return {
        "facility-location": Formulation(keys, _facility_location, fits),
        "big-m": Formulation(keys, _big_m),
    }


def _big_m(layout: "Layout") -> None:
    from asipyomo.modeling.tree.big_m import big_m

    big_m(layout)


def _facility_location(layout: "Layout") -> None:
    from asipyomo.modeling.tree.facility_location import facility_location

    facility_location(layout)
