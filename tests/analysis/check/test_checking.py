"""`check` must fail when it should."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.analysis import solving
from asipyomo.core.dp import solve as engine
from asipyomo.core.dp.truncation import Truncation, levels_between
from asipyomo.core.mdp.form import OrderOption
from asipyomo.core.policy.base import TreePolicy
from asipyomo.core.policy.grid_policy import GridPolicy
from asipyomo.core.process.tree import build_tree
from asipyomo.families.asi import closed_form
from asipyomo.families.asi.lattice import AsiStates
from asipyomo.families.asi.published import PrintedRecursion
from asipyomo.modeling import build
from asipyomo.modeling.tree import constraints
from tests.instances import EXAMPLE, ROOT, year

RARE = EXAMPLE | {"demand": [7, 12, 4, 15, 9, 11], "availability": 0.999, "info_horizon": 1}


def tampered(monkeypatch, name, change):
    """Let `change` edit the result of one route."""
    solve = solving.solve

    def wrapper(problem, method="auto", **options):
        result = solve(problem, method, **options)
        return change(result) if name in (method, options.get("formulation")) else result

    monkeypatch.setattr(solving, "solve", wrapper)


def with_orders(result, edit):
    actions = {name: values.copy() for name, values in result.policy.actions.items()}
    edit(result.policy.tree, actions["order"])
    return replace(result, policy=TreePolicy(result.policy.tree, actions))


def failures(problem, **options):
    report = asipyomo.check(asipyomo.load(problem), **options)
    assert report.verdict == "disagree" and not report.ok and report.objective is None
    return " | ".join(report.failures)


def test_the_recursion_as_printed(monkeypatch):
    monkeypatch.setattr(closed_form, "ClosedForm", PrintedRecursion)
    keys = {"periods": 8, "demand": 10, "availability": 0.5, "backorder_cost": 20, "fixed_cost": 0}
    assert "closed-form: from a state in period 1" in failures(EXAMPLE | keys)


def test_a_model_that_sees_one_period_too_far(monkeypatch):
    def farsighted(process):
        return build_tree(
            replace(process, supply=replace(process.supply, window=process.supply.window + 1))
        )

    monkeypatch.setattr(build, "build_tree", farsighted)
    assert "big-m: the decisions rest on other information" in failures(EXAMPLE)


def test_a_wrong_order_at_a_rare_node(monkeypatch):
    def edit(tree, order):
        node = np.argmin(np.where(order > 0, tree.probability, 1))
        assert tree.probability[node] < 1e-12
        order[node] += 1

    tampered(monkeypatch, "big-m", lambda result: with_orders(result, edit))
    found = failures(RARE)
    assert found.startswith("big-m: from a state") and "|" not in found


def test_an_order_without_supply(monkeypatch):
    tampered(
        monkeypatch,
        "big-m",
        lambda result: with_orders(result, lambda tree, order: order.put(0, 1e-3)),
    )
    assert "without supply" in failures(RARE)


def test_an_order_that_knows_its_demand(monkeypatch):
    tampered(
        monkeypatch,
        "big-m",
        lambda result: with_orders(result, lambda tree, order: order.put(1, 99)),
    )
    assert "not yet known" in failures(
        EXAMPLE | {"demand": {"uniform": [1, 2]}, "periods": 2, "availability": 1}
    )


@pytest.mark.parametrize(
    ("route", "change", "message"),
    [
        ("dp", lambda r: replace(r, objective=r.objective * 1.00001), "its decisions cost"),
        ("heuristic", lambda r: replace(r, objective=100.0, expected_cost=100.0), "beats"),
        ("rolling", lambda r: replace(r, bound=140.0), "rolling claims"),
        ("lattice", lambda r: asipyomo.Result(status="infeasible"), "says infeasible"),
    ],
)
def test_false_claims(monkeypatch, route, change, message):
    tampered(monkeypatch, route, change)
    assert message in failures(EXAMPLE)


@pytest.mark.parametrize(
    "keys",
    [
        {"order_capacity": 30},
        {"min_order": 50},
        {"order_multiple": 7},
        {"storage_capacity": 40},
        {"budget": 20},
        {"max_expected_backorders": 0.1},
        {"max_stockout_probability": 0},
    ],
    ids=str,
)
def test_a_constraint_that_the_model_forgets(monkeypatch, keys):
    monkeypatch.setattr(constraints.ReadyMade, "add", lambda *arguments: None)
    assert next(iter(keys)) in failures(EXAMPLE | keys | {"known_supply": [1], "backorder_cost": 2})


def test_a_users_row_met_only_by_false_stock(monkeypatch):
    from asipyomo.modeling.solver.refinement import Pairs

    def floor(m):
        m.floor = pyo.Constraint(
            np.flatnonzero(m.tree.supply).tolist(), rule=lambda m, v: m.on_hand[v] >= 3
        )

    monkeypatch.setattr(Pairs, "both_positive", lambda self, x: np.zeros(len(self.over), bool))
    assert "] is broken" in failures(EXAMPLE | {"fixed_cost": 900}, constraints=[floor])


def test_the_other_verdicts():
    with asipyomo.limits(max_nodes=10, max_entries=10):
        report = asipyomo.check(asipyomo.load(EXAMPLE))
    assert (report.verdict, report.ok) == ("inconclusive", False)
    assert "56 nodes" in report.to_frame().set_index("route").reason["big-m"]
    report = asipyomo.check(asipyomo.load(ROOT / "instances/two_modes.toml", budget=1000))
    assert (report.verdict, report.ok) == ("single-route", True)
    assert "not cross-checked" in report.remarks()[-1]


def test_a_weaker_tree_is_spared_only_if_two_other_routes_can_agree(monkeypatch):
    tampered(monkeypatch, "facility-location", lambda _: asipyomo.Result(status="no-solution"))
    report = asipyomo.check(asipyomo.load(EXAMPLE))
    assert report.verdict == "agree" and "did not finish" in report.skipped["big-m"]
    assert "big-m" not in asipyomo.check(asipyomo.load(EXAMPLE, budget=60)).skipped


def test_a_stopped_solve_is_only_a_bracket(monkeypatch):
    tampered(monkeypatch, "big-m", lambda result: replace(result, status="feasible", bound=120.0))
    report = asipyomo.check(asipyomo.load(EXAMPLE))
    assert report.verdict == "agree" and "3 exact routes" in report.remarks()[-1]
    assert report.shown_rows()[2]["objective"] == "120 to 136.533"


def test_a_custom_constraint_is_verified_even_if_it_adds_no_row():
    class Forgetful(asipyomo.SideConstraint):
        def add(self, model, block):
            """Leaves out the row."""

        def violations(self, plan):
            return ["an order is above 30"] * bool(plan.actions["order"].max() > 30)

    assert "above 30" in failures(EXAMPLE, constraints=[Forgetful()])


CAPPED = year("small")[0] | {"order_capacity": 60}


@pytest.mark.parametrize(("time_limit", "proof"), [(60, "HiGHS solved it"), (1, "LP duality")])
def test_a_year_agrees_and_the_report_says_how(time_limit, proof):
    instance, objective = year("small")
    report = asipyomo.check(asipyomo.load(instance), time_limit=time_limit)
    assert report.verdict == "agree" and report.objective == pytest.approx(objective, rel=1e-9)
    assert report.routes[0].repriced == pytest.approx(objective, rel=1e-9)
    assert [proof in note for note in report.notes] == [True]


def test_a_deep_backlog_agrees():
    instance, objective = year("tight")
    report = asipyomo.check(asipyomo.load(instance))
    assert report.verdict == "agree" and report.objective == pytest.approx(objective, rel=1e-9)


@pytest.mark.parametrize("periods", [6, 52])
@pytest.mark.parametrize(("error", "message"), [(-1, "lattice reaches"), (1, "order_capacity")])
def test_a_capacity_that_the_dp_gets_wrong_by_one(monkeypatch, error, message, periods):
    monkeypatch.setattr(OrderOption, "largest", 60.0 + error)
    keys = CAPPED | {"periods": periods, "demand": CAPPED["demand"][:periods]}
    assert message in failures(keys, time_limit=5)


def test_a_capacity_that_the_lattice_gets_wrong_by_one(monkeypatch):
    monkeypatch.setattr(AsiStates, "_largest", lambda self, t: 59.0)
    assert "is not one of its arcs" in failures(CAPPED, time_limit=2)


@pytest.mark.parametrize("span", [(-150, 90), (-5, 400)], ids=["too low", "too shallow"])
def test_a_grid_that_is_too_narrow(monkeypatch, span):
    def narrow(extent, _, **options):
        return Truncation(extent, levels_between(extent, *np.multiply.outer(span, np.ones(52))))

    monkeypatch.setattr(engine, "truncated", narrow)
    monkeypatch.setattr(GridPolicy, "_elsewhere", lambda p, t, seen: {"order": 60})
    assert "dp" in failures(CAPPED, time_limit=2)


def test_a_wrong_order_in_one_rare_state_of_a_year(monkeypatch):
    decide = GridPolicy.decide

    def lazy(policy, period, seen):
        rare = (period == 30) & (seen["inventory"] == -250)
        return {"order": np.where(rare, 0, decide(policy, period, seen)["order"])}

    monkeypatch.setattr(GridPolicy, "decide", lazy)
    found = failures(year("small")[0], time_limit=2)
    assert "the order of 0 in period 30 at an inventory of -250" in found and "|" not in found


RARELY_3 = {"values": [2, 3], "probabilities": [0.999, 0.001]}
ADI = {"model": "adi", "periods": 2, "holding_cost": 0.5, "backorder_cost": 3}
SALVAGE = {"periods": 2, "demand": 1, "holding_cost": 0.5, "backorder_cost": 3, "salvage_value": 2}
SEASON = {"model": "second-order", "periods": 2, "demand": RARELY_3, "lost_sale_cost": 0}


@pytest.mark.parametrize(
    ("keys", "optimum"),
    [
        (
            ADI
            | {
                "demand_by_lead": [{"poisson": 2}],
                "info_horizon": 1,
                "holding_cost": 1,
                "backorder_cost": 9,
            },
            5.502820193,
        ),
        (
            SEASON
            | {
                "lead_time": 1,
                "first_unit_cost": 0,
                "unit_cost": [25000, 0],
                "backorder_cost": 120,
                "disposal_cost": 0.003,
            },
            0,
        ),
        (ADI | {"demand_by_lead": [1], "salvage_value": 1, "order_capacity": 2}, -0.5),
        (ADI | {"demand_by_lead": [1], "salvage_value": 1, "storage_capacity": 50}, -24.5),
        (ADI | {"demand_by_lead": [1], "salvage_value": 1, "availability": [1, 0]}, 0.5),
        (
            ADI
            | {"demand_by_lead": [{"poisson": 2}], "observed_demand": [5, 3, 1], "holding_cost": 0},
            0,
        ),
        (ADI | {"demand_by_lead": [{"poisson": 0.5}], "holding_cost": 0, "discount": 0.8}, 0),
        (SALVAGE | {"unit_cost": 1, "budget": 100}, -47),
        (SALVAGE | {"unit_cost": [9, 1], "info_horizon": 1, "known_supply": [1, 0]}, 9),
        (
            SEASON
            | {
                "demand": 1,
                "first_unit_cost": 1,
                "unit_cost": 5,
                "backorder_cost": 1,
                "disposal_cost": -2,
                "order_capacity": 50,
            },
            -46,
        ),
    ],
)
def test_no_false_alarm_and_no_false_refusal(keys, optimum):
    report = asipyomo.check(asipyomo.load(keys))
    assert report.ok and report.objective == pytest.approx(optimum, rel=1e-9, abs=0), (
        report.remarks()
    )


def test_decimal_demand_under_a_capacity_takes_few_levels():
    keys = {"demand": [33.333, 1250.75] * 2, "availability": 0.9, "info_horizon": 2}
    problem = asipyomo.load(
        keys, holding_cost=0.2, backorder_cost=4, fixed_cost=500, order_capacity=1500
    )
    result = asipyomo.solve(problem)
    assert max(len(stage.levels) for stage in result.policy.decision_rules) < 50
    assert result.objective == pytest.approx(asipyomo.solve(problem, "mip").objective)
