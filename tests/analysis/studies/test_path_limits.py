"""The share of simulated paths that pass a limit on an expectation."""

import json

import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.cli.main import main

# Stock costs more than a backlog, so each period buys the last one's demand: 0 or 10, at even odds.
KEYS = {
    "periods": 3,
    "demand": {"values": [0, 10], "probabilities": [0.5, 0.5]},
    "holding_cost": 2,
    "backorder_cost": 1,
    "fixed_cost": 0.01,
}
PATHS = 100_000  # more than one batch


def near(shares):
    return pytest.approx(shares, abs=0.008)


def with_rows(formulation):
    model = asipyomo.build_model(asipyomo.load(KEYS), formulation)
    expected = model.expected
    model.spare = pyo.Var(bounds=(12, 12))
    model.spend = pyo.Constraint(expr=expected.order[2] + expected.order[3] <= model.spare)
    model.busy = pyo.Constraint(expr=expected.setup[2] + expected.setup[3] + 1 >= 1.5)
    model.short = pyo.Constraint([3], rule=lambda m, t: (0.1, expected.stockout[t], 1))
    model.dear = pyo.Constraint(expr=model.expected_cost <= 25)
    model.total = pyo.Var()
    model.define = pyo.Constraint(expr=model.total == expected.backlog[1])
    return model


SHARES = {"spend": 1 / 4, "busy": 1 / 4, "short[3]": 1 / 2, "dear": 1 / 8}


@pytest.mark.parametrize("formulation", ["big-m", "facility-location", "lattice", "policy-mix"])
def test_each_row_gets_the_share_that_counting_the_eight_paths_gives(formulation):
    run = asipyomo.simulate(
        asipyomo.load(KEYS), asipyomo.solve(with_rows(formulation)), paths=PATHS
    )
    assert run.paths_breaking == near(SHARES)
    assert run.paths_breaking_any == near(3 / 4)
    assert run.summary()["paths that break spend"] == f"{run.paths_breaking['spend']:.2%}"


def test_the_rows_travel_with_a_policy_and_a_saved_result(tmp_path):
    result = asipyomo.solve(with_rows("policy-mix"))
    asipyomo.save(result, tmp_path / "result.csv")
    for given in (result.policy, asipyomo.load_result(tmp_path / "result.csv")):
        run = asipyomo.simulate(result.problem, given, paths=PATHS)
        assert run.paths_breaking == near(SHARES)


def test_a_row_on_nodes_is_left_out():
    model = asipyomo.build_model(asipyomo.load(KEYS), "big-m")
    model.mixed = pyo.Constraint(expr=model.expected.order[2] + model.order[0] <= 50)
    run = asipyomo.simulate(asipyomo.load(KEYS), asipyomo.solve(model), paths=2)
    assert run.paths_breaking == {} and run.paths_breaking_any is None


def test_each_item_keeps_only_the_rows_on_itself_alone():
    problem, shop = asipyomo.load(KEYS), pyo.ConcreteModel()
    shop.item = asipyomo.InventoryBlock(["a", "b"], problem=problem, formulation="policy-mix")
    a, b = shop.item.values()
    shop.cost = pyo.Objective(expr=a.expected_cost + b.expected_cost)
    shop.own = pyo.Constraint(expr=a.expected.order[2] <= 6)
    shop.both = pyo.Constraint(expr=a.expected.order[2] + b.expected.order[2] <= 12)
    asipyomo.solve(shop)
    assert asipyomo.simulate(problem, a.policy(), paths=PATHS).paths_breaking == near(
        {"own": 1 / 2}
    )
    assert asipyomo.simulate(problem, b.policy()).paths_breaking == {}


def test_the_keys_on_service_are_judged_on_each_path():
    """With 15 units and no order, the second demand of 10 leaves 5 unmet, and the third 10."""
    limits = {"min_fill_rate": 0.7, "max_expected_backorders": 6, "max_stockout_probability": 0.6}
    problem = asipyomo.load(KEYS, initial_inventory=15, **limits)
    run = asipyomo.simulate(problem, lambda state: 0, paths=PATHS)
    assert run.paths_breaking == near({"min_fill_rate": 1 / 8, "max_expected_backorders": 2 / 8})


def test_the_command_line_and_the_report_give_the_share(tmp_path, capsys):
    plan, page = tmp_path / "plan.json", tmp_path / "plan.html"
    plan.write_text(json.dumps(KEYS | {"max_expected_backorders": 16}))
    main(["simulate", str(plan), "--json"])
    share = json.loads(capsys.readouterr().out)["paths_breaking"]["max_expected_backorders"]
    run = asipyomo.simulate(asipyomo.load(plan))
    backlogs = [sum(row["demand"] for row in run.path_rows(k)) for k in range(1000)]
    first = asipyomo.simulate(asipyomo.load(plan), paths=1000).paths_breaking
    assert first["max_expected_backorders"] == sum(total > 16 for total in backlogs) / 1000
    assert share == run.paths_breaking["max_expected_backorders"]
    main(["simulate", str(plan)])
    assert f"paths that break max_expected_backorders  {share:.2%}" in capsys.readouterr().out
    main(["report", str(plan), "--out", str(page)])
    assert f"{share:.1%}</b>of the paths break max_expected_backorders" in page.read_text("utf-8")
    assert "risk term</div>" not in page.read_text("utf-8")


def test_most_years_overspend_a_quarter_whose_mean_is_within_its_limit():
    costs = {"holding_cost": 1, "backorder_cost": 9, "fixed_cost": 50, "unit_cost": 5}
    problem = asipyomo.load(
        periods=52, demand={"poisson": 20}, availability=0.85, initial_inventory=20, **costs
    )
    model = asipyomo.build_model(problem, "policy-mix")
    spend = [5 * model.expected.order[t] + 50 * model.expected.setup[t] for t in range(1, 53)]
    model.quarter = pyo.Constraint(range(4), rule=lambda m, q: sum(spend[13 * q :][:13]) <= 1300)
    run = asipyomo.simulate(problem, asipyomo.solve(model), paths=300)
    orders = [[row["order"] for row in run.path_rows(k)] for k in range(300)]
    over = [
        [sum(5 * size + 50 for size in path[13 * q :][:13] if size) > 1300 for q in range(4)]
        for path in orders
    ]
    assert list(run.paths_breaking.values()) == [sum(quarter) / 300 for quarter in zip(*over)]
    assert run.paths_breaking_any == sum(map(any, over)) / 300 > 0.85
