"""The speed and memory targets: ``python benchmarks/run.py [NAME ...]``.

Each benchmark runs in a process of its own, so that its peak memory is its own. Times leave out
importing the libraries, except in `whole_process`. Set STOCKPYL_PYTHON to the interpreter of an
environment that has stockpyl to include that comparison.
"""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import graphs  # noqa: F401 (registers its benchmarks)
import numpy as np
import own_rules  # noqa: F401 (likewise)
import service  # noqa: F401 (likewise)
import tables  # noqa: F401 (likewise)
import year  # noqa: F401 (likewise)
from measuring import BENCHMARKS, benchmark, megabytes, timed, used
from trees import paper, proven

import asipyomo
from asipyomo.core.published import published

NORMAL = {"periods": 52, "demand": {"normal": [100, 20]}, "holding_cost": 1, "backorder_cost": 10}


@benchmark
def papers_size():
    yield "Lattice, N = 12, M = 1", proven(paper(12, 1), "lattice")[0], "s", "<=", 1


@benchmark
def long_lattice():
    yield "Lattice, N = 52, M = 3", proven(paper(52, 3), "lattice")[0], "s", "<=", 10


def build_and_transfer(problem):
    import highspy

    from asipyomo.modeling.solver.highs import Solver, load
    from asipyomo.modeling.solver.scaled_pass import ScaledPass
    from asipyomo.modeling.solver.to_arrays import Transfer

    model = asipyomo.build_model(problem, "big-m")
    highs = highspy.Highs()
    highs.silent()
    load(highs, ScaledPass(Transfer(model), [model._layout], Solver()).program)
    return highs.getNumCol()


@benchmark
def transfer():
    from baselines import plain_model
    from pyomo.contrib.solver.solvers.highs import Highs

    problem = paper(13, 3)
    build_and_transfer(paper(2, 0))
    ours, variables = timed(lambda: build_and_transfer(problem), 3)
    plain, _ = timed(
        lambda: Highs().set_instance(plain_model(asipyomo.scenario_tree(problem), 1, 5, 50)), 3
    )
    yield (
        f"Build and transfer, {variables:,} variables, against plain Pyomo",
        ours / plain,
        "of its time",
        "<=",
        0.5,
    )


@benchmark
def growth():
    """Time and memory for each variable or state, in a model at least ten times as large."""

    def nodes(problem):
        return sum(problem.process().nodes_by_period())

    def arcs(problem):
        return len(asipyomo.build_model(problem, "lattice").flow)

    def states(problem):
        return (problem.periods + 1) * sum(
            2 ** min(problem.info_horizon, n) for n in range(problem.periods)
        )

    asipyomo.solve(paper(2, 0), "mip")
    for name, small, large, size, options in [
        (
            "Tree LP",
            paper(10, 1, fixed_cost=0),
            paper(13, 2, fixed_cost=0),
            nodes,
            {"formulation": "big-m"},
        ),
        ("Lattice", paper(17, 2), paper(54, 2), arcs, {"formulation": "lattice"}),
        ("DP", paper(52, 12), paper(52, 16), states, {"method": "dp"}),
    ]:
        before, after = (
            used(lambda p=p, o=options: asipyomo.solve(p, **o)) for p in (small, large)
        )
        factor = size(large) / size(small)
        for what, ratio in zip(("time", "memory"), after / before):
            yield (
                f"{name}, {factor:.1f} times the size: {what}",
                ratio,
                "times",
                "<=",
                round(factor, 1),
            )


@benchmark
def dp():
    from baselines import plain_recursion

    seconds, result = timed(lambda: asipyomo.solve(paper(52, 12)), 3)
    yield "DP, N = 52, M = 12", seconds, "s", "<=", 0.5
    yield "... its table of all reorder points", timed(result.policy.columns)[0], "s", None, None
    problem = paper(52, 16)
    ours, result = timed(lambda: asipyomo.solve(problem), 3)
    plain, cost = timed(lambda: plain_recursion(problem.demand, 0.5, 16, 1, 5, 50), 3)
    assert math.isclose(result.objective, cost)
    yield "DP, N = 52, M = 16, against plain NumPy", plain / ours, "times", ">=", 3


@benchmark
def long_window():
    yield "DP, N = 52, M = 20", timed(lambda: asipyomo.solve(paper(52, 20)))[0], "s", "<=", 30
    yield "... its memory", megabytes(), "MB", "<=", 2000


@benchmark
def closed_form():
    seconds, _ = timed(lambda: asipyomo.solve(paper(1000, 100, fixed_cost=0), "closed-form"))
    yield "Closed form, N = 1,000, M = 100", seconds, "s", "<=", 3
    yield "... its memory", megabytes(), "MB", "<=", 500


@benchmark
def random_demand():
    ours, _ = timed(lambda: asipyomo.solve(asipyomo.load(NORMAL, fixed_cost=100)), 10)
    yield "DP, 52 periods of normal(100, 20)", ours, "s", "<=", 0.3
    yield "... its memory", megabytes(), "MB", "<=", 300
    if python := os.environ.get("STOCKPYL_PYTHON"):
        from baselines import STOCKPYL

        theirs = float(subprocess.check_output([python, "-W", "ignore", "-c", STOCKPYL]))
        yield "... against stockpyl", theirs / ours, "times", ">=", 1000


@benchmark
def published_tables():
    from asipyomo.families.adi.published import policies
    from asipyomo.families.asi.published import jaksic_rusjan_problem, table_2

    rows = published("jaksic_rusjan_costs")
    seconds, _ = timed(lambda: [asipyomo.solve(jaksic_rusjan_problem(row)) for row in rows])
    yield "The 360 costs of Jakšič and Rusjan", seconds, "s", "<=", 10
    yield "The 240 policies of Gallego and Özer", timed(lambda: list(policies()))[0], "s", "<=", 5
    yield (
        "Algorithm B, mean gap over Table 2",
        np.mean([cell.computed for cell in table_2()]),
        "%",
        "<=",
        4.2,
    )


@benchmark
def pipeline():
    keys = {"model": "pipeline", "periods": 10, "lead_time": 3, "info_delay": 3, "discount": 0.99}
    draws = {"demand": {"uniform": [1, 9]}, "capacity": {"uniform": [3, 9]}}
    problem = asipyomo.load(keys | draws, holding_cost=1, backorder_cost=20, initial_inventory=20)
    yield "`pipeline`, T = 10, L = m = 3", timed(lambda: asipyomo.solve(problem))[0], "s", "<=", 1
    yield "... its memory", megabytes(), "MB", "<=", 500


@benchmark
def rolling():
    """Both heuristics against the DP's policy, on the same 20,000 paths."""
    from asipyomo.core.evaluation.by_sampling import run_paths
    from asipyomo.core.family import family_of, system_of

    gaps, bounds = [], []
    for window in range(12, 17):
        for availability in (0.1, 0.5, 0.9):
            problem = paper(52, window, availability)
            results = [
                family_of(problem).method(name).solve(problem)
                for name in ("dp", "rolling", "heuristic")
            ]
            best, *others = (
                run_paths(system_of(problem), r.policy, 20_000, 0).mean for r in results
            )
            gaps.append([100 * (cost / best - 1) for cost in others])
            bounds.append(100 * (1 - results[1].bound / results[0].objective))
    yield (
        "Rolling heuristic, mean gap, N = 52, M = 12 to 16",
        np.mean(gaps, axis=0)[0],
        "%",
        "<=",
        0.5,
    )
    yield "... its largest gap", np.max(gaps, axis=0)[0], "%", None, None
    yield "... its lower bound, below the optimum on average", np.mean(bounds), "%", None, None
    yield "... Algorithm B on the same cases", np.mean(gaps, axis=0)[1], "%", None, None


@benchmark
def simulation():
    seconds, _ = timed(lambda: asipyomo.simulate(paper(12, 1), paths=1_000_000))
    yield "A million paths of 12 periods", seconds, "s", "<=", 5


@benchmark
def whole_process():
    starter = Path(__file__).parent.parent / "instances/starter.toml"
    command = [Path(sys.executable).with_name("asipyomo"), "solve", starter]
    seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True), 5)
    yield "`asipyomo solve`, whole process", seconds, "s", "<=", 0.7


def main(names):
    print("| Work | Measured | Target |\n|---|---|---|")
    missed = False
    for name in names or BENCHMARKS:
        for what, value, unit, sense, target in json.loads(
            subprocess.check_output([sys.executable, __file__, "--one", name])
        ):
            miss = sense is not None and (value > target if sense == "<=" else value < target)
            goal = (
                "" if sense is None else f"{'at most' if sense == '<=' else 'at least'} {target:,g}"
            )
            shown = f"{value:,.0f}" if value >= 100 else f"{value:.{3 if value >= 10 else 2}g}"
            print(f"| {what} | {shown} {unit} | {goal}{' (missed)' * miss} |", flush=True)
            missed |= miss
    return int(missed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(list(BENCHMARKS[sys.argv[2]]())))
    else:
        sys.exit(main(sys.argv[1:]))
