"""Saved results, plots and the report."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import asipyomo
from asipyomo.cli.main import main
from asipyomo.core.runtime.files import replacing
from asipyomo.io.plots import KINDS
from tests.instances import EXAMPLE, ROOT, year

LABELS = ["=1+1", "<script>x</script>", "007", "'quoted"]
ENDINGS = ["json", "csv", "xlsx"]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    ("keys", "method"),
    [
        ({"period_labels": LABELS, "max_orders": 1}, "dp"),
        ({"order_capacity": 30, "open_orders": [3], "lead_time": 1}, "dp"),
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


@pytest.mark.parametrize("ending", ENDINGS)
def test_format_2_opens(ending):
    result = asipyomo.load_result(ROOT / f"tests/data/format-2/result.{ending}")
    assert result.problem.open_orders == (20,) and result.problem.demand_step == 1
    last = result.policy.to_frame(3).iloc[-1]
    assert (last.inventory_to, last.order) == (float("inf"), 0)
    assert result.policy.to_frame().order.max() == 30


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_long_table_is_saved_by_ranges(tmp_path, ending):
    result = asipyomo.solve(asipyomo.load(year("tight")[0]))
    asipyomo.save(result, tmp_path / f"result.{ending}")
    again, compact = (
        asipyomo.load_result(tmp_path / f"result.{ending}"),
        result.policy.to_frame(compact=True),
    )
    assert len(compact) < 2000 and len(result.policy.to_frame()) > 100_000
    pd.testing.assert_frame_equal(again.policy.to_frame(), compact)
    assert "inventory_from" in again.policy.describe()


@pytest.mark.parametrize(
    "keys",
    [
        year("small")[0] | {"order_capacity": 60, "initial_inventory": 0.5},
        year("small")[0] | {"order_multiple": 12, "min_order": 30},
        EXAMPLE | {"fixed_cost": [5, 90, 5, 90], "max_orders": 2, "order_capacity": 30},
        {"model": "pipeline", "periods": 4, "lead_time": 1, "info_delay": 1}
        | {
            "demand": {"uniform": [1, 9]},
            "capacity": {"uniform": [3, 9]},
            "holding_cost": 1,
            "backorder_cost": 9,
        },
    ],
    ids=["capacity", "lots", "orders left", "pipeline"],
)
def test_the_compact_table_says_what_the_long_one_says(tmp_path, keys):
    result = asipyomo.solve(asipyomo.load(keys))
    asipyomo.save(result, tmp_path / "result.json")
    saved, long = asipyomo.load_result(tmp_path / "result.json").policy, result.policy.to_frame(2)
    for policy in (result.policy, saved):
        compact = policy.to_frame(2, compact=True)
        state = [name for name in long if name not in ("inventory", "order")]
        both = long.merge(compact, on=state, suffixes=("", "_fixed"))
        both = both[both.inventory.between(both.inventory_from, both.inventory_to)]
        said = both.order_fixed.fillna(both.order_up_to - both.inventory)
        assert len(both) == len(long) and said.tolist() == pytest.approx(both.order.tolist())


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
        source = ROOT / "instances/partial_supply.toml" if kind == "graph" else EXAMPLE
        asipyomo.plot(asipyomo.load(source), kind, tmp_path / f"plot.{ending}")
        assert (tmp_path / f"plot.{ending}").read_bytes().startswith(start)


def test_the_curve_of_g_is_the_papers():
    keys = {"periods": 8, "demand": 10, "availability": 0.5, "backorder_cost": 20, "fixed_cost": 0}
    curve = asipyomo.plot(asipyomo.load(EXAMPLE | keys), "cost", window="00").axes[0].lines[0]
    assert min(zip(curve.get_ydata(), curve.get_xdata())) == (195.9375, 50)


@pytest.mark.parametrize("capacity", [None, 500])
def test_g_leaves_out_the_periods_before_an_arrival(capacity):
    keys = {"demand": [10] * 4, "lead_time": 2, "holding_cost": 1, "backorder_cost": 5}
    problem = asipyomo.load(keys, fixed_cost=20, order_capacity=capacity)
    curve = asipyomo.plot(problem, "cost").axes[0].lines[0]
    costs = np.interp([28, 30, 40], curve.get_xdata(), curve.get_ydata())
    assert costs == pytest.approx([30, 20, 10])


def test_the_recursions_g_is_that_of_the_forward_pass():
    keys = {"periods": 4, "demand": {"uniform": [10, 40]}, "availability": 0.7, "lead_time": 1}
    problem = asipyomo.load(EXAMPLE | keys, unit_cost=1, info_horizon=1)
    policy = asipyomo.solve(problem).policy
    own = asipyomo.plot(problem, "cost", policy=policy, window="0").axes[0].lines[0]
    policy.problem = problem.replace(period_labels=list("abcd"))  # not this problem's own any more
    priced = asipyomo.plot(problem, "cost", policy=policy, window="0").axes[0].lines[0]
    assert np.interp(own.get_xdata()[3:-3], *priced.get_data()) == pytest.approx(
        own.get_ydata()[3:-3], rel=1e-3
    )


def test_the_report_of_a_year_leads_with_the_answer(tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(year("tight")[0]))
    assert main(["report", str(tmp_path / "plan.json"), "--out", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert re.findall("<h2>(.*?)<", page)[:2] == ["The answer", "Pictures"]
    assert page.count("<img") == (len(KINDS) - 1) and len(page) < 2e6
    assert "<b>54,632.9</b>" in page and "from the starting inventory of 400, order" in page
    assert "normal with mean 207 and sd 40" in page and "{&#x27;" not in page


@pytest.mark.parametrize("availability", [0.85, 0.9999])
def test_the_tree_of_a_year_shows_an_outage(availability):
    figure = asipyomo.plot(asipyomo.load(year("small")[0], availability=availability), "tree")
    assert any(text.get_text().startswith("outage") for text in figure.axes[0].texts)
    assert float(re.search(r"hold (\S+) %", figure.get_suptitle())[1]) > 50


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
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * (len(KINDS) - 1)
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
