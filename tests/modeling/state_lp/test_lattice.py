"""The state-action LP, period by period and as one model."""

import highspy
import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.core.published import published
from asipyomo.families.asi.published import (
    jaksic_rusjan_problem,
)
from tests import instances
from tests.analysis.check.test_agreement import OPTIMA
from tests.instances import EXAMPLE
from tests.modeling.column_generation.test_rows import (
    SMALL,
)


def test_highs_finds_a_small_cost_on_the_lattice_beside_a_huge_one():
    keys, optimum = OPTIMA["a penalty that is never paid"]
    result = asipyomo.solve(asipyomo.load(keys), formulation="lattice")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_highs_confirms_a_published_cost_at_twenty_periods():
    row = {"backorder_cost": "5", "cv": "0.3", "info_horizon": "1", "availability": "0.8"}
    (printed,) = (r["cost"] for r in published("jaksic_rusjan_costs") if row.items() <= r.items())
    result = asipyomo.solve(jaksic_rusjan_problem(row), formulation="lattice")
    assert (result.status, f"{result.objective:.2f}") == ("optimal", printed)


def test_only_the_lattice_proves_an_optimum_with_integers():
    def solved(name, trucks=None):
        model = asipyomo.build_model(asipyomo.load(SMALL, randomized_policy=True), name)
        model.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
        model.fit = pyo.Constraint(expr=sum(model.expected.order.values()) <= 5 * model.trucks)
        model.objective.expr += 4 * model.trucks
        if trucks is not None:
            model.trucks.fix(trucks)
        return asipyomo.solve(model)

    best = min(solved("policy-mix", trucks).objective for trucks in range(5))
    lattice, mix = solved("lattice"), solved("policy-mix")
    assert lattice.status == "optimal" and lattice.objective == pytest.approx(best)
    assert mix.status == "feasible" and mix.bound < best <= mix.objective * (1 + 1e-7)


def test_the_lattice_buys_a_surplus_up_to_its_capacity():
    keys = {"holding_cost": 1, "backorder_cost": 9, "unit_cost": 3, "salvage_value": 9}
    problem = asipyomo.load(keys, demand=[2], order_capacity=7)
    assert asipyomo.solve(problem, formulation="lattice").objective == 3 * 7 + 5 - 9 * 5


def test_any_solver_takes_the_lattice_with_rows(tmp_path):
    model = asipyomo.build_model(
        asipyomo.load(EXAMPLE, discount=0.9, randomized_policy=True), "lattice"
    )
    model.few = pyo.Constraint(expr=sum(model.expected.setup.values()) <= 1.1)
    asipyomo.export(model, tmp_path / "plan.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "plan.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(asipyomo.solve(model).objective, rel=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_the_whole_lattice_equals_its_periods(seed):
    problem = asipyomo.load(instances.extended(seed, rules=True))
    whole = asipyomo.solve(asipyomo.build_model(problem, "lattice"))
    by_period = asipyomo.solve(problem, formulation="lattice")
    assert whole.objective == pytest.approx(by_period.objective, abs=1e-9)
    assert whole.policy.to_frame().equals(by_period.policy.to_frame())
