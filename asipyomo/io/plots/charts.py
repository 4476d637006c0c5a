"""The policy, G(y), the value of information, the inventory fan and performance profiles."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from asipyomo.analysis.cost_curve import cost_curve
from asipyomo.analysis.paths import KEPT, run_paths
from asipyomo.analysis.value import window_rows
from asipyomo.core.arrays import Array, Columns, take
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.policy import TreePolicy
from asipyomo.io.plots.canvas import (
    BLUE,
    GREY,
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


def cost(subject: Subject) -> Picture:
    width = subject.system.process.supply.width(subject.period)
    windows = dict.fromkeys(
        ["0" * width, "1" * width] if subject.window is None else [subject.window]
    )
    title = f"G(y) in period {subject.period}; the dotted line is G(S) plus the fixed cost"
    figure, axes = canvas(title, "inventory y after ordering", "expected cost")
    for window, colour in zip(windows, (ORANGE, BLUE) if len(windows) > 1 else (BLUE,)):
        y, g, low, high, fixed = cost_curve(subject.system, subject.policy, subject.period, window)
        axes.plot(y, g, color=colour, label=f"supply ahead {window}" if window else None)
        marks = [("s = S", low)] if low == high else [("s", low), ("S", high)]
        for name, level in marks if np.isfinite(low) else []:
            point = (level, float(np.interp(level, y, g)))
            axes.plot(*point, "o", color=colour)
            where: dict[str, Any] = {
                "xytext": (-7, -11) if name == "s" else (0, -15),
                "ha": "right" if name == "s" else "center",
            }
            where["bbox"] = {"fc": "white", "ec": "none", "pad": 0.5, "alpha": 0.85}
            axes.annotate(
                f"{name} = {short(level)}", point, textcoords="offset points", color=colour, **where
            )
        if np.isfinite(low):
            axes.hlines(np.interp(high, y, g) + fixed, low, high, color=colour, ls=":", lw=1)
    axes.margins(y=0.12)
    if width:
        axes.legend(frameon=False)
    return figure


def value(subject: Subject) -> Picture:
    notes: list[str] = []
    rows = window_rows(subject.problem, None, 60, notes)
    if len(rows) < 2:
        raise UnsupportedError(" ".join(notes) or "There is only one length of window to show.")
    name = next(iter(rows[0]))
    figure, axes = canvas(
        "Value of information: expected cost, and the saving so far",
        name.replace("_", " "),
        "expected cost",
    )
    bars = axes.bar(
        [str(row[name]) for row in rows], [row["cost"] for row in rows], color=BLUE, width=0.6
    )
    labels = [
        short(row["cost"]) + f"\n{0 - row['cumulative_percent']:+.1f} %" * (row is not rows[0])
        for row in rows
    ]
    axes.bar_label(bars, labels, padding=3, fontsize=9 if len(rows) < 10 else 7)
    axes.margins(y=0.16)
    return figure


def fan(subject: Subject) -> Picture:
    records = run_paths(subject.system, subject.policy, KEPT, 0).records[:104]
    stock, periods = (
        np.array([record["inventory"] for record in records]),
        np.arange(1, len(records) + 1),
    )
    figure, axes = canvas(
        f"Inventory on {KEPT:,} simulated paths", "period", "net stock at the period's end"
    )
    for tail, alpha in ((5, 0.18), (25, 0.35)):
        band = np.percentile(stock, [tail, 100 - tail], axis=1)
        axes.fill_between(
            periods, *band, color=BLUE, alpha=alpha, lw=0, label=f"{tail} to {100 - tail} %"
        )
    axes.plot(periods, np.median(stock, axis=1), color=BLUE, marker=".", label="median")
    axes.plot(periods, stock.mean(axis=1), color=ORANGE, ls="--", label="mean")
    axes.axhline(0, color=GREY, lw=0.8)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    whole_ticks(axes)
    return figure


def profile(times: Mapping[str, Mapping[Any, float]]) -> Picture:
    """The performance profiles of Dolan and Moré. Times under 10 ms count as 10 ms."""
    cases = list({case for own in times.values() for case in own})
    seconds = np.array(
        [[max(own.get(case, math.inf), 0.01) for case in cases] for own in times.values()]
    )
    best = seconds.min(axis=0)
    ratios = seconds / np.where(np.isfinite(best), best, 1)
    end = 2 * ratios[np.isfinite(ratios)].max(initial=1)
    figure, axes = canvas(
        "Performance profile",
        "time, as a multiple of the fastest",
        "share of runs solved within it",
    )
    for number, (name, own) in enumerate(zip(times, ratios)):
        x = np.concatenate([[1], np.sort(own[np.isfinite(own)]), [end]])
        style = ["-", "--", "-.", ":"][number % 4]
        axes.step(
            x,
            (own <= x[:, None]).sum(axis=1) / len(times[name]),
            where="post",
            ls=style,
            label=name.replace("$", r"\$"),
        )
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, end), ylim=(0, 1.03))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
