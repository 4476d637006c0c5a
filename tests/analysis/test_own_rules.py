"""Asking, simulating, valuing and saving a policy that has a rule's counters in its state."""

import json
import math
import pickle

import pandas as pd
import pytest

import asipyomo
from asipyomo.analysis.bench import suite
from tests.instances import ROOT
from tests.rules import each, overflow, start_up, truck_quota

KEYS = {"periods": 9, "demand": {"poisson": 4}, "availability": 0.8, "info_horizon": 1}
KEYS |= {"holding_cost": 1, "backorder_cost": 9, "fixed_cost": 5, "lead_time": 1, "unit_cost": 2}
PROBLEM = asipyomo.load(KEYS, final_backlog_cost=4)
QUOTA = each(truck_quota, capacity=6, cost=3, trucks=3, every=4)
STATE = {"period": 2, "inventory": -30, "supply_ahead": "1", "used": 1}
ENDINGS = ["json", "csv", "xlsx"]


@pytest.fixture(scope="module")
def result():
    return asipyomo.solve(PROBLEM, constraints=[QUOTA])


def test_the_result_says_what_the_rule_costs(result):
    free = asipyomo.solve(PROBLEM)
    assert result.rule_cost == pytest.approx(result.objective - free.objective)
    assert asipyomo.solve(asipyomo.load(result.problem)).objective == result.objective
    assert free.rule_cost is None and f"{free.objective:.10g}" in result.notes[0]


def test_a_decision_has_the_counters_and_the_variables(result):
    """Deep in backlog, every truck that is left runs full."""
    decision = {"order": 12, "setup": 1, "used_after": 3, "trucks": 2}
    assert result.policy.decision(**STATE) == decision
    assert pickle.loads(pickle.dumps(result)).policy.decision(**STATE) == decision
    assert result.policy.order(**STATE | {"inventory": -500.5}) == 12
    assert result.policy.order(**STATE | {"used": 3}) == 0
    assert result.policy.decision(**STATE, supply=0)["used_after"] == 1


@pytest.mark.parametrize(
    ("counter", "words"),
    [({}, "used is missing"), ({"used": 7}, "runs from 0 to 3"), ({"usd": 1}, "mean 'used'")],
)
def test_a_wrong_counter_is_named(result, counter, words):
    with pytest.raises(asipyomo.InputError, match=words):
        result.policy.order(period=2, inventory=0, supply_ahead="1", **counter)


def test_each_row_of_the_table_keeps_the_rule(result):
    table = result.policy.to_frame()
    earlier = table.used.where((table.period - 1) % 4 > 0, 0)
    assert (table.order <= 6 * table.trucks).all() and table.trucks.max() == 3
    assert (table.used_after == earlier + table.trucks).all()


def test_other_policies_are_held_to_the_rule(result):
    def one_truck(state):
        return 6 * (state.inventory < 8 and (state.used < 3 or state.period % 4 == 1))

    run = asipyomo.simulate(PROBLEM, one_truck, constraints=[QUOTA], paths=300)
    assert run.optimum == pytest.approx(result.objective) and run.exact_cost > run.optimum
    assert run.cost_split["rule"] == pytest.approx(run.cost_split["fixed"] * 3 / 5)
    with pytest.raises(asipyomo.InputError, match="an order breaks the rule truck_quota"):
        asipyomo.simulate(PROBLEM, asipyomo.solve(PROBLEM).policy, constraints=[QUOTA])


def test_the_value_of_information_is_found_under_the_rule():
    problem = PROBLEM.replace(periods=4, demand=5)
    value = asipyomo.value_of_information(problem, constraints=[QUOTA])
    trees = [problem.replace(info_horizon=window) for window in (0, 1, 3)]
    *costs, seen = (asipyomo.solve(own, "mip", constraints=[QUOTA]).objective for own in trees)
    assert value.to_frame().cost.tolist()[:2] == pytest.approx(costs)
    assert value.wait_and_see == pytest.approx(seen)


def test_a_service_limit_and_a_rule_hold_together():
    problem = PROBLEM.replace(backorder_cost=1, min_fill_rate=0.6, randomized_policy=True)
    result = asipyomo.solve(problem, constraints=[QUOTA])
    run = asipyomo.simulate(problem, result.policy, paths=20_000)
    assert result.status == "optimal" and run.exact_cost == pytest.approx(result.objective)
    assert run.fill_rate == pytest.approx(0.6, abs=0.01) and result.rule_cost > 0


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_saved_result_is_followed_without_the_rules_code(tmp_path, result, ending):
    for _ in range(2):  # the second time, it replaces the first
        asipyomo.save(result, tmp_path / f"result.{ending}")
    again = asipyomo.load_result(tmp_path / f"result.{ending}")
    assert (again.objective, again.rule_cost) == (result.objective, result.rule_cost)
    assert again.policy.decision(**STATE) == result.policy.decision(**STATE)
    pd.testing.assert_frame_equal(again.pieces(2), result.pieces(2))
    runs = [asipyomo.simulate(own.problem, own.policy, paths=200) for own in (again, result)]
    assert runs[0].mean == runs[1].mean
    with pytest.raises(asipyomo.UnsupportedError, match="Give the rule again"):
        asipyomo.solve(again.problem.replace(holding_cost=2))


def test_only_a_result_with_a_rule_needs_format_3(tmp_path, result):
    for own, version in ((result, 3), (asipyomo.solve(PROBLEM), 2)):
        asipyomo.save(own, tmp_path / "result.json")
        assert json.loads((tmp_path / "result.json").read_text())["format_version"] == version


@pytest.mark.parametrize("ending", ENDINGS)
def test_format_3_opens(ending):
    """Demand is 4 in each of 3 periods. Two trucks of 6 cost 3 each, and 2 + 4 units are held."""
    result = asipyomo.load_result(ROOT / f"tests/data/format-3/result.{ending}")
    assert (result.objective, result.rule_cost) == (12, 12)
    decision = result.policy.decision(period=2, inventory=2, used=1)
    assert decision == {"order": 6, "setup": 1, "used_after": 2, "trucks": 1}
    assert result.pieces(1).to.max() == 12


def test_an_instance_of_the_suite_under_a_rule_has_another_optimum():
    name = next(name for name, row in suite.index().items() if row["model"] == "asi")
    problem = asipyomo.load(ROOT / f"instances/suite/{name}.toml")
    ruled = asipyomo.solve(problem, constraints=[each(start_up, cost=50)])
    assert suite.name_in_suite(problem) == name and suite.name_in_suite(ruled.problem) is None
    assert suite.reference_for(ruled.problem, "big-m").best == pytest.approx(ruled.objective)


def test_the_plot_of_the_pieces_shows_each_truck_and_the_rent():
    rules = [QUOTA, each(overflow, room=6, rent=2)]
    orders, stock = asipyomo.plot(PROBLEM, "pieces", constraints=rules).axes
    ends = {tuple(line.get_xydata()[-1]) for line in orders.lines if len(line.get_xdata())}
    assert {(6, 3), (12, 6), (18, 9)} <= ends
    x, y = max((point for line in stock.lines for point in line.get_xydata().tolist()), key=sum)
    assert x > 6 and math.isclose(y, 2 * (x - 6))
