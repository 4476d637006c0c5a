"""Demand, G(y), the value of information, the inventory fan and performance profiles."""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from asipyomo.analysis.studies.cost_curve import cost_curve
from asipyomo.analysis.studies.value import window_rows
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.evaluation.by_sampling import KEPT, run_paths
from asipyomo.io.plots.canvas import BLUE, GREY, ORANGE, Picture, Subject, canvas, short


def cost(subject: Subject) -> Picture:
    process = subject.system.process
    t = subject.checked_period
    windows = process.telling_windows(t) if subject.window is None else [subject.window]
    curves = [cost_curve(subject.system, subject.policy, subject.period, w) for w in windows]
    title = f"G(y) in period {subject.period}"
    if (rule := subject.system.rule) and rule.counters:
        title += " after no order from " + ", ".join(f"{x.name} = {x.start}" for x in rule.counters)
    if any(np.isfinite(curve.reorder_point) for curve in curves):
        title += "; the dotted line is G(S) plus the fixed cost"
    elif np.isnan(curves[0].reorder_point):
        title += ", with its minimum"
    figure, axes = canvas(title, "inventory y after ordering", "expected cost")
    called = process.parts[-1].replace("_", " ") if process.independent else "states"
    for window, curve, colour in zip(windows, curves, (ORANGE, BLUE)[-len(windows) :]):
        y, g, low, high, fixed = curve
        axes.plot(y, g, color=colour, label=f"{called} {window}" if window else None)
        marks = [("s = S", low)] if low == high else [("s", low), ("S", high)]
        for name, level in marks if np.isfinite(low) else [("y", high)] * int(np.isnan(low)):
            point = (level, float(np.interp(level, y, g)))
            axes.plot(*point, "o", color=colour)
            where: dict[str, Any] = {
                "xytext": (-7, -11) if name == "s" else (0, -15 if colour == BLUE else 8),
                "ha": "right" if name == "s" else "center",
            }
            where["bbox"] = {"fc": "white", "ec": "none", "pad": 0.5, "alpha": 0.85}
            axes.annotate(
                f"{name} = {short(level)}", point, textcoords="offset points", color=colour, **where
            )
        if np.isfinite(low):
            axes.hlines(np.interp(high, y, g) + fixed, low, high, color=colour, ls=":", lw=1)
    axes.margins(y=0.12)
    if any(windows):
        axes.legend(frameon=False)
    return figure


def value(subject: Subject) -> Picture:
    notes: list[str] = []
    rows = window_rows(subject.problem, None, subject.time_limit, notes, subject.given)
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
    labels = [short(rows[0]["cost"])]
    labels += [f"{short(row['cost'])}\n{0 - row['cumulative_percent']:+.1f} %" for row in rows[1:]]
    axes.bar_label(bars, labels, padding=3, fontsize=9 if len(rows) < 10 else 7)
    axes.margins(y=0.16)
    return figure


def fan(subject: Subject) -> Picture:
    records = run_paths(subject.system, subject.policy, KEPT, 0).records[:104]
    stock = np.array([record["inventory"] for record in records])
    periods = np.arange(1, len(records) + 1)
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
    return figure


def demand(subject: Subject) -> Picture:
    process = subject.system.process
    draws = process.marginals[: 104 if process.endless else process.last_order]
    names = [name for name in draws[0] if any(own[name].high for own in draws if name in own)]
    periods = np.arange(1, len(draws) + 1)
    random = any(len(draw) > 1 for own in draws for draw in own.values())
    title = "What each period brings" if len(names) > 1 else "Demand"
    title += ": the mean, and the band from 5 to 95 %" if random else ""
    figure, axes = canvas(title, "period", "units", (8, 3.6))
    for name, colour in zip(names, cycle([BLUE, ORANGE, "#009E73", "#CC79A7", GREY])):
        tables = [own[name] for own in draws if name in own]
        edges = np.arange(len(tables) + 1) + 0.5
        low, high = np.array([table.quantile(np.array([0.05, 0.95])) for table in tables]).T
        axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.18, lw=0)
        means = [table.mean for table in tables]
        axes.stairs(means, edges, baseline=None, color=colour, lw=2, label=name.replace("_", " "))
    axes.set(xlim=(0.5, periods[-1] + 0.5), ylim=(0, 1.08 * axes.get_ylim()[1]))
    if len(names) > 1:
        figure.legend(loc="outside lower center", ncols=min(len(names), 5), frameon=False)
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
