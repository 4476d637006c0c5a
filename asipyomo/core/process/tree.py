"""The scenario tree, held in arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, stack, take
from asipyomo.core.errors import InputError
from asipyomo.core.process.announced import AnnouncedSupply
from asipyomo.core.process.information import Process
from asipyomo.core.process.supply import Supply
from asipyomo.core.tolerances import SAME_PROBABILITY

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_BITS = AnnouncedSupply(Supply(()), ())  # information states of 0 and 1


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
    process: Process = _BITS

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

    def known(self, node: int) -> dict[str, Any]:
        """What the buyer knows when deciding at `node`."""
        *past, _ = path = self.path(node)
        rows = (
            f[[v - self.nodes_in(t).start]] for t, (f, v) in enumerate(zip(self.flags, path), 1)
        )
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
        info = [
            f[nodes - self.slice_of(t).start]
            for t, (f, nodes) in enumerate(zip(self.flags, steps), 1)
        ]
        draws = take(self.draws, np.concatenate(steps))
        return fan(self.process, self.probability[steps[-1]], info, draws)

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
