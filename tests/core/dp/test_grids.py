"""Grids with edges give the optimum of grids that hold every reachable level."""

import pytest

import asipyomo
from asipyomo.core.dp.extent import Extent
from asipyomo.core.evaluation.by_position import PositionPass
from asipyomo.core.family import system_of
from asipyomo.families.asi.lattice import AsiStates
from asipyomo.modeling.state_lp.duality import verify
from tests import instances
from tests.instances import year


def long_adi(seed):
    return instances.stretched(instances.adi(seed))


def long_two_modes(seed):
    return instances.stretched(instances.two_modes(seed))


def long_pipeline(seed):
    keys = instances.pipeline(seed) | {"capacity": {"uniform": [2, 5]}, "holding_cost": 1}
    return instances.stretched(keys, 90)


def states(policy):
    return sum(stage.rows * len(stage.levels) for stage in policy.decision_rules)


@pytest.mark.parametrize("name", ["small", "daily", "large", "truck", "tight", "huge"])
def test_a_year_at_a_planners_size(name):
    instance, objective = year(name)
    assert asipyomo.solve(asipyomo.load(instance)).objective == pytest.approx(objective, rel=1e-8)


@pytest.mark.parametrize(
    ("family", "seed"),
    [(instances.long, seed) for seed in range(60)]
    + [
        (family, seed) for family in (long_adi, long_two_modes, long_pipeline) for seed in range(12)
    ],
)
def test_the_edges_change_nothing(with_edges, family, seed):
    problem = asipyomo.load(family(seed))
    cut, system = asipyomo.solve(problem, "dp"), system_of(problem)
    optimum = pytest.approx(cut.objective, rel=2e-9, abs=1e-10)
    if problem.model == "asi":
        proof = verify(AsiStates(problem), cut.policy)
        assert (proof.lower, proof.upper) == (optimum, optimum) and proof.regret < 1e-8
    if problem.model in ("asi", "adi") and system.process.spacing():
        forward = PositionPass(system, cut.policy)
        assert forward.outcome()[0] == optimum and not forward.faults
    with_edges(False)
    assert asipyomo.solve(problem, "dp").objective == optimum


@pytest.mark.parametrize(
    "keys", [{}, {"order_capacity": 45}, {"max_orders": 9}, {"order_multiple": 12}], ids=str
)
def test_a_first_guess_that_is_far_too_narrow_is_widened(monkeypatch, keys):
    problem = asipyomo.load(year("small")[0] | keys)
    right = asipyomo.solve(problem).objective
    monkeypatch.setattr(Extent, "first_span", lambda extent: extent.wanted)
    assert asipyomo.solve(problem.replace(fixed_cost=100)).objective == pytest.approx(
        right, rel=1e-9
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"demand": {"poisson": 20}, "availability": 0.85, "fixed_cost": 100},
        {"demand": {"poisson": 20}, "availability": 0.85, "order_capacity": 45},
        {"model": "adi", "demand_by_lead": [{"poisson": 9}] * 3, "fixed_cost": 100},
        {"model": "pipeline", "demand": {"uniform": [0, 20]}, "capacity": {"uniform": [10, 30]}},
        instances.two_modes(3) | {"demand_early": {"poisson": 20}},
    ],
)
def test_the_states_grow_linearly_with_the_horizon(keys):
    costs = {} if "carryover_cost" in keys else {"holding_cost": 1, "backorder_cost": 9}
    short, long = (
        states(asipyomo.solve(asipyomo.load(instances.stretched(keys, n) | costs), "dp").policy)
        for n in (150, 450)
    )
    assert long <= 1.2 * 3 * short  # a longer horizon makes a rare backlog a little likelier


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ({"initial_inventory": 12.345}, 2),
        ({"order_capacity": 1e6 + 0.001}, 1),
        ({"order_capacity": 400.001}, 3),
        ({"storage_capacity": 150.125}, 2),
        ({"lead_time": 1, "open_orders": [20.001]}, 3),
    ],
    ids=str,
)
def test_an_odd_quantity_does_not_refine_the_grid(keys, factor):
    plain = asipyomo.load(year("small")[0], periods=52)
    before, after = (asipyomo.solve(p) for p in (plain, plain.replace(**keys)))
    assert states(after.policy) <= factor * states(before.policy) * 1.01
    assert verify(AsiStates(after.problem), after.policy).lower == pytest.approx(
        after.objective, rel=1e-9
    )


def test_an_odd_start_in_adi():
    keys = {"periods": 52, "holding_cost": 1, "backorder_cost": 9, "fixed_cost": 100}
    keys |= {"availability": 0.8, "initial_inventory": 12.345}
    adi = asipyomo.solve(asipyomo.load(keys, model="adi", demand_by_lead=[{"poisson": 20}]), "dp")
    asi = asipyomo.solve(asipyomo.load(keys, demand={"poisson": 20}))
    assert adi.objective == pytest.approx(asi.objective, rel=1e-10)
    assert len(adi.policy.decision_rules[0].levels) < 1000


def test_two_decimal_demand_with_a_capacity_over_a_year():
    draw = instances.Draw(1)
    demand = [round(draw.uniform(1000, 1200), 2) for _ in range(52)]
    keys = year("small")[0] | {"demand": demand, "fixed_cost": 2000, "order_capacity": 1500}
    report = asipyomo.check(asipyomo.load(keys), time_limit=5)
    assert report.verdict == "agree" and report.routes[0].name == "dp"


def test_a_huge_backorder_cost_does_not_drown_in_the_transforms_noise():
    keys = {"periods": 12, "demand": {"uniform": [0, 400]}, "holding_cost": 1e-3}
    result = asipyomo.solve(asipyomo.load(keys, backorder_cost=1e9))
    assert result.objective == pytest.approx(12 * 0.2, rel=1e-9)  # always order up to 400


def test_the_transforms_noise_decides_no_tie():
    """With ample stock, ordering nothing and waiting both cost 0."""
    keys = {"first_unit_cost": 5, "unit_cost": 6, "backorder_cost": 1, "lost_sale_cost": 11}
    problem = asipyomo.load(keys, model="second-order", periods=6, demand={"normal": [2000, 400]})
    assert len(asipyomo.solve(problem).policy.to_frame(compact=True)) < 20


def test_a_reorder_point_below_all_that_can_be_reached_is_still_shown():
    keys = {"periods": 1, "holding_cost": 0, "backorder_cost": 3, "fixed_cost": 6, "unit_cost": 2.5}
    problem = asipyomo.load(keys, demand={"values": [1, 2], "probabilities": [0.5, 0.5]})
    table = asipyomo.solve(problem).policy.to_frame()
    assert table[["reorder_point", "order_up_to"]].values.tolist() == [[1 - 6 / 0.5, 1]]
