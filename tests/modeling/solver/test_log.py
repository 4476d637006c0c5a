"""The solver's log, and the reason for having no solution."""

import re
import subprocess
import sys

import pytest

import asipyomo
from tests.instances import EXAMPLE

HARD = EXAMPLE | {"demand": [7, 12, 4, 15, 9, 11], "availability": 0.5, "info_horizon": 1}
HEADING = r"=== Run \d+: .*; scale: 1 in its objective is a cost of ([\d.e-]+)"


@pytest.mark.parametrize("formulation", ["big-m", "lattice"])
@pytest.mark.parametrize("as_model", [False, True])
def test_tee_prints_each_run_whole_under_its_heading(capfd, formulation, as_model):
    problem = asipyomo.load(HARD)
    if as_model:
        asipyomo.solve(asipyomo.build_model(problem, formulation), tee=True)
    else:
        asipyomo.solve(problem, formulation=formulation, tee=True)
    runs = re.split(r"(?m)^(?==== Run)", capfd.readouterr().out)[1:]
    assert len(runs) > 1 and all(re.match(HEADING, run) for run in runs)
    assert all(len(re.findall(r"(?m)^Model status|^Solving report", run)) == 1 for run in runs)
    asipyomo.solve(problem, formulation=formulation)
    assert capfd.readouterr() == ("", "")


def test_the_heading_turns_the_logs_objective_into_a_cost(tmp_path):
    keys = {"demand": [5, 9], "holding_cost": 1, "backorder_cost": 4, "order_capacity": 6}
    result = asipyomo.solve(asipyomo.load(keys), "mip", log_file=tmp_path / "log")
    text = (tmp_path / "log").read_text()
    shown = float(re.search(r"Objective value\s*:\s*(\S+)", text)[1])
    assert shown * float(re.search(HEADING, text)[1]) == pytest.approx(result.objective)


def test_a_log_file_keeps_what_it_holds(tmp_path, capfd):
    (path := tmp_path / "log").write_text("earlier\n")
    asipyomo.solve(asipyomo.load(EXAMPLE), solver_options={"log_file": str(path)})
    asipyomo.solve(asipyomo.load(EXAMPLE), log_file=path)
    text = path.read_text()
    assert text.startswith("earlier") and "HiGHS" in text and "method dp" in text
    assert capfd.readouterr().out == ""
    with pytest.raises(asipyomo.InputError, match="does not exist"):
        asipyomo.solve(asipyomo.load(EXAMPLE), log_file=tmp_path / "no" / "log")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"method": "dp", "time_limit": 0}, "time limit"),
        ({"formulation": "big-m", "time_limit": 0}, "time limit"),
        ({"formulation": "lattice", "time_limit": 0}, "time limit"),
        ({"solver_options": {"time_limit": 0.0}}, "time limit"),
        ({"solver_options": {"simplex_iteration_limit": 0, "presolve": "off"}}, "iteration limit"),
        (
            {
                "formulation": "lattice",
                "solver_options": {"simplex_iteration_limit": 0, "presolve": "off"},
            },
            "iteration limit",
        ),
    ],
    ids=str,
)
def test_no_solution_says_why(options, reason):
    result = asipyomo.solve(asipyomo.load(HARD), **options)
    assert result.status == "no-solution" and reason in result.notes[0]


@pytest.mark.parametrize(
    "imports",
    [
        "import asipyomo; assert 'pyomo' not in sys.modules; import pyomo.environ as pyo",
        "import pyomo.environ as pyo; import asipyomo",
        "from asipyomo import Budget; import pyomo.environ as pyo",
    ],
)
def test_pyomo_knows_the_plugin_in_any_order_of_imports(imports):
    script = (
        f"import sys; {imports}; assert pyo.SolverFactory('asipyomo.dp').available();"
        "assert pyo.TransformationFactory('asipyomo.budget') is not None"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
