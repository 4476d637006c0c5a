"""Seeded instances for benchmarks.

python instances/generate.py                      writes the fixed suite again
python instances/generate.py FOLDER --seed 7      writes the same designs with other draws
python instances/generate.py FOLDER --gamma 100   writes the Gamma design, 100 sets a cell

A problem that the fixed suite has keeps its reference, and any other gets its recursion's optimum.
With --prove SECONDS, every reference is worked out anew by the cross-check.
"""

import argparse
import csv
import io
import itertools
import math
import random
from pathlib import Path

import asipyomo
from asipyomo.analysis.bench.suite import (
    AGREED,
    BEST_KNOWN,
    CERTIFIED,
    Reference,
    formulations_for,
    index,
    listed_reference,
    name_in_suite,
    reference_for,
)
from asipyomo.core.runtime.files import write_text
from asipyomo.io.instances import to_toml

COLUMNS = (
    *("name", "tier", "model", "periods", "nodes", "scenarios"),
    *("optimum", "best", "bound", "reference", "routes"),
)


def gamma(draw, periods, mean=10, cv=0.5, **keys):
    """The design of Atasoy, Güllü and Tan's Table 2: rounded Gamma demand, and M = 1."""
    demand = [round(draw.gammavariate(1 / cv**2, mean * cv**2)) for _ in range(periods)]
    paper = {"availability": 0.5, "info_horizon": 1, "backorder_cost": 5, "fixed_cost": 50}
    return {"demand": demand, "holding_cost": 1, **paper, **keys}


def spread(draw, count, most):
    return {
        "values": sorted(draw.sample(range(most + 1), count)),
        "probabilities": [1 / count] * count,
    }


def uncertain(draw, periods):
    return gamma(draw, periods, demand=[spread(draw, 2, 20) for _ in range(periods)])


def markov(draw, periods):
    chain = {"disruption_probability": 0.3, "recovery_probability": 0.5, "availability": None}
    return gamma(draw, periods, **chain, false_alarm=0.1, missed_outage=0.2)


def adi(draw, periods):
    bookings = [spread(draw, 2, 8), 2, spread(draw, 2, 8)]
    costs = {"holding_cost": 1, "backorder_cost": 9, "fixed_cost": 25}
    return {"model": "adi", "periods": periods, "demand_by_lead": bookings, **costs}


def pipeline(draw, periods):
    return {
        "model": "pipeline",
        "demand": [spread(draw, 2, 9) for _ in range(periods)],
        "capacity": {"values": [2, 5, 9], "probabilities": [0.2, 0.3, 0.5]},
        "lead_time": 1,
        "info_delay": 1,
        "initial_inventory": 10,
        "holding_cost": 1,
        "backorder_cost": 20,
    }


def second_order(draw, periods):
    return {
        "model": "second-order",
        "demand": [spread(draw, 3, 12) for _ in range(periods)],
        "lead_time": 1,
        "first_unit_cost": 5,
        "unit_cost": 6,
        "backorder_cost": 2,
        "lost_sale_cost": 15,
        "disposal_cost": 2,
    }


def two_modes(draw, periods):
    return {
        "model": "two-modes",
        "demand_early": [spread(draw, 2, 9) for _ in range(periods)],
        "demand_late": [spread(draw, 2, 9) for _ in range(periods)],
        "fast_unit_cost": 4,
        "slow_unit_cost": 2,
        "holding_cost_early": 1,
        "holding_cost_late": 1,
        "backorder_cost_early": 3,
        "backorder_cost_late": 5,
        "carryover_cost": 6,
    }


def forecast(draw, periods):
    means = [{"poisson": draw.randint(6, 14)} for _ in range(periods)]
    return gamma(draw, periods, demand=means, demand_branches=3)


def lost_sales(draw, periods):
    """A penalty that changes by period tempts a model to hold stock back."""
    penalties = [draw.choice([6, 9, 14]) for _ in range(periods)]
    return gamma(draw, periods, backorder_cost=None, lost_sale_cost=penalties, unit_cost=1)


def own_tree(draw, periods):
    """A binary tree. Each state has its own demand and price, and some a capacity or an outage."""
    states = {}
    for k in range(1, 2**periods):
        state = {"demand": round(draw.gammavariate(4, 2.5)), "unit_cost": draw.randint(1, 4)}
        if (capacity := draw.choice([None, None, None, 0, 15])) is not None:
            state["order_capacity"] = capacity
        if k < 2 ** (periods - 1):
            tenths = draw.randint(2, 8)
            state["next"] = {f"s{2 * k}": tenths / 10, f"s{2 * k + 1}": (10 - tenths) / 10}
        states[f"s{k}"] = state
    costs = {"holding_cost": 1, "backorder_cost": 9, "fixed_cost": 40}
    return {"model": "graph", "states": states, **costs}


def service_lp(draw, periods):
    """With coins, the lattice is an exact linear program."""
    limits = {"max_stockout_probability": 0.1, "min_fill_rate": 0.93, "randomized_policy": True}
    demand = [spread(draw, 3, 9) for _ in range(periods)]
    return gamma(draw, periods, demand=demand, fixed_cost=20, **SURE_START, **limits)


SURE_START = {"known_supply": [1], "availability": 0.8}
DESIGNS = {  # name: how to draw it, more keys, and the periods for each tier
    "gamma": (gamma, {}, {"trivial": 4, "easy": 7, "hard": 12, "open": 14}),
    "gamma-scarce": (gamma, {"availability": 0.1, "mean": 5, "cv": 0.1}, {"easy": 7, "hard": 12}),
    "gamma-ample": (gamma, {"availability": 0.9, "mean": 15, "cv": 1}, {"easy": 7, "hard": 12}),
    "gamma-lp": (gamma, {"fixed_cost": 0}, {"easy": 10}),
    "random": (uncertain, {}, {"trivial": 3, "hard": 6}),
    "markov-noisy": (markov, {}, {"easy": 4, "hard": 6}),
    "max-orders": (gamma, {"max_orders": 2, "fixed_cost": 0}, {"easy": 6, "hard": 11}),
    "capacity": (gamma, {"order_capacity": 24}, {"easy": 6, "hard": 10, "open": 13}),
    "lots": (
        gamma,
        {"order_multiple": 7, "min_order": 14, "storage_capacity": 45},
        {"easy": 5, "hard": 9},
    ),
    "service": (gamma, {**SURE_START, "max_stockout_probability": 0.1}, {"easy": 6, "hard": 10}),
    "budget": (gamma, {**SURE_START, "budget": 100, "max_expected_backorders": 5}, {"easy": 6}),
    "cvar": (gamma, {"cvar_level": 0.9, "cvar_weight": 0.5}, {"easy": 6, "hard": 11}),
    "adi": (adi, {}, {"trivial": 3, "hard": 6}),
    "pipeline": (pipeline, {}, {"trivial": 2, "hard": 5}),
    "second-order": (second_order, {}, {"trivial": 3, "hard": 7}),
    "two-modes": (two_modes, {}, {"trivial": 2, "hard": 6}),
    "forecast": (forecast, {}, {"easy": 3, "hard": 5}),
    "lost-sales": (lost_sales, {}, {"trivial": 4, "hard": 10}),
    "own-tree": (own_tree, {}, {"trivial": 4, "hard": 9}),
    "service-lp": (service_lp, {}, {"easy": 6, "hard": 20}),
    "infeasible": (
        gamma,
        {**SURE_START, "budget": 50, "order_capacity": 20, "min_fill_rate": 0.9},
        {"easy": 5},
    ),
}


def suite(seed):
    """Name, tier and problem of each instance."""
    for design, (make, keys, tiers) in DESIGNS.items():
        for tier, periods in tiers.items():
            name = f"{design}-{periods:02}"
            yield name, tier, asipyomo.load(make(random.Random(f"{seed} {name}"), periods, **keys))


def gamma_design(seed, sets):
    cells = itertools.product(
        (0.1, 0.5, 0.9), (5, 10), (5, 10), (5, 10, 15), (0.1, 0.5, 1), range(sets)
    )
    for p, b, times, mean, cv, number in cells:
        keys = {"availability": p, "backorder_cost": b, "fixed_cost": times * b}
        draw = random.Random(f"{seed} {mean} {cv} {number}")
        name = f"p{p}-b{b}-A{times * b}-mean{mean}-cv{cv}-set{number}"
        yield name, "paper", asipyomo.load(gamma(draw, 12, mean, cv, **keys))


def proven(problem, seconds):
    """The reference that the cross-check gives, and the routes that it rests on."""
    for limit in (min(seconds, 5), seconds):  # most have their second proof at once
        report = asipyomo.check(problem, time_limit=limit)
        assert not report.failures, report.failures
        results = {route.name: route.result for route in report.routes if route.proven}
        if len(results) > 1:
            break
    if len(results) < 2:
        results = {route.name: route.result for route in report.routes}
        best = min(r.objective for r in results.values() if r.objective is not None)
        bound = max(r.bound for r in results.values() if r.bound is not None)
        return Reference(BEST_KNOWN, best, min(bound, best)), [*results]
    optimum = math.inf if report.infeasible else report.objective
    by_recursion = {"dp", "closed-form", "policy-mix"} & set(results)
    return Reference(CERTIFIED if by_recursion else AGREED, optimum, optimum), [*results]


def reference(problem, seconds):
    if seconds:
        return proven(problem, seconds)
    if name := name_in_suite(problem):
        return listed_reference(name), index()[name]["routes"].split()
    found = reference_for(problem, formulations_for(problem)[0])
    return found, []


def heading(nodes, known):
    if known is None:
        return f"# {nodes:,} nodes."
    if known.infeasible:
        return f"# {nodes:,} nodes. It is infeasible ({known.known})."
    what = "best known value" if known.optimum is None else "optimum"
    return (
        f"# {nodes:,} nodes. The {what} is {known.best:.12g}"
        + f" ({known.known})" * (what == "optimum")
        + "."
    )


def write(folder, instances, seconds):
    """The index comes last, since the references of the fixed suite are read from it."""
    folder.mkdir(parents=True, exist_ok=True)
    writer = csv.writer(lines := io.StringIO(), lineterminator="\n")
    writer.writerow(COLUMNS)
    for name, tier, problem in instances:
        sizes, (known, routes) = problem.process().nodes_by_period(), reference(problem, seconds)
        write_text(folder / f"{name}.toml", f"{heading(sum(sizes), known)}\n{to_toml(problem)}")
        values = (known.optimum, known.best, known.bound) if known else (None,) * 3
        writer.writerow(
            [name, tier, problem.model, problem.periods, sum(sizes), sizes[-1]]
            + ["" if value is None else f"{value:.12g}" for value in values]
            + [known and known.known, " ".join(routes)]
        )
    write_text(folder / "index.csv", lines.getvalue())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "suite")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gamma", type=int, metavar="SETS")
    parser.add_argument("--prove", type=float, metavar="SECONDS", help="for each route")
    given = parser.parse_args()
    drawn = gamma_design(given.seed, given.gamma) if given.gamma else suite(given.seed)
    write(given.folder, drawn, given.prove)
