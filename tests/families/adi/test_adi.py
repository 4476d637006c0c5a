"""Advance demand information, where the shared tests do not reach."""

from dataclasses import replace

import pytest

import asipyomo
from asipyomo.core.family import family_of
from asipyomo.core.published import published
from asipyomo.families.adi.published import experiment

ENDLESS = {
    "model": "adi",
    "periods": "infinite",
    "discount": 0.85,
    "demand_by_lead": [{"uniform": [0, 3]}, 1, {"uniform": [0, 2]}],
    "holding_cost": 1,
    "backorder_cost": 9,
}


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"fixed_cost": 40},
        {"fixed_cost": 400, "unit_cost": 2, "lead_time": 1, "initial_inventory": -5},
        {"fixed_cost": 10, "availability": 0.4, "info_horizon": 1, "observed_demand": [1, 9]},
        {"fixed_cost": 5, "disruption_probability": 0.3, "recovery_probability": 0.2},
        {"unit_cost": 70},
    ],
    ids=str,
)
def test_the_infinite_horizon_is_the_limit_of_long_finite_ones(more):
    endless = asipyomo.solve(asipyomo.load(ENDLESS | more), "dp")
    long = asipyomo.solve(asipyomo.load(ENDLESS | more, periods=170), "dp")
    assert endless.objective == pytest.approx(long.objective, rel=1e-9)
    assert endless.policy.to_frame().equals(long.policy.to_frame(1))
    report = asipyomo.check(endless.problem)
    assert report.ok and report.routes[0].repriced == pytest.approx(long.objective, rel=1e-9)


def test_the_order_up_to_level_climbs_and_then_drops_to_the_myopic_one():
    (row,) = (row for row in published("gallego_ozer_bounds") if row["experiment"] == "10")
    problem = experiment(row).replace(observed_demand=[0, 120])
    policy = asipyomo.solve(problem).policy
    levels = policy.to_frame(1).order_up_to
    assert (levels.max(), levels[71], levels[72]) == (106, 106, 8)
    findings = family_of(problem).theorems(problem, policy)
    assert [finding.holds for finding in findings] == [True, True]
    stage = policy.decision_rules[0]
    orders = stage.actions["order"]
    higher = replace(orders, value=orders.value + 3 * orders.up_to)
    policy.decision_rules[0] = replace(stage, actions={"order": higher})
    del policy._rules
    assert not all(finding.holds for finding in family_of(problem).theorems(problem, policy))


def test_advance_demand_with_no_advance_is_the_basic_family():
    shared = {
        "periods": 6,
        "availability": 0.7,
        "info_horizon": 2,
        "holding_cost": 1,
        "backorder_cost": 7,
        "fixed_cost": 20,
    }
    adi = asipyomo.load(shared, model="adi", demand_by_lead=[{"poisson": 3}])
    asi = asipyomo.load(shared, demand={"poisson": 3})
    assert asipyomo.solve(adi).objective == pytest.approx(asipyomo.solve(asi).objective)


@pytest.mark.parametrize("lead_time", [0, 1, 2])
@pytest.mark.parametrize("later", [4, {"values": [3, 5], "probabilities": [0.4, 0.6]}], ids=str)
def test_the_grid_holds_the_kinks_of_the_stock_cost(lead_time, later):
    keys = {"model": "adi", "periods": 3, "holding_cost": 1, "backorder_cost": 9, "fixed_cost": 9}
    problem = asipyomo.load(keys, demand_by_lead=[3, later], lead_time=lead_time, availability=0.8)
    assert asipyomo.check(problem).verdict == "agree"


def test_an_infinite_horizon_without_demand():
    problem = asipyomo.load(ENDLESS, demand_by_lead=[0], lead_time=1, fixed_cost=40)
    assert asipyomo.solve(problem, "dp").objective == pytest.approx(0, abs=1e-9)
