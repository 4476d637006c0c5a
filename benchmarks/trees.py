"""Scenario trees: how large they can be, by the number of values that demand takes."""

import math

import numpy as np
from measuring import benchmark, megabytes, spread, timed

import asipyomo

COSTS = {"holding_cost": 1, "backorder_cost": 5, "fixed_cost": 50, "availability": 0.5}


def paper(periods, window, availability=0.5, fixed_cost=50, seed=1):
    demand = np.rint(np.random.default_rng(seed).gamma(4, 2.5, periods))
    keys = {"info_horizon": window, "availability": availability, "fixed_cost": fixed_cost}
    return asipyomo.load(COSTS | keys, demand=demand)


def proven(problem, formulation="facility-location"):
    """Seconds to a proof, which must equal the DP's optimum; and the result."""
    asipyomo.solve(paper(2, 0), formulation=formulation)  # loads Pyomo
    seconds, result = timed(lambda: asipyomo.solve(problem, formulation=formulation))
    assert result.status == "optimal"
    assert math.isclose(result.objective, asipyomo.solve(problem, "dp").objective, rel_tol=1e-8)
    return seconds, result


@benchmark
def tree_of_the_paper():
    yield "Known demand, N = 12, M = 1", proven(paper(12, 1))[0], "s", "<=", 15


@benchmark
def large_tree():
    seconds, _ = proven(paper(14, 2))
    yield "Known demand, N = 14, M = 2", seconds, "s", None, None
    yield "... its memory", megabytes(), "MB", "<=", 1200


@benchmark
def largest_tree():
    yield "Known demand, N = 16, M = 1", proven(paper(16, 1))[0], "s", "<=", 120
    yield "... its memory", megabytes(), "MB", "<=", 4000


def drawn(periods, demand, **keys):
    return asipyomo.load(COSTS | keys, periods=periods, demand=demand, info_horizon=1)


@benchmark
def few_values():
    poisson = {"poisson": 10}
    for name, problem, target in [
        ("Demand of 5 or 15, N = 7", drawn(7, {"samples": [5, 15]}), 30),
        ("Poisson(10) in 3 branches, N = 5", drawn(5, poisson, demand_branches=3), 10),
        ("Poisson(10) in 5 branches, N = 4", drawn(4, poisson, demand_branches=5), None),
        ("Poisson(10) in 10 branches, N = 3", drawn(3, poisson, demand_branches=10), None),
    ]:
        yield f"{name}, M = 1", proven(problem)[0], "s", target and "<=", target


@benchmark
def changing_forecast():
    """A forecast that changes by period makes few cumulative demands coincide."""

    def problem(periods, branches, seed):
        means = np.random.default_rng(seed).uniform(2000, 4000, periods)
        demand = [{"normal": [mean, mean / 4]} for mean in means]
        return drawn(periods, demand, demand_branches=branches, fixed_cost=15_000)

    for periods, branches in [(6, 2), (4, 3)]:
        seconds = [proven(problem(periods, branches, seed))[0] for seed in range(4)]
        name = f"A forecast around 3,000 in {branches} branches, N = {periods}, M = 1"
        yield name, *spread(seconds, "s"), None, None


@benchmark
def formulations():
    solving, whole = [], []
    for seed in range(8):
        (slow, weak), (fast, strong) = (
            proven(paper(10, 1, seed=seed), name) for name in ("big-m", "facility-location")
        )
        solving.append(weak.timings["solve"] / strong.timings["solve"])
        whole.append(slow / fast)
    yield "`facility-location` against `big-m`, N = 10", *spread(solving, "times"), ">=", 100
    yield "... with building the models", *spread(whole, "times"), None, None
