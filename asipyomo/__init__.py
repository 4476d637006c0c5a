"""Inventory planning when supply can fail and some of the future is announced.

>>> import asipyomo
>>> problem = asipyomo.load(
...     {"demand": [5, 15, 25, 35], "availability": [0.9, 0.9, 0.1, 0.1], "info_horizon": 2},
...     holding_cost=1, backorder_cost=5, fixed_cost=20,
... )
>>> round(asipyomo.solve(problem).expected_cost, 3)
136.533
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from asipyomo.core.runtime.import_hook import import_after

if TYPE_CHECKING:
    from asipyomo.analysis.check.cross_check import check
    from asipyomo.analysis.check.verdict import CheckReport
    from asipyomo.analysis.models import build_model, export, scenario_tree
    from asipyomo.analysis.solving import solve
    from asipyomo.analysis.studies.simulation import Simulation, simulate
    from asipyomo.analysis.studies.value import InformationValue, value_of_information
    from asipyomo.core.errors import AsipyomoError, InputError, TooLargeError, UnsupportedError
    from asipyomo.core.evaluation.on_tree import Plan
    from asipyomo.core.limits import limits
    from asipyomo.core.policy.base import Policy
    from asipyomo.core.problem.base import Problem
    from asipyomo.core.process.tree import ScenarioTree
    from asipyomo.core.result import Result
    from asipyomo.families.adi.closed_form import myopic_bounds
    from asipyomo.families.adi.problem import AdiProblem
    from asipyomo.families.asi.closed_form import ClosedForm
    from asipyomo.families.asi.problem import AsiProblem
    from asipyomo.families.graph.problem import GraphProblem
    from asipyomo.families.pipeline.problem import PipelineProblem
    from asipyomo.families.second_order.problem import SecondOrderProblem
    from asipyomo.families.two_modes.problem import TwoModesProblem
    from asipyomo.io.instances import load
    from asipyomo.io.plots import plot
    from asipyomo.io.results.formats import load_result, save
    from asipyomo.modeling.plugin import InventoryBlock
    from asipyomo.modeling.scenarios import Scenarios
    from asipyomo.modeling.tree.constraints import (
        Budget,
        MaxExpectedBackorders,
        MaxStockoutProbability,
        MeanCVaR,
        MinFillRate,
        MinOrder,
        OrderCapacity,
        OrderMultiple,
        SideConstraint,
        StorageCapacity,
    )

__version__ = "0.1.0"
__all__ = [
    "AdiProblem",
    "AsiProblem",
    "AsipyomoError",
    "Budget",
    "CheckReport",
    "ClosedForm",
    "GraphProblem",
    "InformationValue",
    "InputError",
    "InventoryBlock",
    "MaxExpectedBackorders",
    "MaxStockoutProbability",
    "MeanCVaR",
    "MinFillRate",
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

# Each name is imported on first use, so that a program loads only what it needs.
_HOMES = {
    "analysis.check.cross_check": ("check",),
    "analysis.models": ("build_model", "export", "scenario_tree"),
    "analysis.check.verdict": ("CheckReport",),
    "analysis.studies.simulation": ("Simulation", "simulate"),
    "analysis.solving": ("solve",),
    "analysis.studies.value": ("InformationValue", "value_of_information"),
    "core.errors": ("AsipyomoError", "InputError", "TooLargeError", "UnsupportedError"),
    "core.limits": ("limits",),
    "core.evaluation.on_tree": ("Plan",),
    "core.policy.base": ("Policy",),
    "core.problem.base": ("Problem",),
    "core.result": ("Result",),
    "core.process.tree": ("ScenarioTree",),
    "families.adi.closed_form": ("myopic_bounds",),
    "families.adi.problem": ("AdiProblem",),
    "families.asi.closed_form": ("ClosedForm",),
    "families.asi.problem": ("AsiProblem",),
    "families.graph.problem": ("GraphProblem",),
    "families.pipeline.problem": ("PipelineProblem",),
    "families.second_order.problem": ("SecondOrderProblem",),
    "families.two_modes.problem": ("TwoModesProblem",),
    "io.instances": ("load",),
    "io.plots": ("plot",),
    "io.results.formats": ("load_result", "save"),
    "modeling.scenarios": ("Scenarios",),
    "modeling.plugin": ("InventoryBlock",),
}
_CONSTRAINTS = "modeling.tree.constraints"  # the home of all other names


if not TYPE_CHECKING:  # a type checker would take any name for granted

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'asipyomo' has no attribute {name!r}")
        home = next((home for home, names in _HOMES.items() if name in names), _CONSTRAINTS)
        globals()[name] = getattr(import_module(f"asipyomo.{home}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


import_after("pyomo.environ", "asipyomo.modeling.registration")
