"""`final_backlog_cost` on every route."""

import pytest

import asipyomo
from asipyomo.core.errors import InputWarning
from tests import instances

DEAR = {"periods": 52, "demand": 10, "holding_cost": 0.1, "backorder_cost": 2, "unit_cost": 25}


def test_the_last_backlog_is_free_by_default_and_bought_at_its_price():
    assert asipyomo.solve(asipyomo.load(DEAR)).objective == pytest.approx(11_560)
    report = asipyomo.check(asipyomo.load(DEAR, final_backlog_cost=25))
    assert (report.verdict, report.objective) == ("agree", pytest.approx(52 * 10 * 25))


@pytest.mark.parametrize("seed", range(25))
def test_it_equals_a_higher_backorder_cost_in_the_last_period(seed):
    keys = instances.extended(seed, rules=seed % 2) | {"final_backlog_cost": 7}
    problem = asipyomo.load(keys)
    rates = problem.by_period("backorder_cost").copy()
    rates[-1] += problem.discount * 7
    same = problem.replace(final_backlog_cost=None, backorder_cost=rates)
    assert asipyomo.solve(problem).objective == pytest.approx(asipyomo.solve(same).objective)


@pytest.mark.parametrize("family", [instances.extended, instances.adi, instances.graph])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("ignore:final_backlog_cost is never paid")
def test_all_routes_agree(family, seed):
    report = asipyomo.check(asipyomo.load(family(seed), final_backlog_cost=11))
    assert report.verdict == "agree", report.failures


def test_it_is_weighted_as_the_salvage_value_is():
    keys = {"periods": 2, "holding_cost": 1, "backorder_cost": 0, "unit_cost": 100, "discount": 0.5}
    forms = [
        {"demand": 10},
        {"model": "adi", "demand_by_lead": [10]},
        {"model": "graph", "demand": 10, "states": {"only": {"next": "only"}}},
    ]
    for form in forms:
        problem = asipyomo.load(keys | form, final_backlog_cost=3)
        assert asipyomo.solve(problem).objective == pytest.approx(0.5**2 * 3 * 20)


def test_where_nothing_can_be_owed_at_an_end_the_user_is_told():
    keys = {"holding_cost": 1, "final_backlog_cost": 3}
    with pytest.warns(InputWarning, match="never paid"):
        lost = asipyomo.load(keys, demand=[5, 5], lost_sale_cost=2, unit_cost=4)
    assert asipyomo.check(lost).objective == pytest.approx(20)
    endless = {"model": "adi", "periods": "infinite", "demand_by_lead": [1], "discount": 0.9}
    with pytest.raises(asipyomo.InputError, match="no end for final_backlog_cost"):
        asipyomo.load(keys | endless, backorder_cost=2)
