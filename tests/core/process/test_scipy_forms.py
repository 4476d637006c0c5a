"""SciPy's classes of random variables, long tails, and many wide distributions."""

import re

import numpy as np
import pytest
from scipy import special, stats

import asipyomo

COSTS = {"periods": 1, "holding_cost": 1, "backorder_cost": 99}
new_classes = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy is too old")


def masses(demand, step=None):
    table = asipyomo.load(COSTS, demand=demand, demand_step=step).distributions("demand")[0]
    return np.bincount(table.x.astype(int), table.p, 400)[:400]


@new_classes
@pytest.mark.parametrize("step", [None, 4])
@pytest.mark.parametrize(
    ("new", "frozen"),
    [
        (lambda: stats.Normal(mu=20, sigma=4), stats.norm(20, 4)),
        (lambda: 4 * stats.Normal() + 20, stats.norm(20, 4)),
        (lambda: stats.Uniform(a=3, b=11), stats.uniform(3, 8)),
        (lambda: stats.Binomial(n=30, p=0.3), stats.binom(30, 0.3)),
        (lambda: stats.make_distribution(stats.poisson)(mu=9), stats.poisson(9)),
        (lambda: stats.make_distribution(stats.zipf)(a=4), stats.zipf(4)),
        (lambda: stats.truncate(stats.Normal(mu=8, sigma=4), 0), stats.truncnorm(-2, np.inf, 8, 4)),
        (lambda: stats.exp(stats.Normal(mu=3, sigma=0.25)), stats.lognorm(0.25, scale=np.e**3)),
    ],
)
def test_a_random_variable_is_read_as_its_frozen_twin(new, frozen, step):
    assert masses(new(), step) == pytest.approx(masses(frozen, step), abs=1e-11)


@new_classes
def test_a_mixture():
    mixture = stats.Mixture([stats.Normal(mu=mu, sigma=4) for mu in (20, 50)], weights=[0.25, 0.75])
    parts = 0.25 * masses({"normal": [20, 4]}) + 0.75 * masses({"normal": [50, 4]})
    assert masses(mixture) == pytest.approx(parts, abs=1e-11)


def test_a_long_tail_gives_the_newsvendor_cost():
    k = np.arange(1.0, 1e6)
    p = k**-4 / special.zeta(4)
    best = min(p @ (np.maximum(y - k, 0) + 99 * np.maximum(k - y, 0)) for y in range(8))
    result = asipyomo.solve(asipyomo.load(COSTS, demand=stats.zipf(4)))
    assert result.objective == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (stats.zipf(2.5), "tail is too long"),
        (stats.pareto(2.5), "tail is too long"),
        (stats.zipf(1.01), "no finite mean"),
        (stats.zipf(4, loc=-3), "negative or fractional"),
        (stats.zipf(4, loc=0.5), "negative or fractional"),
        (stats.norm(5, -1), "invalid parameters"),
    ],
)
def test_what_no_table_can_hold(demand, message):
    with pytest.raises(asipyomo.InputError, match=message):
        asipyomo.load(COSTS, demand=demand)


@pytest.mark.parametrize(
    "form", [lambda mean: {"normal": [mean, 30_000]}, lambda mean: stats.norm(mean, 30_000)]
)
def test_a_year_of_wide_distributions_is_refused_with_a_step_that_fits(form):
    keys = COSTS | {"periods": 365, "demand": [form(100_000 + day) for day in range(365)]}
    with pytest.raises(asipyomo.InputError, match="too large for memory") as refusal:
        asipyomo.load(keys)
    step = float(re.search(r"demand_step = (\d+)", str(refusal.value))[1])
    problem = asipyomo.load(keys, demand_step=step)
    level = stats.norm(100_000, 30_000).ppf(0.99)
    assert asipyomo.solve(problem).first_order == pytest.approx(level, abs=step)
    with pytest.raises(asipyomo.InputError, match="too large for memory"):
        problem.replace(demand_step=None)
