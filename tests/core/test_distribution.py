import numpy as np
import pytest
from scipy import stats

import asipyomo
from asipyomo.core.distribution import parse_distribution

COSTS = {"periods": 3, "holding_cost": 1, "backorder_cost": 10, "fixed_cost": 30}


@pytest.mark.parametrize(
    ("written", "frozen"),
    [
        ({"poisson": 20}, stats.poisson(20)),
        ({"poisson": 0.01}, stats.poisson(0.01)),
        ({"poisson": 5000}, stats.poisson(5000)),
        ({"uniform": [2, 9]}, stats.randint(2, 10)),
        ({"normal": [3, 4]}, stats.norm(3, 4)),
        ({"normal": [100, 20]}, stats.norm(100, 20)),
        ({"gamma": [10, 5]}, stats.gamma(4, scale=2.5)),
        ({"exponential": 7}, stats.expon(scale=7)),
    ],
)
def test_tables_match_scipy_and_the_cut_moves_no_cost(written, frozen):
    values = np.arange(7000)
    mass = np.diff(frozen.cdf(values + 0.5), prepend=0)
    for table in (parse_distribution(written), parse_distribution(frozen)):
        assert np.bincount(table.x.astype(int), table.p, 7000) == pytest.approx(mass, abs=1e-11)
    uncut = {"values": values, "probabilities": mass}
    costs = [asipyomo.solve(asipyomo.load(COSTS, demand=d)).objective for d in (written, uncut)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-9)


@pytest.mark.parametrize("written", [{"poisson": 0}, {"exponential": 0}, {"normal": [0.2, 0]}])
def test_a_mean_of_zero_is_no_demand(written):
    assert parse_distribution(written).values == (0,)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"values": [1, 2], "probabilities": [0.5, 0.4]}, "sum to 0.9"),
        ({"values": [-1, 2], "probabilities": [0.5, 0.5]}, "negative"),
        ({"values": [1.5, 2], "probabilities": [0.5, 0.5]}, "fractional"),
        ({"values": [1], "probabilities": [0.5, 0.5]}, "same length"),
        ({"poison": 3}, "Did you mean 'poisson'"),
        ({"normal": 3}, r"\[mean, sd\]"),
        ({"uniform": [5, 2]}, "empty"),
        ({"normal": [1e9, 1e8]}, "too large for memory"),
        (stats.randint(-3, 3), "negative or fractional"),
        (stats.poisson, "freeze"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_distributions(written, message):
    with pytest.raises(asipyomo.InputError, match=message):
        asipyomo.load(COSTS, demand=written)
