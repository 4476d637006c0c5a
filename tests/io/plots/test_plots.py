"""Plots, and the curves that they show."""

import re

import numpy as np
import pytest

import asipyomo
from asipyomo.io.plots import KINDS
from tests.instances import EXAMPLE, ROOT, year
from tests.rules import each, overflow


@pytest.mark.parametrize("kind", KINDS)
def test_plots_are_written_as_png_and_svg(tmp_path, kind):
    rules = [each(overflow, room=5, rent=1)] * (kind == "pieces")
    for ending, start in (("png", b"\x89PNG"), ("svg", b"<?xml")):
        source = ROOT / "instances/partial_supply.toml" if kind == "graph" else EXAMPLE
        asipyomo.plot(asipyomo.load(source), kind, tmp_path / f"plot.{ending}", constraints=rules)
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


@pytest.mark.parametrize("availability", [0.85, 0.9999])
def test_the_tree_of_a_year_shows_an_outage(availability):
    figure = asipyomo.plot(asipyomo.load(year("small")[0], availability=availability), "tree")
    assert any(text.get_text().startswith("outage") for text in figure.axes[0].texts)
    assert float(re.search(r"hold (\S+) %", figure.get_suptitle())[1]) > 50
