"""`policy.order` in states that no table lists, against brute force and against starting there."""

import numpy as np
import pytest

import asipyomo
from asipyomo.core.family import system_of
from tests import instances
from tests.brute_force import order_costs
from tests.instances import EXAMPLE, Draw, year

COSTS = {"holding_cost": 1, "backorder_cost": 9}
EVEN = {"values": [10, 20], "probabilities": [0.5, 0.5]}


def coarse(seed):
    """Demand in steps of 2, so that most stocks lie between the grid's levels."""
    draw = Draw(seed)
    periods = draw.randint(2, 4)
    demands = [{"values": draw.sample([0, 2, 4, 6], 2), "probabilities": [0.3, 0.7]}, 3.5]
    return {
        "periods": periods,
        "demand": draw.by_period(periods, demands),
        "availability": draw.by_period(periods, [0.5, 0.9]),
        "info_horizon": draw.randint(0, 1),
        "holding_cost": 1,
        "backorder_cost": draw.by_period(periods, [0.5, 3, 9]),
        "fixed_cost": draw.by_period(periods, [0, 6, 25]),
        **draw.sometimes(
            {
                "unit_cost": draw.by_period(periods, [0, 1, 4]),
                "discount": 0.8,
                "lead_time": 1,
                "max_orders": 1,
                "order_capacity": draw.choice([4, 6, 40]),
                "min_order": 4,
                "order_multiple": draw.choice([2, 4]),
                "storage_capacity": 7,
            }
        ),
    }


@pytest.mark.parametrize("seed", range(80))
def test_the_order_is_optimal_between_and_beyond_the_levels(with_edges, seed):
    with_edges(seed % 2)
    keys, draw = coarse(seed), Draw(seed)
    options = {"formulation": "lattice"} if seed % 5 == 0 else {"method": "dp"}
    policy, (cost, best) = (
        asipyomo.solve(asipyomo.load(keys), **options).policy,
        order_costs(keys, 0.5),
    )
    left = keys.get("max_orders")
    for x in [*(draw.randint(-16, 30) / 2 for _ in range(8)), -90.5, 500.5]:
        t = draw.randrange(keys["periods"])
        ahead = draw.choice("01") * min(keys["info_horizon"], keys["periods"] - 1 - t)
        order = policy.order(t + 1, x, ahead, **({"orders_left": 1} if left else {}))
        assert cost(t, ahead, x, left, order) == pytest.approx(best(t, ahead, x, left))


@pytest.mark.parametrize("stock", [-1e9, 1e9])
@pytest.mark.parametrize(
    ("keys", "deep"),
    [
        ({}, None),
        ({"order_multiple": 7}, None),
        ({"min_order": 50, "max_orders": 30}, None),
        ({"order_capacity": 45}, 45),
        ({"order_capacity": 45, "unit_cost": 20, "order_multiple": 10}, 40),
        ({"unit_cost": 1000}, 0),
    ],
    ids=str,
)
def test_a_billion_units_from_the_usual_range(keys, deep, stock):
    policy = asipyomo.solve(asipyomo.load(year("small")[0] | keys)).policy
    order = policy.order(7, stock, "01", **({"orders_left": 9} if "max_orders" in keys else {}))
    if stock > 0 or deep is not None:
        assert order == (0 if stock > 0 else deep)
    else:
        assert 50 < stock + order < 200 and order % keys.get("order_multiple", 1) == 0


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("family", [instances.adi, instances.pipeline, instances.two_modes])
def test_the_order_is_the_first_of_a_problem_that_starts_there(family, seed):
    keys = (
        family(seed) | {"known_supply": None, "info_horizon": None}
        if family is instances.adi
        else family(seed)
    )
    problem = asipyomo.load(keys)
    policy = asipyomo.solve(problem, "dp").policy
    for stock in (-400, -30, 70, *([-3.25, 1.5] if family is instances.adi else [])):
        moved = asipyomo.solve(problem.replace(initial_inventory=stock), "dp")
        shift = stock - getattr(moved.problem, "start_position", stock)
        assert policy.order(inventory=stock - shift) == pytest.approx(moved.policy.order())


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("family", instances.FAMILIES)
def test_order_is_a_policy_function(family, seed):
    problem = asipyomo.load(family(seed))
    policy = asipyomo.solve(problem).policy
    assert asipyomo.simulate(problem, lambda state: policy.order(**vars(state)), paths=20).gap == 0


@pytest.mark.parametrize(
    "family", [instances.pipeline, instances.second_order, instances.two_modes]
)
def test_whole_orders_from_fractional_and_distant_stock(family):
    for seed in range(8):
        policy = asipyomo.solve(asipyomo.load(family(seed)), "dp").policy
        for stock in (-1e9, -2.5, 1.25, 1e9):
            answer = policy.order(inventory=stock)
            orders = np.array([*answer.values()] if isinstance(answer, dict) else answer, ndmin=1)
            assert (orders % 1 == 0).all() and (orders >= 0).all()
            assert stock < 1e9 or not orders[-2:].any()


def test_a_newsvendor_with_whole_orders_from_half_a_unit():
    keys = {"model": "pipeline", "periods": 1, "demand": 5, "capacity": 9, "holding_cost": 1}
    policies = (asipyomo.solve(asipyomo.load(keys, backorder_cost=b)).policy for b in (0.5, 9))
    assert [policy.order(inventory=1.5) for policy in policies] == [3, 4]


@pytest.mark.parametrize("seed", range(15))
def test_the_second_order_far_below_the_table(seed):
    problem = asipyomo.load(instances.second_order(seed))
    policy = asipyomo.solve(problem).policy
    last = policy.periods
    if last > 1:  # it must clear the backlog, and then ends where it would from an empty stock
        assert policy.order(last, -1e6)["order"] == policy.order(last, 0)["order"] + 1e6


def test_bookings_that_the_table_lacks():
    keys = {"model": "adi", "periods": 6, "demand_by_lead": [EVEN, 0, EVEN], "fixed_cost": 60}
    policy = asipyomo.solve(asipyomo.load(keys | COSTS)).policy
    for booked in (12.5, 300):
        start = asipyomo.load(keys | COSTS, observed_demand=[0, booked], initial_inventory=3)
        assert policy.order(1, 3, observed_1=booked) == asipyomo.solve(start).first_order


def test_a_policy_simulated_from_stock_between_its_levels():
    problem = asipyomo.load(COSTS, periods=3, demand=EVEN)
    result = asipyomo.solve(problem)
    for change, cost in [({}, 15), ({"demand": {"uniform": [5, 20]}}, 22.5)]:
        other = problem.replace(initial_inventory=12, **change)
        assert asipyomo.simulate(other, result, paths=10).exact_cost == pytest.approx(cost)


@pytest.mark.parametrize(
    "keys",
    [
        {"demand": {"uniform": [5, 15]}},
        {"demand": {"uniform": [5, 15]}, "order_capacity": 1000},
        {"model": "adi", "demand_by_lead": [{"uniform": [5, 15]}]},
    ],
)
def test_the_mean_value_policy_meets_stock_between_its_levels(keys):
    worth = asipyomo.value_of_information(asipyomo.load(COSTS | keys, periods=3))
    assert worth.stochastic_solution == pytest.approx(26.1818, abs=5e-5)


@pytest.mark.parametrize("options", [{"method": "dp"}, {"formulation": "lattice"}])
@pytest.mark.parametrize("model", ["asi", "adi"])
def test_the_reorder_point_between_two_levels(model, options):
    demand = {"values": [100, 200], "probabilities": [0.5, 0.5]}
    keys = {"demand": demand} if model == "asi" else {"demand_by_lead": [demand]}
    problem = asipyomo.load(COSTS | keys, model=model, periods=2, fixed_cost=300)
    result = asipyomo.solve(problem, **(options if model == "asi" else {}))
    assert result.policy.to_frame().reorder_point.tolist() == [138, 125]
    start = problem.replace(initial_inventory=199)
    assert asipyomo.simulate(start, result, paths=10).exact_cost == pytest.approx(404)


def test_too_many_odd_stocks_get_a_warning_and_an_allowed_order(monkeypatch):
    monkeypatch.setattr("asipyomo.core.policy.grid_policy._BATCH_STATES", 0)
    problem = asipyomo.load(COSTS, periods=4, demand={"normal": [5000, 900]}, order_capacity=6000)
    coarse = asipyomo.solve(problem.replace(demand_step=200))
    with pytest.warns(UserWarning, match="next level up"):
        assert 0 < asipyomo.simulate(problem, coarse, paths=500).gap < 0.02


def test_trees_and_saved_results_answer_too(tmp_path):
    problem = asipyomo.load(EXAMPLE)
    asipyomo.save(asipyomo.solve(problem), tmp_path / "result.json")
    for result in (asipyomo.solve(problem, "mip"), asipyomo.load_result(tmp_path / "result.json")):
        assert [result.policy.order(1, stock, "00") for stock in (0, 12.5, 70)] == [80, 67.5, 0]
    tied = asipyomo.solve(problem.replace(budget=20)).policy
    assert tied.order(1, 0, "00") == 80
    with pytest.raises(asipyomo.UnsupportedError, match="by history"):
        tied.order(1, 12.5, "00")


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"period": 5}, "periods 1 to 4"),
        ({"period": 0}, "periods 1 to 4"),
        ({"period": 1.5}, "whole number"),
        ({"supply_ahead": None}, "missing.*2 later periods"),
        ({"supply_ahead": "011"}, "2 later periods"),
        ({"supply_ahead": 1}, "as in '01'"),
        ({"period": 3}, "1 later period is announced, as the window ends"),
        ({"inventory": None}, "inventory is missing"),
        ({"inventory": float("nan")}, "finite"),
        ({"orders_left": None}, "orders_left is missing"),
        ({"orders_left": 3}, "from 0 to 2"),
        ({"order_left": 1}, "Did you mean 'orders_left'"),
        ({"supply": 2}, "1 for supply"),
    ],
    ids=str,
)
def test_a_state_that_the_policy_lacks(state, message):
    policy = asipyomo.solve(asipyomo.load(EXAMPLE, max_orders=2)).policy
    right = {"period": 2, "inventory": 0, "supply_ahead": "01", "orders_left": 1}
    assert policy.order(**right) > 0 == policy.order(**right, supply=0)
    with pytest.raises(asipyomo.InputError, match=message):
        policy.order(**right | state)


def every_state_is_answered(keys, seed):
    problem, draw = asipyomo.load(keys), Draw(seed)
    policy, system = asipyomo.solve(problem, "dp").policy, system_of(problem)
    for _ in range(6):
        process = system.process
        t = draw.randint(1, process.last_order)
        window = "".join(draw.choices("01", k=process.width(t)))
        window = window if process.independent else draw.choice(process.telling_windows(t))
        state = {
            name: draw.randint(0, system.counters().get(name, 12))
            for name in system.observe(1, system.start())
        }
        state["inventory"] = draw.choice([1, 30]) * draw.randint(-40, 40) / draw.choice([1, 1, 8])
        state["inventory"] = abs(state["inventory"]) if problem.loses_sales else state["inventory"]
        answer = policy.order(t, **process.window_as_parts(window), **state)
        assert np.min([*answer.values()] if isinstance(answer, dict) else answer) >= 0


@pytest.mark.parametrize("seed", range(25, 35))
@pytest.mark.parametrize("family", [*instances.FAMILIES, instances.long])
def test_every_state_gets_an_answer(family, seed):
    every_state_is_answered(family(seed), seed)


@pytest.mark.parametrize(("capacity", "order"), [(None, 640), (6, 6)])
def test_a_deep_backlog_when_salvage_pays(capacity, order):
    keys = {"demand": [0, 1, 4], "lead_time": 1, "storage_capacity": 10, "salvage_value": 9}
    policy = asipyomo.solve(asipyomo.load(COSTS | keys, order_capacity=capacity)).policy
    assert policy.order(1, -630) == min(order, 631)
    assert policy.order(2, -629) == order
