"""Every route of every family against optima from separate solvers."""

import pytest

import asipyomo
from tests.instances import cases

SMALL = (
    *("known_demand", "varying_costs", "classics", "random_demand", "information", "order_rules"),
    *("service_and_risk", "adi", "adi_with_asi", "pipeline", "second_order", "two_modes"),
    *("open_orders", "graph", "lost_sales"),
)


@pytest.mark.parametrize(("instance", "objective"), cases(*SMALL))
def test_every_exact_route_finds_the_reference_optimum(instance, objective):
    report = asipyomo.check(asipyomo.load(instance))
    alone = "lost_sale_cost" in instance and instance.get("lead_time")
    alone = alone and instance.get("model") != "second-order"  # then only big-m applies
    assert report.verdict == ("single-route" if alone else "agree"), report.remarks()
    for route in report.routes:
        if route.exact and objective is None:
            assert route.result.status == "infeasible" and route.result.conflicts
        elif route.exact:
            assert route.result.status == "optimal"
            assert route.result.objective == pytest.approx(objective, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "routes"),
    [
        ("known_demand", {"dp", "big-m", "facility-location", "lattice"}),
        ("information", {"dp", "big-m", "facility-location", "lattice"}),
        ("order_rules", {"dp", "big-m", "facility-location", "lattice"}),
        ("random_demand", {"dp", "big-m", "facility-location", "lattice"}),
        ("open_orders", {"dp", "big-m", "facility-location", "lattice"}),
        ("service_and_risk", {"big-m", "facility-location"}),
    ],
)
def test_the_expected_routes_take_part(name, routes):
    report = asipyomo.check(asipyomo.load(cases(name)[1].values[0]))
    assert routes <= {route.name for route in report.routes}


@pytest.mark.parametrize(("instance", "objective"), cases("long_horizon"))
def test_long_horizons(instance, objective):
    result = asipyomo.solve(asipyomo.load(instance))
    assert result.method == ("dp" if instance["fixed_cost"] else "closed-form")
    assert result.objective == pytest.approx(objective, rel=1e-10)
