"""Reading a graph, and asking its policy."""

import json

import networkx as nx
import numpy as np
import pytest

import asipyomo
from asipyomo.io.instances import to_toml
from tests.instances import ROOT

COSTS = {"demand": 10, "holding_cost": 1, "backorder_cost": 5}
STATES = {"calm": {"next": {"calm": 0.5, "out": 0.5}}, "out": {"order_capacity": 0, "next": "calm"}}
CHAIN = {"model": "graph", "states": STATES, "start": "calm", "periods": 4, **COSTS}


pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be reached within 1 period")


def changed(name, **keys):
    return {"states": STATES | {name: STATES.get(name, {}) | keys}}


@pytest.fixture(scope="module")
def example():
    return asipyomo.load(ROOT / "instances/partial_supply.toml", periods=6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (changed("out", next={"calm": 0.5, "out": 0.4}), r"'out'.*sum to 0.9;.*sum to 1"),
        (changed("out", next={"calm": 80, "out": 20}), r"'out'.*'calm'.*write 0.8"),
        (changed("out", next="clam"), r"state 'out' names 'clam'.*Did you mean 'calm'"),
        (changed("out", next=["calm"]), r"'out'.*give each state its chance"),
        (changed("out", next=None), r"'out' can be reached in period 2 of 4.*periods = 2"),
        (changed("out", capacity=3), r"'out'.*Did you mean 'order_capacity'"),
        (changed("out", demand=[1, 2]), r"'out', demand.*no list by period"),
        (changed("out", demand={"poison": 2}), r"'out', demand.*Did you mean 'poisson'"),
        (changed("out", unit_cost=-1), r"'out', unit_cost: -1 is negative"),
        (changed("out", lost_sale_cost=3), r"both given \(at the top and in state 'out'\)"),
        (changed("calm", demand=3) | {"demand": None}, r"'out' has no demand.*at the top"),
        ({"holding_cost": None}, r"'calm' has no holding_cost"),
        ({"backorder_cost": None}, r"'calm' has no backorder_cost or lost_sale_cost"),
        ({"periods": None}, r"periods is missing.*cycle 'calm' -> "),
        ({"start": "clam"}, r"start names 'clam'.*Did you mean 'calm'"),
        ({"start": {"calm": 0.6}}, r"start: the chances sum to 0.6"),
        ({"start": None}, r"start is missing.*start = 'calm'"),
        ({"states": {}}, r"give a table of states"),
        ({"states": {1: {}, "1": {}}}, r"'1' is given twice"),
        ({"holding_cost": [1, 2, 3, 4]}, r"no list by period"),
        ({"availability": 0.5}, r"availability is a key of model .*not of 'graph'"),
        (
            {"backorder_cost": None, "lost_sale_cost": 3, "initial_inventory": -1},
            r"there is no backlog",
        ),
    ],
)
def test_bad_input_names_the_state_and_the_mend(keys, message):
    with pytest.raises(asipyomo.InputError, match=message):
        asipyomo.load(CHAIN, **keys)


def test_a_window_too_large_to_hold(example):
    with pytest.raises(asipyomo.TooLargeError, match=r"'calm' alone.*Lower info_horizon to 7"):
        asipyomo.solve(example.replace(periods=52, info_horizon=30))


def test_a_state_that_cannot_be_reached_gets_a_warning_and_needs_no_keys():
    states = STATES | {"flood": {}, "calm": {"next": {"calm": 0.5, "out": 0.5, "flood": 0}}}
    with pytest.warns(UserWarning, match="State 'flood' cannot be reached"):
        problem = asipyomo.load(CHAIN, states=states)
    assert asipyomo.solve(problem).objective == asipyomo.solve(asipyomo.load(CHAIN)).objective


def test_rounding_names_the_state():
    with pytest.warns(UserWarning, match="demand in state 'out': Rounding"):
        asipyomo.load(CHAIN, **changed("out", demand=7), demand_step=5)


@pytest.mark.parametrize("names", [("01", "1"), ("a, b", 'the "other"'), (1, 2), ((0, 1), (1, 1))])
def test_any_names_in_every_form(names, tmp_path):
    calm, out = names
    graph = nx.DiGraph()
    graph.add_node(calm)
    graph.add_node(out, order_capacity=0)
    graph.add_edges_from([(calm, calm), (calm, out)], probability=0.5)
    graph.add_edge(out, calm)
    problem = asipyomo.load(graph, start=calm, periods=4, info_horizon=2, **COSTS)
    result = asipyomo.solve(problem)
    assert result.objective == asipyomo.solve(asipyomo.load(CHAIN, info_horizon=2)).objective
    assert result.policy.order(1, 0, state=calm, states_ahead=[out, calm]) == 20
    (tmp_path / "a.toml").write_text(to_toml(problem))
    (tmp_path / "a.json").write_text(json.dumps(problem.to_dict()))
    assert asipyomo.load(tmp_path / "a.toml") == asipyomo.load(tmp_path / "a.json") == problem
    assert asipyomo.solve(asipyomo.load(problem.to_networkx())).objective == result.objective
    row = result.policy.to_frame(1).iloc[-1]
    assert result.policy.order(1, 0, state=row.state, states_ahead=row.states_ahead) == 20


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph([(1, 2)]), "Give a networkx DiGraph"),
        (nx.MultiDiGraph([(1, 2)]), "Give a networkx DiGraph"),
        (nx.DiGraph([(1, 2), (1, 3)]), "from 1 to 2 has no probability"),
        (nx.DiGraph([(1, 2, {"weight": 1})]), "has 'weight'"),
    ],
)
def test_bad_digraphs(graph, message):
    with pytest.raises(asipyomo.InputError, match=message):
        asipyomo.load(graph, **COSTS)


def test_the_tree_names_its_states(example):
    problem = example.replace(periods=3, demand={"samples": [1, 2]})
    tree = asipyomo.scenario_tree(problem)
    assert (
        np.bincount(tree.period)[1:].tolist() == problem.process().nodes_by_period() == [18, 36, 72]
    )
    known = tree.known(tree.nodes_in(2)[-1])
    assert (known["state"], known["states_ahead"]) == ("strike", ["strike"])
    assert (known["supply"], known["past_states"], known["past_demand"]) == (False, ["calm"], [2])
    assert tree.expectation(tree.supply, period=2) == pytest.approx(0.95)


@pytest.mark.parametrize("state", ["calm", "tight"])
@pytest.mark.parametrize(("period", "inventory"), [(1, 3.3), (4, -500), (6, 2), (3, 400)])
def test_an_order_in_any_state_is_that_of_a_problem_that_starts_there(
    example, period, inventory, state
):
    problem = example.replace(info_horizon=0)
    there = problem.replace(start=state, periods=7 - period, initial_inventory=inventory)
    order = asipyomo.solve(problem).policy.order(period, inventory, state=state)
    assert order == pytest.approx(asipyomo.solve(there, formulation="lattice").first_order)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({}, "state is missing.*calm, tight, strike"),
        ({"state": "clam"}, "Did you mean 'calm'"),
        ({"state": "calm"}, "states_ahead is missing.*'calm,calm'"),
        ({"state": "calm", "states_ahead": ["calm"]}, "2 later periods"),
        ({"state": "calm", "supply_ahead": "01"}, "has no 'supply_ahead'"),
    ],
)
def test_bad_states(example, state, message):
    with pytest.raises(asipyomo.InputError, match=message):
        asipyomo.solve(example).policy.order(2, 0, **state)


def test_a_window_without_a_chance():
    policy = asipyomo.solve(asipyomo.load(CHAIN, info_horizon=2)).policy
    with pytest.raises(asipyomo.InputError, match="'out' after 'out', which has no chance"):
        policy.order(1, 0, states_ahead="out,out")


def test_a_function_sees_the_names_and_all_windows_meet_the_same_states(example):
    def rule(seen):
        size = max((40 if "strike" in seen.states_ahead else 15) - seen.inventory, 0)
        return min(size, 12) if seen.state == "tight" else size

    run = asipyomo.simulate(example, rule, paths=20_000)
    low, high = run.confidence_interval
    assert run.gap > 0 and abs(run.exact_cost - run.mean) < high - low
    other = asipyomo.simulate(example.replace(info_horizon=0), paths=20_000)
    for number in range(20):
        one, two = run.path(number), other.path(number)
        assert one[["state", "demand"]].equals(two[["state", "demand"]])
        assert one.states_ahead[0] == ",".join(one.state[1:3])
    with pytest.raises(asipyomo.InputError, match="breaks order_capacity"):
        asipyomo.simulate(example, lambda seen: 13)


@pytest.mark.parametrize("keys", [{}, {"min_fill_rate": 0.97}])
@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
def test_a_saved_policy_still_answers(example, tmp_path, ending, keys):
    result = asipyomo.solve(example.replace(periods=4, info_horizon=1, **keys))
    asipyomo.save(result, path := tmp_path / f"result.{ending}")
    saved = asipyomo.load_result(path)
    assert saved.problem == result.problem
    for period, ahead in [(2, ["strike"]), (4, [])]:
        state = {"state": "tight", "states_ahead": ahead}
        assert saved.policy.order(period, 1, **state) == result.policy.order(period, 1, **state) > 0


def test_the_value_of_information_is_that_of_asi():
    chain = {"disruption_probability": 0.5, "recovery_probability": 1, "known_supply": [1]}
    own, asi = (
        asipyomo.value_of_information(asipyomo.load(keys, fixed_cost=12))
        for keys in (CHAIN, COSTS | chain | {"periods": 4})
    )
    assert own.to_frame().cost.tolist() == pytest.approx(asi.to_frame().cost.tolist())
    assert own.perfect_information == pytest.approx(asi.perfect_information)
    assert own.stochastic_solution == pytest.approx(asi.stochastic_solution)


def test_the_plot_shows_each_state_and_each_chance(example):
    texts = [text.get_text() for text in asipyomo.plot(example, "graph").axes[0].texts]
    assert {"calm (start)", "strike\noutage", "0.15", "0.8"} <= set(texts)
    with pytest.raises(asipyomo.UnsupportedError, match="Only the model 'graph'"):
        asipyomo.plot(asipyomo.load(COSTS, periods=2), "graph")


def test_many_wide_distributions_are_refused_before_they_are_made():
    states = {t: {"demand": {"normal": [100_000 + t, 30_000]}, "next": t + 1} for t in range(365)}
    with pytest.raises(asipyomo.InputError, match="set demand_step"):
        asipyomo.load(model="graph", states=states | {365: {"demand": 0}}, holding_cost=1)
