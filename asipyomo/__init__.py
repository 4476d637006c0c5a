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

if TYPE_CHECKING:  # "as" tells a type checker that the name is public
    from asipyomo.analysis.check.cross_check import check as check
    from asipyomo.analysis.check.verdict import CheckReport as CheckReport
    from asipyomo.analysis.models import build_model as build_model
    from asipyomo.analysis.models import export as export
    from asipyomo.analysis.models import scenario_tree as scenario_tree
    from asipyomo.analysis.solving import solve as solve
    from asipyomo.analysis.studies.simulation import Simulation as Simulation
    from asipyomo.analysis.studies.simulation import simulate as simulate
    from asipyomo.analysis.studies.value import InformationValue as InformationValue
    from asipyomo.analysis.studies.value import value_of_information as value_of_information
    from asipyomo.core.errors import AsipyomoError as AsipyomoError
    from asipyomo.core.errors import InputError as InputError
    from asipyomo.core.errors import TooLargeError as TooLargeError
    from asipyomo.core.errors import UnsupportedError as UnsupportedError
    from asipyomo.core.evaluation.on_tree import Plan as Plan
    from asipyomo.core.limits import limits as limits
    from asipyomo.core.policy.base import Policy as Policy
    from asipyomo.core.problem.base import Problem as Problem
    from asipyomo.core.process.tree import ScenarioTree as ScenarioTree
    from asipyomo.core.result import Result as Result
    from asipyomo.families.adi.closed_form import myopic_bounds as myopic_bounds
    from asipyomo.families.adi.problem import AdiProblem as AdiProblem
    from asipyomo.families.asi.closed_form import ClosedForm as ClosedForm
    from asipyomo.families.asi.problem import AsiProblem as AsiProblem
    from asipyomo.families.graph.problem import GraphProblem as GraphProblem
    from asipyomo.families.pipeline.problem import PipelineProblem as PipelineProblem
    from asipyomo.families.second_order.problem import SecondOrderProblem as SecondOrderProblem
    from asipyomo.families.two_modes.problem import TwoModesProblem as TwoModesProblem
    from asipyomo.io.instances import load as load
    from asipyomo.io.plots import plot as plot
    from asipyomo.io.results.formats import load_result as load_result
    from asipyomo.io.results.formats import save as save
    from asipyomo.modeling.plugin import InventoryBlock as InventoryBlock
    from asipyomo.modeling.rules.block import Counter as Counter
    from asipyomo.modeling.rules.block import EachPeriod as EachPeriod
    from asipyomo.modeling.scenarios import Scenarios as Scenarios
    from asipyomo.modeling.tree.constraints import Budget as Budget
    from asipyomo.modeling.tree.constraints import MaxExpectedBackorders as MaxExpectedBackorders
    from asipyomo.modeling.tree.constraints import MaxStockoutProbability as MaxStockoutProbability
    from asipyomo.modeling.tree.constraints import MeanCVaR as MeanCVaR
    from asipyomo.modeling.tree.constraints import MinFillRate as MinFillRate
    from asipyomo.modeling.tree.constraints import MinOrder as MinOrder
    from asipyomo.modeling.tree.constraints import OrderCapacity as OrderCapacity
    from asipyomo.modeling.tree.constraints import OrderMultiple as OrderMultiple
    from asipyomo.modeling.tree.constraints import SideConstraint as SideConstraint
    from asipyomo.modeling.tree.constraints import StorageCapacity as StorageCapacity

__version__ = "0.1.0"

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
    "modeling.rules.block": ("Counter", "EachPeriod"),
    "modeling.scenarios": ("Scenarios",),
    "modeling.plugin": ("InventoryBlock",),
    "modeling.tree.constraints": (
        *("Budget", "MaxExpectedBackorders", "MaxStockoutProbability", "MeanCVaR", "MinFillRate"),
        *("MinOrder", "OrderCapacity", "OrderMultiple", "SideConstraint", "StorageCapacity"),
    ),
}

if not TYPE_CHECKING:  # a type checker would take any name for granted
    __all__ = sorted(name for names in _HOMES.values() for name in names)

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'asipyomo' has no attribute {name!r}")
        home = next(home for home, names in _HOMES.items() if name in names)
        globals()[name] = getattr(import_module(f"asipyomo.{home}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


import_after("pyomo.environ", "asipyomo.modeling.registration")
