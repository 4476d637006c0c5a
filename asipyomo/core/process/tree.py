"""The scenario tree of an information process, held in arrays; and how it is counted and built."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, stack, take
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.limits import count_text, require_size
from asipyomo.core.process.information import NO_INFO, Process
from asipyomo.core.tolerances import SAME_PROBABILITY

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioTree:
    """Histories of the information process, numbered from 0 in order of period.

    A node is a history up to the end of its period. Nodes that differ only in that period's
    demand share one decision, since the order comes first. With known demand, every node is a
    decision of its own.

    Attributes
    ----------
    period
        Each node's period. Like the next four, it is an array by node.
    parent
        The node before it, or -1 in period 1.
    probability
        The chance of reaching it.
    conditional
        A node's probability given its parent.
    decision
        The first of the nodes that share this node's decision.
    draws
        By name, such as ``"demand"``, the value that the node's period brought.
    flags
        By period, the information state of each node as a row: its supply, then what else is seen.
    process
        What those rows mean.
    """

    period: Array
    parent: Array
    conditional: Array
    probability: Array
    decision: Array
    draws: Columns
    flags: list[Array]
    process: Process

    def __len__(self) -> int:
        return len(self.period)

    def __repr__(self) -> str:
        return f"<ScenarioTree: {self.periods} periods, {len(self):,} nodes>"

    def __deepcopy__(self, memo: dict[int, Any]) -> "ScenarioTree":
        return self  # never changed, so clones of a model can share it

    @property
    def periods(self) -> int:
        """The length of every path."""
        return len(self.flags)

    @cached_property
    def supply(self) -> Array:
        """By node, whether an order is possible."""
        return np.concatenate([info[:, 0] for info in self.flags]).astype(bool)

    @property
    def leaves(self) -> range:
        """The nodes of the last period, one for each scenario."""
        return self.nodes_in(self.periods)

    def nodes_in(self, period: int) -> range:
        """The nodes of a period, counted from 1."""
        if period not in range(1, self.periods + 1):
            raise InputError(f"period is {period!r}; the tree has periods 1 to {self.periods}.")
        return range(*np.searchsorted(self.period, [period, period + 1]).tolist())

    def slice_of(self, period: int) -> slice:
        """`nodes_in`, for indexing arrays."""
        nodes = self.nodes_in(period)
        return slice(nodes.start, nodes.stop)

    level = slice_of  # a public name of the same method

    def path(self, node: int) -> list[int]:
        """The nodes from period 1 to `node`."""
        if node not in range(len(self)):
            raise InputError(f"node is {node!r}; the tree has nodes 0 to {len(self) - 1}.")
        nodes = [int(node)]
        while self.parent[nodes[-1]] >= 0:
            nodes.append(int(self.parent[nodes[-1]]))
        return nodes[::-1]

    def info_along(self, steps: Iterable[Any]) -> list[Array]:
        """The information states at some nodes of period 1, at some of period 2, and so on."""
        return [
            self.flags[t][np.ravel(v) - self.nodes_in(t + 1).start] for t, v in enumerate(steps)
        ]

    def known(self, node: int) -> dict[str, Any]:
        """What the buyer knows when deciding at `node`."""
        *past, _ = path = self.path(node)
        rows = self.info_along(path)
        *before, now = (self.process.as_given(self.process.seen(info)) for info in rows)
        states = {"past_states": [own["state"][0] for own in before]} if "state" in now else {}
        return {
            "period": len(path),
            **{name: values[0] for name, values in now.items()},
            "supply": bool(self.supply[node]),
            "past_supply": self.supply[past].tolist(),
            **states,
            **{f"past_{name}": values[past].tolist() for name, values in self.draws.items()},
        }

    def expectation(self, value: Any, period: int | None = None) -> Any:
        """The expected value in one period, or its sum over all periods.

        `value` is a function of the node or anything indexed by node, such as ``model.backlog``.
        """
        at = value.__getitem__ if hasattr(value, "__getitem__") else value
        nodes = range(len(self)) if period is None else self.nodes_in(period)
        return sum(float(self.probability[v]) * at(v) for v in nodes)

    def accumulate(self, values: Array, combine: Callable[..., Array] = np.add) -> Array:
        """By node, `values` combined along the path to it."""
        result = np.array(values)
        for period in range(2, self.periods + 1):
            nodes = self.slice_of(period)
            result[nodes] = combine(result[self.parent[nodes]], result[nodes])
        return result

    def ancestor(self, steps: int) -> Array:
        """By node, the node `steps` periods earlier, or -1."""
        nodes = np.arange(len(self))
        for _ in range(min(steps, self.periods)):
            nodes = np.where(nodes >= 0, self.parent[nodes], -1)
        return nodes

    def same_information(self, other: "ScenarioTree") -> bool:
        """True if each node knows what its namesake in `other` knows, and is as likely."""
        pairs = [(self.parent, other.parent), (self.decision, other.decision)]
        pairs += zip(self.flags, other.flags)
        pairs += [
            (values, other.draws.get(name, values[:0])) for name, values in self.draws.items()
        ]
        return all(np.array_equal(mine, theirs) for mine, theirs in pairs) and bool(
            np.allclose(self.conditional, other.conditional, rtol=SAME_PROBABILITY, atol=0)
        )

    def with_hindsight(self) -> "ScenarioTree":
        """One separate path for each scenario, so that every decision knows the whole future."""
        steps = [self.ancestor(k)[self.slice_of(self.periods)] for k in range(self.periods)][::-1]

        draws = take(self.draws, np.concatenate(steps))
        return fan(self.process, self.probability[steps[-1]], self.info_along(steps), draws)

    def columns(self) -> Columns:
        """The tree as a table with a row for each node."""
        return {
            "node": np.arange(len(self)),
            "parent": self.parent,
            "period": self.period,
            "probability": self.probability,
            **stack([self.process.in_words(self.process.seen(info)) for info in self.flags]),
            **self.draws,
        }

    def to_frame(self) -> "pd.DataFrame":
        """The tree as a pandas table with a row for each node."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    def to_networkx(self) -> "nx.DiGraph":
        """The tree as a graph, with a root for each node of period 1.

        Nodes carry the columns of `to_frame`, and edges the conditional ``probability``.
        """
        import networkx as nx

        graph = nx.DiGraph()
        for row in self.to_frame().to_dict("records"):
            node, parent = row.pop("node"), row.pop("parent")
            graph.add_node(node, **row)
            if parent >= 0:
                graph.add_edge(parent, node, probability=float(self.conditional[node]))
        return graph

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(max_rows=40, index=False))


def fan(process: Process, probability: Array, info: list[Array], draws: Columns) -> ScenarioTree:
    """Separate paths; `draws` runs through the paths period by period."""
    paths, periods = len(probability), len(info)
    nodes = np.arange(paths * periods)
    return ScenarioTree(
        period=nodes // paths + 1,
        parent=np.maximum(nodes - paths, -1),
        conditional=np.concatenate([probability, np.ones(len(nodes) - paths)]),
        probability=np.tile(probability, periods),
        decision=nodes,
        draws=draws,
        flags=info,
        process=process,
    )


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
