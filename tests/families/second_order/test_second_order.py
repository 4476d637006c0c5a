"""A second order within a season, where the shared tests do not reach."""

import numpy as np

import asipyomo
from asipyomo.families.second_order.dp import choices
from asipyomo.families.second_order.published import COUNTEREXAMPLE


def test_an_order_of_zero_is_not_waiting():
    first = choices(COUNTEREXAMPLE)[0]
    assert np.round([first.j[4], first.k[4]], 2).tolist() == [18.22, 18.39]
    policy = asipyomo.solve(COUNTEREXAMPLE).policy
    row = policy.to_frame(1).set_index("inventory").loc[4]
    assert (policy.form, row.action, row.order) == ("by state", "order", 0)
    assert policy.to_frame(2).otherwise.tolist() == ["order 0"]
