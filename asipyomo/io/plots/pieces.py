"""The pieces of a user's rule: what it costs against the order, and against the stock."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from asipyomo.core.errors import UnsupportedError
from asipyomo.core.problem.base import compiled_rule
from asipyomo.core.rules.compiled import AFTER
from asipyomo.core.rules.listing import stretches
from asipyomo.core.rules.piecewise import Piecewise
from asipyomo.io.plots.canvas import BLUE, GREY, Picture, Subject, canvas

_MOST_MOVES = 10
_PERIODS_SHOWN = 8  # of the largest mean demand; a cost may have pieces far beyond any real order


def pieces(subject: Subject) -> Picture:
    if (rule := compiled_rule(subject.problem)) is None:
        raise UnsupportedError("The problem has no rule of your own, so it has no pieces.")
    process, t = subject.system.process, subject.checked_period
    info = process.presents(t)
    present = info[[int(info[:, 0].argmax())]]  # the first with supply
    block = rule.blocks[rule.which[t - 1][process.present(present)[0]]]
    moves = [move for move in block.leaving.get(rule.counters.start, ()) if move.setup]
    state = process.in_words(process.seen(present)).get("state")
    title = f"What the rule costs in period {t}" + (
        "" if state is None else f", in state {state[0]}"
    )
    usual = _PERIODS_SHOWN * max(table.mean for table in process.tables()) or 1.0
    figure, axes = canvas(title, "order", "cost of the rule", (9, 4.5))
    colours = colormaps["viridis"](np.linspace(0, 0.85, min(len(moves), _MOST_MOVES)))
    right = _end([move.cost for move in moves[:_MOST_MOVES]], usual)
    for move, colour in zip(moves, colours if moves[1:] else [BLUE]):
        after = rule.counters.values(np.array(move.after), AFTER).items()
        _draw(axes, move.cost, 0.0, right, colour, ", ".join(f"{k} = {v}" for k, v in after))
    if rule.counters and moves:
        start = ", ".join(f"{own.name} = {own.start}" for own in rule.counters)
        more = f"; {_MOST_MOVES} of {len(moves)}" if moves[_MOST_MOVES:] else ""
        figure.legend(loc="outside right center", frameon=False, title=f"from {start}{more}")
    if block.stock is not None:
        grid = figure.add_gridspec(1, 2)
        axes.set_subplotspec(grid[0])
        beside = figure.add_subplot(grid[1], xlabel="inventory at the end of the period")
        beside.spines[["top", "right"]].set_visible(False)
        right = _end([block.stock], usual)
        left = min(max(1.2 * block.stock.ends.min(initial=0), -right), -right / 4)
        _draw(beside, block.stock, 0.0 if subject.problem.loses_sales else left, right, BLUE, "")
    return figure


def _end(costs: list[Piecewise], usual: float) -> float:
    """A little past the last breakpoint, unless those go on far beyond the `usual` quantities."""
    ends = np.unique(np.concatenate([[0.0], *(cost.ends for cost in costs)]))
    ends = ends[ends > 0]
    last = (
        ends[max(int(ends.searchsorted(usual)) - 1, min(len(ends), _MOST_MOVES) - 1)]
        if len(ends)
        else 0
    )
    return 1.15 * float(last) or usual / 2


def _draw(axes: Axes, cost: Piecewise, left: float, right: float, colour: Any, label: str) -> None:
    """A dot marks the cost at a breakpoint. Where no piece holds, nothing is drawn."""
    for low, high, k in stretches(cost):
        if (x := np.array([max(low, left), min(high, right)]))[0] <= x[1]:
            axes.plot(x, cost.cost(np.array(k), x), color=colour, lw=2, label=label or None)
            label = ""
    points = cost.envelope.points
    points = points[(left <= points) & (points <= right)]
    axes.plot(points, cost.cost(cost.cheapest(points), points), "o", color=colour, ms=4)
    axes.axhline(0, color=GREY, lw=0.5)
    axes.set_xlim(left - 0.02 * (right - left), right)
