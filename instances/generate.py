"""Seeded instances for benchmarks.

python instances/generate.py                      writes the fixed suite again
python instances/generate.py FOLDER --seed 7      writes the same designs with other draws
python instances/generate.py FOLDER --gamma 100   writes the Gamma design, 100 sets a cell
"""

import argparse
import csv
import io
import itertools
import random
from pathlib import Path

import asipyomo
from asipyomo.analysis.routes import certified_optimum
from asipyomo.core.runtime.files import write_text
from asipyomo.io.instances import to_toml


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


def write(folder, instances):
    folder.mkdir(parents=True, exist_ok=True)
    index = io.StringIO()
    writer = csv.writer(index, lineterminator="\n")
    writer.writerow(["name", "tier", "model", "periods", "nodes", "scenarios", "optimum"])
    for name, tier, problem in instances:
        sizes, optimum = problem.process().nodes_by_period(), certified_optimum(problem)
        known = "" if optimum is None else f"{optimum:.12g}"
        heading = f"# {sum(sizes):,} nodes." + f" The certified optimum is {known}." * bool(known)
        write_text(folder / f"{name}.toml", f"{heading}\n{to_toml(problem)}")
        writer.writerow([name, tier, problem.model, problem.periods, sum(sizes), sizes[-1], known])
    write_text(folder / "index.csv", index.getvalue())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "suite")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gamma", type=int, metavar="SETS")
    given = parser.parse_args()
    write(given.folder, gamma_design(given.seed, given.gamma) if given.gamma else suite(given.seed))
