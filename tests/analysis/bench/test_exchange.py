"""`export` and `verify`, with solvers that run outside the product."""

import gzip
import json
from pathlib import Path

import highspy
import pyscipopt
import pytest

from asipyomo.analysis.bench import suite
from asipyomo.cli.main import main
from tests.instances import ROOT


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig") / "models"
    assert main(["export", "trivial", str(folder)]) == 0
    assert main(["export", "infeasible-05", "service-lp-06", "gamma-04", str(folder)]) == 0
    return folder


def by_highs(model, solution, style=0):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(model))
    highs.run()
    highs.writeSolution(str(solution), style)
    return highs


def verified(capsys, *arguments):
    capsys.readouterr()
    code = main(["verify", *map(str, arguments), "--json"])
    verdict = json.loads(capsys.readouterr().out)
    assert code == (not verdict["feasible"])
    return verdict


@pytest.mark.parametrize("name", [*suite.members("trivial"), "service-lp-06"])
def test_highs_and_scip_agree_with_the_solu_file_and_pass(exported, name, capsys):
    lines = [line.split() for line in (exported / "asipyomo.solu").read_text().splitlines()]
    ((kind, _, value),) = (line for line in lines if line[1] == name)
    model, optimum = exported / f"{name}.mps.gz", pytest.approx(float(value), rel=1e-6)
    Path("model.mps").write_bytes(gzip.decompress(model.read_bytes()))
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("model.mps")
    scip.optimize()
    scip.writeBestSol("scip.sol")
    assert (kind, scip.getProbName(), scip.getObjVal()) == ("=opt=", name, optimum)
    assert by_highs(model, "highs.sol").getObjectiveValue() == optimum
    for verdict in (verified(capsys, name, "highs.sol"), verified(capsys, model, "scip.sol")):
        assert verdict["feasible"] and verdict["objective"] == optimum == verdict["optimum"]


def test_a_claim_of_infeasibility(exported, capsys):
    assert "=inf= infeasible-05\n" in (exported / "asipyomo.solu").read_text()
    by_highs(exported / "infeasible-05.mps.gz", "none.sol")
    assert main(["verify", "infeasible-05", "none.sol"]) == 1
    assert "infeasible, and that is right" in capsys.readouterr().out
    Path("none.sol").write_text("=infeas=\n")
    assert main(["verify", "gamma-04", "none.sol"]) == 1
    assert "but it has a solution that costs 142.875" in capsys.readouterr().out


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    model = tmp_path_factory.mktemp("one") / "gamma.lp"
    assert main(["export", "gamma-04", str(model), "--formulation", "big-m"]) == 0
    highs = by_highs(model, model.with_suffix(".sol"))
    return highs, dict(zip(highs.getLp().col_names_, highs.getSolution().col_value))


def miplib(values, objective=142.875):
    return f"=obj= {objective}\n" + "".join(f"{k} {x!r}\n" for k, x in values.items() if x)


def cbc(values):
    lines = [f"{k:7} {name:20} {x:15.8g} {0:15}" for k, (name, x) in enumerate(values.items())]
    return "\r\n".join(
        ["Stopped on time - objective value 142.87500000", *lines[:-1], "**" + lines[-1]]
    )


def pasted_from_scip(values):
    lines = [f"{name}   {x!r} \t(obj:0)" for name, x in values.items() if x]
    head = ["solution status: optimal solution found", "objective value:   142.875"]
    return "\n".join(head + lines).replace(" ", "\N{NO-BREAK SPACE}")


@pytest.mark.parametrize("style", [0, 1, 4, miplib, cbc, pasted_from_scip])
def test_each_format(solved, style, capsys):
    highs, values = solved
    if callable(style):
        Path("x.sol").write_text(style(values), "utf-8")
    else:
        highs.writeSolution("x.sol", style)
    verdict = verified(capsys, "gamma-04", "x.sol")
    assert (verdict["feasible"], verdict["formulation"]) == (True, "big-m")
    assert (verdict["objective"], verdict["claimed_objective"]) == pytest.approx((142.875,) * 2)


def test_the_worst_row_is_named_and_the_distance_given(solved, capsys):
    values = dict(solved[1])
    Path("x.sol").write_text(miplib(values | {"setup(43)": 1}))
    assert main(["verify", "gamma-04", "x.sol"]) == 1
    said = capsys.readouterr().out
    assert "is 2.19 % above the optimum, 142.875 (certified)" in said and "claims 142.875" in said
    Path("x.sol").write_text(miplib(values | {"on_hand(7)": values["on_hand(7)"] + 50}))
    assert verified(capsys, "gamma-04", "x.sol")["violated"] == ["c_e_net_stock(7)_"]


def test_an_instance_without_a_recursion_is_solved_for_its_optimum(capsys):
    given = [str(ROOT / "instances/starter.toml"), "--set", "budget=20"]
    assert main(["export", given[0], "own.mps", *given[1:]]) == 0
    optimum = by_highs("own.mps", "x.sol").getObjectiveValue()
    verdict = verified(capsys, given[0], "x.sol", *given[1:])
    assert (
        verdict["optimum"] == pytest.approx(optimum) and verdict["reference"] == "one formulation"
    )
    assert "NAME starter" in Path("own.mps").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x1 3\nx2 4\n", "has 'x1', but the model has no such variable, nor 1 of the others"),
        ("order(1) 3\norder(1) 4\n", "line 2 gives order(1) a second value"),
        ("order(1) 3,5\n", "line 1 has '3,5'"),
        ("order(1) nan\n", "line 1 has 'nan'"),
        ("order(1)\n", "line 1 is not a name and a value"),
        ("\n", "it is empty"),
        ("Model status\nOptimal\n# Columns 3\norder(1) 3\n", "announces 3 columns and lists 1"),
    ],
)
def test_bad_files(text, message, capsys):
    Path("x.sol").write_text(text)
    assert main(["verify", "gamma-04", "x.sol"]) == 2 and message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["export", "trivial", "all.mps"], "Give a folder"),
        (["export", str(ROOT / "instances/starter.toml"), "plan.mpx"], "End its name in .mps"),
        (["export", "gamma-04", "out", "--formulation", "policy-mix"], "formulation='lattice'"),
        (["verify", "trivial", "x.sol"], "stands for 8 instances"),
    ],
)
def test_mistakes(command, message, capsys, tmp_path):
    assert main(command) == 2 and message in capsys.readouterr().err
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize("ending", ["mps", "lp"])
@pytest.mark.parametrize("style", [-1, 2, 3])
@pytest.mark.parametrize("changes", [[], ["--set", "fixed_cost=0"]], ids=["mip", "lp"])
def test_the_old_style_and_those_of_glpk(style, ending, changes, capsys):
    assert main(["export", "gamma-04", f"m.{ending}", "--formulation", "big-m", *changes]) == 0
    optimum = by_highs(f"m.{ending}", "x.sol", style).getObjectiveValue()
    for model in ([f"m.{ending}"], ["gamma-04", *changes]):
        verdict = verified(capsys, *model, "x.sol")
        assert verdict["feasible"] and verdict["objective"] == pytest.approx(optimum)
    lines = Path("x.sol").read_text().splitlines()
    Path("x.sol").write_text("\n".join(lines[:20]))
    assert main(["verify", f"m.{ending}", "x.sol"]) == 2 and "cut" in capsys.readouterr().err


@pytest.mark.parametrize("style", [2, 3])
def test_a_claim_of_infeasibility_in_the_styles_of_glpk(exported, style, capsys):
    by_highs(exported / "infeasible-05.mps.gz", "none.sol", style)
    assert main(["verify", "infeasible-05", "none.sol"]) == 1
    assert "infeasible, and that is right" in capsys.readouterr().out


def test_a_wrong_claim_fails_a_feasible_solution(solved, capsys):
    Path("x.sol").write_text(miplib(solved[1], objective=100))
    assert main(["verify", "gamma-04", "x.sol", "--json"]) == 1
    verdict = json.loads(capsys.readouterr().out)
    assert verdict["feasible"] and verdict["misstates_objective"]


@pytest.mark.parametrize("style", [1, 3])
def test_six_digits_are_no_wrong_claim(style, capsys):
    Path("m.lp").write_text("min\n obj: x\nst\n c: x >= 1.000005001\nend\n")
    by_highs("m.lp", "x.sol", style)
    assert verified(capsys, "m.lp", "x.sol")["objective"] == 1.00001


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("obj: x + [ x^2 ]/2\nst\n c: x >= 1", "quadratic objective"),
        ("obj: x\nst\n c: x + [ x^2 ] >= 1", "linear rows"),
        ("obj: x\nst\n c: x >= 1\nbounds\n 2 <= x <= 5\nsemi\n x", "x is semi-continuous"),
        ("obj: x\nst\n c: x >= 1\nbounds\n 2 <= x <= 5\ngeneral\n x\nsemi\n x", "x is semi"),
        ("obj: x + y\nst\n c: x + y >= 1\nsos\n s1: S1:: x:1 y:2", "linear rows"),
    ],
)
def test_a_model_that_is_not_linear_is_refused(model, message, capsys):
    Path("m.lp").write_text(f"min\n {model}\nend\n")
    Path("x.sol").write_text("x 2\n")
    assert main(["verify", "m.lp", "x.sol"]) == 2 and message in capsys.readouterr().err


@pytest.mark.parametrize("command", ["bench", "solve"])
def test_a_model_file_is_no_instance(exported, command, capsys):
    assert main([command, str(exported / "gamma-04.mps.gz")]) == 2
    said = capsys.readouterr().err
    assert "only `verify` takes" in said and ".toml" in said


def test_another_model_of_the_same_name_is_not_replaced(capsys):
    for _ in range(2):  # the same model may be written again
        assert main(["export", "gamma-04", "models"]) == 0
    before = {path: path.read_bytes() for path in Path("models").iterdir()}
    for command in (["random-03", "gamma-04", "models"], ["gamma-04", "models/gamma-04.mps.gz"]):
        assert main(["export", *command, "--set", "holding_cost=3"]) == 2
        assert "another model of the same name" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path("models").iterdir()} == before
