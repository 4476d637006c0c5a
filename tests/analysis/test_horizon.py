"""The warning that a plan gives up demand because the horizon ends."""

import json
import re

import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.analysis.horizon import EndOfHorizon
from asipyomo.cli.main import main
from tests.instances import ROOT

YEAR = {"periods": 52, "demand": 10, "holding_cost": 0.1, "backorder_cost": 2, "unit_cost": 25}
SHORT = YEAR | {"periods": 3}
STATES = {
    "calm": {"next": {"calm": 0.8, "strike": 0.2}},
    "strike": {"order_capacity": 0, "next": "calm"},
}
ADI = {"model": "adi", "demand_by_lead": [6, 4]}


def year_with(keys):
    merged = YEAR | keys
    if "demand_by_lead" in keys:
        del merged["demand"]
    return asipyomo.load(merged)


def warnings_of(answer):
    return [note for note in answer.notes if isinstance(note, EndOfHorizon)]


def advised(note):
    return float(re.search(r"final_backlog_cost = ([\d.]+),", note)[1])


@pytest.mark.parametrize(("periods", "cost", "first"), [(52, 11_560, 41), (12, 1560, 1)])
def test_the_warning_says_when_how_much_and_what_to_set(periods, cost, first):
    """A unit waits at 2 a period, so at a price of 25 the last 12 periods are not served."""
    problem = asipyomo.load(YEAR, periods=periods)
    result = asipyomo.solve(problem)
    (note,) = result.notes
    assert result.objective == pytest.approx(cost)
    assert f"from period {first} on" in note and "about 120 units" in note and advised(note) == 25
    mended = asipyomo.solve(problem.replace(final_backlog_cost=25))
    assert mended.objective == pytest.approx(250 * periods) and not mended.notes


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"periods": 13, "demand": {"normal": [2000, 400]}, "backorder_cost": 1}, 25),
        ({"lead_time": 2, "availability": 0.8}, 25),
        ({"discount": 0.99}, 25),
        ({"discount": 0.9}, 28),  # 25 / 0.9: waiting for ever costs only 20
        ({"model": "graph", "states": STATES, "start": "calm"}, 25),
        ({**ADI, "lead_time": 1}, 25),
        ({"max_orders": 2}, 25),
        ({"final_backlog_cost": 10}, 25),
        ({"periods": 3, "unit_cost": [1, 20, 30], "holding_cost": 30}, 30),
        ({"periods": 4, "unit_cost": 3, "availability": [1, 1, 0, 0]}, 3),
        ({"periods": 3, "unit_cost": 3, "demand": [100, 100, 5]}, 3),
        ({"periods": 6, "unit_cost": 1, "fixed_cost": 100, "initial_inventory": 40}, 1),
        ({"periods": 6, "unit_cost": 0, "fixed_cost": 100, "initial_inventory": 40}, 5.1),
        ({"periods": 4, "unit_cost": 1, "fixed_cost": 1000}, 27),
        ({"periods": 4, "unit_cost": 1, "fixed_cost": 1000, "final_backlog_cost": 1}, 27),
    ],
)
def test_it_fires_and_its_advice_ends_it(keys, value):
    problem = year_with(keys)
    (note,) = warnings_of(asipyomo.solve(problem))
    assert advised(note) == value
    assert not asipyomo.solve(problem.replace(final_backlog_cost=value)).notes


@pytest.mark.parametrize(
    "keys",
    [
        {"backorder_cost": None, "lost_sale_cost": 2},
        {**ADI, "periods": "infinite", "discount": 0.95},
        {"initial_inventory": 520},
        {"lead_time": 52},
        {"max_orders": 0},
        {"periods": 3, "max_stockout_probability": 0},
        {"unit_cost": 1, "demand": {"poisson": 10}, "holding_cost": 5},
        {"unit_cost": 1, "demand": {"values": [0, 100], "probabilities": [0.9, 0.1]}},
        {"unit_cost": 1, "order_capacity": 8, "fixed_cost": 5},
        {"unit_cost": 1, "availability": 0.3, "holding_cost": 5, "fixed_cost": 5},
        {"periods": 3, "unit_cost": 1, "availability": 0, "fixed_cost": 50},
    ],
)
def test_it_is_quiet_where_the_horizon_is_not_the_cause(keys):
    assert not warnings_of(asipyomo.solve(year_with(keys)))


@pytest.mark.filterwarnings("ignore::asipyomo.core.errors.InputWarning")
@pytest.mark.parametrize("path", sorted(ROOT.glob("instances/*.toml")), ids=lambda path: path.stem)
def test_no_example_gives_up_demand(path):
    coarse = {"demand_step": 100} if path.stem == "year" else {}
    assert not warnings_of(asipyomo.solve(asipyomo.load(path, **coarse)))


@pytest.mark.parametrize("formulation", ["big-m", "facility-location", "lattice", "policy-mix"])
def test_every_formulation_warns(formulation):
    problem = asipyomo.load(SHORT, availability=0.9)
    (note,) = warnings_of(asipyomo.solve(problem, formulation=formulation))
    assert "about 30 units" in note
    assert warnings_of(asipyomo.solve(asipyomo.build_model(problem, formulation))) == [note]


@pytest.mark.parametrize("method", ["dp", "heuristic", "rolling"])
def test_every_method_warns(method):
    problem = asipyomo.load(SHORT, unit_cost=0, fixed_cost=1000)
    assert len(warnings_of(asipyomo.solve(problem, method))) == 1


@pytest.mark.parametrize("formulation", ["big-m", "policy-mix"])
def test_a_model_of_several_items_names_the_item(formulation):
    problems = {"cheap": asipyomo.load(SHORT, unit_cost=1), "dear": asipyomo.load(SHORT)}
    shop = pyo.ConcreteModel()
    shop.item = asipyomo.InventoryBlock(list(problems), problem=problems, formulation=formulation)
    shop.cost = pyo.Objective(expr=sum(item.expected_cost for item in shop.item.values()))
    (note,) = warnings_of(asipyomo.solve(shop))
    assert "item[dear]" in note


def test_a_rule_of_ones_own_is_told_that_the_optimum_gives_up_demand():
    run = asipyomo.simulate(asipyomo.load(SHORT), lambda state: 10, paths=2)
    assert warnings_of(run)[0].startswith("The optimal plan gives up")


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
def test_a_saved_result_keeps_the_warning(tmp_path, ending):
    result = asipyomo.solve(asipyomo.load(SHORT))
    asipyomo.save(result, tmp_path / f"result.{ending}")
    assert asipyomo.load_result(tmp_path / f"result.{ending}").notes == result.notes != ()


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(SHORT))
    return str(tmp_path / "plan.json")


@pytest.mark.parametrize("as_json", [[], ["--json"]])
@pytest.mark.parametrize("command", ["solve", "order", "value", "simulate", "check", "policy"])
def test_each_command_warns_once(plan, capsys, command, as_json):
    assert main([command, plan, *as_json]) == 0
    assert capsys.readouterr().out.count("final_backlog_cost = 25") == 1


def test_the_report_warns_beside_the_answer(plan, tmp_path):
    assert main(["report", plan, "--out", str(tmp_path / "plan.html")]) == 0
    assert '<p class="verdict">The plan gives up' in (tmp_path / "plan.html").read_text("utf-8")


def test_order_warns_in_a_state_that_the_plan_itself_never_meets(plan, capsys):
    asked = ["order", plan, "--set", "initial_inventory=30", "--period", "2", "--inventory"]
    main([*asked, "-50"])
    assert "final_backlog_cost = 25" in capsys.readouterr().out
    main([*asked, "20"])
    assert "final_backlog_cost" not in capsys.readouterr().out
