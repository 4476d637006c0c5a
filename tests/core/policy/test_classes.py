"""What every route's policy offers, and what a user's own subclass may rely on."""

import pickle

import numpy as np
import pytest

import asipyomo
from tests import instances

COSTS = {"holding_cost": 1, "backorder_cost": 9}
KNOWN = COSTS | {"demand": [4, 7, 5], "availability": 0.7, "info_horizon": 1}
RANDOM = KNOWN | {"periods": 3, "demand": {"samples": [10, 30]}, "fixed_cost": 20}
BOOKED = COSTS | {"model": "adi", "periods": 3, "demand_by_lead": [{"poisson": 2}]}
ROUTES = [
    *((KNOWN, {"method": name}) for name in ("dp", "closed-form", "heuristic", "rolling")),
    *((BOOKED, {"method": name}) for name in ("dp", "closed-form", "heuristic")),
    *((RANDOM, {"formulation": name}) for name in ("lattice", "policy-mix")),
    (RANDOM, {"method": "dp"}),
    (instances.graph(0), {"method": "dp"}),
    (instances.pipeline(0), {"method": "dp"}),
    (instances.two_modes(0), {"method": "dp"}),
    (instances.second_order(0), {"method": "dp"}),
]


@pytest.mark.parametrize(("keys", "route"), ROUTES)
def test_a_pickled_policy_answers_as_before_on_its_grid_and_off_it(keys, route):
    policy = asipyomo.solve(asipyomo.load(keys), **route).policy
    table = policy.to_frame()
    copy = pickle.loads(pickle.dumps(policy))
    assert copy.to_frame().equals(table)
    assert (copy.form, copy.describe()) == (policy.form, policy.describe())
    seen = {"supply_ahead": "1"} if "info_horizon" in keys and "model" not in keys else {}
    if keys.get("model") == "graph":
        seen = {"state": "calm", "states_ahead": "tight"}
    for inventory in (-500, 3, 500):
        assert copy.order(1, inventory, **seen) == policy.order(1, inventory, **seen)


class Either(asipyomo.Policy):
    """Orders 0 or 4, each with a chance of a half."""

    periods = 1
    tosses_coins = True

    def decide(self, period, seen):
        return {"order": np.where(seen["coin"] < 0.5, 0.0, 4.0)}

    def choices(self, period, seen):
        count = len(seen["inventory"])
        order = np.tile([0.0, 4.0], count)
        return np.arange(count).repeat(2), {"order": order}, np.full(2 * count, 0.5)

    def _orders(self, period):
        return {"order": np.array([0.0, 4.0])}


def test_a_subclass_that_tosses_coins_is_evaluated_over_all_its_choices():
    simulation = asipyomo.simulate(asipyomo.load(COSTS, demand=[4]), Either(), paths=10)
    assert simulation.exact_cost == pytest.approx(0.5 * 4 * 9)
