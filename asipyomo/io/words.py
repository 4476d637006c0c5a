"""A policy's first period in plain sentences."""

from typing import Any

from asipyomo.core.policy import Policy
from asipyomo.io.results import rows_of


def _situation(row: dict[str, Any]) -> str:
    parts = []
    if window := row.get("supply_ahead"):
        outages = [str(row["period"] + k) for k, flag in enumerate(window, start=1) if flag == "0"]
        last = row["period"] + len(window)
        parts.append(
            f"an outage is announced for period{'s' * (len(outages) > 1)} {', '.join(outages)}"
            if outages
            else f"supply is announced up to period {last}"
        )
    parts += [
        f"{name.replace('_', ' ')} is {value:g}"
        for name, value in row.items()
        if name.startswith(("orders_left", "observed_", "pending_"))
    ]
    return " and ".join(parts)


def _advice(row: dict[str, Any]) -> str:
    if "fast_up_to" in row:
        modes = [mode for mode in ("fast", "slow") if row[f"{mode}_up_to"] > -float("inf")]
        return (
            ", then ".join(f"order {m} up to {row[f'{m}_up_to']:g}" for m in modes)
            or "do not order"
        )
    start = f"start with {row['first_order']:g} units; " if "first_order" in row else ""
    if row["reorder_point"] == -float("inf"):
        return start + row.get("otherwise", "do not order")
    low, high = row["reorder_point"], row["order_up_to"]
    return f"{start}when inventory is below {low:.6g}, order up to {high:.6g}"


def sentences(policy: Policy, most: int = 16) -> list[str]:
    """One for each state of period 1; none if the policy has no short rule."""
    table = policy.columns(1)
    if "inventory" in table:
        return []
    lines = []
    for row in rows_of({name: column[:most] for name, column in table.items()}):
        situation = _situation(row)
        text = f"if {situation}: {_advice(row)}." if situation else f"{_advice(row)}."
        lines.append(text[0].upper() + text[1:])
    return lines
