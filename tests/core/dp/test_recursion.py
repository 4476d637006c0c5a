"""The kernels of the recursions against plain loops."""

import numpy as np
import pytest

from asipyomo.core.dp.convolution import AfterDemand
from asipyomo.core.dp.kernels import Sizes, best_order
from asipyomo.core.policy.ranges import Ranges
from asipyomo.core.process.distribution import Distribution


@pytest.mark.parametrize("seed", range(120))
def test_the_best_order_is_the_smallest_of_the_cheapest(seed, monkeypatch):
    random = np.random.default_rng(seed)
    cost = random.integers(0, 6, (2, random.integers(1, 40))).astype(float)
    if seed % 2:  # a valley, whose slopes are passed over
        monkeypatch.setattr("asipyomo.core.dp.kernels._LONG_ROW", 0)
        cost += np.maximum(np.abs(np.arange(cost.shape[1]) - random.integers(40)) - 3, 0) * 9
    lot = int(random.integers(1, 4))
    least, most = lot * random.integers(1, 4), random.choice([None, lot * random.integers(0, 9)])
    best, target = best_order(cost, Sizes(least, most, lot))
    assert np.array_equal(best, best_order(cost, Sizes(least, most, lot), targets=False)[0])
    for row, x in np.ndindex(cost.shape):
        stop = cost.shape[1] if most is None else min(x + most + 1, cost.shape[1])
        options = [(cost[row, y], y) for y in range(x + least, stop, lot)]
        assert (best[row, x], target[row, x]) == min(options) if options else best[row, x] == np.inf


@pytest.mark.parametrize("stride", [1, 3])
@pytest.mark.parametrize(("values", "levels"), [(3, 50), (40, 200), (300, 700), (150, 20_000)])
def test_the_expectation_after_demand(values, levels, stride):
    random = np.random.default_rng(values)
    demand = Distribution.table(7 + 0.5 * np.arange(values), random.random(values))
    future = random.random((2, levels * stride + 1))
    size = future.shape[1] - (values - 1) * stride
    plain = sum(p * future[:, k * stride :][:, :size] for k, p in enumerate(demand.p[::-1]))
    assert AfterDemand(demand, 0.5, stride)(future) == pytest.approx(plain, rel=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_ranges_give_back_every_order(seed):
    random = np.random.default_rng(seed)
    levels = np.cumsum(random.choice([0.25, 1], 60))
    up_to = np.maximum(np.repeat(random.integers(0, 50, (3, 12)), 5, axis=1) - levels, 0)
    order = np.where(random.random((3, 60)) < 0.3, random.integers(0, 2, (3, 60)), up_to)
    ranges = Ranges.of(levels, order, 1e-12)
    found = ranges.find(np.arange(3)[:, None], np.arange(60))
    assert np.array_equal(ranges.order(found, levels), order)


def test_a_capacity_makes_three_ranges():
    levels = np.arange(-50.0, 50)
    order = np.where(levels < 10, np.minimum(30 - levels, 45), 0)
    ranges = Ranges.of(levels, order[None], 1e-12)
    assert (ranges.up_to.tolist(), ranges.value.tolist()) == ([False, True, False], [45, 30, 0])
