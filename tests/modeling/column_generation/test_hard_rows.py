"""Rows that a tolerance would miss, that leave no slack, or that could keep HiGHS busy for ever."""

import math

import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.core.runtime.progress import seconds_left
from asipyomo.modeling.column_generation import conflict, master
from tests.modeling.column_generation.test_rows import SMALL, WITHOUT_TREE, followed

EACH_ROUTE = pytest.mark.parametrize("formulation", WITHOUT_TREE)
RARE = {
    "demand": {"values": [2, 11], "probabilities": [0.999, 0.001]},
    "holding_cost": 1,
    "backorder_cost": 9,
    "max_stockout_probability": 0,
}


def with_integers(model):
    model.k = pyo.Var([0, 1], domain=pyo.Integers, bounds=(0, 9))
    model.few = pyo.Constraint(expr=sum(model.expected.setup.values()) <= model.k[0])


@EACH_ROUTE
@pytest.mark.parametrize("constraints", [[], [with_integers]])
@pytest.mark.parametrize("periods", [5, 9])
def test_a_limit_of_zero_is_broken_on_one_rare_path(periods, constraints, formulation):
    """The stock is 5 short of the largest demand, and every period may have an outage."""
    problem = asipyomo.load(
        RARE, periods=periods, availability=0.9, initial_inventory=11 * periods - 5
    )
    result = asipyomo.solve(problem, formulation=formulation, constraints=constraints)
    assert (result.status, result.objective, result.policy) == ("infeasible", None, None)
    assert "however unlikely" in result.notes[-1]


@EACH_ROUTE
def test_a_policy_keeps_a_limit_of_zero_on_that_path(formulation):
    problem = asipyomo.load(RARE, periods=9, initial_inventory=94, fixed_cost=5)
    policy, stock = asipyomo.solve(problem, formulation=formulation).policy, 94
    for period in range(1, 10):
        stock += policy.order(period=period, inventory=stock) - 11
        assert stock >= 0


@EACH_ROUTE
def test_rows_that_leave_no_slack_get_a_policy_without_coins(formulation):
    """The backlog keeps its limit only if exactly 4.5 units are bought, and none is left over."""

    def rows(model):
        own = model.expected
        model.backlog_limit = pyo.Constraint(expr=own.backlog[1] + own.backlog[3] <= 6)
        model.units = pyo.Constraint(expr=sum(own.order.values()) <= 4.5)
        model.setups = pyo.Constraint(expr=own.setup[1] + own.setup[2] <= 1.2)

    keys = {"demand": {"uniform": [2, 4]}, "availability": [0.5, 0, 0.5], "info_horizon": 1}
    problem = asipyomo.load(keys, holding_cost=1, unit_cost=4, backorder_cost=9)
    result = asipyomo.solve(problem, formulation=formulation, constraints=[rows])
    tree = asipyomo.solve(problem, formulation="big-m", constraints=[rows])
    assert result.status == "optimal" and "probability" not in result.policy.to_frame()
    cost, measures = followed(result.policy)
    assert [result.objective, tree.objective, cost] == pytest.approx([1849 / 18] * 3)
    assert measures["order"].sum() == pytest.approx(4.5)
    assert measures["backlog"][[0, 2]].sum() == pytest.approx(6)


@EACH_ROUTE
@pytest.mark.parametrize("bounds", [(0, 9), (None, None)])
def test_integers_that_cannot_be_odd_are_named_alone(formulation, bounds):
    model = asipyomo.build_model(asipyomo.load(SMALL, fixed_cost=20), formulation)
    model.k = pyo.Var([0, 1], domain=pyo.Integers, bounds=bounds)
    model.odd = pyo.Constraint(expr=2 * model.k[0] + 4 * model.k[1] == 7)
    model.few = pyo.Constraint(expr=sum(model.expected.setup.values()) <= 2)
    result = asipyomo.solve(model)
    assert (result.status, result.conflicts) == ("infeasible", ("odd",))


def test_every_run_beside_the_solve_has_a_deadline(monkeypatch):
    left = {}

    def watch(owner, name):
        run = getattr(owner, name)

        def watched(*arguments, **options):
            left.setdefault((owner, name), []).append(seconds_left())
            return run(*arguments, **options)

        monkeypatch.setattr(owner, name, watched)

    watch(conflict, "optimise")
    watch(conflict, "Search")
    watch(master, "optimise")
    for limit in (0.01, 0.35):  # the first is out of reach, and the second needs rounding
        problem = asipyomo.load(SMALL, fixed_cost=50, max_stockout_probability=limit)
        constraints = [with_integers] if limit == 0.01 else []
        asipyomo.solve(problem, formulation="policy-mix", constraints=constraints)
    assert len(left) == 3 and max(map(max, left.values())) < math.inf
