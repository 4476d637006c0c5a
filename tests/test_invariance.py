"""A rule that cannot bind changes no number, and a change of units scales every number."""

import pytest

import asipyomo
from tests import instances

QUANTITIES = (
    *("demand", "demand_by_lead", "observed_demand", "initial_inventory", "open_orders"),
    *("order_capacity", "min_order", "order_multiple", "storage_capacity", "demand_step"),
)
IDLE = [
    {"order_capacity": 1000.001},
    {"order_capacity": 1e9},
    {"storage_capacity": 1e6},
    {"min_order": 0},
    {"budget": 1e7},
    {"max_expected_backorders": 1e5},
    {"max_stockout_probability": 1},
    {"cvar_level": 0.9, "cvar_weight": 0},
    {"cvar_level": 0, "cvar_weight": 0.5},
    {"max_orders": 99},
]


def with_rules(seed):
    return instances.extended(seed, rules=True)


def numbers(keys):
    """Every cost that the four commands give. Orders may differ in a tie, and are left out."""
    problem = asipyomo.load(
        {k: v for k, v in keys.items() if k not in ("known_supply", "pipeline_orders")}
    )
    result, report = asipyomo.solve(problem), asipyomo.check(problem)
    worth, run = (
        asipyomo.value_of_information(problem, max_window=1),
        asipyomo.simulate(problem, paths=2),
    )
    assert result.status == "optimal" and report.ok, report.remarks()
    costs = {"solve": result.objective, "expected": result.expected_cost, "check": report.objective}
    costs |= {"exact": run.exact_cost, "optimum": run.optimum}
    costs |= {name: value for name, value in vars(worth).items() if name not in ("rows", "notes")}
    return costs | {f"row {k}": row["cost"] for k, row in enumerate(worth.rows)}


def times(value, factor):
    if isinstance(value, list):
        return [times(entry, factor) for entry in value]
    if isinstance(value, dict):
        return value | {"values": times(value["values"], factor)}
    return value * factor


def in_other_units(keys, goods, money):
    def factor(key):
        if key in QUANTITIES:
            return goods
        return (
            money
            if key == "fixed_cost"
            else money / goods
            if "_cost" in key or key == "salvage_value"
            else 0
        )

    scaled = {key: times(own, factor(key)) if factor(key) else own for key, own in keys.items()}
    states = {
        name: in_other_units(own, goods, money) for name, own in keys.get("states", {}).items()
    }
    return scaled | ({"states": states} if states else {})


def idle_rule_holds(family, seed):
    keys = family(seed)
    kind = type(asipyomo.load(keys))
    rules = [r for r in IDLE if r.keys() <= kind.model_fields.keys() - {*kind.refused_keys, *keys}]
    if "lost_sale_cost" in keys:
        rules = [rule for rule in rules if "max_expected_backorders" not in rule]
    if keys.get("salvage_value") == 9:  # then every order is as large as it may be
        rules = [rule for rule in rules if not {"budget", "order_capacity"} & set(rule)]
    assert numbers(keys | rules[seed % len(rules)]) == pytest.approx(
        numbers(keys), rel=1e-7, abs=1e-8
    )


def units_hold(family, seed):
    keys = family(seed)
    goods, money = [(1000, 1), (0.01, 7), (2.5, 1e-4), (12, 1e5)][seed % 4]
    if keys.get("model") in ("pipeline", "second-order", "two-modes"):  # orders are whole units
        goods = 1
    scaled = {name: cost and cost * money for name, cost in numbers(keys).items()}
    assert numbers(in_other_units(keys, goods, money)) == pytest.approx(
        scaled, rel=1e-7, abs=1e-8 * money
    )


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("family", [with_rules, *instances.FAMILIES])
def test_a_rule_that_cannot_bind_changes_no_number(family, seed):
    idle_rule_holds(family, seed)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("family", [instances.basic, with_rules, *instances.FAMILIES])
def test_a_change_of_units_scales_every_number(family, seed):
    units_hold(family, seed)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("family", [with_rules, instances.adi])
def test_orders_and_simulated_paths_scale_too(family, seed):
    keys = family(seed)
    one, other = (
        asipyomo.simulate(asipyomo.load(k), paths=50) for k in (keys, in_other_units(keys, 250, 3))
    )
    assert other.costs == pytest.approx(3 * one.costs, abs=1e-9)
    assert other.path(0).order.tolist() == pytest.approx((250 * one.path(0).order).tolist())
    assert (other.fill_rate, other.stockout_probability) == pytest.approx(
        (one.fill_rate, one.stockout_probability)
    )
