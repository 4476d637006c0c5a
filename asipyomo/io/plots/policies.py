"""The policy: its levels by period and state, or its orders by inventory."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from asipyomo.core.arrays import Array, Columns, take
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.policy import TreePolicy
from asipyomo.io.plots.canvas import (
    BLUE,
    ORANGE,
    Picture,
    Subject,
    canvas,
    short,
    whole_ticks,
)

_LEVELS = ("reorder_point", "order_up_to", "fast_up_to", "slow_up_to")


_NOT_STATE = (
    *_LEVELS,
    "period",
    "inventory",
    "gap",
    "periods_covered",
    "first_order",
    "otherwise",
    "action",
)


_MOST_ROWS = 16


def _state_names(table: Columns, decisions: tuple[str, ...]) -> list[str]:
    names = [name for name in table if name not in (*_NOT_STATE, *decisions)]
    return [name for name in names if (table[name] != table[name][0]).any()]


def policy(subject: Subject) -> Picture:
    if isinstance(subject.policy, TreePolicy):
        raise UnsupportedError(
            "This policy decides by history, not by state. Draw the 'tree' instead."
        )
    table = subject.policy.columns()
    states = _state_names(table, subject.system.orders)
    if "inventory" in table:
        return _orders_by_inventory(subject, table, states)
    if states:
        return _levels_by_state(table, states)
    figure, axes = canvas("Policy: levels by period", "period", "inventory")
    for name, colour, marker in zip(
        [name for name in _LEVELS if name in table], (ORANGE, BLUE), "vo"
    ):
        levels = np.where(np.isfinite(table[name]), table[name], np.nan)
        axes.plot(
            table["period"], levels, color=colour, marker=marker, label=name.replace("_", " ")
        )
    axes.legend(frameon=False)
    whole_ticks(axes)
    return figure


def _levels_by_state(table: Columns, states: list[str]) -> Picture:
    """Rows are the states of period 1. A shorter window fills the rows that begin with it."""
    periods, first = int(table["period"].max()), take(table, table["period"] == 1)
    count = len(first["period"])
    picked = np.unique(np.linspace(0, count - 1, _MOST_ROWS).round().astype(int))
    low, high = np.full((2, len(picked), periods), np.nan)
    for t in range(1, periods + 1):
        own = take(table, table["period"] == t)
        for place, row in enumerate(picked):
            fits = np.ones(len(own["period"]), dtype=bool)
            for name in states:
                is_window = name == "supply_ahead"
                fits &= (
                    np.char.startswith(first[name][row], own[name])
                    if is_window
                    else own[name] == first[name][row]
                )
            if fits.any():
                low[place, t - 1], high[place, t - 1] = (
                    own["reorder_point"][fits][0],
                    own["order_up_to"][fits][0],
                )
    written = periods <= 14
    title = "Policy: below s, order up to S" + (" (cells show s → S)" if written else "")
    title += f"; {len(picked)} of {count} states" * (len(picked) < count)
    size = (min(max(0.85 * periods + 3, 7), 14) if written else 10, 0.33 * len(picked) + 2)
    figure, axes = canvas(title, "period", ", ".join(states), size)
    _heat(axes, high, "order-up-to level S")
    axes.set_yticks(
        range(len(picked)),
        [", ".join(_label(first[name][row]) for name in states) for row in picked],
    )
    for (place, t), level in np.ndenumerate(high if written else np.empty((0, 0))):
        text = (
            f"{low[place, t]:.3g} → {short(level)}"
            if abs(low[place, t]) < 999
            else f"{short(low[place, t])}\n→ {short(level)}"
        )
        dark = (
            level > np.nanmin(high, initial=np.inf) + 0.6 * np.ptp(high[np.isfinite(high)])
            if np.isfinite(level)
            else False
        )
        text = text if np.isfinite(level) else "never"
        axes.text(
            t + 1,
            place,
            text,
            ha="center",
            va="center",
            fontsize=7.5,
            color="white" if dark else "black",
        )
    return figure


def _label(value: Any) -> str:
    return str(value) if isinstance(value, str) else short(value)


def _heat(axes: Axes, values: Array, label: str) -> None:
    extent = (0.5, values.shape[1] + 0.5, len(values) - 0.5, -0.5)
    image = axes.imshow(values, aspect="auto", cmap="Blues", extent=extent, interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, label=label)
    whole_ticks(axes)


def _orders_by_inventory(subject: Subject, table: Columns, states: list[str]) -> Picture:
    """For a policy without levels: the order against inventory, for a few periods and states."""
    names = [name for name in subject.system.orders if name in table and name != "first_order"]
    figure, axes = canvas("Policy: the order by inventory", "inventory", "order", (8.5, 4.5))
    last, shown = int(table["period"].max()), []
    for t in sorted({1, (1 + last) // 2, last}):
        own = take(table, table["period"] == t)
        for end in (0, -1) if states else (0,):
            rows = np.logical_and.reduce(
                [own[name] == own[name][end] for name in states] + [own["period"] == t]
            )
            state = "".join(
                f", {name} = {_label(own[name][end])}" for name in states if own[name][end] != ""
            )
            for name in names:
                label = f"period {t}{state}" + f", {name.replace('_', ' ')}" * (len(names) > 1)
                shown.append((label, own["inventory"][rows], own[name][rows]))
    curves = {label: (x, y) for label, x, y in shown}
    for (label, (x, y)), marker in zip(curves.items(), "os^vDP<>Xp*h"):
        axes.plot(x, y, marker=marker, ms=4, lw=1, alpha=0.8, fillstyle="none", label=label)
    stops = [x[y > 0].max() for x, y in curves.values() if (y > 0).any()]
    if stops:
        lowest = min(x.min() for x, _ in curves.values())
        span = max(max(stops) - min(stops), abs(max(stops)), 4)
        axes.set_xlim(max(min(stops) - 1.5 * span, lowest) - 0.02 * span, max(stops) + 0.4 * span)
        visible = max(y[x >= axes.get_xlim()[0]].max(initial=1) for x, y in curves.values())
        axes.set_ylim(-0.04 * visible, 1.08 * visible)
    figure.legend(loc="outside right center", frameon=False, fontsize=8)
    return figure
