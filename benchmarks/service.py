"""Benchmarks of rows on expectations: a service level, a fill rate and a shared warehouse."""

import json
import math
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from measuring import benchmark, megabytes, spread, timed
from year import PLANS

import asipyomo

ROOT = Path(__file__).parent.parent
CASE = json.loads((ROOT / "tests/data/year_service.jsonl").read_text())


def gap(result):
    return 100 * (result.objective / result.bound - 1)


@benchmark
def service_level():
    seconds, mixed = timed(lambda: asipyomo.solve(asipyomo.load(CASE["instance"])))
    assert mixed.status == "optimal"
    assert math.isclose(mixed.objective, CASE["objective"], rel_tol=1e-6)
    yield "A 95 % service level in each of 52 weeks, randomised", seconds, "s", "<=", 15
    problem = asipyomo.load(CASE["instance"], randomized_policy=False)
    seconds, plain = timed(lambda: asipyomo.solve(problem))
    yield "... deterministic", seconds, "s", "<=", 15
    yield "... that policy, above the bound", gap(plain), "%", "<=", 0.2
    seconds, report = timed(lambda: asipyomo.check(problem))
    assert report.verdict == "bracket"
    yield "... its `check`", seconds, "s", None, None


@benchmark
def fill_rate():
    problem = asipyomo.load(PLANS["large"]["instance"], demand_step=50, min_fill_rate=0.98)
    seconds, result = timed(lambda: asipyomo.solve(problem))
    yield "A 98 % fill rate on `large`, with `demand_step = 50`", seconds, "s", "<=", 15
    yield "... above the bound", gap(result), "%", None, None


@benchmark
def service_in_thousands():
    problem = asipyomo.load(
        ROOT / "instances/year.toml", demand_step=50, max_stockout_probability=0.05
    )
    seconds, result = timed(lambda: asipyomo.solve(problem))
    yield (
        "A 95 % service level on the example `year`, with `demand_step = 50`",
        seconds,
        "s",
        None,
        None,
    )
    yield "... above the bound", gap(result), "%", None, None


def warehouse(count, seed):
    """Seconds to build and solve it, and the result. Each item may hold 17 units on average."""
    random, weeks, problems = np.random.default_rng(seed), np.arange(52), {}
    for item in range(count):
        means = np.rint(random.uniform(15, 25) + 6 * np.sin(weeks / 8.3 + random.uniform(0, 6)))
        problems[item] = asipyomo.load(
            demand=[{"normal": [mean, 4]} for mean in means],
            availability=0.85,
            info_horizon=2,
            holding_cost=1,
            backorder_cost=random.uniform(4, 10),
            fixed_cost=random.uniform(60, 140),
            initial_inventory=30,
        )

    def solved():
        model = pyo.ConcreteModel()
        model.item = asipyomo.InventoryBlock(
            list(problems), problem=problems, formulation="policy-mix"
        )
        items = list(model.item.values())
        model.cost = pyo.Objective(expr=sum(item.expected_cost for item in items))
        model.room = pyo.Constraint(
            range(1, 53), rule=lambda _, t: sum(x.expected.on_hand[t] for x in items) <= 17 * count
        )
        return asipyomo.solve(model)

    return timed(solved)


@benchmark
def shared_warehouse():
    runs = [warehouse(20, seed) for seed in range(3)]
    mean, unit = spread([seconds for seconds, _ in runs], "s")
    yield "20 items of 52 weeks in one warehouse", mean, unit, "<=", 30
    yield "... the most above the bound", max(gap(result) for _, result in runs), "%", None, None
    seconds, result = warehouse(200, 0)
    yield "200 items, against 20", seconds / mean, "times", "<=", 12
    yield "... above the bound", gap(result), "%", None, None
    yield "... their memory", megabytes(), "MB", None, None


@benchmark
def plain_lattice():
    """The first weeks of the service case, for as many as plain HiGHS solves within a minute."""
    best = None
    for weeks in (4, 6, 8, 10, 12, 14):
        problem = asipyomo.load(
            CASE["instance"], periods=weeks, demand=CASE["instance"]["demand"][:weeks]
        )
        with asipyomo.limits(max_entries=2e7):
            model = asipyomo.build_model(problem, "lattice")
        highs = pyo.SolverFactory("highs")
        answer = highs.solve(model, timelimit=60, load_solutions=False)
        if not pyo.check_optimal_termination(answer):
            break
        ours, result = timed(lambda p=problem: asipyomo.solve(p))
        assert math.isclose(result.objective, answer.problem.upper_bound, rel_tol=1e-4)
        best = weeks, highs._solver_model.getRunTime() / ours
    yield (
        f"`policy-mix` against HiGHS on the lattice, at {best[0]} weeks",
        best[1],
        "times",
        None,
        None,
    )
