import gzip
import itertools
import pickle
from functools import cache

import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest

import asipyomo
from tests import instances
from tests.instances import EXAMPLE, ROOT

ITEMS = {"a": ([2, 1, 3], 6, 3), "b": ([1, 3, 1], 4, 2)}  # demand, backorder cost, fixed cost


def two_items(**changes):
    problems = {
        name: asipyomo.load(
            demand=d,
            backorder_cost=b,
            fixed_cost=k,
            holding_cost=1,
            availability=0.7,
            info_horizon=1,
        ).replace(**changes)
        for name, (d, b, k) in ITEMS.items()
    }
    model = pyo.ConcreteModel()
    model.item = asipyomo.InventoryBlock(list(problems), problem=problems)
    model.cost = pyo.Objective(expr=sum(item.expected_cost for item in model.item.values()))
    return model, problems


@pytest.mark.parametrize(
    "changes", [{}, {"demand": {"values": [0, 3], "probabilities": [0.4, 0.6]}, "periods": 2}]
)
def test_items_without_a_coupling_cost_the_sum_of_their_dps(changes):
    model, problems = two_items(**changes)
    expected = sum(asipyomo.solve(problem, "dp").objective for problem in problems.values())
    assert asipyomo.solve(model).objective == pytest.approx(expected)
    assert (model.item["a"].tree.parent == model.item["b"].tree.parent).all()


def test_one_truck_equals_brute_force():
    @cache
    def value(t, now, ahead, stock):
        if t == 3:
            return 0
        options = [q for q in itertools.product(range(7 if now else 1), repeat=2) if min(q) == 0]
        costs = []
        for orders in options:
            net = tuple(x + q - d[t] for x, q, (d, _, _) in zip(stock, orders, ITEMS.values()))
            cost = sum(
                k * (q > 0) + max(x, -b * x) for x, q, (_, b, k) in zip(net, orders, ITEMS.values())
            )
            costs.append(
                cost + 0.7 * value(t + 1, ahead, 1, net) + 0.3 * value(t + 1, ahead, 0, net)
            )
        return min(costs)

    chance = {0: 0.3, 1: 0.7}
    expected = sum(chance[a] * chance[b] * value(0, a, b, (0, 0)) for a in chance for b in chance)
    model, _ = two_items()
    model.truck = pyo.Constraint(
        model.item["a"].nodes, rule=lambda m, v: m.item["a"].setup[v] + m.item["b"].setup[v] <= 1
    )
    report = asipyomo.check(model)
    assert (report.verdict, report.objective) == ("agree", pytest.approx(expected))
    assert report.constraint_cost > 0


def test_items_with_different_supply_need_trees_of_their_own():
    problems = {1: asipyomo.load(EXAMPLE), 2: asipyomo.load(EXAMPLE, info_horizon=0)}
    model = pyo.ConcreteModel()
    with pytest.raises(asipyomo.InputError, match="share_tree=False"):
        model.shared = asipyomo.InventoryBlock([1, 2], problem=problems)
    model = pyo.ConcreteModel()
    model.item = asipyomo.InventoryBlock([1, 2], problem=problems, share_tree=False)
    model.single = asipyomo.InventoryBlock(problem=problems[1], formulation="big-m")
    model.cost = pyo.Objective(
        expr=model.item[2].expected_cost + model.item[1].expected_cost + model.single.expected_cost
    )
    assert asipyomo.solve(model).objective == pytest.approx(176.49 + 2 * 136.533)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", instances.FAMILIES)
def test_plain_highs_and_the_dp_solver_on_copies_of_the_model(family, seed):
    problem = asipyomo.load(family(seed))
    model, optimum = asipyomo.build_model(problem), asipyomo.solve(problem, "dp").objective
    plain, loaded = pickle.loads(pickle.dumps(model)), model.clone()
    pyo.SolverFactory("highs").solve(plain, options={"mip_rel_gap": 0})
    pyo.assert_optimal_termination(pyo.SolverFactory("asipyomo.dp").solve(loaded))
    for copy in (plain, loaded):
        assert pyo.value(copy.expected_cost) == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.add_component("truck", pyo.Constraint(expr=m.order[4] <= 30)),
        lambda m: m.order[4].fix(3),
        lambda m: m.order[4].setub(3),
        lambda m: m.objective.set_value(2 * m.expected_cost),
        lambda m: m.net_stock[3].deactivate(),
        lambda m: m.order_bound.set_value(10),
        lambda m: pyo.TransformationFactory("asipyomo.budget").apply_to(m, amount=20),
        lambda m: pyo.TransformationFactory("core.relax_integer_vars").apply_to(m),
    ],
)
def test_the_dp_solver_refuses_a_changed_model(change):
    model = asipyomo.build_model(asipyomo.load(EXAMPLE))
    change(model)
    with pytest.raises(asipyomo.UnsupportedError):
        pyo.SolverFactory("asipyomo.dp").solve(model)


@pytest.mark.parametrize(
    ("name", "constraint"),
    [
        ("order_capacity", asipyomo.OrderCapacity([30, 30, 20, 20])),
        ("min_order", asipyomo.MinOrder(170)),
        ("order_multiple", asipyomo.OrderMultiple(30)),
        ("storage_capacity", asipyomo.StorageCapacity(45)),
        ("budget", asipyomo.Budget(20)),
        ("max_expected_backorders", asipyomo.MaxExpectedBackorders(0.01)),
        ("max_stockout_probability", asipyomo.MaxStockoutProbability(0)),
        ("cvar", asipyomo.MeanCVaR(0.9, 0.5)),
    ],
)
def test_keys_objects_and_transformations_are_the_same_constraint(name, constraint):
    problem = asipyomo.load(EXAMPLE, known_supply=[1], backorder_cost=2 if "max" in name else 9)
    by_key = asipyomo.solve(problem.replace(**constraint.as_keys())).objective
    model = pyo.TransformationFactory(f"asipyomo.{name}").create_using(
        asipyomo.build_model(problem), **vars(constraint)
    )
    assert by_key > asipyomo.solve(problem).objective
    assert asipyomo.solve(model).objective == pytest.approx(by_key)
    assert asipyomo.solve(problem, constraints=[constraint]).objective == pytest.approx(by_key)


@pytest.mark.parametrize("ending", ["mps", "lp", "mps.gz", "lp.gz"])
@pytest.mark.parametrize(
    ("name", "formulation"),
    [
        ("starter", "big-m"),
        ("starter", "facility-location"),
        ("lead_time", "lattice"),
        ("lead_time", None),
        ("pipeline", None),
        ("two_modes", None),
    ],
)
def test_highs_and_scip_reach_the_optimum_from_exported_files(name, formulation, ending, tmp_path):
    problem, path = asipyomo.load(ROOT / f"instances/{name}.toml"), tmp_path / f"model.{ending}"
    asipyomo.export(problem, path, formulation)
    if ending.endswith("gz"):
        packed, path = path, path.with_suffix("")
        path.write_bytes(gzip.decompress(packed.read_bytes()))
    assert ("flow(" if formulation == "lattice" else "on_hand(") in path.read_text()
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(path))
    highs.run()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    optimum = asipyomo.solve(problem, "dp").objective
    assert [highs.getObjectiveValue(), scip.getObjVal()] == pytest.approx([optimum] * 2)
    assert name != "lead_time" or not any(kind.value for kind in highs.getLp().integrality_)


@pytest.mark.parametrize("family", instances.FAMILIES)
def test_mpi_sppys_extensive_form_equals_the_dp(family):
    from mpisppy.opt.ef import ExtensiveForm

    problem = asipyomo.load(family(5))
    scenarios = asipyomo.Scenarios(problem)
    whole = ExtensiveForm(
        {"solver": "highs"}, scenarios.names, scenarios.create, all_nodenames=scenarios.node_names
    )
    whole.solve_extensive_form(solver_options={"mip_rel_gap": 0})
    optimum = asipyomo.solve(problem, "dp").objective
    assert whole.get_objective_value() == pytest.approx(optimum, abs=1e-5)
    assert scenarios.expected_cost(scenarios.decisions(whole.local_scenarios)) == pytest.approx(
        optimum, abs=1e-5
    )


def test_a_risk_term_that_the_objective_leaves_out_is_reported():
    model, _ = two_items(cvar_level=0.5, cvar_weight=0.5)
    assert "no effect" in asipyomo.solve(model).notes[0]
    model.cost.set_value(sum(item.risk_adjusted_cost for item in model.item.values()))
    assert not asipyomo.solve(model).notes
