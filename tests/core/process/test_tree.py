import networkx as nx
import numpy as np
import pytest

import asipyomo
from tests import instances
from tests.instances import EXAMPLE


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("family", [instances.extended, instances.adi, instances.pipeline])
def test_the_count_is_the_size_and_no_branch_is_impossible(family, seed):
    problem = asipyomo.load(family(seed))
    tree = asipyomo.scenario_tree(problem)
    assert np.bincount(tree.period)[1:].tolist() == problem.process().nodes_by_period()
    assert np.bincount(tree.period, tree.probability)[1:] == pytest.approx(1)
    assert tree.probability.min() > 0


def test_views_and_helpers():
    tree = asipyomo.scenario_tree(asipyomo.load(EXAMPLE))
    assert [len(tree.nodes_in(n)) for n in (1, 2, 3, 4)] == [
        2 ** min(n + 2, 4) for n in (1, 2, 3, 4)
    ]
    graph, frame = tree.to_networkx(), tree.to_frame()
    assert nx.is_branching(graph) and len(graph) == len(frame) == 56
    assert set(tree.path(55)) == nx.ancestors(graph, 55) | {55}
    assert tree.known(tree.path(55)[1]) == {
        "period": 2,
        "supply": True,
        "supply_ahead": "11",
        "past_supply": [True],
        "past_demand": [5],
    }
    assert tree.expectation(tree.supply, period=3) == pytest.approx(0.1)
    with pytest.raises(asipyomo.InputError, match="periods 1 to 4"):
        tree.nodes_in(0)


def test_refusals_give_the_size_and_what_fits():
    long = asipyomo.load(EXAMPLE, periods=60, demand=5, availability=0.5)
    with pytest.raises(
        asipyomo.TooLargeError, match=r"4\.61e18 nodes.*more than a computer holds.*--method dp"
    ):
        asipyomo.scenario_tree(long)
    with pytest.raises(asipyomo.TooLargeError, match=r"states.*--method heuristic"):
        asipyomo.solve(long.replace(info_horizon=60))
    with pytest.raises(asipyomo.TooLargeError, match=r"grid.*MB"):
        asipyomo.solve(long.replace(demand={"normal": [5e5, 1e5]}), "dp")


def test_limits_can_be_changed(monkeypatch):
    problem = asipyomo.load(EXAMPLE)
    monkeypatch.setenv("ASIPYOMO_MAX_NODES", "55")
    with pytest.raises(asipyomo.TooLargeError, match="56 nodes"):
        asipyomo.scenario_tree(problem)
    with asipyomo.limits(max_nodes=56):
        assert len(asipyomo.scenario_tree(problem)) == 56
