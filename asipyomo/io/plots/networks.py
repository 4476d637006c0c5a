"""The scenario tree and the lattice."""

import math
from functools import partial

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from asipyomo.analysis.studies.stock_moves import stock_moves
from asipyomo.core.arrays import Array
from asipyomo.core.errors import TooLargeError, UnsupportedError
from asipyomo.core.evaluation.by_sampling import KEPT
from asipyomo.core.evaluation.on_tree import follow
from asipyomo.core.policy.base import TreePolicy
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.information import Process
from asipyomo.core.process.tree import ScenarioTree, build_tree
from asipyomo.core.tolerances import PROBABILITY_SLACK
from asipyomo.io.plots.canvas import BLUE, GREY, ORANGE, Picture, Subject, box, canvas, short

_MOST_PERIODS, _MOST_ROWS, _MOST_NODES = 6, 18, 50_000


def _typical(draw: Distribution, shares: list[float]) -> Distribution:
    """The values at these quantiles, with their own probabilities."""
    if len(draw) <= len(shares):
        return draw
    kept = np.isin(draw.x, draw.quantile(np.array(shares)))
    return Distribution(tuple(draw.x[kept]), tuple(draw.p[kept]))


def _drawable(process: Process) -> tuple[ScenarioTree, bool]:
    """The first periods' tree, and whether it holds only the median of each draw.

    If the information state is random too, a few paths cannot show both, so they show that.
    """
    periods = min(_MOST_PERIODS, process.last_order)
    medians = not process.only_draws and _outcomes(process, periods - 1) > 4
    small = process.with_tables(partial(_typical, shares=[0.5] if medians else [0.15, 0.5, 0.85]))
    fitting = sum(size <= _MOST_NODES for size in small.nodes_by_period()[:periods])
    if not fitting:
        raise TooLargeError("Even the first period has too many nodes to draw; shorten the window.")
    return build_tree(small, fitting), medians


def _outcomes(process: Process, periods: int) -> float:
    """By how much the draws of the first periods multiply the paths."""
    sure = process.with_tables(partial(_typical, shares=[0.5]))
    with_draws, without = ([1, *own.nodes_by_period()] for own in (process, sure))
    return with_draws[periods] / without[periods] if periods < len(with_draws) else math.inf


def _chances(tree: ScenarioTree, periods: int, *, medians: bool) -> Array:
    """The probability of each decision, as if no value of a draw had been left out."""
    chance = np.bincount(tree.decision, tree.probability, len(tree)).astype(float)
    kept = np.ones(len(tree))
    for t in range(1, periods + 1):
        for draw in tree.process.draws_in(t, tree.flags[t - 1]).values():
            kept[tree.slice_of(t)] *= np.array([own.p.sum() for own in draw.tables])[draw.which]
    return np.asarray(chance / (tree.accumulate(kept, np.multiply) if medians else kept))


def _likeliest(tree: ScenarioTree, chance: Array, periods: int) -> "nx.DiGraph":
    """The decisions on the likeliest paths, one with an outage among them, under a root -1."""
    last = np.unique(tree.decision[tree.slice_of(periods)])
    ranked = last[np.argsort(-np.log(chance[last]).round(9), kind="stable")]
    outage = ranked[tree.accumulate(~tree.supply, np.logical_or)[ranked]][:1]
    graph = nx.DiGraph()
    for node in np.sort(list(dict.fromkeys([*outage, *ranked]))[:_MOST_ROWS]):
        nx.add_path(graph, [-1, *tree.decision[tree.path(node)].tolist()])
    return graph


def tree(subject: Subject) -> Picture:
    policy, process = subject.policy, subject.system.process
    whole, medians = (policy.tree, False) if isinstance(policy, TreePolicy) else _drawable(process)
    if policy.randomizes:
        raise UnsupportedError("A policy that tosses coins has no single order at a node.")
    plan = follow(subject.system, whole, policy)
    periods = min(whole.periods, _MOST_PERIODS, process.last_order)
    chance = _chances(whole, periods, medians=medians)
    graph = _likeliest(whole, chance, periods)
    height: dict[int, float] = {}
    rows = 0
    for node in nx.dfs_postorder_nodes(graph, -1):
        below = [height[child] for child in graph[node]]
        height[node], rows = (float(np.mean(below)), rows) if below else (float(rows), rows + 1)

    covered = sum(chance[node] for node in graph if node >= 0 and not graph[node])
    title = "Scenario tree: the orders, and the probability of each node"
    if covered < 1 - PROBABILITY_SLACK or periods < process.last_order:
        title += f"\nCut to {periods} periods and {rows} likely paths, "
        title += f"which hold {100 * covered:.3g} % of the probability"
    if medians:
        title += "\nDemand is held at its median, and the probabilities leave it out"
    figure, axes = canvas(title, "period", "", (max(2.0 * periods, 7.5), 0.42 * rows + 1.8))
    varying = [
        name
        for name in whole.draws
        if any(len(draws.get(name, ())) > 1 for draws in process.marginals[:periods])
    ]
    words = whole.columns()
    for node in (node for node in graph if node >= 0):
        x, y, known = int(whole.period[node]), height[node], whole.known(node)
        orders = [(name, plan.actions[name][node]) for name in plan.orders]
        text = ", ".join(
            f"{name.removesuffix('_order')} {short(size)}" for name, size in orders if size
        )
        text = text or (
            "order 0" if "setup" in plan.actions and plan.actions["setup"][node] else "no order"
        )
        ahead = words[process.parts[-1]][node]
        facts = f"p = {chance[node]:.3g}" + (f", ahead {ahead}" if ahead else "")
        frame = box(known["supply"], 0.25)
        label = f"{text if known['supply'] else 'outage'}\n{facts}"
        label = f"{known['state']}: {label}" if "state" in known else label
        axes.text(x, y, label, ha="center", va="center", fontsize=7.5, bbox=frame)
        if (parent := int(whole.parent[node])) >= 0:
            above = height[int(whole.decision[parent])]
            axes.plot([x - 1, x - 0.58, x - 0.58, x], [above, above, y, y], color=GREY, lw=0.8)
            drawn = (
                "" if medians else " / ".join(short(whole.draws[name][parent]) for name in varying)
            )
            axes.text(x - 0.56, y - 0.04, drawn, fontsize=7, va="bottom")
    if varying and not medians:
        axes.set_xlabel(f"period; on the branches: {' / '.join(varying)}")
    axes.set(
        xlim=(0.55, periods + 0.45),
        ylim=(rows - 0.4, -0.6),
        yticks=[],
        xticks=range(1, periods + 1),
    )
    axes.spines["left"].set_visible(False)
    return figure


def lattice(subject: Subject) -> Picture:
    periods = min(16, subject.system.process.last_order)
    by_period, width = stock_moves(subject.system, subject.policy, periods)
    if not by_period:
        raise UnsupportedError("A single period has no lattice to draw.")
    title = "The tree folded onto its states; size and width show probability"
    if len(by_period) < subject.system.process.last_order - 1:
        title += f" (first {len(by_period) + 1} periods)"
    if width:
        title += f"\nFrom {KEPT:,} simulated paths, with positions rounded to {short(width)}"
    figure, axes = canvas(title, "period", "inventory position at the period's start", (8, 5))
    for t, moves in enumerate(by_period, start=1):
        mass = moves["mass"]
        shown = np.argsort(-mass)[: min(150, int((mass >= 2e-3 * mass.max()).sum()))]
        lines = [[(t, a), (t + 1, b)] for a, b in zip(moves["origin"][shown], moves["end"][shown])]
        rises = moves["end"][shown] >= moves["origin"][shown]
        style = {
            "linewidths": 0.3 + 5 * mass[shown],
            "colors": np.where(rises, BLUE, GREY).tolist(),
        }
        axes.add_collection(LineCollection(lines, alpha=0.55, **style))
        for x, key in [(t, "origin")] * (t == 1) + [(t + 1, "end")]:
            levels, group = np.unique(moves[key].round(9), return_inverse=True)
            size, seen = np.bincount(group, mass), np.unique(group[shown])
            colours = np.where(levels[seen] < 0, ORANGE, "black").tolist()
            axes.scatter([x] * len(seen), levels[seen], s=4 + 220 * size[seen], c=colours, zorder=3)
    axes.axhline(0, color=GREY, lw=0.5, ls=":")
    keys = [
        Line2D([], [], color=BLUE, label="an order covers the demand"),
        Line2D([], [], color=GREY, label="stock falls"),
        Line2D([], [], color=ORANGE, marker="o", ls="", label="backlog"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure
