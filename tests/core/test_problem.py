import pickle

import numpy as np
import pandas as pd
import pytest

import asipyomo
from tests import instances
from tests.instances import EXAMPLE

MARKOV = {"disruption_probability": 0.1, "recovery_probability": 0.5}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (EXAMPLE | {"availability": 1.5}, "availability: 1.5.*between 0 and 1"),
        (EXAMPLE | {"availability": [1, 1]}, "availability has 2 entries.*4 periods"),
        (EXAMPLE | {"demand": [5, -1, 2, 3]}, "demand: period 2: -1 is negative"),
        (EXAMPLE | {"holding_cost": float("nan")}, "holding_cost: nan"),
        (EXAMPLE | {"holding_cost": True}, "not a number"),
        (EXAMPLE | {"holding_cost": None}, "holding_cost is missing"),
        (EXAMPLE | {"demand": []}, "empty"),
        (EXAMPLE | {"demand": 5, "availability": 1}, "periods is missing"),
        (EXAMPLE | {"info_horizon": 1.5}, "whole number"),
        (EXAMPLE | {"fixd_cost": 1}, "Did you mean 'fixed_cost'"),
        (EXAMPLE | {"model": "ado"}, "Did you mean 'adi'"),
        (EXAMPLE | {"info_delay": 1}, "key of model 'pipeline'"),
        (EXAMPLE | {"known_supply": [1, 1, 1, 1]}, "sees only 3"),
        (EXAMPLE | {"known_supply": [2]}, "not a flag"),
        (
            EXAMPLE | {"known_supply": [1, 0], "availability": 1, "missed_outage": 0.1},
            "probability 0",
        ),
        (EXAMPLE | MARKOV, "both describe supply"),
        (EXAMPLE | {"availability": None, "recovery_probability": 0.5}, "needs both"),
        (EXAMPLE | {"salvage_value": 1.5}, "unbounded"),
        (EXAMPLE | {"cvar_level": 0.9}, "go together"),
        (EXAMPLE | {"order_multiple": 0}, "positive"),
        (instances.adi(0) | {"periods": "infinite", "discount": 1}, "needs discounting"),
        (instances.pipeline(0) | {"info_delay": 5}, "above lead_time"),
        (instances.pipeline(0) | {"budget": 5}, "ordering is free"),
        (instances.second_order(0) | {"lead_time": 9}, "after the season"),
        (instances.second_order(0) | {"timing": 9}, "after the season"),
        (instances.second_order(0) | {"disposal_cost": -50}, "unbounded"),
        (instances.two_modes(0) | {"demand_late": 1.5}, "whole number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(asipyomo.InputError, match=message):
        asipyomo.load(keys)


def test_problems_are_immutable_values():
    problem = asipyomo.AsiProblem(**EXAMPLE)
    arrays = {
        "demand": np.array(EXAMPLE["demand"]),
        "availability": pd.Series(EXAMPLE["availability"]),
    }
    assert problem == asipyomo.load(EXAMPLE | arrays) == pickle.loads(pickle.dumps(problem))
    assert hash(problem) == hash(problem.replace())
    with pytest.raises(ValueError, match="frozen"):
        problem.fixed_cost = 0
