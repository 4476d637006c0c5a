"""The public names: their documentation, and what a type checker makes of them."""

import ast
import inspect
import sys
import typing

import pytest
from mypy import api

import asipyomo
from asipyomo.analysis.routes import families
from asipyomo.core.route import FormulationName, MethodName
from asipyomo.io.plots import KINDS, PlotKind
from tests.instances import ROOT


@pytest.mark.parametrize("name", asipyomo.__all__)
def test_a_public_name_is_documented(name):
    named = getattr(asipyomo, name)
    assert named.__doc__
    if inspect.isfunction(named):
        returns = inspect.signature(named).return_annotation is not None and name != "limits"
        wanted = ["Raises", "Examples", *["Returns"] * returns]
        assert [title for title in wanted if f"{title}\n---" not in inspect.getdoc(named)] == []


def test_a_type_checker_sees_each_public_name_in_its_home():
    nodes = ast.walk(ast.parse(inspect.getsource(asipyomo)))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    homes = {own.asname: node.module for node in imports for own in node.names if own.asname}
    assert sorted(homes) == asipyomo.__all__
    for name, home in homes.items():
        assert getattr(asipyomo, name) is getattr(sys.modules[home], name)


@pytest.mark.parametrize("family", families().values(), ids=families())
def test_the_typed_keys_are_the_problems_own(family):
    kind = family.problem
    keys = getattr(sys.modules[kind.__module__], kind.__name__.replace("Problem", "Keys"))
    assert set(keys.__annotations__) == {"model", *kind.model_fields}
    required = {key for key, field in kind.model_fields.items() if field.is_required()}
    assert keys.__required_keys__ == required - {"periods"}


def test_the_typed_names_are_the_registered_ones():
    methods = {route.method for family in families().values() for route in family.routes}
    formulations = {name for family in families().values() for name in family.formulations}
    assert set(typing.get_args(MethodName)) == {"auto", *methods}
    assert set(typing.get_args(FormulationName)) == formulations
    assert set(typing.get_args(PlotKind)) == set(KINDS)


PROGRAM = """import asipyomo, numpy
good = asipyomo.AsiProblem(demand=[5, {"poisson": 2}], holding_cost=numpy.ones(2), backorder_cost=5)
asipyomo.solve(good, "mip", formulation="lattice", constraints=[asipyomo.Budget(9)])
asipyomo.solve(good, method="dpp")  # wrong
asipyomo.AsiProblem(demand=5, holding_cost=1, backorder_cost=5, fixd_cost=2)  # wrong
asipyomo.slove  # wrong
asipyomo.plot(good, "trees")  # wrong
asipyomo.solve(good).objective + 1  # wrong
"""


def test_mypy_finds_a_users_mistakes_and_nothing_else(monkeypatch):
    monkeypatch.chdir(ROOT)
    lines = api.run(["--config-file", "", "--follow-imports", "silent", "-c", PROGRAM])[0]
    found = {int(line.split(":")[1]) for line in lines.splitlines() if ": error:" in line}
    assert found == {k for k, line in enumerate(PROGRAM.splitlines(), 1) if "wrong" in line}


def test_the_earlier_name_of_by_info_still_works():
    problem = asipyomo.load(demand=[1, 1], holding_cost=[3, 4], backorder_cost=9)
    assert problem.by_flags("holding_cost", 2, problem.process().presents(2)) == 4
