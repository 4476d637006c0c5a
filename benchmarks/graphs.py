"""The model ``graph``: a year of a Markov chain, and a large tree of the user's own."""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
from measuring import benchmark, spread, timed

import asipyomo


def chain(mean=20, **keys):
    """The states of the example `partial_supply`, for a year."""
    states = {
        "calm": {"next": {"calm": 0.8, "tight": 0.15, "strike": 0.05}},
        "tight": {
            "order_capacity": 1.2 * mean,
            "unit_cost": 1,
            "next": {"calm": 0.4, "tight": 0.3, "strike": 0.3},
        },
        "strike": {"order_capacity": 0, "next": {"calm": 0.3, "tight": 0.2, "strike": 0.5}},
    }
    own = {"model": "graph", "periods": 52, "start": "calm", "info_horizon": 3, "states": states}
    own |= {"demand": {"poisson": mean}, "holding_cost": 1, "fixed_cost": 5 * mean}
    return asipyomo.load(own | ({} if "lost_sale_cost" in keys else {"backorder_cost": 9}) | keys)


def tree(seed, mean, decimals):
    """10,000 states in 13 periods. Each has its own demand and price, and one in ten an outage."""
    random = np.random.default_rng(seed)
    sizes = [2**k for k in range(12)] + [10_000 - 4095]
    states = {}
    for t, size in enumerate(sizes):
        children = np.array_split(np.arange(sizes[t + 1]), size) if t < 12 else [[]] * size
        for k, own in enumerate(children):
            chances = random.dirichlet([5] * len(own)) if len(own) else []
            states[f"{t}-{k}"] = {
                "demand": round(random.gamma(4, mean / 4), decimals),
                "unit_cost": round(random.uniform(1, 3), 2),
                "next": {f"{t + 1}-{child}": p for child, p in zip(own, chances)},
                **({"order_capacity": 0} if random.random() < 0.1 else {}),
            }
    costs = {"holding_cost": 1, "backorder_cost": 9, "fixed_cost": 5 * mean}
    return {"model": "graph", "states": states, **costs}


def checked(problem, *routes):
    report = asipyomo.check(problem)
    assert report.verdict == "agree", report.remarks()
    assert {*routes} <= {route.name for route in report.routes if route.proven}


@benchmark
def year_of_a_chain():
    seconds, _ = timed(lambda: asipyomo.solve(chain()), 3)
    yield "A chain, 52 weeks, a window of 3, Poisson(20): `solve`", seconds, "s", "<=", 1
    yield "... its `check`", timed(lambda: checked(chain(), "dp"))[0], "s", "<=", 20


@benchmark
def large_chain():
    keys = {"demand": {"normal": [3000, 600]}, "demand_step": 50}
    for name, more in [("", {}), (", lost sales", {"lost_sale_cost": 9})]:
        problem = chain(3000, **keys, **more)
        seconds, _ = timed(lambda p=problem: asipyomo.solve(p))
        yield f"The same with demand around 3,000 in steps of 50{name}", seconds, "s", None, None
        yield "... its `check`", timed(lambda p=problem: checked(p, "dp"))[0], "s", None, None
    seconds, result = timed(lambda: asipyomo.solve(problem.replace(min_fill_rate=0.99)))
    yield "... with a fill rate of 99 %", seconds, "s", None, None
    yield "... above the bound", 100 * (result.objective / result.bound - 1), "%", None, None


@benchmark
def own_tree():
    """With a fixed cost, HiGHS does not finish so large a tree, and the lattice is the proof."""
    for name, demand, keys, second in [
        ("whole demand around 10", (10, 0), {}, "lattice"),
        ("any demand around 3,000, no fixed cost", (3000, 12), {"fixed_cost": 0}, "big-m"),
    ]:
        times = []
        for seed in range(2):
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "tree.json")).write_text(
                    json.dumps(tree(seed, *demand) | keys)
                )
                times.append(timed(lambda p=path, r=second: checked(asipyomo.load(p), "dp", r))[0])
        yield f"A tree of 10,000 states, {name}: load and `check`", *spread(times, "s"), "<=", 60
    problem = asipyomo.load(tree(0, 3000, 12))
    yield (
        "... with a fixed cost: `solve`",
        timed(lambda: asipyomo.solve(problem))[0],
        "s",
        None,
        None,
    )
    warnings.filterwarnings("ignore", ".*cannot be reached")
    small = [asipyomo.load(tree(seed, 3000, 12), periods=8) for seed in range(3)]
    times = [timed(lambda p=p: checked(p, "dp", "facility-location"))[0] for p in small]
    yield "... and `check` of its first 255 states", *spread(times, "s"), None, None
