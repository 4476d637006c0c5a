"""The graph of a user's own process."""

from textwrap import fill
from typing import Any, cast

import networkx as nx
import numpy as np
from matplotlib.axes import Axes

from asipyomo.core.errors import UnsupportedError
from asipyomo.io.plots.canvas import GREY, Picture, Subject, box, canvas, short
from asipyomo.io.report.wording import in_words

_MOST_IN_A_RING, _MOST_COLUMNS, _MOST_ROWS = 10, 7, 10

Places = dict[str, tuple[float, float]]


def has_graph(subject: Subject) -> bool:
    return hasattr(subject.problem, "to_networkx")


def graph(subject: Subject) -> Picture:
    if not has_graph(subject):
        raise UnsupportedError("Only the model 'graph' has named states to draw. Draw the 'tree'.")
    whole = cast(Any, subject.problem).to_networkx()
    start = whole.graph["start"]
    ring = len(whole) <= _MOST_IN_A_RING and not nx.is_directed_acyclic_graph(whole)
    places, size = _in_a_ring(whole) if ring else _in_columns(whole, start)
    title = "The states, and the chance that one follows another"
    if len(places) < len(whole):
        title += f"\nCut to {len(places)} of {len(whole):,} states, the likeliest of the first ones"
    figure, axes = canvas(title, "", "", size)
    boxes = {}
    for name, place in places.items():
        keys = whole.nodes[name]
        closed = keys.get("order_capacity", whole.graph.get("order_capacity")) == 0
        frame = box(not closed, 0.4) | {"lw": 2.4 if name in start else 1}
        text = _label(name, keys, start.get(name))
        boxes[name] = axes.text(
            *place, text, ha="center", va="center", fontsize=8, bbox=frame, zorder=3
        )
    x, y = np.array([*places.values()]).T
    margin = (0.9, 0.75) if ring else (0.55, 0.7)
    axes.set(
        xlim=(x.min() - margin[0], x.max() + margin[0]),
        ylim=(y.min() - margin[1], y.max() + margin[1]),
    )
    axes.set_axis_off()
    figure.draw_without_rendering()  # arrows end at the boxes, whose size is known only now
    for source, target, chance in whole.subgraph(places).edges(data="probability"):
        backwards = not ring and places[target][0] <= places[source][0]
        bend = 0.16 * (backwards or whole.has_edge(target, source))
        _arrow(axes, boxes[source], boxes[target], chance, bend, outward=ring)
    return figure


def _in_a_ring(whole: Any) -> tuple[Places, tuple[float, float]]:
    angles = np.pi - 2 * np.pi * np.arange(len(whole)) / len(whole)
    places = dict(zip(whole, zip(1.25 * np.cos(angles), np.sin(angles))))
    return places, (8, 3.6) if len(whole) < 3 else (6.5 + 0.5 * len(whole), 4.6 + 0.4 * len(whole))


def _in_columns(whole: Any, start: dict[str, float]) -> tuple[Places, tuple[float, float]]:
    """A column for each period, in which the states stand that it is the first to reach."""
    columns: list[list[str]] = []
    mass, shown = dict(start), set[str]()
    while mass and len(columns) < _MOST_COLUMNS:
        likeliest = set(sorted(mass, key=lambda name: -mass[name])[:_MOST_ROWS])
        columns.append([name for name in mass if name in likeliest])
        shown |= likeliest
        before, mass = mass, {}
        for name in columns[-1]:
            for target, edge in whole.adj[name].items():
                if target not in shown:
                    mass[target] = mass.get(target, 0) + before[name] * edge["probability"]
    rows = max(map(len, columns))
    places = {
        name: (float(t), -rows * (k + 0.5) / len(column))
        for t, column in enumerate(columns)
        for k, name in enumerate(column)
    }
    return places, (max(2.3 * len(columns), 7), 0.8 * rows + 1.4)


def _label(name: str, keys: dict[str, Any], chance_at_start: float | None) -> str:
    lines = [name]
    if chance_at_start:
        lines[0] += " (start)" if chance_at_start == 1 else f" (start: {chance_at_start:.3g})"
    for key, value in keys.items():
        words = short(value) if isinstance(value, int | float) else in_words(value)
        outage = key == "order_capacity" and value == 0
        lines.append("outage" if outage else fill(f"{key.replace('_', ' ')} {words}", 24))
    return "\n".join(lines).replace("$", r"\$")


def _arrow(
    axes: Axes, source: Any, target: Any, chance: float, bend: float, *, outward: bool
) -> None:
    style = {
        "arrowstyle": "-|>",
        "color": GREY,
        "lw": 0.7 + 1.8 * chance,
        "shrinkA": 1,
        "shrinkB": 1,
    }
    begin, end = np.array(source.get_position()), np.array(target.get_position())
    if source is target:  # a loop, above or below its box
        side = -1 if outward and begin[1] < -0.1 else 1
        ends = [(0.5 + way * 0.15, 0.5 + side * 0.5) for way in (1, -1)]
        style["connectionstyle"] = f"arc3,rad={-1.5 * side}"
        patch = source.get_bbox_patch()
        axes.annotate("", ends[0], ends[1], xycoords=patch, textcoords=patch, arrowprops=style)
        height = 4 + 0.225 * patch.get_window_extent().width * 72 / axes.figure.dpi
        where = {
            "xycoords": patch,
            "textcoords": "offset points",
            "va": "bottom" if side > 0 else "top",
        }
        axes.annotate(
            f"{chance:.3g}", (0.5, ends[0][1]), (0, side * height), ha="center", fontsize=8, **where
        )
        return
    style |= {"patchA": source.get_bbox_patch(), "patchB": target.get_bbox_patch()}
    axes.annotate(
        "", tuple(end), tuple(begin), arrowprops=style | {"connectionstyle": f"arc3,rad={bend}"}
    )
    a, b = axes.transData.transform([begin, end])
    middle = (a + b) / 2 + bend / 2 * np.array([(b - a)[1], -(b - a)[0]])
    x, y = axes.transData.inverted().transform(middle)
    back = {"fc": "white", "ec": "none", "pad": 1}
    axes.text(x, y, f"{chance:.3g}", ha="center", va="center", fontsize=8, bbox=back, zorder=4)
