"""What the code assumes of Pyomo and highspy beyond their documented interfaces.

If one of these fails after an upgrade, its message names the module to adapt.
"""

import importlib
import subprocess
import sys
import zipfile
from importlib.machinery import EXTENSION_SUFFIXES

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.base.component import Component
from pyomo.core.expr import EqualityExpression, InequalityExpression
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

import asipyomo
from asipyomo.analysis.bench import solvers
from asipyomo.core.runtime.import_hook import import_after
from asipyomo.modeling.solver.suffixes import direction
from asipyomo.modeling.solver.to_arrays import Transfer
from asipyomo.modeling.tree import packed
from tests.instances import EXAMPLE


@pytest.fixture
def m():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 4))
    model.row = pyo.Constraint([0], rule=lambda m, _: m.x + m.y >= 3)
    model.objective = pyo.Objective(expr=model.x + model.y)
    return model


def test_a_constraint_keeps_its_rows_in_data(m):
    broke = "modeling/tree/packed.py: Pyomo no longer keeps the rows of a constraint in _data alone"
    assert vars(m.row).get("_data") == {0: m.row[0]}, broke
    vars(m.row)["_data"] = {}
    assert len(m.row) == 0 and not list(m.component_data_objects(pyo.Constraint)), broke


def test_a_clone_is_made_through_create_objects_for_deepcopy():
    broke = "modeling/tree/packed.py: Pyomo no longer clones through _create_objects_for_deepcopy"
    assert hasattr(Component, "_create_objects_for_deepcopy"), broke
    model = asipyomo.build_model(asipyomo.load(EXAMPLE))
    assert model.clone().formulation.stock_held.packed, broke


@pytest.mark.parametrize("lost", ["_data", "_create_objects_for_deepcopy"])
def test_without_either_name_the_rows_are_ordinary_and_the_same(lost, monkeypatch):
    usual = Transfer(asipyomo.build_model(asipyomo.load(EXAMPLE))).program
    if lost == "_data":
        monkeypatch.setattr(packed, "_keeps_rows_in_data", lambda _: False)
    else:
        monkeypatch.delattr(packed.PackedConstraint, lost)
    copy = asipyomo.build_model(asipyomo.load(EXAMPLE)).clone()
    assert not copy.formulation.stock_held.packed and Transfer(copy).program.same_as(usual)


def test_the_args_of_linear_expressions(m):
    broke = "modeling/solver/to_arrays.py and sums.py: the args of a linear expression changed"
    total = 3 * m.x + m.y + 5
    assert type(total) is LinearExpression and len(total.args) == 3, broke
    term, variable, constant = total.args
    assert type(term) is MonomialTermExpression and variable is m.y and constant == 5, broke
    assert term.args[0] == 3 and term.args[1] is m.x, broke


def test_the_args_of_relations(m):
    broke = "modeling/solver/to_arrays.py and suffixes.py: the args of a relation changed"
    at_least, equal = m.x >= m.y, m.x == m.y
    assert (type(at_least), type(equal)) == (InequalityExpression, EqualityExpression), broke
    assert [own.name for own in (*at_least.args, *equal.args)] == ["y", "x", "x", "y"], broke
    m.rows = pyo.ConstraintList()
    forms = (m.y >= 3, m.y <= 3, m.y == 3, at_least, pyo.inequality(1, m.y, 3))
    assert [direction(m.rows.add(form)) for form in forms] == [-1, 1, 1, 1, 1], broke


def test_scaling_leaves_its_factors_on_the_model(m):
    broke = "modeling/solver/transformed.py: core.scale_model keeps its factors elsewhere"
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.y] = 8
    pyo.TransformationFactory("core.scale_model").apply_to(m, rename=False)
    assert getattr(m, "component_scaling_factor_map", pyo.ComponentMap()).get(m.y) == 8, broke


def test_an_interface_holds_the_solvers_own_object(m):
    broke = "analysis/bench/through_pyomo.py: no {}, so some runs lack their count of nodes"
    created = SolverFactory("highs")
    created.solve(m)
    assert hasattr(getattr(created, "_solver_model", None), "getInfo"), broke.format(
        "_solver_model"
    )
    assert hasattr(pyo.SolverFactory("appsi_cplex"), "_cplex_model"), broke.format("_cplex_model")


def test_the_compiled_module_of_highspy():
    broke = "analysis/bench/solvers.py: highspy._core moved, so runs lack the solver's fingerprint"
    assert str(solvers.find("highs", {}).binary()).endswith(tuple(EXTENSION_SUFFIXES)), broke


def test_the_pyomo_command_takes_a_subparser():
    broke = "cli/pyomo_command.py: add_subparser no longer hands the other arguments to its func"
    script = "from pyomo.scripting.pyomo_main import main; main(['asi', 'solve', '--help'])"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0 and "pyomo asi solve" in run.stdout, f"{broke}\n{run.stderr}"


def test_the_import_hook_leaves_a_shared_loader_alone(tmp_path, monkeypatch):
    """One loader serves all modules of a zip file."""
    names = ("hook_trigger", "hook_follower", "hook_other")
    with zipfile.ZipFile(tmp_path / "modules.zip", "w") as archive:
        for name in names:
            archive.writestr(f"{name}.py", "")
    monkeypatch.syspath_prepend(tmp_path / "modules.zip")
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    import_after("hook_trigger", "hook_follower")
    try:
        importlib.util.find_spec("hook_trigger")
        other = importlib.import_module("hook_other")
        assert "hook_follower" not in sys.modules
        assert importlib.import_module("hook_trigger").__loader__ is other.__loader__
        assert "hook_follower" in sys.modules
    finally:
        for name in names:
            sys.modules.pop(name, None)
