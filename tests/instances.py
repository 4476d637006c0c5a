"""Reference cases, and seeded random instances small enough for every route."""

import json
import random
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXAMPLE = {
    "demand": [5, 15, 25, 35],
    "availability": [0.9, 0.9, 0.1, 0.1],
    "info_horizon": 2,
    "holding_cost": 1,
    "backorder_cost": 5,
    "fixed_cost": 20,
}


def cases(*names):
    return [
        pytest.param(case["instance"], case["objective"], id=f"{name}-{number}")
        for name in names
        for number, line in enumerate((ROOT / f"tests/data/{name}.jsonl").read_text().splitlines())
        for case in [json.loads(line)]
    ]


class Draw(random.Random):
    def sometimes(self, keys, chance=0.3):
        return {key: value for key, value in keys.items() if self.random() < chance}

    def by_period(self, periods, values):
        if self.random() < 0.6:
            return self.choice(values)
        return [self.choice(values) for _ in range(periods)]

    def two_point(self, most=6):
        p = self.choice([0.5, 0.3, 0.9])
        return {"values": self.sample(range(most), 2), "probabilities": [p, 1 - p]}

    def ending(self):
        return self.sometimes({"final_backlog_cost": self.choice([0.5, 3, 20])})

    def supply(self, periods, window):
        keys = {"info_horizon": self.randint(0, window)}
        if self.random() < 0.3:
            keys["disruption_probability"] = self.choice([0, 0.2, 0.6, 1])
            keys["recovery_probability"] = self.choice([0.3, 0.7, 1])
        else:
            keys["availability"] = self.by_period(periods, [0, 0.2, 0.5, 0.5, 0.9, 1])
        noise = self.sometimes({"false_alarm": 0.2, "missed_outage": self.choice([0.3, 1])}, 0.2)
        known = [self.randint(0, 1) for _ in range(min(keys["info_horizon"] + 1, periods))]
        return keys | (noise or self.sometimes({"known_supply": known}))


def basic(seed, longest=6):
    """The paper's model."""
    draw = Draw(seed)
    periods = draw.randint(1, longest)
    return {
        "demand": [draw.choice([0, 0.5, 3, 7.25, 12, 30]) for _ in range(periods)],
        "availability": draw.by_period(periods, [0, 0.1, 0.5, 0.7, 0.9, 1]),
        "info_horizon": draw.randint(0, 4),
        "holding_cost": draw.choice([0, 0.5, 1, 2]),
        "backorder_cost": draw.choice([0, 1, 2, 5, 20]),
        "fixed_cost": draw.choice([0, 0, 10, 60]),
        "initial_inventory": draw.choice([0, 0, -4, 9.5, 200]),
    }


def extended(seed, rules=False):
    """Every key of `asi` that the dynamic program honours."""
    draw = Draw(seed)
    uncertain = draw.random() < 0.4
    periods = draw.randint(1, 3 if uncertain else 4)
    keys = {
        "demand": [draw.two_point() if uncertain else draw.randint(0, 7) for _ in range(periods)],
        "holding_cost": draw.by_period(periods, [0, 1, 2]),
        "backorder_cost": draw.by_period(periods, [0, 1, 4, 9]),
        "fixed_cost": draw.by_period(periods, [0, 0, 5, 18]),
        **draw.supply(periods, 2),
        **draw.sometimes(
            {
                "unit_cost": draw.by_period(periods, [0, 1, 3]),
                "discount": 0.8,
                "initial_inventory": draw.choice([-3, 2, 11]),
                "max_orders": draw.randint(0, 2),
                "lead_time": draw.randint(1, 2),
            }
        ),
    }
    if draw.random() < 0.3:
        keys |= {"unit_cost": 3, "salvage_value": draw.choice([-1, 1, 3])}
    if rules:
        sizes = {"order_capacity": 5, "min_order": 6, "order_multiple": 3, "storage_capacity": 8}
        keys |= draw.sometimes({key: draw.randint(1, 2 * n) for key, n in sizes.items()}, 0.4)
        if {"order_capacity", "storage_capacity"} & set(keys):
            keys |= draw.sometimes({"salvage_value": 9})
    if "lead_time" in keys and draw.random() < 0.5:
        keys["open_orders"] = draw.choices([0, 2, 9], k=draw.randint(1, keys["lead_time"]))
    return keys | draw.ending()


def long(seed, horizons=(12, 30)):
    """Horizons at which a grid has edges, with every key of `asi` that the DP honours."""
    draw = Draw(seed)
    periods = draw.choice(horizons)
    demands = [{"poisson": 3}, draw.two_point(9), {"uniform": [2, 6]}, 4, draw.choice([0, 2.5, 7])]
    keys = {
        "periods": periods,
        "demand": draw.by_period(periods, demands),
        "holding_cost": draw.by_period(periods, [0.2, 1, 2, draw.choice([0, 1])]),
        "backorder_cost": draw.by_period(periods, [1, 4, 9, draw.choice([0, 30])]),
        "fixed_cost": draw.by_period(periods, [0, 5, 18, 80]),
        **draw.supply(periods, 2),
        **draw.sometimes(
            {
                "unit_cost": draw.by_period(periods, [0, 1, 3, 12]),
                "discount": 0.9,
                "initial_inventory": draw.choice([-13, 2.345, 41]),
                "max_orders": draw.randint(0, 4),
                "lead_time": draw.randint(1, 2),
                "order_capacity": draw.by_period(periods, [5, 8, 12.5, 30, 10_000.123]),
                "min_order": draw.randint(1, 12),
                "order_multiple": draw.randint(1, 5),
                "storage_capacity": draw.choice([6, 15.25, 60]),
            }
        ),
    }
    if draw.random() < 0.2:
        keys |= {"unit_cost": 3, "salvage_value": draw.choice([-1, 1, 3])}
    return (
        keys
        | (draw.sometimes({"open_orders": [4.5]}) if "lead_time" in keys else {})
        | draw.ending()
    )


def stretched(keys, periods=40):
    """The same problem over a longer horizon."""
    other = ("demand_by_lead", "observed_demand", "known_supply", "pipeline_orders")
    lists = {k: v for k, v in keys.items() if isinstance(v, list) and k not in other}
    return keys | {k: (v * periods)[:periods] for k, v in lists.items()} | {"periods": periods}


def year(name):
    """One of the six plans of a planner's size, and its optimum."""
    lines = map(json.loads, (ROOT / "tests/data/year.jsonl").read_text().splitlines())
    (case,) = (case for case in lines if case["name"] == name)
    return case["instance"], case["objective"]


def adi(seed):
    draw = Draw(seed)
    periods, leads = draw.randint(1, 3), draw.randint(1, 4)
    uncertain = draw.sample(range(leads), min(leads, 2 if periods < 3 else 1))
    keys = {
        "model": "adi",
        "periods": periods,
        "demand_by_lead": [
            draw.two_point(4) if i in uncertain else draw.randint(0, 2) for i in range(leads)
        ],
        "lead_time": draw.randint(0, 1),
        "holding_cost": draw.choice([0, 1, 2]),
        "backorder_cost": draw.choice([0.5, 3, 9]),
        "fixed_cost": draw.choice([0, 0, 6]),
        **draw.sometimes(
            {
                "unit_cost": 1,
                "discount": 0.8,
                "initial_inventory": draw.choice([-2, 3, 12]),
                "observed_demand": [draw.randint(0, 5) for _ in range(draw.randint(1, 4))],
            }
        ),
    }
    if draw.random() < 0.25:
        keys |= {"unit_cost": 2, "salvage_value": draw.choice([-1, 2])}
    return keys | (draw.supply(periods, 1) if draw.random() < 0.4 else {}) | draw.ending()


def pipeline(seed):
    draw = Draw(seed)
    periods, lead = draw.randint(1, 3), draw.randint(0, 2)
    delay = draw.randint(0, lead)
    demands = [draw.choice([2, draw.two_point(5)]) for _ in range(periods + draw.choice([0, lead]))]
    return {
        "model": "pipeline",
        "periods": periods,
        "lead_time": lead,
        "info_delay": delay,
        "demand": demands,
        "capacity": draw.choice([draw.two_point(7), draw.two_point(7), 0, 3]),
        "holding_cost": draw.choice([0, 1, 3]),
        "backorder_cost": draw.choice([1, 4, 20]),
        "initial_inventory": draw.randint(-2, 9),
        **draw.sometimes(
            {"discount": 0.9, "pipeline_orders": draw.choices(range(9), k=delay)}, 0.5
        ),
    }


def second_order(seed):
    draw = Draw(seed)
    periods = draw.randint(1, 4)
    lead = draw.randint(0, periods)
    last = min(periods, periods - lead + 1)
    return {
        "model": "second-order",
        "demand": [draw.two_point(7) for _ in range(periods)],
        "lead_time": lead,
        "timing": draw.choice(["static", "dynamic", "dynamic", draw.randint(1, last)]),
        "first_unit_cost": draw.choice([3, 5, 12]),
        "unit_cost": draw.by_period(periods, [3, 6, 9]),
        "backorder_cost": draw.by_period(periods, [0, 1, 3, 15]),
        "lost_sale_cost": draw.choice([1, 11, 18]),
        "disposal_cost": draw.choice([-3, 0, 2]),
    }


def two_modes(seed):
    draw = Draw(seed)
    periods = draw.randint(1, 3)
    costs = {
        "fast_unit_cost": [2, 4, 6],
        "slow_unit_cost": [0, 2, 3],
        "holding_cost_early": [0, 1],
        "holding_cost_late": [0, 1],
        "backorder_cost_early": [0, 3, 6],
        "backorder_cost_late": [2, 5],
        "carryover_cost": [0, 6, 12],
    }
    return {
        "model": "two-modes",
        "periods": periods,
        "demand_early": draw.two_point(),
        "demand_late": draw.choice([draw.two_point(), 2]),
        "initial_inventory": draw.randint(-3, 8),
        **{key: draw.by_period(periods, values) for key, values in costs.items()},
    }


def graph(seed, rules=False, longest=3):
    """A chain of up to three states, with every key that the dynamic program honours."""
    draw = Draw(seed)
    names, lost = ["calm", "tight", "out"][: draw.randint(1, 3)], draw.random() < 0.3
    penalty = "lost_sale_cost" if lost else "backorder_cost"

    def chances(first):
        p, other = draw.choice([0.2, 0.5, 0.9]), draw.choice(names)
        return first if other == first else {first: p, other: 1 - p}

    def state(following):
        own = {
            "demand": draw.choice([draw.two_point(), draw.randint(0, 6), 2.5]),
            "holding_cost": draw.choice([0, 1, 3]),
            penalty: draw.choice([0, 2, 15]),
            "fixed_cost": draw.choice([0, 4, 20]),
            "unit_cost": draw.choice([0, 1, 4]),
        }
        capacity = draw.sometimes({"order_capacity": draw.choice([0, 0, 2, 5, 7.5])}, 0.5)
        return {**draw.sometimes(own, 0.45), **capacity, "next": chances(following)}

    keys = {
        "model": "graph",
        "periods": draw.randint(len(names), longest),
        "start": chances(names[0]),
        "states": {name: state(names[(k + 1) % len(names)]) for k, name in enumerate(names)},
        "demand": draw.choice([draw.two_point(), 3]),
        "holding_cost": 1,
        penalty: draw.choice([4, 9]),
        "fixed_cost": draw.choice([0, 6]),
        "info_horizon": draw.randint(0, 2),
        **draw.sometimes(
            {"discount": 0.8, "initial_inventory": draw.choice([-3 * (not lost), 2.25, 11])}
        ),
    }
    if not lost and draw.random() < 0.35:
        keys["lead_time"] = lead = draw.randint(1, 2)
        keys |= draw.sometimes({"open_orders": draw.choices([0, 2, 9], k=lead)}, 0.5)
    if rules:
        sizes = {"order_capacity": 5, "min_order": 4, "order_multiple": 2, "storage_capacity": 8}
        keys |= draw.sometimes({key: draw.randint(1, 2 * n) for key, n in sizes.items()}, 0.35)
    return keys if lost else keys | draw.ending()


def losing(keys):
    """The same problem of `asi`, with lost sales in place of backorders."""
    keys = keys | {"initial_inventory": abs(keys.get("initial_inventory", 0))}
    keys["lost_sale_cost"] = keys.pop("backorder_cost")
    keys.pop("final_backlog_cost", None)
    return keys


def with_service(keys, seed):
    """Some of the constraints that only a tree can honour."""
    draw = Draw(-seed)
    more = draw.sometimes(
        {
            "budget": draw.choice([0, 20, 45]),
            "max_expected_backorders": draw.choice([0, 3, 10]),
            "max_stockout_probability": draw.choice([0, 0.3, 0.6]),
        }
    )
    if not more or draw.random() < 0.4:
        more |= {"cvar_level": draw.choice([0, 0.5, 0.9]), "cvar_weight": draw.choice([0, 0.4, 1])}
    refused = {"pipeline": "budget", "second-order": "max_stockout_probability"}
    more.pop(refused.get(keys.get("model")), None)
    if keys.get("model") == "graph" and "lost_sale_cost" in keys:
        more.pop("max_expected_backorders", None)
    return keys | more


FAMILIES = [extended, adi, pipeline, second_order, two_modes, graph]
