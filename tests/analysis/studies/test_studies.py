"""Simulation, the value of information, and the published tables."""

import itertools
from collections import Counter

import numpy as np
import pytest

import asipyomo
from asipyomo.analysis.reproduce import reproduce
from asipyomo.analysis.studies import hindsight, value
from asipyomo.core.evaluation.by_sampling import sampled_tree
from asipyomo.core.published import Cell
from asipyomo.families.asi import published as asi
from tests import instances
from tests.instances import EXAMPLE, ROOT


def test_a_students_rule_gets_its_exact_gap_and_service():
    problem = asipyomo.load(
        demand=[10, 10], availability=[1, 0.75], holding_cost=1, backorder_cost=8
    )
    run = asipyomo.simulate(problem, lambda state: 10 - state.inventory, paths=100_000)
    assert (run.exact_cost, run.optimum, run.gap) == (20, 10, 1)
    assert (run.fill_rate, run.stockout_probability) == pytest.approx((0.875, 0.125), abs=0.003)
    assert (run.quantiles[0.5], run.quantiles[0.95]) == (0, 80)
    assert run.path(7).cost.sum() == run.costs[7]


def test_all_policies_and_windows_meet_the_same_paths():
    problem = asipyomo.load(EXAMPLE, demand={"poisson": 5}, availability=0.5, periods=6)
    runs = [
        asipyomo.simulate(problem, paths=50),
        asipyomo.simulate(problem.replace(info_horizon=0), lambda state: 4, paths=50),
    ]
    for number in range(50):
        one, other = (run.path(number)[["supply", "demand"]] for run in runs)
        assert one.equals(other)
    assert asipyomo.simulate(problem, paths=50, seed=1).mean != runs[0].mean


def test_a_tree_policy_meets_the_same_paths_too():
    problem = asipyomo.load(ROOT / "instances/lead_time.toml", backorder_cost=9.3)  # without ties
    by_tree, by_dp = (
        asipyomo.simulate(problem, asipyomo.solve(problem, m), paths=300) for m in ("mip", "dp")
    )
    assert by_tree.costs == pytest.approx(by_dp.costs)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda state: -1, "negative"),
        (lambda state: None, "not a number"),
        (lambda state: state.stock, "AttributeError"),
        (lambda state: (1, 2), "must give order"),
        (lambda state: 50, "order_capacity"),
        (
            asipyomo.solve(asipyomo.load(EXAMPLE, info_horizon=1)),
            "another model, horizon, window",
        ),
    ],
)
def test_bad_policies(rule, message):
    with pytest.raises(asipyomo.InputError, match=message):
        asipyomo.simulate(asipyomo.load(EXAMPLE, order_capacity=40), rule)


def test_a_policy_that_breaks_a_budget_is_told_so():
    run = asipyomo.simulate(asipyomo.load(EXAMPLE, budget=20), lambda state: 5, paths=10)
    assert "budget is broken" in run.notes[0]


def test_values_follow_their_definitions():
    keys = {
        "periods": 2,
        "demand": {"values": [0, 6], "probabilities": [0.5, 0.5]},
        "availability": 0.8,
    }
    problem = asipyomo.load(keys, holding_cost=1, backorder_cost=5)
    worth, hindsight = asipyomo.value_of_information(problem), 0.0
    for demand, supply in itertools.product(
        itertools.product([0, 6], repeat=2), itertools.product([0, 1], repeat=2)
    ):
        chance = 0.25 * np.prod([0.8 if flag else 0.2 for flag in supply])
        hindsight += (
            chance * asipyomo.solve(problem.replace(demand=demand, availability=supply)).objective
        )
    on_means = asipyomo.simulate(
        problem, lambda state: max(3 - state.inventory, 0), paths=2
    ).exact_cost
    assert worth.perfect_information == pytest.approx(worth.optimum - hindsight)
    assert worth.stochastic_solution == pytest.approx(on_means - worth.optimum)
    assert asipyomo.value_of_information(asipyomo.load(EXAMPLE)).rows[2][
        "cumulative_percent"
    ] == pytest.approx(22.64, abs=0.005)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("family", instances.FAMILIES)
def test_both_values_are_never_negative(family, seed):
    worth = asipyomo.value_of_information(_plain(family(seed)))
    assert worth.perfect_information >= 0 and worth.stochastic_solution >= 0


def _plain(keys):
    return asipyomo.load(
        {
            key: value
            for key, value in keys.items()
            if key not in ("known_supply", "pipeline_orders")
        }
    )


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("jaksic-rusjan", {"match": 334 + 26, "documented": 26}),
        ("gallego-ozer", {"match": 240 + 143 + 32, "documented": 2, "not-reproduced": 1}),
        ("jaksic-marinc", {"match": 298, "documented": 3}),
        ("li", {"match": 6, "documented": 1}),
    ],
)
def test_published_tables(source, expected):
    assert Counter(cell["verdict"] for cell in reproduce([source])) == expected


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (asi.table_6_levels, {"match": 420}),
        (asi.table_6_values, {"match": 29, "documented": 1}),
        (asi.algorithm_a, {"documented": 1}),
        (asi.table_3, {"consistent": 162}),
    ],
)
def test_tables_of_atasoy_gullu_and_tan(table, expected):
    assert Counter(cell.judged(asipyomo.solve)[0] for cell in table()) == expected


@pytest.mark.parametrize(
    ("more", "verdict"),
    [
        ({}, "MISMATCH"),
        ({"second_route": lambda solve: 3}, "documented"),
        ({"second_route": lambda solve: 2}, "MISMATCH"),
        ({"unsettled": True}, "not-reproduced"),
        ({"statistical": True, "tolerance": 2.5}, "not-reproduced"),  # it would accept 0 too
    ],
)
def test_an_error_of_a_source_needs_a_second_route(more, verdict):
    assert Cell("table", "cell", printed=1, computed=3, **more).judged(None)[0] == verdict


def test_derived_figures_are_not_shown_as_printed():
    derived = [cell for cell in reproduce(["jaksic-marinc", "li"]) if cell["derived"] is not None]
    assert [(cell["table"], cell["printed"], cell["verdict"]) for cell in derived] == [
        (table, None, "documented") for table in ("Theorem 1", "Theorem 4(1)")
    ]


def test_both_values_honour_the_time_limit(monkeypatch):
    problem = asipyomo.load(EXAMPLE)
    solve = value.solve
    monkeypatch.setattr(
        value, "solve", lambda p, *a, **k: solve(p) if p is problem else solve(p, *a, **k)
    )
    worth = asipyomo.value_of_information(problem, time_limit=0)
    assert worth.optimum == pytest.approx(136.533)
    assert (worth.perfect_information, worth.stochastic_solution) == (None, None)
    assert all("time limit passed" in note for note in worth.notes[-2:])


def test_the_values_of_a_year():
    instance, objective = instances.year("small")
    worth = asipyomo.value_of_information(asipyomo.load(instance))
    assert worth.rows[2]["cost"] == pytest.approx(objective)
    assert worth.wait_and_see < worth.rows[-1]["cost"] < objective < worth.mean_value_cost
    assert "500 sampled scenarios" in worth.notes[0]


@pytest.mark.parametrize("seed", range(8))
def test_a_foreseen_scenario_costs_the_same_by_recursion_and_by_solver(seed):
    problem = asipyomo.load(instances.extended(seed, rules=True))
    sample = sampled_tree(problem.process(), 3, seed)
    alone = [hindsight._by_recursion(problem, path)[0] for path in hindsight._batches(sample, 1)]
    together = [hindsight._by_solver(problem, paths) for paths in hindsight._batches(sample, 2)]
    assert alone == pytest.approx([*together[0], *together[1]], abs=1e-9)


def test_a_mean_value_policy_with_too_many_states_is_simulated():
    keys = instances.stretched(instances.two_modes(3), 3)
    problem = asipyomo.load(keys, demand_early={"poisson": 400})
    exact, notes = value._mean_value_cost(problem, None, []), []
    with asipyomo.limits(max_megabytes=3):
        assert value._mean_value_cost(problem, None, notes) == pytest.approx(exact, rel=0.02)
    assert "20,000 paths" in notes[0]


def test_a_policy_for_fewer_orders_is_refused():
    fewer = asipyomo.solve(asipyomo.load(EXAMPLE, max_orders=1))
    with pytest.raises(asipyomo.InputError, match="fewer orders"):
        asipyomo.simulate(asipyomo.load(EXAMPLE, max_orders=2), fewer)
