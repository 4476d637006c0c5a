import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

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
        (EXAMPLE | {"stockout_cost": 9}, "Did you mean 'backorder_cost'"),
        (EXAMPLE | {"Setup Cost": 9}, "Did you mean 'fixed_cost'"),
        (EXAMPLE | {"capacity": 9}, "model 'pipeline'.*Did you mean 'order_capacity'"),
        (EXAMPLE | {"service_level": 0.95}, "max_stockout_probability to 1 minus"),
        (EXAMPLE | {"fill_rate": 0.95}, "Did you mean 'min_fill_rate'"),
        (EXAMPLE | {"periods": "infinite"}, 'Only model = "adi"'),
        (EXAMPLE | {"backorder_cost": float("inf")}, "max_stockout_probability = 0"),
        (EXAMPLE | {"order_capacity": [5, 5, 5, float("inf")]}, "leave the key out"),
        (EXAMPLE | {"demand": stats.poisson([5, 6, 7, 8])}, "one distribution for each period"),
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


def test_no_way_around_validation():
    problem = asipyomo.load(EXAMPLE)
    for make in (
        lambda: problem.model_copy(update={"availability": 1.7}),
        lambda: problem.copy(update={"availability": 1.7}),
        lambda: asipyomo.AsiProblem.model_construct(**EXAMPLE | {"availability": 1.7}),
        lambda: asipyomo.AsiProblem.model_validate(EXAMPLE | {"availability": 1.7}),
    ):
        with pytest.raises(asipyomo.InputError, match="between 0 and 1"):
            make()
    assert problem.model_copy(update={"fixed_cost": 0}) == problem.replace(fixed_cost=0)


@pytest.mark.parametrize("family", instances.FAMILIES)
def test_a_key_that_no_route_took_up_is_refused_by_all(family):
    problem = asipyomo.load(family(1))

    class Perishable(type(problem)):
        spoilage: float = 0.0

    class Always(type(problem)):
        spoilage: float = 0.1

    assert asipyomo.solve(Perishable(**family(1))).objective == asipyomo.solve(problem).objective
    calls = [asipyomo.solve, asipyomo.check, asipyomo.build_model, asipyomo.value_of_information]
    calls += [lambda p: asipyomo.simulate(p, lambda state: 0), lambda p: asipyomo.solve(p, "dp")]
    for other in (Perishable(**family(1), spoilage=0.1), Always(**family(1))):
        for call in calls:
            with pytest.raises(asipyomo.UnsupportedError, match="does not cover spoilage"):
                call(other)


def test_the_closed_forms_refuse_such_a_key_too():
    class Asi(asipyomo.AsiProblem):
        spoilage: float = 0.1

    class Adi(asipyomo.AdiProblem):
        spoilage: float = 0.1

    costs = {"periods": 3, "holding_cost": 1, "backorder_cost": 9}
    for call, problem in [
        (asipyomo.ClosedForm, Asi(demand=5, **costs)),
        (asipyomo.myopic_bounds, Adi(demand_by_lead=[5], **costs)),
    ]:
        with pytest.raises(asipyomo.UnsupportedError, match="spoilage"):
            call(problem)


@pytest.mark.parametrize("family", instances.FAMILIES)
@pytest.mark.parametrize("seed", range(10))
def test_pydantic_dumps_come_back_as_the_same_problem(family, seed):
    problem = asipyomo.load(family(seed))
    assert type(problem).model_validate(problem.model_dump()).model_dump() == problem.model_dump()
    again = type(problem).model_validate_json(problem.model_dump_json())
    assert asipyomo.solve(again).objective == pytest.approx(asipyomo.solve(problem).objective)


def test_a_named_distribution_is_dumped_by_its_name():
    problem = asipyomo.load(periods=2, demand={"poisson": 3}, holding_cost=1, backorder_cost=2)
    assert problem.model_dump()["demand"] == {"poisson": 3}
    assert asipyomo.AsiProblem.model_validate(problem.model_dump()) == problem


def test_each_model_that_has_a_key_is_named_once():
    with pytest.raises(asipyomo.InputError, match="lead_time is a key of") as error:
        asipyomo.load(instances.two_modes(0), lead_time=1)
    assert str(error.value).count("'asi'") == 1
