"""What to say about a key that a model does not have, or a value that means another key."""

import re
from collections.abc import Collection

from asipyomo.core.errors import suggestion

_OTHER_NAMES = {  # by our key, what textbooks and other programs call it
    "backorder_cost": "stockout_cost shortage_cost backlog_cost penalty_cost penalty b",
    "holding_cost": "carrying_cost storage_cost inventory_cost h",
    "fixed_cost": "setup_cost order_cost ordering_cost fixed_order_cost k",
    "unit_cost": "price unit_price purchase_cost variable_cost c",
    "periods": "horizon num_periods n_periods weeks months n t",
    "demand": "forecast sales demand_mean mean_demand d",
    "availability": "reliability supply_probability p",
    "info_horizon": "window notice information_horizon m",
    "initial_inventory": "initial_stock starting_stock starting_inventory opening_stock stock",
    "open_orders": "in_transit on_order scheduled_receipts",
    "order_capacity": "capacity max_order max_order_quantity truck_capacity",
    "min_order": "moq min_order_quantity minimum_order",
    "order_multiple": "lot_size batch_size pack_size",
    "storage_capacity": "max_inventory max_stock warehouse_capacity",
    "discount": "discount_factor",
    "min_fill_rate": "fill_rate target_fill_rate",
    "randomized_policy": "randomised_policy randomized randomised",
    "lost_sale_cost": "lost_sales_cost",
}
_OTHER_IDEAS = {  # names whose value is not that of our key
    "service_level cycle_service_level": (
        "max_stockout_probability",
        "Set max_stockout_probability to 1 minus the service level: 0.05 for 95 %.",
    ),
    "fill_rate min_fill_rate": (
        "max_expected_backorders",
        "This model has no key for a fill rate. The nearest are max_expected_backorders, in units, "
        "and max_stockout_probability; `simulate` reports the fill rate of a policy.",
    ),
    "warm_up warmup warm_up_periods warmup_periods": (
        "service_from",
        "Set service_from to the first period after the warm-up.",
    ),
    "discount_rate interest_rate": ("discount", "Set discount to 1 / (1 + rate)."),
    "outage_probability failure_probability": (
        "availability",
        "Set availability to 1 minus that chance.",
    ),
    "demand_sd demand_std sd standard_deviation": (
        "demand",
        "Give it with the mean, as in demand = {normal = [100, 20]}.",
    ),
    "safety_stock reorder_point order_up_to": (
        "holding_cost",
        "That is a result, not an input; `policy` shows the optimal levels.",
    ),
}


def meant(key: str, keys: Collection[str]) -> str | None:
    """Advice for a well-known name that stands for one of `keys`."""
    name = re.sub(r"[\s-]+", "_", key.strip().lower())
    for own, others in _OTHER_NAMES.items():
        if name in others.split() and own in keys:
            return f"Did you mean '{own}'?"
    for others, (own, advice) in _OTHER_IDEAS.items():
        if name in others.split() and own in keys:
            return advice
    return None


def for_unknown(key: str, keys: Collection[str]) -> str:
    return meant(key, keys) or suggestion(key, keys)


def for_infinite(key: str, model: str) -> str | None:
    """What a user who gives `key` an infinite value is after."""
    if key == "periods" and model == "adi":
        return 'For an endless horizon, write periods = "infinite".'
    if key == "periods":
        return (
            'Only model = "adi" has an endless horizon, with demand_by_lead in place of demand and '
            "a discount below 1. Otherwise give a large number of periods."
        )
    if key.startswith(("backorder_cost", "carryover_cost")) and model != "second-order":
        return "To forbid a backlog, give a finite cost and set max_stockout_probability = 0."
    if key == "info_horizon":
        return "To announce all supply, set it to the number of periods."
    if key.startswith("max_") or key in ("budget", "order_capacity", "storage_capacity"):
        return "For no limit, leave the key out; within a list, give a large number."
    return None
