"""The four families beyond `asi`, where the shared tests do not reach."""

from dataclasses import replace

import numpy as np
import pytest

import asipyomo
from asipyomo.core.family import family_of
from asipyomo.core.published import published
from asipyomo.families.adi.published import experiment
from asipyomo.families.second_order.dp import choices
from tests import instances
from tests.instances import ROOT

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
    stage = policy.stages[0]
    orders = stage.actions["order"]
    higher = replace(orders, value=orders.value + 3 * orders.up_to)
    policy.stages[0] = replace(stage, actions={"order": higher})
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


def test_pipeline_is_not_base_stock():
    even = {"probabilities": [0.5, 0.5]}
    problem = asipyomo.PipelineProblem(
        periods=2,
        lead_time=1,
        info_delay=1,
        demand={"values": [0, 2], **even},
        capacity={"values": [1, 4], **even},
        holding_cost=1,
        backorder_cost=4,
    )
    for method in ("dp", "mip"):
        levels = [
            x + asipyomo.solve(problem.replace(initial_inventory=x), method).first_order
            for x in (0, 1)
        ]
        assert levels == [3, 4]


def test_an_order_of_zero_is_not_waiting():
    problem = asipyomo.SecondOrderProblem(
        demand={"uniform": [0, 5]},
        first_unit_cost=7,
        unit_cost=[7, 9],
        backorder_cost=3,
        lost_sale_cost=11,
        disposal_cost=2,
    )
    first = choices(problem)[0]
    assert np.round([first.j[4], first.k[4]], 2).tolist() == [18.22, 18.39]
    policy = asipyomo.solve(problem).policy
    row = policy.to_frame(1).set_index("inventory").loc[4]
    assert (policy.form, row.action, row.order) == ("by state", "order", 0)
    assert policy.to_frame(2).otherwise.tolist() == ["order 0"]


def test_two_modes_example():
    problem = asipyomo.load(ROOT / "instances/two_modes.toml")
    assert asipyomo.solve(problem, "dp").first_order == (0, 5)
    assert asipyomo.check(problem).objective == pytest.approx(25.5078125)


@pytest.mark.parametrize(
    "rule",
    [{"order_capacity": 3}, {"order_multiple": 4}, {"min_order": 9}, {"storage_capacity": 6}],
    ids=str,
)
@pytest.mark.parametrize("family", instances.FAMILIES[1:-1])
def test_order_rules_are_verified_or_refused(family, rule):
    for seed in range(4):
        if set(rule) & set(type(asipyomo.load(family(seed))).refused_keys):
            with pytest.raises(asipyomo.InputError, match="does not apply"):
                asipyomo.load(family(seed) | rule)
        else:
            report = asipyomo.check(asipyomo.load(family(seed) | rule))
            assert report.ok and "dp" in report.skipped, report.remarks()


def test_a_state_space_past_the_limit_is_refused():
    with pytest.raises(asipyomo.TooLargeError, match="states"):
        asipyomo.solve(
            asipyomo.load(ENDLESS, periods=12, demand_by_lead=[{"poisson": 9}] * 9), "dp"
        )
    with pytest.raises(asipyomo.TooLargeError, match="states"):
        asipyomo.solve(
            asipyomo.load(ROOT / "instances/pipeline.toml", lead_time=12, info_delay=12), "dp"
        )
