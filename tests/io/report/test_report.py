"""The report, and the tables that a notebook shows."""

import json
import re

import pytest

import asipyomo
from asipyomo.cli.main import main
from asipyomo.io.plots import KINDS
from tests.instances import EXAMPLE, ROOT, year
from tests.io.results.test_formats import LABELS


def test_the_report_of_a_year_leads_with_the_answer(tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(year("tight")[0]))
    assert main(["report", str(tmp_path / "plan.json"), "--out", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert re.findall("<h2>(.*?)<", page)[:2] == ["The answer", "Pictures"]
    assert page.count("<img") == len(KINDS.keys() - {"graph", "pieces"}) and len(page) < 2e6
    assert "<b>54,632.9</b>" in page and "from the starting inventory of 400, order" in page
    assert "normal with mean 207 and sd 40" in page and "{&#x27;" not in page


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
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * len(
        KINDS.keys() - {"graph", "pieces"}
    )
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
