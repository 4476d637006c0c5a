"""Runs `check` on seeded random problems of ``asi`` and ``graph``, and counts what it finds.

    python benchmarks/agreement.py [--first 0] [--count 5000] [--workers 2]

A fault is a traceback, the verdict ``disagree``, or an ``agree`` whose routes differ. The exit
code is 1 if there is any. Every other problem is proven by LP duality in place of HiGHS.
"""

import argparse
import random
import re
import time
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from unittest import mock

import asipyomo

TIME_LIMIT = 10  # seconds for each route
MOST_NODES = 200  # a larger tree would take most of the time, and is left out
FAULTS = ("traceback", "disagree", "false agree")


class Draw(random.Random):
    """The parts of one problem. Half have costs within a hundredfold of a common scale."""

    def __init__(self, seed):
        super().__init__(seed)
        self.periods = self.choice([1, 2, 3, 3, 4, 4, 5, 6, 8, 13, 20, 26])
        self.scale = self.uniform(-8, 8) if self.random() < 0.5 else None
        self.unit = self.choice([1, 1, 1, 1, 0.1, 250, 1e6])
        self.penalty = "lost_sale_cost" if self.random() < 0.2 else "backorder_cost"

    def cost(self, zero=0.12):
        if self.random() < zero:
            return 0
        power = self.uniform(-9, 9) if self.scale is None else self.scale + self.uniform(-1, 1)
        return float(f"{10**power:.2g}")

    def quantity(self, low, high):
        return round(self.unit * self.randint(low, high), 9)

    def demand(self):
        kind = self.choice(["known", "known", "two", "two", "rare", "rare", "poisson"])
        if kind == "poisson" and self.unit == 1:
            return {"poisson": self.choice([0.2, 2, 10])}
        if kind == "two":
            p = self.choice([0.1, 0.5, 0.75])
            values = [self.quantity(0, 3), self.quantity(4, 9)]
            return {"values": values, "probabilities": [p, 1 - p]}
        if kind == "rare":
            p = self.choice([1e-3, 1e-4, 1e-6])
            values = [0, self.quantity(1, 4), self.quantity(10, 40)]
            return {"values": values, "probabilities": [0.5, 0.5 - p, p]}
        return self.quantity(0, 9)

    def sometimes(self, chance, **keys):
        return {key: value for key, value in keys.items() if self.random() < chance}

    def by_period(self, make):
        return [make() for _ in range(self.periods)] if self.random() < 0.2 else make()

    def costs(self, each=lambda make: make()):
        return {
            "holding_cost": each(self.cost),
            self.penalty: each(self.cost),
            "fixed_cost": each(lambda: self.cost(zero=0.4)),
            "unit_cost": each(lambda: self.cost(zero=0.4)),
        }

    def common(self):
        backlogs = self.penalty == "backorder_cost"
        keys = {"periods": self.periods, "info_horizon": self.choice([0, 0, 1, 2])}
        keys |= self.sometimes(0.3, initial_inventory=self.quantity(-5 * backlogs, 30))
        keys |= self.sometimes(
            0.15,
            discount=0.9,
            min_order=self.quantity(1, 9),
            order_multiple=self.quantity(1, 4),
            storage_capacity=self.quantity(5, 40),
        )
        keys |= self.sometimes(0.3, order_capacity=self.quantity(2, 20))
        if backlogs:
            keys |= self.sometimes(
                0.2, lead_time=self.randint(1, 2), final_backlog_cost=self.cost()
            )
        if self.random() < 0.2:
            limits = [
                {"max_stockout_probability": self.choice([0, 0.01, 0.2, 0.5])},
                {"min_fill_rate": self.choice([0.5, 0.9, 0.99])},
                {"max_expected_backorders": self.quantity(0, 2 * self.periods)},
            ]
            keys |= self.choice(limits[: 2 + backlogs])
            keys |= self.sometimes(0.4, randomized_policy=True)
        return keys

    def asi(self):
        keys = self.common() | self.costs(self.by_period)
        keys["demand"] = self.by_period(self.demand)
        if self.random() < 0.2:
            keys |= {"disruption_probability": 0.2, "recovery_probability": 0.6}
        else:
            keys["availability"] = self.by_period(lambda: self.choice([0, 0.5, 0.9, 0.9, 1, 1]))
        keys |= self.sometimes(0.1, max_orders=self.randint(0, 3), false_alarm=0.2)
        bounded = "order_capacity" in keys or "storage_capacity" in keys
        return keys | self.sometimes(0.4 if bounded else 0.1, salvage_value=self.cost(zero=0))

    def graph(self):
        names = "abc"[: self.randint(1, min(3, self.periods))]
        states = {}
        for k, name in enumerate(names):
            first, other = names[(k + 1) % len(names)], self.choice(names)
            p = self.choice([0.1, 0.5, 0.9])
            states[name] = self.sometimes(
                0.3,
                demand=self.demand(),
                order_capacity=self.choice([0, 0, self.quantity(1, 9)]),
                **self.costs(),
            )
            states[name]["next"] = first if other == first else {first: p, other: 1 - p}
        graph = {"model": "graph", "states": states, "start": "a", "demand": self.demand()}
        return self.common() | self.costs() | graph


def problem_keys(seed):
    draw = Draw(seed)
    return draw.asi() if draw.random() < 0.55 else draw.graph()


def routes_differ(report):
    """True unless every optimum that the report prints is the same to six digits."""
    rows = [row for row in report.shown_rows() if row["status"] == "optimal"]
    printed = [float(row[name]) for row in rows for name in ("objective", "repriced") if row[name]]
    largest = max(map(abs, printed), default=0)
    return bool(printed) and max(printed) - min(printed) > 2e-6 * largest


def outcome(seed):
    """The verdict on one problem, or what came in its place; and the reason."""
    by_duality = mock.patch(
        "asipyomo.analysis.check.cross_check._Check._solver_seconds", return_value=-1
    )
    try:
        with (
            warnings.catch_warnings(action="ignore", category=UserWarning),
            asipyomo.limits(max_nodes=MOST_NODES),
            by_duality if seed % 2 else nullcontext(),
        ):
            report = asipyomo.check(asipyomo.load(problem_keys(seed)), time_limit=TIME_LIMIT)
    except asipyomo.AsipyomoError as refusal:
        return "refused", str(refusal)
    except Exception:
        return "traceback", traceback.format_exc()
    if report.verdict == "agree" and routes_differ(report):
        return "false agree", str(report.shown_rows())
    if report.verdict == "inconclusive":
        routes = ", ".join(f"{route.name} {route.result.status}" for route in report.routes)
        return report.verdict, f"{routes}. {' '.join(report.notes)}"
    return report.verdict, " | ".join(report.failures)


def timed_outcome(seed):
    began = time.process_time()
    return *outcome(seed), time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    verdicts, reasons, seconds = Counter(), {}, 0.0
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, (verdict, reason, taken) in zip(seeds, pool.map(timed_outcome, seeds)):
            verdicts[verdict] += 1
            seconds += taken
            if verdict in FAULTS:
                print(f"Seed {seed}, {verdict}: {reason}", flush=True)
            elif verdict in ("refused", "inconclusive"):
                kind = re.sub(r"-?\d[\d.,e+-]*", "#", reason)[:160]
                reasons.setdefault(f"{verdict}: {kind}", []).append(seed)
    for reason, own in sorted(reasons.items(), key=lambda item: -len(item[1])):
        print(f"{len(own):5}  {reason}  (seed {own[0]})")
    for verdict, count in verdicts.most_common():
        print(f"{count:5}  {count / len(seeds):6.1%}  {verdict}")
    print(f"{seconds:.0f} s of processor time")
    return any(verdicts[fault] for fault in FAULTS)


if __name__ == "__main__":
    raise SystemExit(main())
