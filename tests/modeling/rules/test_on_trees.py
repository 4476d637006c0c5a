"""A rule's rows at the nodes of a tree, in a user's model and in exported files."""

import highspy
import pyomo.environ as pyo
import pytest

import asipyomo
from tests.rules import cases, each, rule_of, truck_quota

CASE = next(case for case in cases("rules") if case["rule"] == "truck_quota")
PROBLEM, RULE, OPTIMUM = asipyomo.load(CASE["instance"]), rule_of(CASE), CASE["objective"]


def test_an_inventory_block_has_the_rows_as_written():
    model = pyo.ConcreteModel()
    model.item = asipyomo.InventoryBlock(problem=PROBLEM, constraints=[RULE])
    model.cost = pyo.Objective(expr=model.item.expected_cost)
    pyo.SolverFactory("appsi_highs").solve(model)
    assert model.cost() == pytest.approx(OPTIMUM)
    for v, block in model.item.side_constraints.truck_quota.items():
        room = CASE["numbers"]["capacity"] * block.trucks.value
        assert pyo.value(block.fit.body) == pytest.approx(pyo.value(model.item.order[v]) - room)


@pytest.mark.parametrize("formulation", ["facility-location", "big-m", "lattice"])
def test_an_exported_file_has_the_optimum(tmp_path, formulation):
    asipyomo.export(PROBLEM, tmp_path / "m.mps", formulation=formulation, constraints=[RULE])
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(tmp_path / "m.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(OPTIMUM)


def test_the_dynamic_program_fills_the_users_variables():
    model = asipyomo.build_model(PROBLEM, constraints=[RULE])
    pyo.SolverFactory("asipyomo.dp").solve(model)
    assert pyo.value(model.expected_cost) == pytest.approx(OPTIMUM)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    assert min(row.slack() for row in rows) > -1e-7
    warm = asipyomo.solve(PROBLEM, constraints=[RULE], warm_start=True)
    assert warm.objective == pytest.approx(OPTIMUM)


def test_a_rule_combines_with_a_row_on_nodes():
    def nothing_at_first(block):
        block.wait = pyo.ConstraintList()
        for v in (v for v in block.nodes if block.tree.period[v] == 1):
            block.wait.add(block.order[v] <= 0)

    both = asipyomo.solve(PROBLEM, constraints=[RULE, nothing_at_first])
    capacities = [0] + [1000] * (PROBLEM.periods - 1)
    by_key = asipyomo.solve(PROBLEM.replace(order_capacity=capacities), constraints=[RULE])
    assert (both.method, by_key.method) == ("mip", "dp")
    assert both.objective == pytest.approx(by_key.objective) and both.objective > OPTIMUM


def test_two_rules_of_one_name_keep_their_own_counters():
    rules = [RULE, each(truck_quota, capacity=5, cost=1, trucks=2, every=2)]
    dp, tree = (asipyomo.solve(PROBLEM, own, constraints=rules) for own in ("dp", "mip"))
    assert dp.objective == pytest.approx(tree.objective) and dp.objective > OPTIMUM
    assert {"truck_quota_used", "truck_quota_2_used"} < set(dp.policy.to_frame())


@pytest.mark.parametrize("name", ["demand", "period", "status", "coin"])
def test_a_name_that_tables_use_gets_the_rules_in_front(name):
    def own(b, t):
        b.add_component(name, trucks := pyo.Var(domain=pyo.NonNegativeIntegers))
        b.fit = pyo.Constraint(expr=b.order <= 3 * trucks)
        b.cost = 2 * trucks

    table = asipyomo.solve(PROBLEM, constraints=[asipyomo.EachPeriod(own)]).policy.to_frame()
    assert (table[f"own_{name}"] == -(-table.order // 3)).all()
