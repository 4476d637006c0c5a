"""`service_from`, and a limit on service in place of a shortage cost."""

import pickle
import warnings

import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.core.problem.base import SIDE_KEYS

ROUTES = ("big-m", "facility-location", "lattice", "policy-mix")
ONE_STATE = {"model": "graph", "states": {"up": {"next": "up"}}}
FAMILIES = pytest.mark.parametrize("family", [{}, ONE_STATE], ids=["asi", "graph"])
LATE = {"periods": 5, "demand": 10, "lead_time": 2, "holding_cost": 1, "unit_cost": 1}
# Periods 3 to 5 count. They end with a backlog unless 30, 40 and 50 units have been bought.
# The second cost is that of the best policy with coins.
BY_HAND = [
    ({"min_fill_rate": 0.9}, 47, 45),  # 3 of their 30 units may wait; or all, one time in ten
    ({"min_fill_rate": 1}, 50, 50),
    ({"max_expected_backorders": 4}, 46, 46),
    ({"max_expected_backorders": 0}, 50, 50),
    ({"max_stockout_probability": 0.5}, 50, 25),
    ({"max_stockout_probability": [0, 0, 0, 0, 1]}, 40, 40),
]


@FAMILIES
@pytest.mark.parametrize("formulation", ROUTES)
@pytest.mark.parametrize(("limit", "cost", "with_coins"), BY_HAND)
def test_each_limit_counts_from_that_period(family, formulation, limit, cost, with_coins):
    coins = formulation in ("lattice", "policy-mix")
    problem = asipyomo.load(LATE | family | limit, service_from=3, randomized_policy=coins)
    result = asipyomo.solve(problem, formulation=formulation)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(with_coins if coins else cost)
    sooner = asipyomo.solve(problem.replace(service_from=2), formulation=formulation)
    assert sooner.status == "infeasible"


@FAMILIES
@pytest.mark.parametrize("limit", [limit for limit, *_ in BY_HAND])
def test_the_check_verifies_the_same_periods(family, limit):
    keys = {"periods": 5, "demand": {"values": [1, 3], "probabilities": [0.7, 0.3]}}
    report = asipyomo.check(asipyomo.load(LATE | family | limit | keys, service_from=3))
    assert report.ok and not report.infeasible, report.remarks()


def test_thirteen_weeks_with_a_lead_time_start_with_an_order_of_thirty():
    keys = {"periods": 13, "unit_cost": 0, "backorder_cost": 9, "min_fill_rate": 0.95}
    result = asipyomo.solve(asipyomo.load(LATE | keys, service_from=3))
    assert (result.status, result.first_order, result.objective) == ("optimal", 30, 270)


def test_ready_made_constraints_count_from_that_period():
    with pytest.warns(UserWarning, match="service_from changes nothing"):
        problem = asipyomo.load(LATE, backorder_cost=0, service_from=3)
    constraints = [asipyomo.MinFillRate(0.9)]
    assert asipyomo.solve(problem, constraints=constraints).objective == pytest.approx(47)
    assert asipyomo.check(problem, constraints=constraints).verdict == "agree"
    model = asipyomo.build_model(problem)
    pyo.TransformationFactory("asipyomo.min_fill_rate").apply_to(model, share=0.9)
    assert asipyomo.solve(model).objective == pytest.approx(47)


def test_stock_is_not_kept_back_for_the_periods_that_count():
    """The 10 units at hand are sold in period 1, so period 2 needs an order, in any solver."""
    keys = {"demand": [10, 10], "initial_inventory": 10, "holding_cost": 0, "unit_cost": 5}
    problem = asipyomo.load(keys, lost_sale_cost=1, min_fill_rate=1, service_from=2)
    assert asipyomo.check(problem).objective == pytest.approx(50)
    model = asipyomo.build_model(problem.replace(initial_inventory=9))
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(51)


@pytest.mark.parametrize("method", ["dp", "closed-form", "mip"])
def test_without_a_limit_it_warns_and_changes_nothing(method):
    keys = {"periods": 3, "demand": 10, "availability": 0.5, "holding_cost": 1, "backorder_cost": 4}
    with pytest.warns(UserWarning, match="service_from changes nothing"):
        problem = asipyomo.load(keys, service_from=2)
    plain = asipyomo.solve(asipyomo.load(keys))
    assert asipyomo.solve(problem, method).objective == pytest.approx(plain.objective)


@pytest.mark.parametrize("start", [0, 6, 1.5])
def test_it_must_be_one_of_the_periods(start):
    with pytest.raises(asipyomo.InputError, match="service_from"):
        asipyomo.load(LATE, min_fill_rate=0.9, service_from=start)


@FAMILIES
def test_a_cost_that_was_not_given_stays_so(family, tmp_path):
    problem = asipyomo.load(LATE | family, min_fill_rate=0.9, service_from=3)
    assert "backorder_cost" not in problem.to_dict()
    assert asipyomo.load(problem.to_dict()) == problem == pickle.loads(pickle.dumps(problem))
    assert problem.replace(lost_sale_cost=2).loses_sales
    with pytest.raises(asipyomo.InputError, match=r"backorder_cost.*limit on service"):
        problem.replace(min_fill_rate=None, service_from=None)
    with warnings.catch_warnings(action="error"):
        free = problem.without(SIDE_KEYS)
    assert (free.backorder_cost, asipyomo.solve(free).objective) == (0, 0)
    result = asipyomo.solve(problem, formulation="policy-mix")
    for name in ("result.json", "result.xlsx"):
        asipyomo.save(result, tmp_path / name)
        assert asipyomo.load_result(tmp_path / name).problem.to_dict() == problem.to_dict()


def test_a_graph_with_a_cost_in_only_some_states_is_refused():
    states = {"a": {"next": "b", "backorder_cost": 3}, "b": {"next": "a"}}
    with pytest.raises(asipyomo.InputError, match="State 'b' has no backorder_cost"):
        asipyomo.load(LATE, model="graph", states=states, start="a", min_fill_rate=0.5)
