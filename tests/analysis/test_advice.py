"""The advice in a refusal: following it gives an answer, and it changes the problem least."""

import json
import re

import pytest

import asipyomo
from asipyomo.families.asi import dp

COSTS = {"periods": 12, "holding_cost": 1, "backorder_cost": 9, "fixed_cost": 30}
POISSON = COSTS | {"demand": {"poisson": 50}}
POUNDS = 50 / 0.45359237  # 50 kg


def advice(problem, *route, **options):
    """The refusal, and the keys of its first remedy."""
    with pytest.raises(asipyomo.AsipyomoError) as refusal:
        asipyomo.solve(problem, *route, **options)
    first = re.search(r"It fits with (.*?), which", str(refusal.value))
    pairs = re.findall(r"(\w+) = (\[.*?\]|\S+)", first[1]) if first else []
    return str(refusal.value), {key: json.loads(value) for key, value in pairs}


def test_samples_with_many_digits_are_rounded_and_not_replaced():
    samples = {"samples": [185.95, 190.7, 218.4, 170.9166667, 143.8166667]}
    problem = asipyomo.load(COSTS, periods=13, demand=samples, fixed_cost=500)
    text, keys = advice(problem)
    assert keys == {"demand_step": 0.01} and "demand_branches" not in text
    assert asipyomo.solve(problem.replace(**keys)).first_order == pytest.approx(562.6, abs=0.05)


def test_a_lot_with_many_digits_is_named():
    problem = asipyomo.load(
        COSTS | {"holding_cost": 0.001, "backorder_cost": 0.02},
        demand={"normal": [25000, 5000]},
        demand_step=500,
        min_order=50_000,
        order_multiple=453.592292197,
    )
    text, keys = advice(problem)
    assert keys == {"order_multiple": 453.6} and "digits of order_multiple" in text
    assert "demand_branches" not in text


@pytest.mark.parametrize("method", ["auto", "dp"])
@pytest.mark.parametrize(
    ("given", "rounded"),
    [
        ({"min_order": POUNDS}, {"min_order": 110.24}),
        ({"min_order": 110.231131092, "initial_inventory": 1.234567}, {"min_order": 110.24}),
        ({"order_capacity": POUNDS}, {"order_capacity": 110.23}),
        ({"order_capacity": [POUNDS, 60] * 6}, {"order_capacity": [110.23, 60] * 6}),
    ],
)
def test_only_the_key_at_fault_is_rounded_and_to_its_safe_side(given, rounded, method):
    problem = asipyomo.load(POISSON | given)
    assert advice(problem, method)[1] == rounded
    assert asipyomo.solve(problem.replace(**rounded), method).status == "optimal"


def test_a_key_of_a_state_is_named_with_its_state():
    states = {
        "calm": {"next": {"calm": 0.5, "tight": 0.5}},
        "tight": {"order_capacity": POUNDS / 2, "next": "calm"},
    }
    problem = asipyomo.load(POISSON, model="graph", states=states, start="calm")
    text, keys = advice(problem)
    assert "in state 'tight'" in text and keys["order_capacity"] == pytest.approx(55.1, abs=0.02)
    states["tight"] |= keys
    assert asipyomo.solve(problem.replace(states=states)).status == "optimal"


def test_a_quantity_and_demand_are_rounded_together_if_neither_is_enough():
    problem = asipyomo.load(COSTS, demand={"normal": [50_000, 10_000]}, min_order=1000 * POUNDS)
    with asipyomo.limits(max_megabytes=10):
        keys = advice(problem)[1]
        assert keys.keys() == {"min_order", "demand_step"}
        assert asipyomo.solve(problem.replace(**keys)).status == "optimal"


@pytest.mark.parametrize("route", [{}, {"method": "mip"}, {"formulation": "big-m"}])
def test_the_branches_leave_a_tree_that_is_solved(route):
    problem = asipyomo.load(POISSON, periods=7, budget=500)
    keys = advice(problem, **route)[1]
    assert keys.keys() == {"demand_branches"}
    assert asipyomo.solve(problem.replace(**keys), **route).status == "optimal"


def test_a_shorter_horizon_is_the_last_resort_and_is_tried_too():
    keys = {"holding_cost": 1, "lost_sale_cost": 9, "lead_time": 2}
    with asipyomo.limits(max_nodes=200):
        found = advice(asipyomo.load(keys, demand=[{"samples": [5, 9]}] * 30))[1]
        assert found == {"periods": 6}  # 2 + 4 + ... + 64 nodes, and 128 more would not fit
        shorter = asipyomo.load(keys, demand=[{"samples": [5, 9]}] * 6)
        assert asipyomo.solve(shorter).status == "optimal"


def test_demand_is_not_bent_to_suit_a_method():
    text, keys = advice(asipyomo.load(POISSON, fixed_cost=0), "closed-form")
    assert not keys and "--method dp" in text


def test_a_grid_that_outgrows_the_limit_is_not_said_to_fit():
    """The first range passes the size test, but with so few orders the backlog goes far deeper."""
    keys = {"periods": 40, "demand": {"normal": [2000, 400]}, "availability": 0.9, "max_orders": 3}
    problem = asipyomo.load(keys, holding_cost=1, backorder_cost=9)
    with asipyomo.limits(max_megabytes=100):
        dp.require(problem)
        with pytest.raises(asipyomo.TooLargeError) as refusal:
            asipyomo.solve(problem)
        assert "--method dp" not in str(refusal.value)
        step = float(re.search(r"demand_step = (\d+)", str(refusal.value))[1])
        assert asipyomo.solve(problem.replace(demand_step=step)).status == "optimal"
