"""The formulations that several families share, each with its equations on top.

Each is imported at its first call, so that Pyomo loads only when needed.
"""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from asipyomo.core.family import Formulation, FormulationName
from asipyomo.core.problem.base import SIDE_KEYS

if TYPE_CHECKING:
    from asipyomo.modeling.layout import Layout


def lot_sizing_formulations(
    keys: Collection[str], require_layers: Callable[[Any], object]
) -> dict[FormulationName, Formulation]:
    """Both formulations on the variables of `lot_sizing`, the stronger one first."""
    keys = (*keys, *SIDE_KEYS)
    return {
        "facility-location": Formulation(keys, _facility_location, require_layers),
        "big-m": Formulation(keys, _big_m),
    }


def _big_m(layout: "Layout") -> None:
    from asipyomo.modeling.formulations.big_m import big_m

    big_m(layout)


def _facility_location(layout: "Layout") -> None:
    from asipyomo.modeling.formulations.facility_location import facility_location

    facility_location(layout)
