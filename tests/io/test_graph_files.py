"""Graphs that networkx has read from a file."""

import networkx as nx
import pytest

import asipyomo

KEYS = {"periods": 4, "start": "calm", "holding_cost": 1, "backorder_cost": 5}
STATES = {
    "calm": {"demand": 3, "next": {"calm": 0.5, "out": 0.5}},
    "out": {"demand": 4, "order_capacity": 0, "next": {"calm": 1}},
}


@pytest.mark.parametrize("form", ["graphml", "gexf", "gml"])
def test_a_graph_reads_back_as_it_was_written(tmp_path, form):
    graph = nx.DiGraph()
    graph.add_nodes_from([("calm", {"demand": 3}), ("out", {"demand": 4, "order_capacity": 0})])
    graph.add_edges_from([("calm", "calm"), ("calm", "out")], probability=0.5)
    graph.add_edge("out", "calm")
    getattr(nx, f"write_{form}")(graph, tmp_path / "graph")
    read = getattr(nx, f"read_{form}")(tmp_path / "graph")
    assert asipyomo.load(read, **KEYS) == asipyomo.load(KEYS, model="graph", states=STATES)


def test_the_defaults_of_a_graphml_file_count(tmp_path):
    graph = nx.DiGraph(node_default={"demand": 3}, edge_default={"probability": 0.5}, **KEYS)
    graph.add_nodes_from(["calm", ("out", {"demand": 4, "order_capacity": 0})])
    graph.add_edges_from([("calm", "calm"), ("calm", "out"), ("out", "calm", {"probability": 1.0})])
    nx.write_graphml(graph, tmp_path / "graph")
    read = nx.read_graphml(tmp_path / "graph")
    assert asipyomo.load(read) == asipyomo.load(KEYS, model="graph", states=STATES)
