"""Saved results, plots and the report."""

import json
import re

import pandas as pd
import pytest
from openpyxl import load_workbook

import asipyomo
from asipyomo.cli.main import main
from asipyomo.core.files import replacing
from asipyomo.io.plots import KINDS
from tests.instances import EXAMPLE, ROOT

LABELS = ["=1+1", "<script>x</script>", "007", "'quoted"]
ENDINGS = ["json", "csv", "xlsx"]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    ("keys", "method"),
    [
        ({"period_labels": LABELS, "max_orders": 1}, "dp"),
        ({"known_supply": [1, 0, 1]}, "mip"),
        ({"max_stockout_probability": 0}, "mip"),
    ],
)
def test_results_read_back_whole(tmp_path, keys, method, ending):
    result = asipyomo.solve(asipyomo.load(EXAMPLE | keys), method)
    asipyomo.save(result, tmp_path / f"result.{ending}")
    again = asipyomo.load_result(tmp_path / f"result.{ending}")
    assert again.to_dict() == result.to_dict() and again.problem == result.problem
    if result.policy:
        pd.testing.assert_frame_equal(again.policy.to_frame(), result.policy.to_frame(), rtol=1e-14)
        assert again.policy.form == result.policy.form


@pytest.mark.parametrize("ending", ENDINGS)
def test_format_1_opens(ending):
    result = asipyomo.load_result(ROOT / f"tests/data/format-1/result.{ending}")
    assert result.problem == asipyomo.load(EXAMPLE) and result.objective == pytest.approx(136.533)
    assert result.policy.to_frame(1).order_up_to.tolist() == [80, 20, 5, 20]


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "new.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(asipyomo.InputError, match="Upgrade"):
        asipyomo.load_result(tmp_path / "new.json")


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    result = asipyomo.solve(asipyomo.load(EXAMPLE, period_labels=LABELS))
    for ending in ("xlsx", "csv"):
        asipyomo.save(result, tmp_path / f"result.{ending}")
    label, window = load_workbook(tmp_path / "result.xlsx")["policy"][2][1:3]
    assert (label.value, label.data_type, window.value) == ("=1+1", "s", "00")
    assert pd.read_csv(tmp_path / "result.csv").label[0] == "'=1+1"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("kind", KINDS)
def test_plots_are_written_as_png_and_svg(tmp_path, kind):
    for ending, start in (("png", b"\x89PNG"), ("svg", b"<?xml")):
        asipyomo.plot(asipyomo.load(EXAMPLE), kind, tmp_path / f"plot.{ending}")
        assert (tmp_path / f"plot.{ending}").read_bytes().startswith(start)


def test_the_curve_of_g_is_the_papers():
    keys = {"periods": 8, "demand": 10, "availability": 0.5, "backorder_cost": 20, "fixed_cost": 0}
    curve = asipyomo.plot(asipyomo.load(EXAMPLE | keys), "cost", window="00").axes[0].lines[0]
    assert min(zip(curve.get_ydata(), curve.get_xdata())) == (195.9375, 50)


@pytest.mark.parametrize(
    "name", ["adi", "pipeline", "second_order", "two_modes", "max_orders", "service_and_risk"]
)
def test_every_family_has_a_report(tmp_path, name):
    assert (
        main(["report", str(ROOT / f"instances/{name}.toml"), "--out", str(tmp_path / "page.html")])
        == 0
    )
    assert (tmp_path / "page.html").read_text("utf-8").count("<img") >= 4


def test_the_report_stands_alone_and_escapes_text(tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(EXAMPLE | {"period_labels": LABELS}))
    assert main(["report", str(tmp_path / "plan.json"), "--out", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * len(KINDS)
    assert (
        "If an outage is announced for periods 2, 3: when inventory is below 68, order up to 80."
        in page
    )


def test_notebooks_get_tables():
    problem = asipyomo.load(EXAMPLE)
    result = asipyomo.solve(problem)
    shown = [result, result.policy, asipyomo.check(problem), asipyomo.scenario_tree(problem)]
    for thing in [
        *shown,
        asipyomo.simulate(problem, paths=10),
        asipyomo.value_of_information(problem),
    ]:
        assert "<table" in thing._repr_html_()
