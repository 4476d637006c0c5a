"""A networkx ``DiGraph`` as the keys of the model ``graph``."""

from typing import Any

from asipyomo.core.errors import InputError

# What networkx adds when it reads GraphML or GEXF. The defaults are applied.
_OF_THE_FILE = ("name", "mode", "node_default", "edge_default")
_NAMES = ("id", "label")  # of a node or an edge


def is_graph(source: object) -> bool:
    return hasattr(source, "is_directed") and hasattr(source, "adj")


def keys_of(graph: Any) -> dict[str, Any]:
    """Nodes carry a state's keys, edges their ``probability``, and the graph any other keys."""
    if not graph.is_directed() or graph.is_multigraph():
        raise InputError(
            f"A {type(graph).__name__} cannot be a process. Give a networkx DiGraph, with one edge "
            "from each state to each that may follow it."
        )
    states = {}
    for state, keys in graph.nodes(data=True):
        if "next" in keys:
            raise InputError(f"State {state!r} has next. In a DiGraph, give edges instead.")
        edges = {to: _own(graph, "edge_default", own) for to, own in graph.adj[state].items()}
        keys = _own(graph, "node_default", keys)
        states[state] = {**keys, "next": {to: _chance(state, to, edges) for to in edges}}
    others = {key: value for key, value in graph.graph.items() if key not in _OF_THE_FILE}
    return {"model": "graph", **others, "states": states}


def _own(graph: Any, defaults: str, attributes: Any) -> dict[str, Any]:
    """The attributes of a node or an edge, with the file's `defaults` and without its names."""
    merged = {**graph.graph.get(defaults, {}), **attributes}
    return {key: value for key, value in merged.items() if key not in _NAMES}


def _chance(state: Any, target: Any, edges: Any) -> Any:
    """Read an edge's probability. The only edge out of a state needs none."""
    edge = f"The edge from {state!r} to {target!r}"
    for key in edges[target].keys() - {"probability"}:
        raise InputError(
            f"{edge} has {key!r}. An edge carries only its probability; give demand, capacity and "
            "costs to the nodes."
        )
    if "probability" not in edges[target] and len(edges) > 1:
        raise InputError(
            f"{edge} has no probability. Add it, as in add_edge(..., probability=0.5)."
        )
    return edges[target].get("probability", 1)
