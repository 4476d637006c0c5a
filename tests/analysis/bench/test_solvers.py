"""One run of a solver, honest or not. Most tests here do the worker's part in this process."""

import math
import subprocess
import sys

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.solvers.highs import Highs

import asipyomo
from asipyomo.analysis.bench import solvers, through_pyomo
from asipyomo.analysis.bench.judging import judge
from asipyomo.analysis.bench.measuring import measure
from asipyomo.analysis.bench.suite import BEST_KNOWN, CERTIFIED, Reference
from asipyomo.cli.main import main
from tests.instances import ROOT

# SCIP's own shell, from the library that PySCIPOpt ships. `AFTER` may then spoil its solution.
SCIP = """#!{python}
import ctypes, pathlib, sys, pyscipopt.scip
words = [word.encode() for word in sys.argv]
shell = ctypes.CDLL(pyscipopt.scip.__file__).SCIPrunShell
shell(len(words), (ctypes.c_char_p * len(words))(*words), None)
ctypes.CDLL(None).fflush(None)
solution = pathlib.Path("model.sol")
{after}
"""
NO_ORDERS = "solution.write_text(''.join(x for x in solution.open() if 'order(' not in x))"


def program(path, after=""):
    path.parent.mkdir(exist_ok=True)
    path.write_text(SCIP.format(python=sys.executable, after=after))
    path.chmod(0o755)
    return str(path)


def run(name, solver="highs", formulation="big-m", options=None, seconds=30, **keys):
    problem, row = asipyomo.load(ROOT / f"instances/suite/{name}.toml", **keys), {}
    for part in measure(problem, formulation, solver, options or {}, 0, seconds):
        row |= part
    return row


@SolverFactory.register("spoilt")
class Spoilt(Highs):
    """HiGHS, whose values `change` then edits. The objective stays the right one."""

    change = None

    def solve(self, model, **options):
        results = super().solve(model, **options)
        values = results.solution_loader.get_vars()
        changed = ComponentMap((x, Spoilt.change(x.name, value)) for x, value in values.items())
        results.solution_loader.get_vars = lambda: changed
        return results


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda name, x: x, None),
        (lambda name, x: x * name.startswith("setup"), "infeasible: the row formulation.balance"),
        (lambda name, x: x * (0.9 if name.startswith("setup") else 1), "is 0.9, and must be whole"),
        (
            lambda name, x: x - (name in ("on_hand[9]", "backlog[9]")),
            "is -1, and must be at least 0",
        ),
        (lambda name, x: math.nan if name == "order[5]" else x, "order[5] is nan"),
        (
            lambda name, x: 1 if name == "setup[43]" else x,
            "reports 142.875, but its solution costs",
        ),
    ],
)
def test_the_right_objective_with_a_false_solution(monkeypatch, change, fault):
    monkeypatch.setattr(Spoilt, "change", change)
    row = run("gamma-04", "spoilt")
    assert (row["status"], row["objective"]) == ("optimal", pytest.approx(142.875))
    assert row["wrong"] == bool(fault) and (fault or "") in (row["fault"] or "")
    assert (row["violation"] > 1e-3) == (row["violated"] is not None)


def test_a_loose_gap_is_wrong_where_no_recursion_applies():
    row = run("service-06", options={"mip_rel_gap": 0.5})
    assert row["optimum"] == pytest.approx(154.16) and row["reference"] == "certified"
    assert row["wrong"] and row["violation"] < 1e-6 and "above the optimum 154.16" in row["fault"]


def test_a_changed_instance_loses_the_reference_of_the_suite():
    row = run("service-06", fixed_cost=40)
    assert row["status"] == "optimal" and not row["wrong"] and "optimum" not in row


@pytest.mark.parametrize(
    ("name", "formulation", "status"),
    [
        ("infeasible-05", "big-m", "infeasible"),
        ("service-lp-06", "lattice", "optimal"),
        ("service-06", "lattice", "optimal"),  # its flows toss coins, and so beat the tree
    ],
)
def test_each_model_is_judged_by_its_own_optimum(name, formulation, status):
    row = run(name, formulation=formulation)
    assert (row["status"], row["wrong"]) == (status, False) and row["reference"]


@pytest.mark.parametrize(
    ("status", "objective", "bound", "wrong"),
    [
        ("feasible", 95, 80, False),  # a new best value
        ("optimal", 95, 95, False),
        ("optimal", 101, 101, True),
        ("feasible", 89, 80, True),
        ("no-solution", None, 100.1, True),
        ("infeasible", None, None, True),
    ],
)
def test_claims_against_a_best_known_value(status, objective, bound, wrong):
    claims = {"status": status, "objective": objective, "bound": bound}
    row = judge(claims, Reference(BEST_KNOWN, 100, 90))
    assert row["wrong"] == wrong and row["optimum"] is None
    assert judge(claims, Reference(CERTIFIED, math.inf, math.inf))["wrong"] == bool(objective)


def test_the_recursion_as_a_solver():
    row = run("gamma-04", "asipyomo.dp", fixed_cost=0)
    assert (row["status"], row["wrong"], row["violation"]) == ("optimal", False, pytest.approx(0))


def test_scip_reports_its_own_version():
    from pyscipopt import Model

    row = run("gamma-04", "scip")
    assert (
        row["solver_version"].startswith(f"{Model().version()}.") and "pyscipopt" in row["binary"]
    )


def test_two_builds_by_path_of_which_one_is_faulty(tmp_path, capsys):
    honest, faulty = program(tmp_path / "old/scip"), program(tmp_path / "new/build", NO_ORDERS)
    command = ["bench", "gamma-04", "--formulation", "big-m", "--workers", "2"]
    assert main([*command, "--solver", "old/scip", "--solver", faulty]) == 1
    assert "the solution is infeasible: the row c_e_formulation_balance" in capsys.readouterr().out
    rows = pd.read_csv("bench.csv")
    assert rows.binary.tolist() == [honest, faulty] and rows.binary_hash.nunique() == 2
    assert rows.wrong.tolist() == [False, True] and (rows.objective == 142.875).all()
    program(tmp_path / "new/build")  # mended, at the same path
    assert main([*command, "--solver", faulty]) == 0
    assert pd.read_csv("bench.csv").wrong.tolist() == [False, True, False]


def test_a_program_gets_its_limit_and_its_options(tmp_path):
    given = {"executable": program(tmp_path / "scip")}
    row = run("lots-09", "scip", options=given, seconds=0.5)
    assert row["status"] in ("feasible", "no-solution") and "time limit" in row["message"]
    assert not row["wrong"]
    with pytest.raises(RuntimeError, match="unknown parameter"):
        run("gamma-04", "scip", options=given | {"limits/gaap": 1})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--solver", "/no/such/cbc"], "does not exist"),
        (["--solver", "cbc", "--options", "executable=missing"], "does not exist"),
        (["--solver", sys.executable], "not a program of HiGHS"),
        (["--solver", "appsi_highs", "--options", f"executable={sys.executable}"], "inside Python"),
    ],
)
def test_a_program_that_cannot_serve(flags, message, capsys):
    assert main(["bench", "gamma-04", *flags]) == 2 and message in capsys.readouterr().err


class Recorder:
    """An interface of the older kind, whose program overruns."""

    def solve(self, model, **arguments):
        self.arguments = arguments
        raise subprocess.TimeoutExpired("solver", 1)

    def version(self):
        return (1, 0)


@pytest.mark.parametrize(
    ("name", "options", "limit"),
    [
        ("cplex_direct", {"timelimit": 2.5, "mip_tolerances_mipgap": 0, "randomseed": 7}, None),
        ("cbc", {"sec": 2.5, "timeMode": "elapsed", "ratioGap": 0, "randomCbcSeed": 7}, None),
        ("glpk", {"mipgap": 0, "seed": 7}, 3),
    ],
)
def test_older_interfaces_get_the_limit_by_the_solvers_own_option(name, options, limit):
    solver, created = solvers.find(name, {}), Recorder()
    row = through_pyomo.call(solver, created, pyo.ConcreteModel(), solver.options({}, 7), 2.5)
    assert (created.arguments["options"], created.arguments.get("timelimit")) == (options, limit)
    assert row["status"] == "out-of-time"


def test_every_run_crashed(tmp_path, capsys):
    (path := tmp_path / "highs").write_text("#!/bin/sh\necho no licence\nexit 3\n")
    path.chmod(0o755)
    assert main(["bench", "gamma-04", "--formulation", "big-m", "--solver", str(path)]) == 4
    lines = [line for line in capsys.readouterr().err.splitlines() if "runs done" not in line]
    assert len(lines) == 1 and "Every run crashed" in lines[0] and "code 3: no licence" in lines[0]
    assert pd.read_csv("bench.csv").status.tolist() == ["crashed"]
