"""The note on a limit on service that is out of reach. The levels are worked out by hand."""

import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.analysis import reach

PLAN = {"periods": 13, "demand": 10, "holding_cost": 1, "backorder_cost": 9}
LATE = PLAN | {"lead_time": 2, "min_fill_rate": 0.95}
SHORT = PLAN | {"periods": 4}
STRIKE = {"down": {"order_capacity": 0, "next": "up"}, "up": {"next": "up"}}


def note_of(problem, **options):
    result = asipyomo.solve(problem, **options)
    assert result.status == "infeasible"
    return result.notes[-1]


@pytest.mark.parametrize("formulation", [None, "big-m", "lattice", "policy-mix"])
def test_a_lead_time_on_every_route(formulation):
    note = note_of(asipyomo.load(LATE), formulation=formulation)
    assert "No order can arrive in time for periods 1 and 2." in note
    assert "84.6 %" in note and "service_from = 3" in note


def test_the_check_says_the_same():
    report = asipyomo.check(asipyomo.load(LATE))
    assert report.verdict == "agree" and report.infeasible
    assert any("84.6 %" in line and "service_from = 3" in line for line in report.remarks())


@pytest.mark.parametrize(
    ("keys", "key", "limit", "words", "level", "start"),
    [
        ({"lead_time": 2}, "max_expected_backorders", 5, "is 30.", 30, 3),
        ({"lead_time": 2}, "max_stockout_probability", 0, "met is 1.", 1, 3),
        ({"lead_time": 1, "lost_sale_cost": 3}, "min_fill_rate", 0.9, "75 %", 0.75, 2),
        # A period is short if it and all before it had an outage: 1/2, 1/4, 1/8, 1/16.
        ({"availability": 0.5}, "max_stockout_probability", 0.2, "met is 0.5.", 0.5, 3),
        ({"availability": 0.5}, "min_fill_rate", 0.9, "76.5 %", 0.765, 3),
        ({"availability": 0.5}, "max_expected_backorders", 7, "is 16.3.", 16.3, 3),
        ({"availability": 0.5}, "max_stockout_probability", 0, "met is 0.5.", 0.5, None),
        ({"availability": [0, 1, 1, 1]}, "min_fill_rate", 0.9, "for period 1.", 0.75, 2),
        # The backlog grows by 2 a period, so a later start is no mend.
        ({"order_capacity": 8}, "min_fill_rate", 0.9, "50 %", 0.5, None),
        ({"order_capacity": 8}, "max_expected_backorders", 10, "is 20.", 20, None),
        ({"order_capacity": 8}, "max_stockout_probability", 0.1, "periods 1 to 4.", 1, None),
        ({"unit_cost": 1, "budget": 30}, "min_fill_rate", 0.9, "75 %", 0.75, None),
        ({"model": "graph", "states": STRIKE}, "min_fill_rate", 0.9, "for period 1.", 0.75, 2),
    ],
)
def test_the_level_and_the_later_start_can_be_met(keys, key, limit, words, level, start):
    cost = {"backorder_cost": None} if "lost_sale_cost" in keys else {}
    problem = asipyomo.load(SHORT | keys | cost | {key: limit})
    note = note_of(problem)
    assert note.startswith(f"{key} is out of reach.") and words in note
    assert asipyomo.solve(problem.replace(**{key: level})).status == "optimal"
    if start is None:
        assert "service_from" not in note
        return
    assert f"service_from = {start} " in note
    assert asipyomo.solve(problem.replace(service_from=start)).status == "optimal"
    assert asipyomo.solve(problem.replace(service_from=start - 1)).status == "infeasible"


def test_periods_that_compete_for_one_order():
    """The order fills a store of 10, so it serves one period of two; a coin shares that out."""
    keys = {"periods": 2, "max_orders": 1, "storage_capacity": 10, "lost_sale_cost": 1}
    problem = asipyomo.load(PLAN | keys, backorder_cost=None, max_stockout_probability=0.1)
    assert "can be met is 0.5, perhaps only with randomized_policy" in note_of(problem)


def test_a_limit_within_reach_is_not_blamed():
    def nothing(model):
        model.nothing = pyo.Constraint(expr=sum(model.expected.order.values()) <= 1)

    problem = asipyomo.load(SHORT, demand={"poisson": 3}, min_fill_rate=0.9)
    result = asipyomo.solve(problem, formulation="policy-mix", constraints=[nothing])
    assert result.status == "infeasible" and "out of reach" not in " ".join(result.notes)


def test_the_item_is_named():
    problems = {"soon": asipyomo.load(LATE, lead_time=0), "late": asipyomo.load(LATE)}
    model = pyo.ConcreteModel()
    model.item = asipyomo.InventoryBlock(list(problems), problem=problems, formulation="policy-mix")
    model.cost = pyo.Objective(expr=sum(item.expected_cost for item in model.item.values()))
    assert note_of(model).startswith("In item[late], min_fill_rate is out of reach.")


def test_without_time_the_periods_are_still_named(monkeypatch):
    monkeypatch.setattr(reach, "_SECONDS", 0.0)
    note = note_of(asipyomo.load(LATE))
    assert "best level unknown" in note and "periods 1 and 2" in note
