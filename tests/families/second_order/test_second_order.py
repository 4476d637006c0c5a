"""A second order within a season, where the shared tests do not reach."""

import numpy as np

import asipyomo
from asipyomo.families.second_order.dp import choices


def test_an_order_of_zero_is_not_waiting():
    problem = asipyomo.SecondOrderProblem(
        demand={"uniform": [0, 5]},
        first_unit_cost=7,
        unit_cost=[7, 9],
        backorder_cost=3,
        lost_sale_cost=11,
        disposal_cost=2,
    )
    first = choices(problem)[0]
    assert np.round([first.j[4], first.k[4]], 2).tolist() == [18.22, 18.39]
    policy = asipyomo.solve(problem).policy
    row = policy.to_frame(1).set_index("inventory").loc[4]
    assert (policy.form, row.action, row.order) == ("by state", "order", 0)
    assert policy.to_frame(2).otherwise.tolist() == ["order 0"]
