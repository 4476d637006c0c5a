"""Benchmarks of a user's own rules, on the four years of ``tests/data/rules_year.jsonl``."""

import math
import runpy
from pathlib import Path

import numpy as np
from measuring import BENCHMARKS, benchmark, megabytes, spread, timed

import asipyomo


def rules():
    """The rules of the tests. They load Pyomo, which other benchmarks must not pay for."""
    return runpy.run_path(str(Path(__file__).parent.parent / "tests/rules.py"))


def year(name):
    own = rules()
    case = next(case for case in own["cases"]("rules_year") if case["rule"] == name)
    return case["instance"], own["each"](own[name], **case["numbers"]), case["objective"]


def register(name, seconds):
    def solving():
        keys, rule, optimum = year(name)
        taken, result = timed(lambda: asipyomo.solve(asipyomo.load(keys), constraints=[rule]))
        assert result.status == "optimal" and math.isclose(result.objective, optimum, rel_tol=1e-6)
        yield f"`solve` under `{name}`", taken, "s", "<=", seconds
        yield "... its memory", megabytes(), "MB", "<=", 1000

    def checking():
        keys, rule, _ = year(name)
        taken, report = timed(lambda: asipyomo.check(asipyomo.load(keys), constraints=[rule]))
        assert report.verdict == "agree"
        yield "... its `check`", taken, "s", "<=", 60
        yield "... and the memory of that", megabytes(), "MB", None, None

    BENCHMARKS.update({f"solve_{name}": solving, f"check_{name}": checking})


for _name in ("rest", "start_up", "overflow", "truck_quota"):
    register(_name, 5 if _name == "rest" else 20)


def drawn(seed):
    """A seasonal forecast around 2,000, with random costs."""
    random = np.random.default_rng(seed)
    season = random.uniform(200, 600) * np.sin(np.arange(52) / 8.3 + random.uniform(0, 6))
    return asipyomo.load(
        demand=[{"normal": [mean, 400]} for mean in np.rint(2000 + season)],
        demand_step=5,
        availability=random.uniform(0.8, 0.95),
        info_horizon=2,
        holding_cost=1,
        backorder_cost=random.uniform(5, 20),
        fixed_cost=random.uniform(1000, 4000),
    )


def cap(b, t, most):
    import pyomo.environ as pyo

    b.placed = asipyomo.Counter(most)
    b.count = pyo.Constraint(expr=b.placed.after == b.placed.before + b.setup)


def time_and_pairs(problem, rule):
    """The pairs are those of a counter's values before and after, in period 2."""
    seconds, result = timed(lambda: asipyomo.solve(problem, constraints=[rule]))
    after = next(name for name in result.pieces(2) if name.endswith("_after"))
    return np.array([seconds, result.pieces(2).groupby([after[:-6], after]).ngroups])


@benchmark
def counter_pairs():
    """The geometric mean and the range over three seeded draws."""
    own = rules()

    def quota(count):
        numbers = {"capacity": 40_000 // count, "cost": 16_000 / count, "every": 13}
        return own["each"](own["truck_quota"], trucks=count, **numbers)

    def rest(periods):
        return own["each"](own["rest"], periods=periods)

    time_and_pairs(drawn(9), rest(1))  # loads the libraries
    # A long rest also widens the range of stock, which the pairs do not count.
    for what, few, many, sense in [
        ("A quota of 16 trucks against 4", quota(4), quota(16), "<="),
        ("A cap of 32 orders against 8", *(own["each"](cap, most=n) for n in (8, 32)), "<="),
        ("A rest of 12 periods against 2", rest(2), rest(12), None),
    ]:
        ratios = [time_and_pairs(drawn(k), many) / time_and_pairs(drawn(k), few) for k in range(3)]
        times, (pairs, *_) = np.transpose(ratios)
        yield f"{what}, with {pairs:.1f} times the pairs", *spread(times, "times"), sense, pairs
