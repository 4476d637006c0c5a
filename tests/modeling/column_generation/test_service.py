"""The keys on service over a long horizon, and what is done with their policies."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import asipyomo
from asipyomo.cli.main import main
from asipyomo.core.runtime.progress import TimeUp
from asipyomo.io.instances import to_toml
from asipyomo.modeling.column_generation import pricer, truncations
from asipyomo.modeling.column_generation.search import Search
from tests.instances import EXAMPLE, cases, long
from tests.modeling.column_generation.test_rows import followed

YEAR, OPTIMUM = cases("year_service")[0].values
LAX = EXAMPLE | {"backorder_cost": 1}
QUARTER = YEAR | {"periods": 13, "demand": YEAR["demand"][:13]}


def test_a_year_with_coins_has_the_reference_optimum():
    report = asipyomo.check(asipyomo.load(YEAR))
    assert report.verdict == "agree" and report.objective == pytest.approx(OPTIMUM, rel=1e-7)
    assert "derived again from its final prices" in " ".join(report.notes)


def test_a_year_without_coins_keeps_every_week_and_is_a_bracket():
    report = asipyomo.check(asipyomo.load(YEAR, randomized_policy=False))
    assert (report.verdict, report.ok, report.objective) == ("bracket", True, None)
    assert "No optimum is proven" in report.remarks()[-1]
    low, high = report.bracket
    assert low == pytest.approx(OPTIMUM, rel=1e-7) and low < high < 1.002 * low
    policy = report.routes[0].result.policy
    assert "probability" not in policy.to_frame(period=3)
    assert followed(policy)[1]["stockout"].max() <= 0.05 * (1 + 1e-7)
    ranges = policy.to_frame(compact=True).groupby(["period", "supply_ahead"]).order
    assert ranges.apply(lambda orders: (orders == 0).sum() > 1).mean() < 0.02  # hardly a hole


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 7, 8, 9, 11, 12])
def test_every_key_of_the_recursion_under_a_limit(seed):
    problem = asipyomo.load(long(seed, horizons=(12,)), randomized_policy=True)
    reached = followed(asipyomo.solve(problem.replace(backorder_cost=40), "dp").policy)[1]
    limits = [
        {"max_stockout_probability": (reached["stockout"] + 0.02).clip(0, 1)},
        {"max_expected_backorders": reached["backlog"].sum() + 0.5},
        {"min_fill_rate": max(0.98 - reached["unmet"].sum() / problem.process().mean_demand(), 0)},
    ]
    with asipyomo.limits(max_entries=300_000):
        report = asipyomo.check(problem.replace(**limits[seed % 3]), time_limit=5)
    assert report.verdict == "agree", report.remarks()


def test_a_limit_of_zero_holds_however_rare_the_shortage():
    """An outage may last for ever, so all must be bought at once."""
    keys = {"periods": 30, "demand": 2, "availability": [1] + [0.9] * 29, "holding_cost": 1}
    result = asipyomo.solve(asipyomo.load(keys, backorder_cost=1, max_stockout_probability=0))
    assert (result.status, result.first_order, result.objective) == (
        "optimal",
        60,
        pytest.approx(870),
    )


def test_a_conflict_over_a_year_is_named_and_confirmed():
    report = asipyomo.check(asipyomo.load(YEAR, initial_inventory=0))
    assert report.verdict == "agree" and report.conflicts == ("max_stockout_probability",)
    assert "this row: max_stockout_probability in period 1." in " ".join(report.notes)


def test_a_limit_that_is_lost_in_the_tolerances_is_refused():
    with pytest.raises(asipyomo.UnsupportedError, match="in period 1 is too close to 0"):
        asipyomo.solve(asipyomo.load(QUARTER, max_stockout_probability=1e-10))


def test_a_budget_over_a_year_is_refused_with_the_reason():
    with pytest.raises(asipyomo.TooLargeError, match="budget is about whole paths"):
        asipyomo.solve(asipyomo.load(YEAR, budget=900, randomized_policy=False))


def test_a_small_tree_keeps_its_answer_and_takes_a_fill_rate():
    result = asipyomo.solve(asipyomo.load(LAX), constraints=[asipyomo.MinFillRate(0.9)])
    assert (result.status, result.formulation) == ("optimal", "facility-location")
    assert followed(result.policy)[1]["unmet"].sum() <= 0.1 * 80 * (1 + 1e-7)
    assert result.objective > asipyomo.solve(asipyomo.load(LAX)).objective


def test_a_tree_that_runs_out_of_time_gives_way(monkeypatch):
    monkeypatch.setattr("asipyomo.analysis.service._TREE_SECONDS", 0)
    result = asipyomo.solve(asipyomo.load(EXAMPLE, min_fill_rate=0.9))
    assert result.formulation == "policy-mix" and result.bound <= result.objective


@pytest.mark.parametrize("stop", [KeyboardInterrupt, TimeUp])
@pytest.mark.parametrize("coins", [True, False])
def test_a_search_that_is_cut_short_keeps_its_policy_and_its_bound(monkeypatch, stop, coins):
    problem, report = asipyomo.load(QUARTER, randomized_policy=coins), Search._report
    optimum = asipyomo.solve(problem).bound

    def stopping(search, source):
        report(search, source)
        if search.rounds == 5:
            raise stop

    monkeypatch.setattr(Search, "_report", stopping)
    result = asipyomo.solve(problem)
    assert result.status == "feasible" and result.interrupted == (stop is KeyboardInterrupt)
    assert result.bound < optimum < result.objective
    cost, measures = followed(result.policy)
    assert cost == pytest.approx(result.objective) and measures["stockout"].max() < 0.0500001


def test_the_log_shows_each_round(capsys):
    asipyomo.solve(asipyomo.load(QUARTER), tee=True)
    assert "round 2: bound" in capsys.readouterr().out


def test_check_finds_a_bound_that_is_too_high(monkeypatch):
    solve_at = pricer.solve_at

    def hopeful(*arguments, **options):
        response = solve_at(*arguments, **options)
        return replace(response, value=response.value * 1.0001)

    monkeypatch.setattr(pricer, "solve_at", hopeful)
    report = asipyomo.check(asipyomo.load(QUARTER, randomized_policy=False))
    assert report.verdict == "disagree" and "arcs give the bounds" in " ".join(report.failures)


def test_check_finds_a_policy_that_breaks_its_limit(monkeypatch):
    measures, error = truncations.expected_measures, np.reshape([1, 1, 1, 0.99, 1], (5, 1, 1))
    monkeypatch.setattr(truncations, "expected_measures", lambda *x, **y: measures(*x, **y) * error)
    report = asipyomo.check(asipyomo.load(QUARTER))
    assert "max_stockout_probability is broken in period" in " ".join(report.failures)


@pytest.fixture(scope="module", params=[True, False], ids=["coins", "no coins"])
def solved(request):
    return asipyomo.solve(asipyomo.load(QUARTER, randomized_policy=request.param))


def test_a_simulation_meets_the_exact_cost_and_the_limit(solved):
    run = asipyomo.simulate(solved.problem, solved, paths=40_000)
    assert run.exact_cost == pytest.approx(solved.objective) and not run.notes
    assert run.mean == pytest.approx(solved.objective, rel=0.003)
    assert max(run.stockouts_by_period) < 0.055
    lazy = asipyomo.simulate(solved.problem, lambda state: max(30 - state.inventory, 0), paths=9)
    assert "max_stockout_probability is broken" in lazy.notes[0]


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
@pytest.mark.parametrize("compact", [False, True])
def test_a_saved_policy_runs_again(solved, tmp_path, monkeypatch, ending, compact):
    if compact or ending == "xlsx":
        monkeypatch.setattr("asipyomo.core.policy.base.MOST_ROWS", 10)
    asipyomo.save(solved, tmp_path / f"result.{ending}")
    policy = asipyomo.load_result(tmp_path / f"result.{ending}").policy
    pd.testing.assert_frame_equal(
        policy.to_frame(compact=True), solved.policy.to_frame(compact=True)
    )
    assert followed(policy)[0] == pytest.approx(solved.objective, rel=1e-10)


def test_order_tosses_the_coin_and_lists_the_choices(tmp_path, capsys):
    problem = asipyomo.load(QUARTER)
    policy = asipyomo.solve(problem).policy
    table, state = policy.to_frame(), ["period", "inventory", "supply_ahead"]
    assert table.groupby(state).probability.sum().to_numpy() == pytest.approx(1)
    t, stock, ahead = table[table.probability.between(0.01, 0.99)][state].iloc[0]
    choices = table[(table[state] == [t, stock, ahead]).all(axis=1)]
    assert [policy.order(t, stock, ahead, coin=u) for u in (0, 1)] == [
        choices.order.iloc[k] for k in (0, -1)
    ]
    (plan := tmp_path / "plan.toml").write_text(to_toml(problem))
    info = ["--period", str(t), "--inventory", str(stock), "--supply-ahead", ahead, "--json"]
    assert main(["order", str(plan), *info]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["order"] in list(choices.order) and "a coin chose" in answer["reason"]
    assert [own["probability"] for own in answer["choices"]] == pytest.approx(
        list(choices.probability)
    )


def test_the_report_takes_both_kinds_of_policy(solved, tmp_path):
    (plan := tmp_path / "plan.toml").write_text(to_toml(solved.problem))
    assert main(["report", str(plan), "--out", str(tmp_path / "plan.html")]) == 0
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert page.count("<img") >= 4 and ("<th>probability" in page) == solved.policy.randomizes
