"""Inventory planning when supply can fail and some of the future is announced.

>>> import asipyomo
>>> problem = asipyomo.load(
...     {"demand": [5, 15, 25, 35], "availability": [0.9, 0.9, 0.1, 0.1], "info_horizon": 2},
...     holding_cost=1, backorder_cost=5, fixed_cost=20,
... )
>>> round(asipyomo.solve(problem).expected_cost, 3)
136.533
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from asipyomo.analysis.checking import check
from asipyomo.analysis.models import build_model, export, scenario_tree
from asipyomo.analysis.report import CheckReport
from asipyomo.analysis.simulation import Simulation, simulate
from asipyomo.analysis.solving import solve
from asipyomo.analysis.value import InformationValue, value_of_information
from asipyomo.core.errors import AsipyomoError, InputError, TooLargeError, UnsupportedError
from asipyomo.core.limits import limits
from asipyomo.core.plan import Plan
from asipyomo.core.policy import Policy
from asipyomo.core.problem import Problem
from asipyomo.core.result import Result
from asipyomo.core.tree import ScenarioTree
from asipyomo.families.adi.closed_form import myopic_bounds
from asipyomo.families.adi.problem import AdiProblem
from asipyomo.families.asi.closed_form import ClosedForm
from asipyomo.families.asi.problem import AsiProblem
from asipyomo.families.pipeline.problem import PipelineProblem
from asipyomo.families.second_order.problem import SecondOrderProblem
from asipyomo.families.two_modes.problem import TwoModesProblem
from asipyomo.io.instances import load
from asipyomo.io.results import load_result, save

if TYPE_CHECKING:
    from asipyomo.io.plots import plot
    from asipyomo.modeling.constraints import (
        Budget,
        MaxExpectedBackorders,
        MaxStockoutProbability,
        MeanCVaR,
        MinOrder,
        OrderCapacity,
        OrderMultiple,
        SideConstraint,
        StorageCapacity,
    )
    from asipyomo.modeling.decomposition import Scenarios
    from asipyomo.modeling.plugin import InventoryBlock

__version__ = "0.1.0"
__all__ = [
    "AdiProblem",
    "AsiProblem",
    "AsipyomoError",
    "Budget",
    "CheckReport",
    "ClosedForm",
    "InformationValue",
    "InputError",
    "InventoryBlock",
    "MaxExpectedBackorders",
    "MaxStockoutProbability",
    "MeanCVaR",
    "MinOrder",
    "OrderCapacity",
    "OrderMultiple",
    "PipelineProblem",
    "Plan",
    "Policy",
    "Problem",
    "Result",
    "ScenarioTree",
    "Scenarios",
    "SecondOrderProblem",
    "SideConstraint",
    "Simulation",
    "StorageCapacity",
    "TooLargeError",
    "TwoModesProblem",
    "UnsupportedError",
    "build_model",
    "check",
    "export",
    "limits",
    "load",
    "load_result",
    "myopic_bounds",
    "plot",
    "save",
    "scenario_tree",
    "simulate",
    "solve",
    "value_of_information",
]

# These load Pyomo or Matplotlib, so they are imported on first use.
_LATE = {
    "plot": "io.plots",
    "Scenarios": "modeling.decomposition",
    "InventoryBlock": "modeling.plugin",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'asipyomo' has no attribute {name!r}")
    return getattr(import_module(f"asipyomo.{_LATE.get(name, 'modeling.constraints')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if "pyomo.environ" in sys.modules:  # Pyomo is in use, so register with it now
    import_module("asipyomo.modeling.plugin")
