"""Hand-written rows on expectations, in every formulation."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.core.evaluation.by_state import evaluate
from asipyomo.core.family import system_of
from asipyomo.core.measures import MEASURES, by_measure
from tests.instances import EXAMPLE, Draw, cases, extended

WITHOUT_TREE = ("lattice", "policy-mix")
SMALL = {"demand": [4, 6, 3], "availability": 0.7, "holding_cost": 1, "backorder_cost": 2}


def shop(instance, formulation, **keys):
    problems = {k: asipyomo.load(item, **keys) for k, item in enumerate(instance["items"])}
    model = pyo.ConcreteModel()
    model.item = asipyomo.InventoryBlock(list(problems), problem=problems, formulation=formulation)
    model.cost = pyo.Objective(expr=sum(item.expected_cost for item in model.item.values()))
    model.rows = pyo.ConstraintList()
    for row in instance["rows"]:
        measures = [getattr(item.expected, row["measure"]) for item in model.item.values()]
        model.rows.add(sum(own[t] for own in measures for t in row["periods"]) <= row["max"])
    return model


def followed(policy):
    """The cost and the measures by the forward pass, which no formulation uses."""
    priced = evaluate(system_of(policy.problem), policy)
    assert not priced.faults
    return priced.expected_cost, dict(zip(MEASURES, by_measure(priced.outcome)))


@pytest.mark.parametrize("formulation", WITHOUT_TREE)
@pytest.mark.parametrize("coins", [True, False])
@pytest.mark.parametrize(("instance", "objective"), cases("expectations"))
def test_the_reference_cases(instance, objective, coins, formulation):
    model = shop(instance, formulation, randomized_policy=coins)
    result = asipyomo.solve(model)
    if objective is None:
        assert (result.status, result.conflicts) == ("infeasible", ("rows",))
        return
    assert result.bound == pytest.approx(objective, rel=1e-7)
    assert not coins or result.status == "optimal"
    if result.status == "no-solution":
        assert "randomized_policy" in result.notes[-1]
        return
    assert (result.status == "optimal") == (result.objective <= objective * (1 + 1e-7))
    costs, measures = zip(*(followed(item.policy()) for item in model.item.values()))
    assert sum(costs) == pytest.approx(result.objective, rel=1e-9)
    for row in instance["rows"]:
        total = sum(own[row["measure"]][t - 1] for own in measures for t in row["periods"])
        assert total <= row["max"] * (1 + 1e-7)


def with_rows(problem, formulation, seed, names):
    """Rows that a policy with dearer shortages meets with a little room."""
    draw, model = Draw(seed), asipyomo.build_model(problem, formulation)
    careful = problem.replace(backorder_cost=30, fixed_cost=draw.choice([0, 9]))
    reached = followed(asipyomo.solve(careful, "dp").policy)[1]
    model.rows = pyo.ConstraintList()
    for name in draw.sample(names, 2):
        periods = draw.sample(range(1, problem.periods + 1), draw.randint(1, problem.periods))
        total = sum(getattr(model.expected, name)[t] for t in periods)
        model.rows.add(
            total <= sum(reached[name][t - 1] for t in periods) + draw.choice([0.05, 0.3])
        )
    return model


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_never_exceeds_the_trees_optimum(seed):
    problem = asipyomo.load(extended(seed, rules=seed % 3 == 0))
    tree, lattice, mix = (
        asipyomo.solve(with_rows(problem, name, seed, list(MEASURES)))
        for name in ("big-m", *WITHOUT_TREE)
    )
    assert tree.status == "optimal"
    assert lattice.bound == pytest.approx(mix.bound, rel=1e-6, abs=1e-8)
    slack = 1e-6 * abs(tree.objective) + 1e-8
    assert mix.bound <= tree.objective + slack
    assert all(x.objective is None or x.objective >= tree.objective - slack for x in (lattice, mix))


@pytest.mark.parametrize("seed", range(30, 50))
def test_the_bound_is_the_optimum_of_a_tree_that_is_an_lp(seed):
    problem = asipyomo.load(extended(seed), fixed_cost=0, max_orders=None, salvage_value=0)
    tree, *others = (
        asipyomo.solve(with_rows(problem, name, seed, ["order", "on_hand", "backlog"]))
        for name in ("big-m", *WITHOUT_TREE)
    )
    assert [x.bound for x in others] == pytest.approx([tree.objective] * 2, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("formulation", ["big-m", *WITHOUT_TREE])
@pytest.mark.parametrize("seed", range(8))
def test_a_measure_read_after_the_solve_is_the_policys(seed, formulation):
    model = asipyomo.build_model(asipyomo.load(extended(seed)), formulation)
    measures = followed(asipyomo.solve(model).policy)[1]
    for name, values in measures.items():
        read = [pyo.value(entry) for entry in getattr(model.expected, name).values()]
        assert read == pytest.approx(values, abs=1e-8), name


def test_a_tree_has_binaries_only_for_a_measure_in_use():
    model = asipyomo.build_model(asipyomo.load(EXAMPLE))

    def binaries():
        return sum(x.is_binary() for x in model.component_data_objects(pyo.Var))

    before = binaries()
    model.lean = pyo.Constraint(expr=model.expected.on_hand[2] <= 20)
    assert binaries() == before
    model.safe = pyo.Constraint(expr=model.expected.stockout[4] <= 0.5)
    assert binaries() > before


@pytest.mark.parametrize("formulation", WITHOUT_TREE)
def test_own_variables_another_objective_and_bounds_on_a_measure(formulation):
    """The least peak of mean stock, which on a tree is an LP."""

    def solved(name, **keys):
        model = asipyomo.build_model(asipyomo.load(SMALL, initial_inventory=4, **keys), name)
        model.peak = pyo.Var()
        model.below = pyo.ConstraintList()
        for stock in model.expected.on_hand.values():
            model.below.add(stock <= model.peak)
        if name == "big-m":
            model.service = pyo.Constraint(expr=model.expected.backlog[3] <= 0.8)
        else:
            model.expected.backlog[3].setub(0.8)
        model.objective.deactivate()
        model.own = pyo.Objective(expr=-model.peak - 0.01 * model.expected_cost, sense=pyo.maximize)
        return asipyomo.solve(pickle.loads(pickle.dumps(model.clone())))

    result = solved(formulation, randomized_policy=True)
    assert result.status == "optimal" and result.maximises
    assert result.objective == pytest.approx(solved("big-m").objective, rel=1e-6)


@pytest.mark.parametrize("formulation", WITHOUT_TREE)
def test_a_row_that_rewards_stock(formulation):
    def solved(name, order_bound=None, **keys):
        problem = asipyomo.load(SMALL, randomized_policy=name != "big-m", **keys)
        model = asipyomo.build_model(problem, name, order_bound=order_bound)
        model.keep = pyo.Constraint(expr=model.expected.on_hand[3] >= 20)
        return asipyomo.solve(model)

    free = solved(formulation)
    assert free.status == "optimal" and free.objective == pytest.approx(solved("big-m").objective)
    endless = solved(formulation, fixed_cost=30)
    assert endless.status == "feasible" and "order_bound" in endless.notes[0]
    bounded = solved(formulation, 40, fixed_cost=30)
    assert bounded.status == "optimal" and bounded.objective > endless.objective
    assert bounded.objective == pytest.approx(
        solved("lattice", fixed_cost=30, order_capacity=40).objective
    )


@pytest.mark.parametrize("formulation", ["big-m", *WITHOUT_TREE])
def test_a_row_that_rewards_stockouts_has_no_optimum(formulation):
    model = asipyomo.build_model(asipyomo.load(SMALL), formulation)
    model.often = pyo.Constraint(expr=model.expected.stockout[2] >= 0.9)
    result = asipyomo.solve(model)
    assert result.status != "optimal" and "rewards stockouts" in " ".join(result.notes)


@pytest.mark.parametrize("formulation", WITHOUT_TREE)
def test_a_shadow_price_is_the_slope_of_the_bound(formulation):
    problem = asipyomo.load(EXAMPLE, backorder_cost=1, randomized_policy=True)
    here, there = (
        asipyomo.solve(problem.replace(min_fill_rate=share), formulation=formulation)
        for share in (0.9, 0.9001)
    )
    slope = (there.objective - here.objective) / 0.0001
    assert here.shadow_prices == {"min_fill_rate": pytest.approx(slope, rel=1e-2)} and slope > 0


@pytest.mark.parametrize("formulation", WITHOUT_TREE)
def test_a_conflict_names_only_the_rows_that_take_part(formulation):
    model = asipyomo.build_model(asipyomo.load(SMALL), formulation)
    model.idle = pyo.Constraint(expr=model.expected.on_hand[1] <= 50)
    model.little = pyo.Constraint(expr=sum(model.expected.order.values()) <= 2)
    model.served = pyo.Constraint([2, 3], rule=lambda m, t: m.expected.backlog[t] <= 9)
    result = asipyomo.solve(model)
    assert result.conflicts == ("little", "served")
    assert result.notes == ("No policy meets these rows together: little, served[3].",)


@pytest.mark.parametrize(
    "way", ["highs", "appsi_highs", "scip_direct", "lp", "mps", "nl", "export"]
)
def test_nothing_else_takes_policy_mix(way, tmp_path):
    model = asipyomo.build_model(asipyomo.load(EXAMPLE), "policy-mix")
    refusal = NotImplementedError if way == "scip_direct" else asipyomo.UnsupportedError
    with pytest.raises(refusal, match=r"only asipyomo\.solve|NeedsAsipyomoSolve"):
        if way == "export":
            asipyomo.export(model, tmp_path / "plan.lp")
        elif len(way) <= 3:
            model.write(str(tmp_path / f"plan.{way}"))
        else:
            pyo.SolverFactory(way).solve(model)
    model.pprint()


@pytest.mark.parametrize("formulation", WITHOUT_TREE)
def test_what_needs_a_tree_is_refused(formulation):
    problem = asipyomo.load(EXAMPLE)
    for keys in ({"budget": 50}, {"cvar_level": 0.9, "cvar_weight": 1}):
        with pytest.raises(asipyomo.UnsupportedError, match="needs a scenario tree"):
            asipyomo.build_model(problem.replace(**keys), formulation)
    model = asipyomo.build_model(problem, formulation)
    with pytest.raises(asipyomo.UnsupportedError, match="single nodes need a tree"):
        model.backlog[3]
    (model.component("mix") or model.balance[0]).deactivate()
    with pytest.raises(asipyomo.UnsupportedError, match="was changed"):
        asipyomo.solve(model)
    with pytest.raises(asipyomo.UnsupportedError, match="randomized_policy"):
        asipyomo.build_model(problem.replace(randomized_policy=True), "big-m")


@pytest.mark.parametrize("formulation", ["big-m", *WITHOUT_TREE])
def test_check_writes_the_rows_again_in_every_formulation(formulation):
    model = asipyomo.build_model(asipyomo.load(EXAMPLE), formulation)
    model.few = pyo.Constraint(expr=sum(model.expected.setup.values()) <= 1.1)
    report = asipyomo.check(model)
    assert report.verdict == "agree" and report.constraint_cost > 0
    bounds = {route.name: route.result.bound for route in report.routes}
    assert set(bounds) == {"big-m", "facility-location", *WITHOUT_TREE}
    assert (
        np.isclose(bounds["lattice"], bounds["policy-mix"]) and bounds["lattice"] < bounds["big-m"]
    )
