"""The lot that a refusal advises in place of one with many digits can be solved."""

import pytest

import asipyomo
from tests.analysis.test_advice import COSTS, advice


def test_the_advised_lot_gives_an_order_in_whole_lots():
    keys = COSTS | {"holding_cost": 0.001, "backorder_cost": 0.02, "demand_step": 500}
    rules = {"min_order": 50_000, "order_multiple": 453.592292197}
    problem = asipyomo.load(keys | rules, demand={"normal": [25000, 5000]})
    result = asipyomo.solve(problem.replace(**advice(problem)[1]))
    assert result.status == "optimal" and result.first_order >= 50_000
    assert result.first_order == pytest.approx(453.6 * round(result.first_order / 453.6))
