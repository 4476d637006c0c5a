"""The optimum of a graph, against brute force, against `asi`, and by each route."""

import itertools
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.core.evaluation.by_position import PositionPass
from asipyomo.core.evaluation.by_state import evaluate, evaluate_by_state
from asipyomo.core.family import system_of
from asipyomo.families.graph.dp import by_pieces, on_grid
from asipyomo.families.graph.lattice import GraphStates
from asipyomo.modeling.state_lp.duality import verify
from tests.instances import ROOT, Draw, graph

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be reached")


def optimum(keys, **options):
    return asipyomo.solve(asipyomo.load(keys), **options).objective


def chances(given):
    return {given: 1} if isinstance(given, str) else given


def brute_force(keys):
    """Every order in steps of a half, with each open order in the state."""
    states, periods, window = keys["states"], keys["periods"], keys["info_horizon"]
    lost = "lost_sale_cost" in keys

    def of(state, key, default=0):
        return states[state].get(key, keys.get(key, default))

    def paths(path, length):
        if len(path) >= length:
            return [(path, 1)]
        onward = chances(states[path[-1]]["next"]).items()
        return [(whole, p * q) for s, p in onward for whole, q in paths((*path, s), length)]

    @cache
    def ordered(t, path, stock, under_way):
        now, cost = path[0], 0
        demand = of(now, "demand")
        outcomes = zip(*demand.values()) if isinstance(demand, dict) else [(demand, 1)]
        for d, p in outcomes:
            net = stock - d
            penalty = of(now, "lost_sale_cost" if lost else "backorder_cost")
            cost += p * max(of(now, "holding_cost") * net, -penalty * net)
            if t == periods:
                owed = keys.get("final_backlog_cost", 0) * max(-net, 0)
                cost += p * keys.get("discount", 1) * owed
            for longer, q in paths(path, min(window + 2, periods - t + 1)) if t < periods else ():
                later = best(t + 1, longer[1:], max(net, 0) if lost else net, under_way)
                cost += p * q * keys.get("discount", 1) * later
        return cost

    @cache
    def best(t, path, stock, under_way):
        now, costs = path[0], []
        most = min(of(now, "order_capacity", 99), max(6 * (periods - t + 1) - stock, 0))
        for size in np.arange(0, most + 0.25, 0.5).tolist():
            arriving, *rest = (*under_way, size)
            paid = (size > 0) * of(now, "fixed_cost") + size * of(now, "unit_cost")
            costs.append(paid + ordered(t, path, stock + arriving, tuple(rest)))
        return min(costs)

    under_way = tuple(keys.get("open_orders", [0] * keys.get("lead_time", 0)))
    return sum(
        p * q * best(1, path, keys.get("initial_inventory", 0), under_way)
        for state, p in chances(keys["start"]).items()
        for path, q in paths((state,), min(window + 1, periods))
    )


@pytest.mark.parametrize("seed", range(25))
def test_both_recursions_equal_brute_force(seed):
    keys = graph(seed)
    keys["initial_inventory"] = round(keys.get("initial_inventory", 0))
    problem, expected = asipyomo.load(keys), pytest.approx(brute_force(keys), abs=1e-9)
    for solve in (on_grid, by_pieces.solve):
        result = solve(problem)
        assert result.objective == expected
        assert evaluate_by_state(system_of(problem), result.policy).expected_cost == expected


@pytest.mark.parametrize("seed", range(6))
def test_a_lead_time_with_lost_sales_is_left_to_the_tree(seed):
    keys = next(k for s in itertools.count(50 * seed) if "lost_sale_cost" in (k := graph(s)))
    keys |= {"lead_time": 1, "initial_inventory": 3}
    result = asipyomo.solve(asipyomo.load(keys))
    assert result.formulation == "big-m" and result.objective == pytest.approx(brute_force(keys))
    with pytest.raises(asipyomo.UnsupportedError, match=r"lead_time.*--formulation big-m"):
        optimum(keys, method="dp")


@pytest.mark.parametrize("seed", range(20))
def test_all_routes_agree_under_rules_on_orders(seed):
    problem = asipyomo.load(graph(seed, rules=True))
    report = asipyomo.check(problem)
    assert report.verdict == "agree", report.remarks()
    assert {"dp", "big-m", "lattice"} <= {route.name for route in report.routes if route.proven}
    for name in ("lattice", "policy-mix"):
        result = asipyomo.solve(asipyomo.build_model(problem, name))
        assert result.objective == pytest.approx(report.objective, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_a_grid_with_edges_agrees_with_the_lattice(seed):
    problem = asipyomo.load(graph(seed, rules=seed % 2), periods=30, demand={"poisson": 4})
    result = asipyomo.solve(problem)
    proof = verify(GraphStates(problem), result.policy)
    assert proof.lower == pytest.approx(result.objective, rel=1e-8) and proof.regret < 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_both_forward_passes_give_the_same_measures(seed):
    problem = asipyomo.load(graph(seed, rules=True, longest=5))
    system, policy = system_of(problem), asipyomo.solve(problem).policy
    by_position = PositionPass(system, policy)
    assert by_position.outcome() == pytest.approx(
        evaluate_by_state(system, policy).outcome, abs=1e-9
    )
    assert not by_position.faults


@pytest.mark.parametrize("seed", range(10))
def test_limits_on_service(seed):
    limit = [{"min_fill_rate": 0.8}, {"max_stockout_probability": 0.3}][seed % 2]
    keys = graph(seed, rules=seed % 3 == 0) | limit | {"randomized_policy": seed % 4 < 2}
    report = asipyomo.check(asipyomo.load(keys))
    assert report.verdict == "agree", report.remarks()


@pytest.mark.parametrize("markov", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_asi_written_as_a_graph_has_the_same_optimum(seed, markov):
    draw = Draw(seed)
    periods, fail, recover = draw.choice([3, 7, 20]), draw.choice([0.1, 0.6]), 0.45
    penalty = draw.choice(["backorder_cost", "backorder_cost", "lost_sale_cost"])
    by_period = {
        "demand": [draw.choice([draw.two_point(9), {"poisson": 3}, 4.5]) for _ in range(periods)],
        "holding_cost": draw.choices([0.5, 1], k=periods),
        penalty: draw.choices([3, 9], k=periods),
        "fixed_cost": draw.choices([0, 15], k=periods),
        "unit_cost": draw.choices([1, 2], k=periods),
    }
    common = {"info_horizon": draw.randint(0, 3), "discount": 0.95, "initial_inventory": 2}
    common |= draw.sometimes({"order_capacity": 8, "min_order": 3, "storage_capacity": 14})
    common |= draw.sometimes({"lead_time": 2} if penalty == "backorder_cost" else {}, 0.5)
    first = recover / (fail + recover) if markov else 0.7
    after = {"up": 1 - fail, "down": recover} if markov else {"up": 0.7, "down": 0.7}

    def supply(t, p):
        return {f"up {t}": p, f"down {t}": 1 - p} if t < periods else {}

    states = {
        f"{kind} {t}": {key: own[t] for key, own in by_period.items()}
        | {"next": supply(t + 1, after[kind])}
        | ({"order_capacity": 0} if kind == "down" else {})
        for t in range(periods)
        for kind in after
    }
    chain = {"disruption_probability": fail, "recovery_probability": recover}
    expected = optimum(by_period | common | (chain if markov else {"availability": 0.7}))
    as_graph = {"model": "graph", "states": states, "start": supply(0, first), **common}
    assert optimum(as_graph) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(15))
def test_a_chain_unfolded_into_its_tree_has_the_same_optimum(seed):
    keys = graph(seed, rules=True, longest=5)
    states = {}

    def unfold(path, given):
        for name in chances(given):
            own = keys["states"][name]
            onward = unfold((*path, name), own["next"]) if len(path) + 1 < keys["periods"] else {}
            states["/".join((*path, name))] = own | {"next": onward}
        return {"/".join((*path, name)): p for name, p in chances(given).items()}

    tree = keys | {"start": unfold((), keys["start"]), "states": states, "periods": None}
    assert optimum(tree) == pytest.approx(optimum(keys), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(15))
def test_a_longer_window_never_costs_more(seed):
    keys = graph(seed, rules=True, longest=8)
    costs = [optimum(keys | {"info_horizon": m}) for m in range(4)]
    assert all(later <= first + 1e-9 for first, later in itertools.pairwise(costs))


@pytest.mark.parametrize("keys", [{}, {"lead_time": 1}, {"info_horizon": 1}])
def test_a_tree_whose_demands_have_no_common_step(keys):
    draw, states = Draw(1), {}
    for k in range(1, 32):
        states[k] = {"demand": draw.uniform(500, 5000), "unit_cost": draw.uniform(1, 3)}
        states[k] |= draw.sometimes({"order_capacity": draw.choice([0, draw.uniform(1e3, 4e3)])})
        states[k] |= {"next": {2 * k: 0.3, 2 * k + 1: 0.7}} if k < 16 else {}
    costs = {"holding_cost": 1, "backorder_cost": 6, "fixed_cost": 3000}
    problem = asipyomo.load(costs | keys, model="graph", states=states)
    report = asipyomo.check(problem)
    proven = {route.name for route in report.routes if route.proven}
    assert report.verdict == "agree" and proven == {"dp", "facility-location", "big-m"}
    if not keys:
        started = problem.replace(initial_inventory=123.456)
        elsewhere = evaluate(system_of(started), asipyomo.solve(problem).policy).expected_cost
        assert elsewhere == pytest.approx(asipyomo.solve(started, "mip").objective)


def test_a_year_with_demand_in_the_thousands():
    """With every quantity and the fixed cost 300 times as large, so is the optimum."""
    keys = asipyomo.load(ROOT / "instances/partial_supply.toml", periods=52).to_dict()
    small = optimum(keys | {"demand": {"samples": [4, 9, 10, 17]}})
    keys["states"]["tight"]["order_capacity"] *= 300
    large = keys | {"demand": {"samples": [1200, 2700, 3000, 5100]}, "fixed_cost": 15_000}
    assert optimum(large) == pytest.approx(300 * small, rel=1e-9)


def test_rows_of_a_user_on_nodes_and_on_expectations():
    problem = asipyomo.load(ROOT / "instances/partial_supply.toml", periods=3, demand=10)

    def reserve(m):
        warned = [v for v in m.nodes if "strike" in m.tree.known(v)["states_ahead"]]
        calm = [v for v in warned if m.tree.known(v)["state"] == "calm"]
        m.reserve = pyo.Constraint(calm, rule=lambda m, v: m.on_hand[v] >= 25)

    def lean(m):
        m.lean = pyo.Constraint(expr=sum(m.expected.on_hand.values()) <= 12)

    for row in (reserve, lean):
        report = asipyomo.check(problem, constraints=[row])
        assert report.verdict == "agree" and report.constraint_cost > 0, report.remarks()


def test_a_ready_made_capacity_holds_in_states_with_one_of_their_own():
    states = {"a": {"order_capacity": 30, "next": "b"}, "b": {"order_capacity": "none"}}
    keys = {"model": "graph", "states": states, "demand": 20, "holding_cost": 1}
    problem = asipyomo.load(keys, backorder_cost=5, order_capacity=1)
    assert asipyomo.check(problem).objective == 0  # the key at the top is only a default
    limit = [asipyomo.OrderCapacity(15)]
    assert asipyomo.check(problem, constraints=limit).objective == pytest.approx(25 + 50)
    model = asipyomo.build_model(problem)
    pyo.TransformationFactory("asipyomo.order_capacity").apply_to(model, units=15)
    assert asipyomo.solve(model).objective == pytest.approx(75)


def test_items_share_the_tree_of_one_graph():
    first = asipyomo.load(ROOT / "instances/partial_supply.toml", periods=3, demand=10)
    problems = {"a": first, "b": first.replace(demand={"samples": [2, 6]})}
    model = pyo.ConcreteModel()
    model.item = asipyomo.InventoryBlock(list(problems), problem=problems)
    model.cost = pyo.Objective(expr=sum(model.item[k].expected_cost for k in problems))
    apart = sum(asipyomo.solve(problem).objective for problem in problems.values())
    assert asipyomo.solve(model).objective == pytest.approx(apart)
    assert len(model.item["a"].tree) == len(model.item["b"].tree)
