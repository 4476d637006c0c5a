import warnings

import numpy as np
import pytest
from scipy import stats

import asipyomo
from asipyomo.core.process.distribution import total
from asipyomo.core.process.distribution_forms import parse_distribution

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
        ({"negative_binomial": [20, 10]}, stats.nbinom(5, 0.2)),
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
        ({"samples": []}, "list of observed"),
        ({"samples": [3, -1]}, "negative"),
        ({"negative_binomial": [9, 3]}, "above the root of the mean, 3"),
        ({"values": [1], "probabilities": [0.5, 0.5]}, "same length"),
        ({"poison": 3}, "Did you mean 'poisson'"),
        ({"normal": 3}, r"\[mean, sd\]"),
        ({"uniform": [5, 2]}, "empty"),
        ({"normal": [1e9, 1e8]}, "too large for memory.*demand_step = 1e\\+06"),
        (stats.randint(-3, 3), "negative or fractional"),
        (stats.poisson, "freeze"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_distributions(written, message):
    with pytest.raises(asipyomo.InputError, match=message):
        asipyomo.load(COSTS, demand=written)


def table(demand, **keys):
    return asipyomo.load(COSTS, demand=demand, **keys).distributions("demand")[0]


def test_samples_are_equally_likely_and_values_may_have_decimals():
    listed = {"values": [0.25, 1.5], "probabilities": [0.25, 0.75]}
    assert table({"samples": [1.5, 0.25, 1.5, 1.5]}) == table(listed)
    small = asipyomo.check(asipyomo.load(COSTS, demand=listed, fixed_cost=0.3))
    large = asipyomo.solve(asipyomo.load(COSTS, demand={"samples": [150, 25, 150, 150]}))
    assert small.verdict == "agree" and small.objective == pytest.approx(large.objective / 100)


def test_a_model_of_whole_units_refuses_decimals():
    with pytest.raises(asipyomo.InputError, match=r"1\.5 is fractional"):
        asipyomo.load(
            COSTS, model="pipeline", fixed_cost=None, capacity=3, demand={"samples": [1.5, 2]}
        )


@pytest.mark.parametrize(
    ("written", "frozen", "step"),
    [
        ({"normal": [0.4, 0.05]}, stats.norm(0.4, 0.05), 0.001),
        ({"normal": [5e6, 1e6]}, stats.norm(5e6, 1e6), 20_000),
        ({"gamma": [10, 5]}, stats.gamma(4, scale=2.5), 0.25),
        ({"poisson": 500}, stats.poisson(500), 4),
        ({"poisson": 5}, stats.poisson(5), 0.5),
        ({"uniform": [0, 10**8]}, stats.randint(0, 10**8 + 1), 10**6),
        ({"negative_binomial": [2000, 400]}, stats.nbinom(2000**2 / 158_000, 1 / 80), 25),
    ],
)
def test_demand_step_rounds_the_distribution_itself(written, frozen, step):
    for given in (written, frozen):
        rounded = table(given, demand_step=step)
        assert rounded.x / step == pytest.approx(np.rint(rounded.x / step), abs=1e-9)
        below = frozen.cdf(rounded.x + step / 2 * (1 - 1e-9))  # a half goes up
        assert np.cumsum(rounded.p) == pytest.approx(below, abs=1e-9)


def test_a_new_step_starts_again_from_what_was_given():
    for given in ({"normal": [100, 20]}, {"samples": [101.5, 203]}, stats.norm(100, 20), 100.4):
        coarse = asipyomo.load(COSTS, demand=given, demand_step=2)
        for step in (None, 0.5):
            expected = table(given, demand_step=step)
            assert coarse.replace(demand_step=step).distributions("demand")[0] == expected
        saved = asipyomo.load(coarse.to_dict())
        assert asipyomo.solve(saved).objective == pytest.approx(asipyomo.solve(coarse).objective)


def test_demand_step_rounds_known_and_booked_demand():
    keys = {"model": "adi", "periods": 3, "holding_cost": 1, "backorder_cost": 9, "fixed_cost": 900}
    odd = asipyomo.load(keys, demand_by_lead=[301, 199], observed_demand=[499], demand_step=100)
    even = asipyomo.load(keys, demand_by_lead=[300, 200], observed_demand=[500])
    assert asipyomo.check(odd).objective == pytest.approx(asipyomo.solve(even).objective)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"demand": {"normal": [0.4, 0.05]}}, r"mean from 0.4 to 0.02275.*demand_step"),
        ({"demand": {"normal": [2, 5]}}, r"negative demand.*mean from 2 to 3.149.*gamma"),
        ({"demand": {"poisson": 100}, "demand_step": 9}, "standard deviation from 10 to 10.3"),
        ({"demand": [100, 14, 27], "demand_step": 10}, "entry 2.*from 14 to 10. 1 more"),
    ],
)
def test_rounding_that_matters_is_warned_of_once(keys, message):
    with pytest.warns(UserWarning, match=message) as caught:
        asipyomo.load(COSTS | keys).replace(holding_cost=2)
    assert len(caught) == 1


def test_a_fine_step_needs_no_warning():
    keys = {"periods": 12, "demand": {"normal": [0.4, 0.05]}, "demand_step": 0.001}
    with warnings.catch_warnings(action="error"):
        problem = asipyomo.load(keys, holding_cost=100, backorder_cost=900)
    assert asipyomo.solve(problem).objective == pytest.approx(105.297, abs=5e-4)


def test_a_step_of_zero_is_refused():
    with pytest.raises(asipyomo.InputError, match="demand_step: 0 is no step"):
        table(5, demand_step=0)


def test_long_sums_keep_their_shape():
    three = total([table({"poisson": 40_000})] * 3)
    assert three.p == pytest.approx(stats.poisson(120_000).pmf(three.x), abs=1e-12)
    two = total([table({"uniform": [1, 300]}), table({"samples": np.arange(200) / 4 + 0.1})])
    assert (two.low, two.high, two.spacing) == pytest.approx((1.1, 349.85, 0.25))
