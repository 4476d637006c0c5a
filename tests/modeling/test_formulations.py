"""A model explains itself, in the names and the order of its module and of the manual."""

import importlib
import re

import pyomo.environ as pyo
import pytest

import asipyomo
from tests.instances import EXAMPLE, ROOT

HOMES = {
    "big-m": ("starter", "big-m", "modeling.tree.big_m"),
    "facility-location": (
        "starter",
        "facility-location",
        "modeling.tree.facility_location",
    ),
    "lattice": ("starter", "lattice", "modeling.state_lp.model"),
    "policy-mix": ("starter", "policy-mix", "modeling.column_generation.model"),
    "pipeline": ("pipeline", "big-m", "families.pipeline.formulations"),
    "second-order": ("second_order", "big-m", "families.second_order.formulations"),
    "two-modes": ("two_modes", "big-m", "families.two_modes.formulations"),
}


def undocumented(model):
    return [part.name for part in model.component_objects() if not part.doc]


@pytest.mark.parametrize("title", HOMES)
def test_the_rows_follow_their_equations(title):
    example, formulation, home = HOMES[title]
    model = asipyomo.build_model(asipyomo.load(ROOT / f"instances/{example}.toml"), formulation)
    rows = model.component("formulation") or model
    names = [row.local_name for row in rows.component_objects(pyo.Constraint)]
    in_module = importlib.import_module(f"asipyomo.{home}").__doc__
    assert re.findall(r"(?m)^    ([a-z_]+)  ", in_module) == names
    section = (ROOT / "docs/formulations.md").read_text("utf-8").split(f"## `{title}`")[1]
    assert re.findall(r"(?m)^\| `(\w+)` \|", section.split("\n## ")[0]) == names
    assert undocumented(model) == []


def test_side_constraints_explain_themselves():
    keys = {"order_multiple": 5, "max_stockout_probability": 0.5, "budget": 900, "max_orders": 2}
    problem = asipyomo.load(EXAMPLE | keys, cvar_level=0.9, cvar_weight=0.5)
    assert undocumented(asipyomo.build_model(problem)) == []
