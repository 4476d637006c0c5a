"""Every command that takes ``--rule FILE.py:NAME``."""

import json
from pathlib import Path

import highspy
import pytest

from asipyomo.cli.main import main

# Two trucks of 6 bring the 12 units. They cost 3 each, and 2 + 4 units are held for a period.
PLAN = "periods = 3\ndemand = 4\nholding_cost = 1\nbackorder_cost = 9\n"
RULES = """
from functools import partial
from tests import rules
quota = partial(rules.truck_quota, capacity=6, cost=3, trucks=2, every=4)
rent = partial(rules.overflow, room=3, rent=0.5)
"""
OWN = "plan.toml --rule own.py:quota"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("plan.toml").write_text(PLAN)
    Path("own.py").write_text(RULES)

    def call(command, code=0):
        assert main(command.split()) == code
        return "".join(capsys.readouterr())

    return call


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"solve {OWN}", "cost of the rule  12"),
        (f"solve {OWN} --rule own.py:rent", "objective         12.5"),
        (f"check {OWN}", "4 exact routes find the optimum 12."),
        (f"order {OWN} --period 2 --on-hand 2 --state used=1", "trucks = 1. Afterwards used is 2"),
        (f"policy {OWN}", "used_after  trucks"),
        (f"policy {OWN} --pieces --period 2", "fixed  unit  trucks"),
        (f"simulate {OWN} --paths 10", "rule                6"),
        (f"value {OWN}", "12.0000"),
        (f"plot pieces {OWN}", "Wrote plan-pieces.png"),
    ],
)
def test_commands(run, command, words):
    assert words in run(command)


@pytest.mark.parametrize("kind", ["policy", "cost", "tree", "lattice", "fan", "value"])
def test_plots(run, kind):
    run(f"plot {kind} {OWN} --set availability=0.8 --out plot.svg")
    assert Path("plot.svg").read_text().startswith("<?xml")


def test_the_report_has_the_rules_cost_and_its_proof(run):
    assert "agree" in run(f"report {OWN} --out page.html")
    page = Path("page.html").read_text()
    assert "of that is due to the rule" in page and "satisfy the rows at both ends" in page


def test_another_solvers_answer_is_verified_under_the_rule(run):
    run(f"export {OWN} model.mps")
    highs = highspy.Highs()
    highs.readModel("model.mps")
    highs.run()
    highs.writeSolution("model.sol", 0)
    verdict = json.loads(run("verify plan.toml model.sol --rule own.py:quota --json"))
    assert verdict["objective"] == pytest.approx(12) and verdict["gap"] == pytest.approx(0)


def test_a_saved_result_keeps_its_rule_when_it_is_read_as_an_instance(run):
    run(f"solve {OWN} --out saved.json")
    assert "trucks = 1" in run("order saved.json --period 2 --on-hand 2 --state used=1")
    assert "holds no rows to test" in run("check saved.json", code=1)
    assert "Give the rule again" in run("solve saved.json --set holding_cost=2", code=2)
    again = run("solve saved.json --set holding_cost=2 --rule own.py:quota --json")
    assert json.loads(again)["objective"] == 18
    assert "Give it again" in run("export saved.json model.mps --formulation big-m", code=2)
    assert "cannot take" in run("sweep saved.json --grid info_horizon=0,1", code=2)


@pytest.mark.parametrize(
    ("option", "words"),
    [("own.py:nope", "Choose from"), ("none.py:quota", "none.py"), ("own.py", "FILE.py:")],
)
def test_a_wrong_option_is_named(run, option, words):
    assert words in run(f"solve plan.toml --rule {option}", code=2)
