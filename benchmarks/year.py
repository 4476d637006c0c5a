"""Benchmarks at a planner's size, on the six plans of ``tests/data/year.jsonl``."""

import json
import math
from pathlib import Path

import numpy as np
from measuring import BENCHMARKS, benchmark, megabytes, spread, timed, used

import asipyomo

LINES = (Path(__file__).parent.parent / "tests/data/year.jsonl").read_text().splitlines()
PLANS = {case["name"]: case for case in map(json.loads, LINES)}


def solving(name, seconds=None, memory=None):
    def measure():
        problem = asipyomo.load(PLANS[name]["instance"])
        taken, result = timed(lambda: asipyomo.solve(problem), 3)
        assert math.isclose(result.objective, PLANS[name]["objective"], rel_tol=1e-8)
        yield f"`solve` on `{name}`", taken, "s", seconds and "<=", seconds
        yield "... its memory", megabytes(), "MB", memory and "<=", memory

    BENCHMARKS[f"solve_{name}"] = measure


def checking(name, seconds):
    def measure():
        taken, report = timed(lambda: asipyomo.check(asipyomo.load(PLANS[name]["instance"])))
        assert report.verdict == "agree"
        proof = "HiGHS" if any("HiGHS solved" in note for note in report.notes) else "duality"
        yield f"`check` on `{name}`, by {proof}", taken, "s", "<=", seconds
        yield "... its memory", megabytes(), "MB", "<=", 2000

    BENCHMARKS[f"check_{name}"] = measure


solving("large", 1.5, 500)
solving("truck", 6)
solving("huge")
for _name in PLANS:
    checking(_name, 20 if _name in ("small", "tight") else 120)


def drawn(seed, years, **keys):
    """A seasonal forecast around 200 with random costs; each year repeats the first."""
    random = np.random.default_rng(seed)
    means = np.rint(
        200 + random.uniform(20, 60) * np.sin(np.arange(52) / 8.3 + random.uniform(0, 6))
    )
    return asipyomo.load(
        keys,
        demand=[{"normal": [mean, 40]} for mean in means] * years,
        availability=random.uniform(0.8, 0.95),
        info_horizon=2,
        holding_cost=1,
        backorder_cost=random.uniform(5, 20),
        fixed_cost=random.uniform(500, 2000),
    )


@benchmark
def horizon():
    """520 periods against 52: the geometric mean and the range over five seeded draws."""
    for name, keys in [("no rule on orders", {}), ("a capacity", {"order_capacity": 800})]:
        ratios = []
        for seed in range(5):
            short, long = (
                used(lambda p=problem: asipyomo.solve(p))
                for problem in (drawn(seed, 1, **keys), drawn(seed, 10, **keys))
            )
            ratios.append(long / short)
        for what, values in zip(("time", "memory"), np.transpose(ratios)):
            yield f"Ten times the horizon, with {name}: {what}", *spread(values, "times"), "<=", 12


@benchmark
def two_decimals():
    random = np.random.default_rng(1)
    keys = PLANS["small"]["instance"] | {"fixed_cost": 2000, "order_capacity": 1500}
    problem = asipyomo.load(keys, demand=random.uniform(1000, 1200, 52).round(2))
    seconds, _ = timed(lambda: asipyomo.solve(problem), 3)
    yield "A year of two-decimal demand near 1,100, with a capacity", seconds, "s", None, None
