import itertools
from dataclasses import replace

import numpy as np
import pytest

import asipyomo
from asipyomo.core.published import published
from asipyomo.families.asi import heuristic_gaps
from asipyomo.families.asi.published import (
    PrintedRecursion,
    gamma_demands,
    table_2,
)
from asipyomo.families.asi.rolling import RollingHorizon
from tests.brute_force import known_demand_costs
from tests.instances import EXAMPLE, Draw

COUNTEREXAMPLE = {
    "periods": 8,
    "demand": 10,
    "availability": 0.5,
    "info_horizon": 2,
    "holding_cost": 1,
    "backorder_cost": 20,
}


@pytest.mark.parametrize("seed", range(120))
def test_the_policy_is_right_at_every_inventory(seed):
    """Between demand points too, and on both sides of each reorder point."""
    draw = Draw(seed)
    periods = draw.randint(2, 5)
    keys = {
        "demand": [draw.choice([0, 4, 9.5, 16, 30]) for _ in range(periods)],
        "availability": draw.by_period(periods, [0.2, 0.5, 0.9]),
        "info_horizon": draw.randint(0, 2),
        "holding_cost": 1,
        "backorder_cost": draw.by_period(periods, [1, 3, 8]),
        "fixed_cost": draw.by_period(periods, [0, 15, 40, 90]),
        "unit_cost": draw.by_period(periods, [0, 0, 2]),
    }
    policy, (g, buying) = asipyomo.solve(asipyomo.load(keys), "dp").policy, known_demand_costs(keys)
    for t in range(periods):
        table, floor = policy.to_frame(t + 1), -sum(keys["demand"][:t])
        for window, rows in table.groupby("supply_ahead"):
            rule = rows.iloc[0] if "reorder_point" in rows else None
            stocks = np.arange(floor + 0.013, 70, 0.77).tolist()
            if rule is not None and np.isfinite(rule.reorder_point):
                stocks += [rule.reorder_point - 1e-6, rule.reorder_point + 1e-6]
            ahead = np.tile(np.array(list(window), dtype=np.uint8), (len(stocks), 1))
            orders = policy.decide(t + 1, {"inventory": np.array(stocks), "supply_ahead": ahead})[
                "order"
            ]
            for x, order in zip(stocks, orders):
                wait, buy = g(t, window, x), buying(t, window, x)
                assert (order > 0) == (buy < wait - 1e-9)
                if rule is not None:
                    assert order == pytest.approx(
                        rule.order_up_to - x if x < rule.reorder_point else 0
                    )
                if order:
                    fixed = np.broadcast_to(keys["fixed_cost"], periods)[t]
                    assert fixed + g(t, window, x + order) == pytest.approx(buy)


def test_a_policy_without_the_form_says_so():
    keys = {"demand": [10, 6, 10], "holding_cost": 1, "backorder_cost": 9, "order_multiple": 4}
    policy = asipyomo.solve(asipyomo.load(keys)).policy
    assert policy.form == "by state" and "not given as an (s, S)" in policy.describe()
    assert set(policy.to_frame().order % 4) == {0}


def test_levels_depend_on_the_orders_left():
    keys = {"periods": 4, "demand": {"uniform": [2, 4]}, "holding_cost": 1, "backorder_cost": 6}
    table = (
        asipyomo.solve(asipyomo.load(keys, max_orders=2))
        .policy.to_frame(1)
        .set_index("orders_left")
    )
    assert table.reorder_point[0] == -np.inf and table.order_up_to[1] > table.order_up_to[2]


def test_first_order_needs_a_known_start():
    assert asipyomo.solve(asipyomo.load(EXAMPLE)).first_order is None
    known = asipyomo.load(EXAMPLE, known_supply=[1, 0, 0])
    assert {asipyomo.solve(known, method).first_order for method in ("dp", "mip", "heuristic")} == {
        80
    }


def test_the_counterexample_to_the_printed_recursion():
    problem = asipyomo.load(COUNTEREXAMPLE)
    g, _ = known_demand_costs(COUNTEREXAMPLE | {"demand": [10] * 8})
    assert (g(0, "00", 50), g(0, "00", 60)) == (195.9375, 197.1875)
    assert asipyomo.ClosedForm(problem).periods_covered(1, "00") == 5
    assert PrintedRecursion(problem).periods_covered(1, "00") == 6


def test_k_takes_the_smaller_cover_at_a_tie():
    form = asipyomo.ClosedForm(asipyomo.load(COUNTEREXAMPLE, holding_cost=0.3, backorder_cost=0.1))
    assert [form.K(gap) for gap in (3, 4)] == [1, 2]  # h = 3 b


@pytest.mark.parametrize("window", [0, 1, 2, 3])
def test_p_and_q_equal_their_definitions(window):
    p = [0.3, 0.6, 0.2, 0.5, 0.8, 0.4, 0.1, 0.7]
    form = asipyomo.ClosedForm(asipyomo.load(COUNTEREXAMPLE, availability=p, info_horizon=window))
    for j in range(1, 8):
        for i in range(1, j + 1):
            no_supply = no_top_up = 0.0
            for rest in itertools.product("01", repeat=7 - window):
                chance = np.prod(
                    [q if flag == "1" else 1 - q for flag, q in zip(rest, p[window + 1 :])]
                )
                info = "1" + "0" * window + "".join(rest)
                seen = [
                    (k, info[k + 1 : k + 1 + window]) for k in range(1, i + 1) if info[k] == "1"
                ]
                no_supply += chance * (not seen)
                no_top_up += chance * all("1" in w and form.K(w) < j - k + 1 for k, w in seen)
            assert (form.P(1, i), form.Q(1, i, j)) == pytest.approx((no_supply, no_top_up))
        total = sum(form.Q(1, i, j) for i in range(1, j))
        assert form._sum_of_q(1, np.array([j]))[0] == pytest.approx(total)


def test_table_6_without_a_fixed_cost_by_the_closed_form():
    rows = [row for row in published("atasoy_table6_levels") if row["fixed_cost"] == "0"]
    for row in rows:
        keys = {key: [float(x) for x in row[key].split()] for key in ("demand", "availability")}
        form = asipyomo.ClosedForm(
            asipyomo.load(EXAMPLE | keys, fixed_cost=0, info_horizon=int(row["info_horizon"]))
        )
        assert form.periods_covered(1, row["supply_ahead"]) == int(row["periods_covered"])
    assert len(rows) == 210


def test_table_3_with_constant_demand():
    problem = asipyomo.load(EXAMPLE, periods=12, demand=10, availability=0.5, fixed_cost=0)
    rows = asipyomo.value_of_information(problem).to_frame()
    assert rows.marginal_percent.round(2).tolist() == [0, 16.21, 15.81, 8.62]


def test_algorithm_b_over_the_design_of_table_2():
    cells = list(table_2(sets=200))
    assert len(cells) == 108 and min(cell.computed for cell in cells) >= 0
    assert np.mean([cell.computed for cell in cells]) <= 4.2
    verdicts = {cell.judged(None)[0] for cell in cells}
    assert verdicts == {"consistent", "not-reproduced"}
    assert {replace(cell, computed=0).judged(None)[0] for cell in cells} == {"not-reproduced"}


@pytest.mark.parametrize(("p", "b", "fixed"), [(0.1, 5, 25), (0.5, 10, 100), (0.9, 5, 50)])
def test_many_demand_sets_at_once_cost_what_each_does_alone(p, b, fixed):
    demands = np.vstack([gamma_demands(5, 1, 4), gamma_demands(15, 0.5, 2)])
    keys = {"availability": p, "info_horizon": 1, "backorder_cost": b, "fixed_cost": fixed}
    for demand, *costs in zip(demands, *heuristic_gaps.costs(demands, p, b, fixed)):
        problem = asipyomo.load(keys, demand=demand, holding_cost=1)
        alone = [asipyomo.solve(problem, method).objective for method in ("heuristic", "dp")]
        assert costs == pytest.approx(alone)


@pytest.mark.parametrize("method", ["heuristic", "rolling"])
def test_long_windows_are_priced_by_seeded_simulation(method):
    problem = asipyomo.load(EXAMPLE, periods=24, demand=10, availability=0.5, info_horizon=70)
    result = asipyomo.solve(problem, method)
    low, high = result.confidence_interval
    assert result.status == "feasible" and low < result.objective < high
    assert asipyomo.solve(problem, method).objective == result.objective
    assert method == "heuristic" or 0.7 * low < result.bound < low


@pytest.mark.parametrize("availability", [0.1, 0.5, 0.9])
def test_rolling_uses_the_whole_window_and_beats_algorithm_b(availability):
    demand = [7, 12, 4, 15, 9, 11, 6, 14] * 3
    problem = asipyomo.load(
        EXAMPLE, demand=demand, availability=availability, info_horizon=8, fixed_cost=50
    )
    rolling = asipyomo.simulate(problem, RollingHorizon(problem, short_window=4).policy(), paths=10)
    assert 0 <= rolling.gap < 0.005
    assert rolling.exact_cost < asipyomo.solve(problem, "heuristic").objective
    assert rolling.exact_cost < asipyomo.solve(problem.replace(info_horizon=4)).objective
    assert asipyomo.solve(problem, "rolling").bound <= rolling.optimum


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({}, {"method": "closed-form"}, "fixed_cost.*--method dp"),
        ({"fixed_cost": 0, "lead_time": 1}, {"method": "closed-form"}, "lead_time"),
        ({"budget": 50}, {"method": "dp"}, "budget"),
        ({"budget": 50}, {"formulation": "lattice"}, "budget"),
        ({"unit_cost": 1}, {"method": "heuristic"}, "unit_cost"),
        ({"order_capacity": 2**0.5}, {"method": "dp"}, "common divisor"),
        ({}, {"method": "dp", "formulation": "big-m"}, "cannot honour formulation"),
    ],
)
def test_methods_refuse_what_they_cannot_honour(keys, options, message):
    with pytest.raises(asipyomo.UnsupportedError, match=message):
        asipyomo.solve(asipyomo.load(EXAMPLE | keys), **options)
