"""Lost sales in model `asi`."""

import highspy
import pyomo.environ as pyo
import pytest

import asipyomo
from tests.instances import ROOT, extended, long, losing, year

# Nothing can be ordered. Holding the five units back for period 2 would cost 5 + 5, not 100.
TEMPTING = {
    "demand": [5, 5],
    "availability": 0,
    "initial_inventory": 5,
    "holding_cost": 1,
    "lost_sale_cost": [1, 20],
}


def test_one_period_is_the_newsvendor():
    keys = {"periods": 1, "demand": {"uniform": [1, 10]}, "holding_cost": 1, "unit_cost": 2}
    result = asipyomo.solve(asipyomo.load(keys, lost_sale_cost=9))
    # The critical ratio is (9 - 2) / (9 + 1), and both 7 and 8 reach it.
    assert (result.first_order, result.objective) == (7, pytest.approx(14 + 2.1 + 9 * 0.6))


def test_stock_is_never_held_back(tmp_path):
    problem = asipyomo.load(TEMPTING)
    report = asipyomo.check(problem)
    assert (report.verdict, report.objective) == ("agree", 100)
    asipyomo.export(problem, tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(100)


def test_nor_for_a_row_of_a_user():
    model = asipyomo.build_model(asipyomo.load(TEMPTING, lost_sale_cost=3))
    assert asipyomo.solve(model).policy.to_frame().lost.tolist() == [0, 5]
    assert [pyo.value(model.backlog[v]) for v in model.nodes] == [0, 0]
    model.late = pyo.Constraint(expr=model.lost[1] <= 2)
    assert asipyomo.solve(model).status == "infeasible"


@pytest.mark.parametrize("seed", range(24))
def test_all_routes_agree(seed):
    keys = losing(extended(seed, rules=seed % 2)) | {"lead_time": 0, "open_orders": []}
    keys |= [{}, {"min_fill_rate": 0.7}, {"max_stockout_probability": 0.4}][seed % 3]
    report = asipyomo.check(problem := asipyomo.load(keys, salvage_value=None if seed % 3 else 0))
    assert report.ok and len(report.routes) > 2, report.remarks()
    if seed % 3 == 0:
        mix = asipyomo.solve(problem, formulation="policy-mix")
        assert mix.objective == pytest.approx(report.objective, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_long_horizons(seed):
    problem = asipyomo.load(losing(long(seed)), lead_time=None, open_orders=None)
    by_dp, by_lattice = (asipyomo.solve(problem, formulation=f) for f in (None, "lattice"))
    assert by_dp.method == "dp" and by_dp.objective == pytest.approx(by_lattice.objective, rel=1e-8)


def test_a_year_under_a_fill_rate():
    problem = asipyomo.load(losing(year("large")[0]), demand_step=100, min_fill_rate=0.99)
    result = asipyomo.solve(problem)
    assert result.objective == pytest.approx(result.bound, rel=1e-3)
    assert asipyomo.simulate(problem, result, paths=3000).fill_rate == pytest.approx(
        0.99, abs=0.002
    )


def test_a_function_sees_each_open_order():
    problem = asipyomo.load(TEMPTING, availability=1, lead_time=1, open_orders=[2])
    seen = []
    asipyomo.simulate(problem, lambda state: seen.append((state.inventory, state.pending_1)) or 1)
    assert seen[:2] == [(7, 2), (3, 1)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"backorder_cost": 3}, "both given.*keep one"),
        ({"initial_inventory": -1}, "there is no backlog"),
        ({"max_expected_backorders": 1}, "use min_fill_rate"),
        ({"lost_sale_cost": None}, "backorder_cost is missing.*give lost_sale_cost"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(asipyomo.InputError, match=message):
        asipyomo.load(TEMPTING, **keys)


def test_no_backlog_can_be_asked_about():
    policy = asipyomo.solve(asipyomo.load(ROOT / "instances/lost_sales.toml")).policy
    with pytest.raises(asipyomo.InputError, match="inventory: -1 is negative"):
        policy.order(2, -1, "1")
