"""`check` says ``agree`` for right numbers at any scale, and only for equal ones."""

from dataclasses import replace

import pytest

import asipyomo
from benchmarks import agreement
from tests.analysis.check.test_checking import failures, tampered

LARGE = {"periods": 12, "demand": 1e7, "holding_cost": 1, "backorder_cost": 1e9, "fixed_cost": 5}
RARE_DEMAND = {"values": [0, 1, 11], "probabilities": [0.5, 0.4999, 0.0001]}
OPTIMA = {
    "small beside its rates": (LARGE, 60),
    "tiny rates": (
        {"periods": 2, "demand": 1e9, "initial_inventory": 2e9, "holding_cost": 1e-9}
        | {"backorder_cost": 1e-8, "fixed_cost": 1e6},
        1,
    ),
    "a penalty that is never paid": (
        LARGE | {"periods": 52, "demand": 1e6, "holding_cost": 0.01, "fixed_cost": 50},
        2600,
    ),
    "salvage that pays": (
        {"periods": 52, "demand": {"poisson": 10}, "info_horizon": 2, "order_capacity": 20}
        | {"availability": 0.9, "holding_cost": 0.1, "backorder_cost": 50, "unit_cost": 1}
        | {"salvage_value": 2},
        678.5455339,
    ),
    "nothing to pay": (
        {"demand": [0.1, 0.2, 0.7], "initial_inventory": 1, "holding_cost": 0}
        | {"backorder_cost": 1e9, "fixed_cost": 3},
        0,
    ),
    "a credit that cancels": (
        {"demand": [0.1, 0.2], "initial_inventory": 1, "holding_cost": [0.7, 0]}
        | {"backorder_cost": 9, "unit_cost": 1, "salvage_value": 0.9},
        0,
    ),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_every_route_prints_the_optimum(name):
    keys, optimum = OPTIMA[name]
    report = asipyomo.check(asipyomo.load(keys), time_limit=5)
    assert report.verdict == "agree", report.failures
    for route in report.routes:
        if route.proven:
            assert route.result.objective == pytest.approx(optimum, rel=1e-9, abs=0)
    assert not agreement.routes_differ(report)


@pytest.mark.parametrize("formulation", ["big-m", "facility-location"])
def test_a_tree_sees_a_small_cost_beside_a_huge_one(formulation):
    keys = {"demand": [3, 5, 2, 4], "holding_cost": 1e-7, "backorder_cost": 1e9, "fixed_cost": 3e-7}
    result = asipyomo.solve(asipyomo.load(keys), formulation=formulation)
    assert (result.status, result.objective) == ("optimal", pytest.approx(11e-7, abs=0))


@pytest.mark.parametrize("claimed", [0.0, 50.0])
def test_a_wrong_leading_digit_never_agrees(monkeypatch, claimed):
    claim = {"objective": claimed, "expected_cost": claimed, "bound": claimed}
    tampered(monkeypatch, "dp", lambda result: replace(result, **claim))
    assert "its decisions cost 60" in failures(LARGE)


def test_a_bound_that_pauses_is_widened_further():
    states = {"a": {"backorder_cost": 0, "next": {"a": 0.5, "b": 0.5}}, "b": {"next": "a"}}
    keys = {"model": "graph", "periods": 20, "states": states, "start": "a", "demand": RARE_DEMAND}
    rules = {"order_multiple": 3, "max_stockout_probability": 0.01}
    report = asipyomo.check(asipyomo.load(keys | rules, holding_cost=1, backorder_cost=2))
    assert report.ok, report.failures
    assert [route.result.bound for route in report.routes] == pytest.approx([30.405139] * 2)


@pytest.mark.parametrize("in_state", [False, True])
def test_a_graph_in_which_stock_is_free(in_state):
    up = {"next": {"up": 0.9, "down": 0.1}} | ({"holding_cost": 0} if in_state else {})
    down = {"order_capacity": 0, "holding_cost": 0, "next": {"up": 0.5, "down": 0.5}}
    demand = {"values": [0, 7, 150], "probabilities": [0.5, 0.499, 0.001]}
    keys = {"model": "graph", "periods": 8, "states": {"up": up, "down": down}, "start": "up"}
    problem = asipyomo.load(
        keys, demand=demand, holding_cost=int(in_state), backorder_cost=9, unit_cost=1
    )
    assert asipyomo.check(problem).verdict == "agree"


@pytest.mark.parametrize("seed", [*range(60), 127, 199, 1372, 1381, 1399, 2002, 2695])
def test_a_slice_of_the_sweep(seed):
    verdict, reason = agreement.outcome(seed)
    assert verdict not in agreement.FAULTS, reason
