"""Counts and builds the scenario tree of an information process."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from asipyomo.core.arrays import Array, Columns, stack, take
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.limits import count_text, require_size
from asipyomo.core.process.information import NO_INFO, Process
from asipyomo.core.process.tree import ScenarioTree


def require_tree(process: Process) -> int:
    """The number of nodes, if a tree of that size may be built."""
    if process.endless:
        raise UnsupportedError("An infinite horizon has no scenario tree.")
    nodes = sum(process.nodes_by_period())
    require_size("max_nodes", nodes, f"The scenario tree has {count_text(nodes)} nodes")
    return nodes


def build_tree(process: Process, periods: int | None = None) -> ScenarioTree:
    """Build the tree of every history of `process` that has a positive probability.

    With `periods` the tree ends early, and the caller answers for its size.
    """
    if periods is None:
        require_tree(process)
    names = list(dict.fromkeys(name for draws in process.marginals for name in draws))
    by_period: list[Columns] = []
    all_info: list[Array] = []
    info, previous, reach, start = NO_INFO, np.array([-1]), np.ones(1), 0
    for t in range(1, (periods or process.periods) + 1):
        rows, info, conditional = process.advance(t, info)
        decision, values = np.arange(len(rows)), dict.fromkeys(names, np.zeros(len(rows)))
        for name, draw in process.draws_in(t, info).items():
            source, value, chance = replace(draw, which=draw.which[decision]).outcomes()
            decision, conditional = decision[source], conditional[source] * chance
            values = {**take(values, source), name: value}
        info, reach = info[decision], reach[rows[decision]] * conditional
        all_info.append(info)
        by_period.append(
            {
                "period": np.full(len(decision), t),
                "parent": previous[rows[decision]],
                "conditional": conditional,
                "probability": reach,
                "decision": start + np.searchsorted(decision, decision),
                **values,
            }
        )
        previous, start = start + np.arange(len(decision)), start + len(decision)
    joined = stack(by_period)
    drawn = {name: joined.pop(name) for name in names}
    return ScenarioTree(**joined, draws=drawn, flags=all_info, process=process)


def shared_trees(processes: Iterable[Process]) -> list[ScenarioTree]:
    """One tree for several items with the same supply and independent demands.

    Each item gets a view with the common nodes and its own draws.
    """
    items = list(processes)
    if (joint := items[0].together(items)) is None:
        raise InputError(
            "Items on one tree need the same periods and the same supply keys. Make them equal, "
            "or pass share_tree=False to give each item a tree of its own."
        )
    tree = build_tree(joint)
    views: list[Columns] = [{} for _ in items]
    for label, values in tree.draws.items():
        item, name = label.split(":")
        views[int(item)][name] = values
    return [replace(tree, draws=view, process=item) for view, item in zip(views, items)]
