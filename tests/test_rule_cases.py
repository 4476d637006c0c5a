"""A user's own rules against reference optima, the tree, and the keys that they restate."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.core.evaluation.by_state import evaluate
from asipyomo.core.family import system_of
from tests.random_rules import Draw, drawn
from tests.rules import cases, each, rule_of

ROUTES = [{"method": "dp"}, {"formulation": "facility-location"}, {"formulation": "big-m"}]


def optimum(problem, rules, **route):
    result = asipyomo.solve(problem, constraints=rules, **route)
    assert result.status in ("optimal", "infeasible")
    return result.objective


def close(value):
    return None if value is None else pytest.approx(value, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("route", ROUTES, ids=str)
@pytest.mark.parametrize("case", cases("rules"), ids=lambda case: case["rule"])
def test_reference_optima(case, route):
    problem = asipyomo.load(case["instance"])
    assert optimum(problem, [rule_of(case)], **route) == close(case["objective"])


def most_in_a_row(amounts, periods):
    return np.lib.stride_tricks.sliding_window_view(amounts, periods, axis=1).sum(axis=2).max()


def rule_cost_on_paths(rule, numbers, paths):
    """What each path pays for the rule, from its orders and stock alone. It must keep the rule."""
    order, setup = paths["order"], paths["setup"]
    assert (setup >= (order > 0)).all() and (setup <= paths["supply"]).all()
    if rule == "rest":
        assert most_in_a_row(setup, numbers["periods"] + 1) == 1
        return 0 * order
    if rule == "start_up":
        return numbers["cost"] * (np.diff(setup, axis=1, prepend=0) > 0)
    if rule == "overflow":
        return numbers["rent"] * np.maximum(paths["inventory"] - numbers["room"], 0)
    trucks = np.ceil(order / numbers["capacity"])
    assert (trucks == paths["trucks"]).all()
    assert trucks.reshape(len(order), -1, numbers["every"]).sum(axis=2).max() == numbers["trucks"]
    return numbers["cost"] * trucks


@pytest.mark.parametrize("case", cases("rules_year"), ids=lambda case: case["rule"])
def test_a_year_is_optimal_and_each_path_keeps_its_rule(case):
    problem, keys = asipyomo.load(case["instance"]), case["instance"]
    result = asipyomo.solve(problem, constraints=[rule_of(case)])
    assert (result.status, result.method) == ("optimal", "dp")
    assert result.objective == close(case["objective"])
    run = asipyomo.simulate(problem, result.policy, paths=500)
    rows = [run.path_rows(number) for number in range(500)]
    names = rows[0][0].keys() - {"supply_ahead"}
    paths = {name: np.array([[row[name] for row in path] for path in rows]) for name in names}
    stock = np.cumsum(paths["order"] - paths["demand"], axis=1)
    assert (stock == paths["inventory"]).all()
    cost = np.maximum(keys["holding_cost"] * stock, -keys["backorder_cost"] * stock)
    cost += keys["fixed_cost"] * paths["setup"]
    cost += rule_cost_on_paths(case["rule"], case["numbers"], paths)
    assert cost.sum(axis=1) == pytest.approx(run.costs)


@pytest.mark.parametrize("seed", range(60))
def test_the_engine_equals_the_tree_on_random_blocks(seed, with_edges, monkeypatch):
    keys, rule = drawn(seed)
    problem = asipyomo.load(keys)
    expected = close(optimum(problem, [rule], formulation="big-m"))
    for cut in (False, True):
        with_edges(cut)
        result = asipyomo.solve(problem, "dp", constraints=[rule])
        assert result.objective == expected
        if result.policy:
            followed = evaluate(system_of(result.problem), result.policy)
            assert (followed.expected_cost, list(followed.faults)) == (expected, [])
        monkeypatch.setattr("asipyomo.core.dp.bellman.FEWEST_LEVELS", 0)  # options are eliminated
        monkeypatch.setattr("asipyomo.core.dp.elimination._WIDTH", 1 + seed % 3)


@pytest.mark.parametrize("seed", range(60, 72))
def test_all_routes_agree_on_random_blocks(seed):
    keys, rule = drawn(seed)
    assert asipyomo.check(asipyomo.load(keys), constraints=[rule]).verdict == "agree"


def capacity(b, t, size):
    b.most = pyo.Constraint(expr=b.order <= size)


def smallest(b, t, size):
    b.least = pyo.Constraint(expr=b.order >= size * b.setup)


def setups(b, t, size):
    b.placed = asipyomo.Counter(most=size)
    b.count = pyo.Constraint(expr=b.placed.after == b.placed.before + b.setup)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    ("rule", "key"),
    [(capacity, "order_capacity"), (smallest, "min_order"), (setups, "max_orders")],
)
def test_a_rule_that_restates_a_key_has_its_optimum(rule, key, seed):
    draw = Draw(seed)
    keys = {"periods": draw.choice([3, 15]), "demand": {"poisson": 3}, "availability": 0.8}
    keys |= {"holding_cost": 1, "fixed_cost": draw.choice([0, 7]), "info_horizon": seed % 3}
    keys |= draw.choice([{"lost_sale_cost": 9}, {"backorder_cost": 6, "lead_time": seed % 2}])
    size = draw.randint(1, 3) if key == "max_orders" else draw.choice([4, 6.5, 9])
    expected = optimum(asipyomo.load(keys | {key: size}), [])
    assert optimum(asipyomo.load(keys), [each(rule, size=size)]) == close(expected)


@pytest.mark.parametrize("seed", [3, 8, 21, 109, 175])
def test_random_blocks_under_a_service_limit(seed):
    """In the last two, costs cancel to 0, and a policy meets two pieces that overlap."""
    (keys, rule), draw = drawn(seed), random.Random(seed)
    fill_rate, stockouts = draw.choice([0.6, 0.8, 0.9]), draw.choice([0, 0.2, 0.4])
    keys |= draw.choice([{"min_fill_rate": fill_rate}, {"max_stockout_probability": stockouts}])
    keys["backorder_cost" if "backorder_cost" in keys else "lost_sale_cost"] = 0.3
    keys["randomized_policy"] = draw.random() < 0.5
    report = asipyomo.check(asipyomo.load(keys), constraints=[rule])
    assert (report.failures, report.ok) == ([], True)
