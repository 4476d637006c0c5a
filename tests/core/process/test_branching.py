"""`demand_branches`: the moments that it keeps, and what the user is told."""

import itertools
import re

import numpy as np
import pyomo.environ as pyo
import pytest

import asipyomo

COSTS = {"periods": 3, "holding_cost": 1, "backorder_cost": 5, "fixed_cost": 30}
POISSON = COSTS | {"demand": {"poisson": 10}, "availability": 0.7, "info_horizon": 1}
pytestmark = pytest.mark.filterwarnings("ignore:demand.*moves its")


def table(demand, **keys):
    return asipyomo.load(COSTS, demand=demand, **keys).distributions("demand")[0]


def forecast(seed):
    draw = np.random.default_rng(seed)
    mean, count = float(draw.choice([0.05, 0.7, 3, 10.4, 80, 2500])), int(draw.integers(3, 12))
    values = draw.choice(60, count, replace=False) * draw.choice([0.25, 1, 100])
    forms = [
        {"poisson": mean},
        {"normal": [mean + 1, (mean + 1) * draw.choice([0.2, 0.6])]},
        {"gamma": [mean + 1, (mean + 1) * draw.choice([0.3, 2])]},
        {"uniform": [2, 2 + count]},
        {"values": values, "probabilities": draw.dirichlet([draw.choice([0.1, 3])] * count)},
        {"samples": draw.gamma(2, 30, 40)},
    ]
    return forms[seed % 6], draw.choice([None, None, 0.5, 5])


@pytest.mark.parametrize("seed", range(90))
def test_the_mean_stays_and_from_three_values_the_variance(seed):
    demand, step = forecast(seed)
    full = table(demand, demand_step=step)
    for most in (2, 3, 4, 7, 20):
        few = table(demand, demand_step=step, demand_branches=most)
        assert len(few) <= most and few.p.sum() == pytest.approx(1) and few.p.min() > 0
        assert few.mean == pytest.approx(full.mean, rel=1e-8)
        if most > 2:
            assert few.sd == pytest.approx(full.sd, rel=1e-8)
        if step or "samples" not in demand:
            grid = step or (0.25 if "values" in demand else 1)
            assert few.x / grid == pytest.approx(np.rint(few.x / grid), abs=1e-9)
            assert full.low <= few.low and few.high <= full.high
        if len(full) <= most:
            assert few == full


@pytest.mark.parametrize("mean", [0.3, 1, 2.5, 5, 10, 17.2])
def test_no_two_values_come_nearer_to_the_variance(mean):
    full, two = table({"poisson": mean}), table({"poisson": mean}, demand_branches=2)
    pairs = [(a, b) for a, b in itertools.combinations(full.values, 2) if a <= mean <= b]
    nearest = min(abs((mean - a) * (b - mean) - mean) for a, b in pairs)
    assert abs(two.sd**2 - mean) == pytest.approx(nearest, abs=1e-6)


def test_a_symmetric_forecast_gets_symmetric_branches():
    assert table({"normal": [2000, 400]}, demand_branches=2).values == (1600, 2400)
    low, middle, high = table({"normal": [2000, 400]}, demand_branches=3).values
    assert middle == 2000 == (low + high) / 2


def test_one_branch_is_the_mean_as_a_known_demand():
    assert table({"poisson": 2.5}, demand_branches=1).values == (2.5,)
    assert table({"normal": [104, 20]}, demand_branches=1, demand_step=10).values == (100,)


def test_many_branches_come_near_the_full_optimum():
    problem = asipyomo.load(POISSON, demand={"normal": [2000, 500]}, fixed_cost=3000)
    full = asipyomo.solve(problem).objective
    many = asipyomo.solve(problem.replace(demand_branches=27)).objective
    assert many == pytest.approx(full, rel=1e-3)


def test_every_route_solves_the_simpler_problem_and_says_so():
    problem = asipyomo.load(POISSON, demand_branches=3)
    written = problem.distributions("demand")[0].to_input()
    simple = asipyomo.solve(asipyomo.load(POISSON, demand=written)).objective
    full = asipyomo.solve(asipyomo.load(POISSON)).objective
    assert problem.to_dict()["demand"] == {"poisson": 10}
    for route in ({}, {"formulation": "facility-location"}, {"formulation": "lattice"}):
        result = asipyomo.solve(problem, **route)
        assert result.objective == pytest.approx(simple, rel=1e-9)
        assert f"{full:.7g} with the full distributions and {simple:.7g} with" in result.notes[-1]
    report = asipyomo.check(problem)
    assert report.verdict == "agree"
    studies = asipyomo.simulate(problem, paths=10), asipyomo.value_of_information(problem)
    for answer in (report, *studies):
        assert sum("demand_branches = 3" in note for note in answer.notes) == 1


def test_the_note_names_what_its_comparison_leaves_out():
    model = asipyomo.build_model(asipyomo.load(POISSON, demand_branches=2, budget=500))
    model.truck = pyo.Constraint(expr=model.order[0] <= 12)
    assert "leaves out budget and any rows of your own" in asipyomo.solve(model).notes[-1]


def test_several_items_get_the_note_too():
    model = pyo.ConcreteModel()
    problem = asipyomo.load(POISSON, periods=2, demand_branches=2)
    model.item = asipyomo.InventoryBlock([1, 2], problem=problem)
    model.cost = pyo.Objective(expr=sum(item.expected_cost for item in model.item.values()))
    assert ["simpler problem" in note for note in asipyomo.solve(model).notes] == [True]


def test_no_note_where_nothing_changes():
    assert not asipyomo.solve(asipyomo.load(POISSON, demand=10, demand_branches=3)).notes


def test_bookings_take_branches():
    keys = {"model": "adi", "demand_by_lead": [{"poisson": 3}] * 2, "demand_branches": 2}
    problem = asipyomo.load(COSTS, **keys)
    assert asipyomo.check(problem).verdict == "agree"
    one, other = (booking.values for booking in problem.bookings)
    pooled = asipyomo.value_of_information(problem).rows[0]["cost"]
    p = problem.bookings[0].p
    summed = {"values": np.add.outer(one, other).ravel(), "probabilities": np.outer(p, p).ravel()}
    assert pooled == pytest.approx(asipyomo.solve(asipyomo.load(COSTS, demand=summed)).objective)


def test_a_tree_that_is_too_large_names_the_branches_that_fit():
    problem = asipyomo.load(POISSON, periods=5)
    with pytest.raises(asipyomo.TooLargeError, match="demand_branches") as refusal:
        asipyomo.scenario_tree(problem)
    most = int(re.search(r"demand_branches = (\d+)", str(refusal.value))[1])
    assert len(asipyomo.scenario_tree(problem.replace(demand_branches=most))) <= 250_000
    with pytest.raises(asipyomo.TooLargeError):
        asipyomo.scenario_tree(problem.replace(demand_branches=most + 1))


@pytest.mark.parametrize("wrong", [0, 2.5, "three"])
def test_a_wrong_count_is_refused(wrong):
    with pytest.raises(asipyomo.InputError, match="demand_branches"):
        asipyomo.load(POISSON, demand_branches=wrong)
