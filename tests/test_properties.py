"""Seeded properties: the routes agree with each other, with brute force, and with theory."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asipyomo
from tests import instances
from tests.brute_force import asi_optimum


def cost(keys, **changes):
    return asipyomo.solve(asipyomo.load(keys, **changes), "dp").objective


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("family", [instances.basic, *instances.FAMILIES])
def test_all_routes_agree(family, seed):
    report = asipyomo.check(asipyomo.load(family(seed)))
    assert report.verdict == "agree", report.remarks()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("family", instances.FAMILIES)
def test_tree_constraints_pass_their_verification(family, seed):
    report = asipyomo.check(asipyomo.load(instances.with_service(family(seed), seed)))
    assert report.ok, report.remarks()


@pytest.mark.parametrize("seed", range(60))
def test_every_route_equals_brute_force_on_whole_histories(seed):
    keys = instances.extended(seed, rules=seed % 2)
    report = asipyomo.check(asipyomo.load(keys))
    assert report.verdict == "agree", report.remarks()
    assert report.objective == pytest.approx(asi_optimum(keys), abs=1e-9)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.lists(st.tuples(st.floats(0, 1e6), st.floats(0, 1)), min_size=1, max_size=10),
    st.integers(0, 6),
    st.sampled_from([0.5, 1, 2, 5, 20]),
    st.floats(-50, 200),
)
def test_closed_form_equals_the_dp_for_any_real_demand(periods, window, backorder, start):
    demand, availability = zip(*periods)
    keys = {"demand": demand, "availability": availability, "info_horizon": window}
    problem = asipyomo.load(keys, holding_cost=1, backorder_cost=backorder, initial_inventory=start)
    closed, dp = (asipyomo.solve(problem, method).objective for method in ("closed-form", "dp"))
    assert closed == pytest.approx(
        dp, rel=1e-9, abs=1e-11 * (sum(demand) + abs(start)) * backorder + 1e-300
    )


@pytest.mark.parametrize("seed", range(40))
def test_information_never_costs_and_noise_never_pays(seed):
    keys = instances.extended(seed) | {"known_supply": None}
    costs = [cost(keys, info_horizon=window) for window in range(5)]
    assert all(more <= less + 1e-9 for less, more in zip(costs, costs[1:]))  # noqa: RUF007
    assert (
        cost(keys, false_alarm=0.2, missed_outage=0.1)
        >= cost(keys, false_alarm=0, missed_outage=0) - 1e-9
    )


@pytest.mark.parametrize("seed", range(25))
def test_extensions_that_change_nothing(seed):
    keys = instances.extended(seed) | {"known_supply": None}
    useless = cost(keys, info_horizon=2, false_alarm=0.3, missed_outage=0.7)
    assert useless == pytest.approx(cost(keys, info_horizon=0))
    independent = cost(
        keys, availability=0.7, disruption_probability=None, recovery_probability=None
    )
    chain = cost(keys, availability=None, disruption_probability=0.3, recovery_probability=0.7)
    assert chain == pytest.approx(independent)
    assert cost(keys, max_orders=len(keys["demand"])) == pytest.approx(cost(keys, max_orders=None))


@pytest.mark.parametrize("fixed_cost", [0, 20])
@pytest.mark.parametrize(
    "change",
    [
        {"demand": [7], "availability": 0.5},
        {"info_horizon": 0},
        {"info_horizon": 99},
        {"availability": 0},
        {"availability": 1},
        {"demand": 0},
        {"demand": 0.5},
        {"demand": 1e6},
        {"demand": 1e-6},
        {"demand": [1e6, 0.5, 1e6, 0.5]},
        {"demand": [1 / 3, 0.1, 0.2, 2**0.5], "initial_inventory": 0.3},
        {"holding_cost": 1e-6, "backorder_cost": 5e-6},
        {"backorder_cost": 1e7},
        {"discount": 0.001},
    ],
    ids=str,
)
def test_edges(change, fixed_cost):
    report = asipyomo.check(asipyomo.load(instances.EXAMPLE | change, fixed_cost=fixed_cost))
    assert report.verdict == "agree", report.remarks()
    assert all(route.proven for route in report.routes if route.exact)
