"""The pieces that the compiler finds, against enumeration."""

import itertools
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import asipyomo
from tests.rules import each, overflow, truck_quota

KEYS = {"periods": 4, "demand": 8, "availability": 0.7, "holding_cost": 1, "backorder_cost": 9}


def solved(*rules, **keys):
    return asipyomo.solve(asipyomo.load(KEYS | keys), constraints=rules)


def least_cost(pieces, x):
    holding = pieces[(pieces["from"] <= x) & (x <= pieces["to"])]
    return np.min((holding.fixed + holding.unit * x).to_numpy(), initial=np.inf)


def vehicles(b, t, kinds, courier):
    """Whole vehicles of several `kinds`, and a courier who takes a few units at a price each."""
    b.count = pyo.Var(range(len(kinds)), domain=pyo.NonNegativeIntegers, bounds=(0, 3))
    b.parcels = pyo.Var(bounds=(0, 2.5))
    room = sum(size * b.count[k] for k, (size, _) in enumerate(kinds))
    b.fit = pyo.Constraint(expr=b.order <= room + b.parcels)
    b.cost = sum(cost * b.count[k] for k, (_, cost) in enumerate(kinds)) + courier * b.parcels


@pytest.mark.parametrize("seed", range(8))
def test_the_cost_of_vehicles_is_the_least_of_all_fleets(seed):
    draw = random.Random(seed)
    kinds = [(draw.randint(2, 9), draw.randint(-1, 12)) for _ in range(draw.randint(1, 3))]
    courier = draw.choice([0.5, 2, 4])
    pieces = solved(each(vehicles, kinds=kinds, courier=courier)).pieces(1).query("setup == 1")
    room, cost = (np.array([*itertools.product(range(4), repeat=len(kinds))]) @ kinds).T
    for order in np.arange(0, 32, 0.25):
        parcels = np.maximum(order - room, 0)
        expected = np.min((cost + courier * parcels)[parcels <= 2.5], initial=np.inf)
        assert least_cost(pieces, order) == pytest.approx(expected)


def test_the_table_shows_counters_variables_and_the_cost_of_stock():
    quota = each(truck_quota, capacity=6, cost=3, trucks=2, every=4)
    pieces = solved(quota, each(overflow, room=5, rent=2)).pieces(2).query("supply == 1")
    orders = pieces.query("setup == 1 and used == 1")[["used_after", "to", "fixed", "trucks"]]
    assert orders.to_numpy().tolist() == [[1, 0, 0, 0], [2, 6, 3, 1]]
    stock = pieces.query("cost_of == 'inventory'")
    assert [least_cost(stock, x) for x in (-100, 5, 7.5)] == [0, 0, 5]


def test_a_disjunction_leaves_a_gap():
    def small_or_large(b, t):
        b.order.setub(30)
        b.either = Disjunction(expr=[[b.order <= 2], [b.order >= 9, b.order <= 12]])
        pyo.TransformationFactory("gdp.bigm").apply_to(b)

    pieces = solved(asipyomo.EachPeriod(small_or_large)).pieces(1).query("setup == 1")
    assert pieces[["from", "to"]].to_numpy().tolist() == [[0, 2], [9, 12]]


@pytest.mark.parametrize("representation", ["CC", "INC", "LOG"])
def test_a_piecewise_price_is_found_again(representation):
    points, prices = [0, 5, 10, 15, 20], [0, 15, 25, 30, 32]

    def discount(b, t):
        b.order.setub(20)
        b.price = pyo.Var()
        b.cost = b.price
        keys = {"pw_pts": points, "f_rule": prices, "pw_repn": representation}
        b.curve = pyo.Piecewise(b.price, b.order, pw_constr_type="EQ", **keys)

    pieces = solved(asipyomo.EachPeriod(discount)).pieces(1).query("setup == 1")
    assert [least_cost(pieces, x) for x in range(21)] == pytest.approx(
        np.interp(range(21), points, prices)
    )


def test_a_graphs_block_follows_its_state():
    def dearer_when_slow(b, t):
        b.cost = (4 if b.state == "slow" else 1) * b.order

    def states(**slow):
        return {"up": {"next": {"up": 0.6, "slow": 0.4}}, "slow": {"next": "up", **slow}}

    keys = {"model": "graph", "start": "up", "periods": 9, "demand": {"poisson": 3}}
    keys |= {"holding_cost": 1, "backorder_cost": 9}
    problem = asipyomo.load(keys, states=states())
    result = asipyomo.solve(problem, constraints=[asipyomo.EachPeriod(dearer_when_slow)])
    by_keys = asipyomo.solve(asipyomo.load(keys, states=states(unit_cost=4), unit_cost=1))
    assert result.objective == pytest.approx(by_keys.objective)


def test_a_breakpoint_between_two_levels_refines_the_grid():
    rule = each(truck_quota, capacity=7.25, cost=3, trucks=3, every=4)
    result = solved(rule, availability=1)
    assert result.policy.to_frame().order.isin([7.25, 14.5]).any()
    on_tree = asipyomo.solve(asipyomo.load(KEYS, availability=1), "mip", constraints=[rule])
    assert result.objective == pytest.approx(on_tree.objective)
