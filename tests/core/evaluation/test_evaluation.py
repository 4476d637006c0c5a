"""Policy evaluation: exact costs against sampling, and one pass against another."""

import pytest

import asipyomo
from tests import instances
from tests.instances import ROOT


@pytest.mark.parametrize(
    "path", sorted((ROOT / "instances").glob("*.toml")), ids=lambda path: path.stem
)
def test_the_simulated_mean_agrees_with_the_exact_cost(path):
    run = asipyomo.simulate(asipyomo.load(path), paths=60_000)
    low, high = run.confidence_interval
    assert abs(run.mean - run.exact_cost) < high - low  # four standard errors
    assert sum(run.cost_split.values()) == pytest.approx(run.mean)
    assert run.exact_cost == pytest.approx(asipyomo.solve(asipyomo.load(path)).expected_cost)


def test_a_rule_of_ones_own_is_priced_exactly_over_a_year():
    problem = asipyomo.load(instances.year("small")[0], lead_time=2, open_orders=[20, 20])

    def rule(state):
        return 130 - state.inventory if state.inventory < 70 else 0

    run = asipyomo.simulate(problem, rule, paths=40_000)
    low, high = run.confidence_interval
    assert abs(run.mean - run.exact_cost) < high - low and 0.01 < run.gap < 0.3


def test_a_tree_policy_on_another_problem_gets_that_problems_cost():
    keys = {"periods": 3, "demand": 4, "info_horizon": 1, "holding_cost": 1, "backorder_cost": 5}
    problem = asipyomo.load(keys, availability=0.5, fixed_cost=2)
    result = asipyomo.solve(problem, "mip")
    run = asipyomo.simulate(problem.replace(availability=0.9), result)
    assert run.exact_cost == pytest.approx(9.138) and run.gap == pytest.approx(0.043, abs=5e-4)
    for change in ({"holding_cost": 3}, {"availability": 1}, {"initial_inventory": 2}):
        run = asipyomo.simulate(problem.replace(**change), result, paths=50_000)
        assert run.exact_cost == pytest.approx(run.mean, rel=0.02)
    sure = asipyomo.solve(problem.replace(availability=1), "mip")
    for other, policy in [
        (problem.replace(availability=1 - 1e-9), sure),
        (problem.replace(demand=5), result),
    ]:
        with pytest.raises(asipyomo.InputError, match="another problem"):
            asipyomo.simulate(other, policy)
