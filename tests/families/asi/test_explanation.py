"""`explain` shows the figures of a calculation by hand, and they lead to the optimal order."""

import json

import pytest

import asipyomo
from asipyomo.cli.main import main
from asipyomo.families.asi import closed_form
from tests.instances import ROOT, basic

EXAMPLE = str(ROOT / "instances/worked_example.toml")


def test_the_counterexample_to_the_printed_recursion():
    keys = {"periods": 8, "demand": 10, "availability": 0.5, "info_horizon": 2}
    form = asipyomo.ClosedForm(asipyomo.load(keys, holding_cost=1, backorder_cost=20))
    text = form.explain(1, "00")
    assert "Q(3,5)=0.875, Q(4,5)=0.625" in text and "P(7)=0.03125" in text
    assert "20 x 0.21875 = 4.375" in text and "1 x (1 + 1 + 1 + 0.875 + 0.625) = 4.5" in text
    assert "period 5 is covered" in text and "period 6 is not covered" in text
    assert text.endswith("periods 1 to 5, 10 + 10 + 10 + 10 + 10 = 50.") and text == form.explain()


@pytest.mark.parametrize("seed", range(40))
def test_the_two_sides_decide_as_the_dynamic_program_does(seed):
    keys = basic(seed, longest=9) | {"fixed_cost": 0, "initial_inventory": 0}
    problem = asipyomo.load(
        keys, demand=[7] * len(keys["demand"]), backorder_cost=4.3, holding_cost=1
    )
    form, policy = asipyomo.ClosedForm(problem), asipyomo.solve(problem, "dp").policy
    for n in range(1, problem.periods + 1):
        width = problem.process().width(n)
        for window in {("0" * gap + "1" * width)[:width] for gap in range(width + 1)}:
            steps = closed_form.steps(form, n, window)
            sides = [
                (test["saved"], test["paid"]) if "j" in test else (test["owed"], test["held"])
                for test in steps["tests"]
            ]
            covered = 1 + sum(left > right + 1e-9 for left, right in sides)
            assert policy.order(n, 0, window) == 7 * covered == steps["order_up_to"]
            assert form.explain(n, window).count(" is covered.") == covered - 1


def test_the_command(capsys):
    assert main(["explain", EXAMPLE]) == 2 and "--set fixed_cost=0" in capsys.readouterr().err
    command = ["explain", EXAMPLE, "--set", "fixed_cost=0"]
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["tests"][-1]["Q"] == [1, 1, 0.75]
    for flags, message in [(["--period", "6"], "1 to 5"), (["--supply-ahead", "0"], "2 flags")]:
        assert main([*command, *flags]) == 2 and message in capsys.readouterr().err
