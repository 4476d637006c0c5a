"""The policy: its levels by period and state, or its orders by inventory."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from asipyomo.core.arrays import Array, Columns, take
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.policy.base import TreePolicy
from asipyomo.core.policy.compact import rows_for
from asipyomo.core.rules.compiled import AFTER
from asipyomo.io.plots.canvas import BLUE, GREY, ORANGE, Picture, Subject, canvas, short

_LEVELS = ("reorder_point", "order_up_to", "fast_up_to", "slow_up_to")


_RANGE = ("inventory_from", "inventory_to")
_OF_A_RULE = ("gap", "periods_covered", "first_order", "otherwise", "action", "setup")
_NOT_STATE = ("period", "probability", *_LEVELS, *_RANGE, *_OF_A_RULE)


_MOST_ROWS = 16
_MOST_WRITTEN = 14  # periods whose levels fit into a picture as text


def _state_names(table: Columns, decisions: tuple[str, ...]) -> list[str]:
    names = [name for name in table if name.removesuffix("_up_to") not in (*_NOT_STATE, *decisions)]
    names = [name for name in names if name not in _NOT_STATE]
    return [name for name in names if (table[name] != table[name][0]).any()]


def policy(subject: Subject) -> Picture:
    if isinstance(subject.policy, TreePolicy):
        raise UnsupportedError(
            "This policy decides by history, not by state. Draw the 'tree' instead."
        )
    table = subject.policy.columns(compact=True)
    if subject.policy.randomizes:
        table = _likeliest(table)
    if rule := subject.system.rule:  # only the orders are drawn
        others = ("supply", *rule.compiled.on_orders, *(x.name + AFTER for x in rule.counters))
        supplied = table["supply"] == 1 if "supply" in table else slice(None)
        table = take({name: own for name, own in table.items() if name not in others}, supplied)
    states = _state_names(table, subject.system.orders)
    if "state" in states and len(set(table["state"][table["period"] > 1])) > _MOST_ROWS * 2:
        raise UnsupportedError("This policy has too many states for one picture. Draw the 'tree'.")
    if "inventory_from" in table:
        return _orders_by_inventory(subject, table, states)
    if states == ["supply_ahead"] and table["period"].max() > _MOST_WRITTEN:
        return _bands_by_period(table)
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
    return figure


def _likeliest(table: Columns) -> Columns:
    """Keep the likeliest of each state's randomised choices."""
    begins = (
        np.diff(np.floor(np.cumsum(table["probability"]) - table["probability"] / 2), prepend=-1)
        > 0
    )
    ranked = np.lexsort((-table["probability"], np.cumsum(begins)))
    return take(table, ranked[begins])


def _bands_by_period(table: Columns) -> Picture:
    """s and S over a long horizon, for the calmest window and for the worst."""
    figure, axes = canvas("Policy: below s, order up to S", "period", "inventory", (8, 4.8))
    for flag, words, colour in (("0", "only outages", ORANGE), ("1", "only supply", BLUE)):
        own = take(table, np.char.strip(table["supply_ahead"], flag) == "")
        low, high = (np.where(np.isfinite(own[k]), own[k], np.nan) for k in _LEVELS[:2])
        axes.fill_between(own["period"], low, high, color=colour, alpha=0.12, lw=0)
        axes.plot(own["period"], high, color=colour, label=f"S, with {words} announced")
        axes.plot(own["period"], low, color=colour, ls="--", label=f"s, with {words} announced")
    axes.axhline(0, color=GREY, lw=0.8)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _levels_by_state(table: Columns, states: list[str]) -> Picture:
    """Rows are the states of the period with the most. A shorter window fills the rows that
    begin with it."""
    periods, fullest = int(table["period"].max()), np.bincount(table["period"]).argmax()
    first = take(table, table["period"] == fullest)
    count = len(first["period"])
    picked = np.unique(np.linspace(0, count - 1, _MOST_ROWS).round().astype(int))
    low, high = np.full((2, len(picked), periods), np.nan)
    for t in range(1, periods + 1):
        own = take(table, table["period"] == t)
        for place, row in enumerate(picked):
            fits = rows_for(own, {name: first[name][row] for name in states})
            if fits.any():
                low[place, t - 1] = own["reorder_point"][fits][0]
                high[place, t - 1] = own["order_up_to"][fits][0]
    written = periods <= _MOST_WRITTEN
    title = "Policy: below s, order up to S" + (" (cells show s → S)" if written else "")
    title += f"; {len(picked)} of {count} states" if len(picked) < count else ""
    size = (min(max(0.85 * periods + 3, 7), 14) if written else 10, 0.33 * len(picked) + 2)
    figure, axes = canvas(title, "period", ", ".join(states), size)
    _heat(axes, high, "order-up-to level S")
    axes.set_yticks(
        range(len(picked)),
        [", ".join(_label(first[name][row]) for name in states) for row in picked],
    )
    for (place, t), level in np.ndenumerate(high if written else np.empty((0, 0))):
        point = low[place, t]
        text, colour = "" if np.isnan(point) else "never", "black"  # no point: it cannot occur
        if np.isfinite(level):
            text = f"{point:.3g} " if abs(point) < 999 else f"{short(point)}\n"
            text += f"→ {short(level)}"
            if level > np.nanmin(high) + 0.6 * np.ptp(high[np.isfinite(high)]):
                colour = "white"
        axes.text(t + 1, place, text, ha="center", va="center", fontsize=7.5, color=colour)
    return figure


def _label(value: Any) -> str:
    return str(value) if isinstance(value, str) else short(value)


def _heat(axes: Axes, values: Array, label: str) -> None:
    extent = (0.5, values.shape[1] + 0.5, len(values) - 0.5, -0.5)
    image = axes.imshow(values, aspect="auto", cmap="Blues", extent=extent, interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, label=label)


def _orders_by_inventory(subject: Subject, table: Columns, states: list[str]) -> Picture:
    """For a policy without levels: the order against inventory, for a few periods and states."""
    names = [name for name in subject.system.orders if name in table and name != "first_order"]
    title = "Policy: the order by inventory"
    title += "; where a coin decides, the likeliest" if subject.policy.randomizes else ""
    figure, axes = canvas(title, "inventory", "order", (8.5, 4.5))
    last, curves = int(table["period"].max()), {}
    for t in sorted({1, (1 + last) // 2, last}):
        own = take(table, table["period"] == t)
        ordering = np.flatnonzero(np.any([own[name] != 0 for name in names], axis=0))
        ends = (ordering if len(ordering) else np.arange(len(own["period"])))[[0, -1]]
        for end in ends if states else (0,):
            rows = np.logical_and.reduce(
                [own[name] == own[name][end] for name in states] + [own["period"] == t]
            )
            state = "".join(
                f", {name} = {_label(own[name][end])}" for name in states if own[name][end] != ""
            )
            for name in names:
                which = f", {name.replace('_', ' ')}" if names[1:] else ""
                curves[f"period {t}{state}{which}"] = _corners(take(own, rows), name, table)
    for (label, (x, y)), style in zip(curves.items(), cycle(["-", "--"] if states else ["-"])):
        axes.plot(x, y, ls=style, lw=1.4, alpha=0.85, label=label)
    stops = [x[y > 0].max() for x, y in curves.values() if (y > 0).any()]
    if stops:
        lowest = min(x.min() for x, _ in curves.values())
        span = max(max(stops) - min(stops), abs(max(stops)), 4)
        axes.set_xlim(max(min(stops) - 0.7 * span, lowest) - 0.02 * span, max(stops) + 0.3 * span)
        left = axes.get_xlim()[0]
        visible = max(y[x >= left].max(initial=np.interp(left, x, y)) for x, y in curves.values())
        axes.set_ylim(-0.04 * visible, 1.08 * visible)
    figure.legend(loc="outside right center", frameon=False, fontsize=8)
    return figure


def _corners(rows: Columns, name: str, table: Columns) -> tuple[Array, Array]:
    """The inventory and the order at both ends of each range. An endless one stops far out."""
    ends = np.concatenate([table["inventory_from"], table["inventory_to"]])
    far = 3 * np.abs(ends[np.isfinite(ends)]).max(initial=1)
    x = np.clip([rows["inventory_from"], rows["inventory_to"]], -far, far)
    order = np.where(np.isnan(rows[name]), rows[f"{name}_up_to"] - x, rows[name])
    return x.T.ravel(), order.T.ravel()
