"""The ways in which a solver's "optimal" can be wrong, and the ways in which a solve can end."""

import _thread
import logging
import signal

import numpy as np
import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.core.runtime.progress import log
from asipyomo.modeling.solver import refinement
from tests import instances
from tests.instances import EXAMPLE

TREES = ["big-m", "facility-location"]
FLOOR = {
    "demand": [9, 14, 3, 11],
    "availability": 0.6,
    "info_horizon": 1,
    "holding_cost": 1,
    "backorder_cost": 2,
    "fixed_cost": 200,
}
HARD = EXAMPLE | {
    "demand": [7, 12, 4, 15, 9, 11, 6, 14, 10, 8, 13],
    "availability": 0.5,
    "info_horizon": 1,
    "fixed_cost": 50,
}


def every_node(model, rule):
    return pyo.Constraint(model.nodes, rule=rule)


@pytest.mark.parametrize("fixed_cost", [0, 20])
@pytest.mark.parametrize("formulation", [*TREES, "lattice"])
def test_the_rarest_branches_are_right(formulation, fixed_cost):
    demand = [7, 12, 4, 15, 9, 11, 6, 14, 10]
    problem = asipyomo.load(HARD, demand=demand, availability=0.999, fixed_cost=fixed_cost)
    dp, result = asipyomo.solve(problem, "dp"), asipyomo.solve(problem, formulation=formulation)
    assert result.status == "optimal" and result.objective == pytest.approx(dp.objective, rel=1e-8)
    from asipyomo.analysis.check.regret import regrets
    from asipyomo.core.evaluation.by_state import evaluate_by_state
    from asipyomo.core.family import system_of

    system = system_of(problem)
    evaluated = {
        "dp": evaluate_by_state(system, dp.policy),
        "mip": evaluate_by_state(system, result.policy),
    }
    assert regrets(system, evaluated, ("dp", dp.policy))["mip"][0] < 1e-9


@pytest.mark.parametrize("formulation", TREES)
def test_the_stock_floor(formulation):
    model = asipyomo.build_model(asipyomo.load(FLOOR), formulation)
    model.floor = pyo.Constraint(
        [v for v in model.nodes if model.tree.supply[v]], rule=lambda m, v: m.on_hand[v] >= 3
    )
    assert asipyomo.solve(model).objective == pytest.approx(263.3392)
    assert max(min(model.on_hand[v].value, model.backlog[v].value) for v in model.nodes) == 0

    pyo.TransformationFactory("asipyomo.exact_stock").apply_to(model)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    assert pyo.value(model.expected_cost) == pytest.approx(263.3392)


@pytest.mark.parametrize("formulation", TREES)
def test_a_conflict_names_only_its_own_constraints(formulation):
    model = asipyomo.build_model(asipyomo.load(FLOOR, budget=900), formulation)
    model.truck = every_node(model, lambda m, v: m.order[v] <= 99)
    model.floor = every_node(model, lambda m, v: m.on_hand[v] >= 3)
    result = asipyomo.solve(model)
    assert (result.status, result.conflicts, result.objective) == ("infeasible", ("floor",), None)
    keys = {"availability": 1, "order_capacity": 8, "max_stockout_probability": 0, "budget": 9000}
    conflicts = asipyomo.solve(asipyomo.load(FLOOR | keys), formulation=formulation).conflicts
    assert set(conflicts) == {"order_capacity", "max_stockout_probability"}


@pytest.mark.parametrize("formulation", TREES)
def test_the_default_order_bound_never_decides_the_answer(formulation):
    problem = asipyomo.load(demand=[1, 1, 1], holding_cost=0.01, backorder_cost=1, fixed_cost=100)
    model = asipyomo.build_model(problem, formulation)
    model.reserve = pyo.Constraint(
        expr=model.inventory[2] >= 12
    )  # one order of 15 beats three of 5
    assert asipyomo.solve(model).objective == pytest.approx(100 + 0.01 * (14 + 13 + 12))

    model = asipyomo.build_model(problem, formulation)
    model.target = pyo.Var(bounds=(5000, None))
    model.reserve = pyo.Constraint(expr=model.inventory[2] >= model.target)
    assert asipyomo.solve(model).objective == pytest.approx(100 + 3 + 0.01 * 5000)

    for target, cost in ((12, 100.39), (5000, 153)):  # wanted only through a user's variable
        model = asipyomo.build_model(problem, formulation)
        model.target = pyo.Var()
        model.wish = pyo.Constraint(expr=model.target >= target)
        model.reserve = pyo.Constraint(expr=model.inventory[2] >= model.target)
        assert asipyomo.solve(model).objective == pytest.approx(cost)

    model = asipyomo.build_model(problem, formulation, order_bound=5)
    model.reserve = pyo.Constraint(expr=model.inventory[2] >= 12)
    result = asipyomo.solve(model)
    assert result.objective == pytest.approx(300.24) and "order_bound" in result.notes[0]


def test_an_objective_without_a_limit_is_not_called_optimal():
    model = asipyomo.build_model(asipyomo.load(FLOOR))
    model.objective.deactivate()
    model.more = pyo.Objective(expr=model.tree.expectation(model.on_hand), sense=pyo.maximize)
    result = asipyomo.solve(model)
    assert result.status == "feasible" and "unbounded" in result.notes[0]


@pytest.mark.parametrize("seed", range(15))
def test_hand_written_rows_and_objectives_agree_in_both_formulations(seed):
    draw = instances.Draw(seed)

    def additions(m):
        pick = instances.Draw(seed)
        supplied = [v for v in m.nodes if m.tree.supply[v]]
        m.rows = pyo.ConstraintList()
        for v in pick.sample(supplied, 3):
            m.rows.add(
                pick.choice(
                    [m.on_hand[v] >= 40, m.backlog[v] >= 2, m.setup[v] == 1, m.order[v] == 6]
                )
            )
        m.objective.set_value(m.expected_cost - pick.choice([0, 4]) * m.tree.expectation(m.backlog))

    problem = asipyomo.load(FLOOR, fixed_cost=draw.choice([0, 15]), lead_time=draw.choice([0, 1]))
    report = asipyomo.check(problem, constraints=[additions])
    assert report.verdict == "agree", report.remarks()


@pytest.mark.parametrize("formulation", TREES)
def test_the_solver_gets_an_lp_until_something_names_a_setup(formulation, monkeypatch):
    seen, optimise = [], refinement.optimise

    def watch(solver, program, *args, **options):
        seen.append(program.integer.any())
        return optimise(solver, program, *args, **options)

    monkeypatch.setattr(refinement, "optimise", watch)
    problem = asipyomo.load(FLOOR, fixed_cost=0)
    model = asipyomo.build_model(problem, formulation)
    asipyomo.solve(model)
    assert seen and not any(seen)
    assert all(model.setup[v].value == (model.order[v].value > 0) for v in model.nodes)
    model.once = pyo.Constraint(
        model.tree.leaves, rule=lambda m, v: sum(m.setup[u] for u in m.tree.path(v)) <= 1
    )
    assert asipyomo.solve(model).objective == pytest.approx(
        asipyomo.solve(problem.replace(max_orders=1)).objective
    )


def test_a_bound_set_by_the_user_cannot_open_an_outage():
    model = asipyomo.build_model(asipyomo.load(EXAMPLE))
    model.order.setub(30)
    model.setup.setub(1)
    expected = asipyomo.solve(asipyomo.load(EXAMPLE, order_capacity=30)).objective
    assert asipyomo.solve(model).objective == pytest.approx(expected)


@pytest.mark.parametrize("limit", [1e-4, 2e-7, 1e-10])
def test_a_chance_constraint_holds_on_tiny_probabilities(limit):
    problem = asipyomo.load(
        demand=[5, 7, 4, 6, 8],
        availability=[1] + [0.999] * 4,
        holding_cost=1,
        backorder_cost=2,
        max_stockout_probability=limit,
    )
    tree, report = asipyomo.scenario_tree(problem), asipyomo.check(problem)
    assert tree.probability.min() < 1e-9 and report.verdict == "agree", report.remarks()
    nodes = report.routes[0].result.policy.to_frame()
    assert nodes[nodes.inventory < 0].groupby("period").probability.sum().max() <= limit

    def by_hand(m):
        m.short = pyo.Var(m.nodes, domain=pyo.Binary)
        m.link = every_node(m, lambda m, v: m.backlog[v] <= 30 * m.short[v])
        m.level = pyo.Constraint(
            range(1, 6), rule=lambda m, t: m.tree.expectation(m.short, t) <= limit
        )

    own = asipyomo.solve(problem.replace(max_stockout_probability=None), constraints=[by_hand])
    assert (own.status, own.objective) == ("optimal", pytest.approx(report.objective))


@pytest.mark.parametrize(
    ("key", "limit"),
    [
        ("order_capacity", 11.3),
        ("storage_capacity", 15.5),
        ("budget", 30.5),
        ("max_expected_backorders", 0.55),
    ],
)
def test_shadow_prices_equal_finite_differences(key, limit):
    problem = asipyomo.load(
        FLOOR, fixed_cost=0, unit_cost=1, availability=[1, 0.6, 0.6, 0.6], **{key: limit}
    )
    result = asipyomo.solve(problem, "mip")
    slope = (
        asipyomo.solve(problem.replace(**{key: limit + 1e-3}), "mip").objective - result.objective
    ) / 1e-3
    assert slope < 0 and result.shadow_prices[key] == pytest.approx(slope, rel=1e-5)


def test_a_users_rows_have_prices_with_pyomos_signs():
    model = asipyomo.build_model(asipyomo.load(demand=[5, 5], holding_cost=2, backorder_cost=7))
    model.floor = pyo.Constraint(expr=model.inventory[0] >= 1)
    model.cap = pyo.Constraint(expr=model.inventory[1] <= -1)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert asipyomo.solve(model).shadow_prices == pytest.approx({"floor": 2, "cap": -7})
    assert model.dual[model.floor] == pytest.approx(2)


def test_a_time_limit_keeps_the_incumbent_and_a_true_bracket():
    problem = asipyomo.load(HARD)
    optimum = asipyomo.solve(problem).objective
    result = asipyomo.solve(problem, formulation="big-m", time_limit=3)
    assert result.status == "feasible" and result.bound <= optimum <= result.objective + 1e-9
    for seconds in (0, 1):
        started = asipyomo.solve(problem, formulation="big-m", time_limit=seconds, warm_start=True)
        assert (started.status, started.objective) == ("feasible", pytest.approx(optimum))
    for options in ({"method": "dp"}, {"formulation": "big-m"}, {"formulation": "lattice"}):
        assert asipyomo.solve(problem, time_limit=0, **options).status == "no-solution"


def test_ctrl_c_keeps_the_incumbent(caplog, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    class PressOnce(logging.Handler):
        def emit(self, record):
            if "gap" in record.getMessage():
                log.removeHandler(self)
                _thread.interrupt_main()

    log.addHandler(PressOnce())
    with caplog.at_level(logging.INFO, log.name):
        result = asipyomo.solve(asipyomo.load(HARD), formulation="big-m", time_limit=60)
    assert result.interrupted and result.status == "feasible" and len(result.policy.to_frame())


@pytest.mark.parametrize(
    ("row", "error", "message"),
    [
        (lambda m: m.order[4] * m.order[5] <= 1, asipyomo.UnsupportedError, "mine is not linear"),
        (lambda m: 1e16 * m.order[4] <= 1, asipyomo.InputError, "mine has a number"),
        (lambda m: np.nan * m.order[4] <= 1, asipyomo.InputError, "mine has a number"),
    ],
)
def test_rows_that_highs_would_mangle_are_refused(row, error, message):
    model = asipyomo.build_model(asipyomo.load(EXAMPLE))
    model.mine = pyo.Constraint(rule=row)
    with pytest.raises(error, match=message):
        asipyomo.solve(model)


def test_a_model_on_which_presolve_is_wrong():
    demand = [5e-5, 3.3333333333333335e-05, 5e-5, 3.3333333333333335e-05, 7e-4]
    costs = {"holding_cost": 0.001, "backorder_cost": 1, "fixed_cost": 0.002}
    problem = asipyomo.load(costs, demand=demand, availability=0.5)
    assert asipyomo.solve(problem, formulation="big-m").objective == pytest.approx(0.0013)


def test_a_limit_equal_to_a_nodes_probability():
    keys = {"demand": [7, 9, 1, 7, 8], "availability": [1, 0.999, 0.5, 0.999, 0.999]}
    costs = {"holding_cost": 1, "backorder_cost": 0, "max_stockout_probability": 0.001}
    report = asipyomo.check(asipyomo.load(keys | costs, info_horizon=1))
    assert (report.verdict, report.objective) == ("agree", pytest.approx(0.4995))


def test_a_model_without_its_own_rows_is_not_called_optimal():
    model = asipyomo.build_model(asipyomo.load(EXAMPLE), "big-m")
    model.formulation.needs_setup.deactivate()
    result = asipyomo.solve(model)
    assert result.status == "feasible" and "these decisions cost" in result.notes[0]


def test_a_misspelt_option_is_refused():
    with pytest.raises(asipyomo.InputError, match="mip_rel_gaap"):
        asipyomo.solve(asipyomo.load(EXAMPLE), solver_options={"mip_rel_gaap": 0})


def test_the_lattice_refuses_rows_on_nodes_and_flows_and_holds_its_solution():
    model = asipyomo.build_model(asipyomo.load(EXAMPLE), "lattice")
    assert asipyomo.solve(model).objective == pytest.approx(pyo.value(model.expected_cost))
    with pytest.raises(asipyomo.UnsupportedError, match="big-m"):
        model.truck = every_node(model, lambda m, v: m.order[v] <= 30)
    model.cheap = pyo.Constraint(expr=model.expected_cost <= 100)
    assert asipyomo.solve(model).conflicts == ("cheap",)
    model.closed = pyo.Constraint(expr=model.flow[3] <= 0)
    with pytest.raises(asipyomo.UnsupportedError, match="changed"):
        asipyomo.solve(model)
