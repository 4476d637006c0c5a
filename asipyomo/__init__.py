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
from asipyomo.analysis.report import CheckReport
from asipyomo.analysis.solving import build_model, scenario_tree, solve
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
