"""Many Pyomo constructs: `solve`, plain HiGHS and both exported files agree, or we refuse."""

import math

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoDualsError, NoOptimalSolutionError
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Arc, Port

import asipyomo
from tests.instances import EXAMPLE

STARTER = asipyomo.load(EXAMPLE, known_supply=[1])
EXACT = {"mip_rel_gap": 0, "mip_feasibility_tolerance": 1e-9}


def apply(name, m, **options):
    pyo.TransformationFactory(name).apply_to(m, **options)


def truck(m, most=30):
    m.truck = pyo.Constraint(m.nodes, rule=lambda m, v: m.order[v] <= most)


def linked(m, **options):
    """A variable of the user's that equals one order."""
    m.x = pyo.Var(**options)
    m.link = pyo.Constraint(expr=m.x == m.order[0])


def bounded(m):
    m.order.setub(pyo.value(m.order_bound))


def small_or_large(m):
    bounded(m)
    m.small, m.large = Disjunct(), Disjunct()
    m.small.row = pyo.Constraint(expr=m.order[0] <= 10)
    m.large.row = pyo.Constraint(expr=m.order[0] >= 90)
    m.choice = Disjunction(expr=[m.small, m.large])


def with_objective(m, expression, sense=pyo.minimize):
    m.objective.deactivate()
    m.own = pyo.Objective(expr=expression, sense=sense)


def scaling(m):
    truck(m)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.order, 0.1), (m.on_hand, 4), (m.truck, 10), (m.objective, 0.01)])


def logic(m):
    m.a, m.b = pyo.BooleanVar(), pyo.BooleanVar()
    m.a.associate_binary_var(m.setup[0])
    m.b.associate_binary_var(m.setup[1])
    m.not_both = pyo.LogicalConstraint(expr=pyo.atmost(1, m.a, m.b))


def arcs(m):
    m.x = pyo.Var(bounds=(0, 30))
    m.out, m.into = Port(initialize={"q": m.order[0]}), Port(initialize={"q": m.x})
    m.road = Arc(source=m.out, destination=m.into)


def piecewise(m, form="CC"):
    bounded(m)
    m.price = pyo.Var()
    m.discounted = pyo.Piecewise(
        m.price,
        m.order[0],
        pw_pts=[0, 30, 160],
        f_rule=[0, 60, 125],
        pw_constr_type="EQ",
        pw_repn=form,
    )
    with_objective(m, m.expected_cost + m.price)


def row(expression):
    return lambda m: m.add_component("row", pyo.Constraint(expr=expression(m)))


def fixed_factor(m):
    m.k = pyo.Var(initialize=2)
    m.k.fix()
    m.row = pyo.Constraint(expr=m.k * m.order[0] + m.k**2 <= 64)


def zero_factor(m):
    m.k = pyo.Param(initialize=0, mutable=True)
    m.row = pyo.Constraint(expr=m.k * m.order[0] >= 1)


def sub_block(m):
    m.on, m.off = pyo.Block(), pyo.Block()
    m.off.x = pyo.Var(bounds=(0, 25))
    m.off.row = pyo.Constraint(expr=m.order[0] <= 1)
    m.on.rows = pyo.ConstraintList()
    m.on.rows.add(m.order[0] <= m.off.x)
    m.on.rows.add(m.order[1] <= 1).deactivate()
    m.off.deactivate()


def named(m):
    m.total = pyo.Expression(expr=sum(m.order[v] for v in m.tree.nodes_in(1)))
    m.row = pyo.Constraint(expr=-(m.total - 3) / 2 >= -40)


def then(*steps):
    return lambda m: [apply(step, m) if isinstance(step, str) else step(m) for step in steps]


def domain(values):
    return lambda m: setattr(m.order, "domain", values)


UNDERSTOOD = {
    "rows": truck,
    "a ranged row": row(lambda m: pyo.inequality(12, m.order[0], 30)),
    "a tuple": row(lambda m: (None, m.order[0] + 5, 30)),
    "an equality": row(lambda m: m.order[0] == m.order[1] + 7),
    "an endless limit": row(lambda m: m.order[0] <= math.inf),
    "a named expression": named,
    "a fixed factor": fixed_factor,
    "blocks, on and off": sub_block,
    "whole orders": then(domain(pyo.NonNegativeIntegers), lambda m: truck(m, 30.5)),
    "a range of whole numbers": lambda m: linked(m, domain=pyo.RangeSet(3, 33)),
    "a range of all numbers": lambda m: linked(m, domain=pyo.RangeSet(2.5, 33.5, 0)),
    "a set without gaps": lambda m: linked(m, domain=pyo.Set(initialize=[7, 8, 9])),
    "a free integer": lambda m: linked(m, domain=pyo.Integers),
    "a negative integer": then(
        lambda m: setattr(m, "x", pyo.Var(domain=pyo.NegativeIntegers)),
        row(lambda m: m.order[0] <= 9.5 - m.x / 2),
        lambda m: m.x.setlb(-7),
    ),
    "fractional bounds on an integer": lambda m: linked(m, domain=pyo.Integers, bounds=(0.5, 20.5)),
    "a fixed order": lambda m: m.order[0].fix(12.5),
    "a constant in the objective": lambda m: with_objective(m, m.expected_cost - 1000),
    "a maximum": lambda m: with_objective(m, 7 - m.expected_cost, pyo.maximize),
    "a constant objective": lambda m: with_objective(m, 3),
    "gdp.bigm": then(small_or_large, "gdp.bigm"),
    "gdp.hull": then(small_or_large, "gdp.hull"),
    "gdp.fix_disjuncts": then(
        small_or_large,
        lambda m: (m.small.indicator_var.fix(True), m.large.indicator_var.fix(False)),
        "gdp.fix_disjuncts",
    ),
    "core.logical_to_linear": then(logic, "core.logical_to_linear"),
    "network.expand_arcs": then(arcs, "network.expand_arcs"),
    "core.scale_model": then(scaling, "core.scale_model"),
    "core.scale_model, same names": then(
        scaling, lambda m: apply("core.scale_model", m, rename=False)
    ),
    "core.relax_integer_vars": then(truck, "core.relax_integer_vars"),
    "contrib.deactivate_trivial_constraints": then(
        truck, lambda m: m.order[0].fix(9), "contrib.deactivate_trivial_constraints"
    ),
    "a piecewise price": piecewise,
}
INFEASIBLE = {
    "a fixed order past a row": then(truck, lambda m: m.order[3].fix(50)),
    "a factor of zero": zero_factor,
    "crossed bounds": lambda m: linked(m, bounds=(5, 3)),
    "no whole number between the bounds": lambda m: linked(
        m, domain=pyo.Integers, bounds=(5.2, 5.8)
    ),
    "an impossible row": row(lambda m: pyo.Constraint.Infeasible),
}
REFUSED = {
    "steps of 12": (domain(pyo.RangeSet(0, 120, 12)), r"domain of order\[0\]"),
    "half steps": (domain(pyo.RangeSet(0.5, 120.5)), "domain of order"),
    "a set": (lambda m: linked(m, domain=pyo.Set(initialize=[0, 30, 70])), "domain of x"),
    "a union": (domain(pyo.RangeSet(0, 0) | pyo.RangeSet(30, 120, 0)), "domain of order"),
    "anything": (domain(pyo.Any), "domain of order"),
    "fixed without a value": (then(linked, lambda m: m.x.fix()), "x is fixed at None"),
    "fixed at NaN": (then(linked, lambda m: m.x.fix(math.nan)), "x is fixed at nan"),
    "a factor without a value": (
        then(fixed_factor, lambda m: m.k.set_value(None)),
        "k is fixed at None",
    ),
    "a parameter without a value": (
        then(
            lambda m: setattr(m, "k", pyo.Param(mutable=True)), row(lambda m: m.k * m.order[0] <= 1)
        ),
        "row cannot be read",
    ),
    "a bound of NaN": (lambda m: linked(m, bounds=(0, math.nan)), "bound of x"),
    "a product": (row(lambda m: m.order[0] * m.order[1] <= 9), "row is not linear"),
    "an absolute value": (row(lambda m: abs(m.order[0] - 9) <= 1), "row is not linear"),
    "a variable as a ranged row's limit": (
        row(lambda m: pyo.inequality(0, m.order[0], m.order[1])),
        "row cannot be read",
    ),
    "a disjunction": (small_or_large, "gdp.bigm"),
    "logic": (logic, "not_both.*logical_to_linear"),
    "an arc": (arcs, "road.*expand_arcs"),
    "a special ordered set": (lambda m: piecewise(m, "SOS2"), "pw_repn='CC'"),
}


def changed(change, formulation="big-m"):
    model = asipyomo.build_model(STARTER, formulation)
    change(model)
    return model


def from_file(model, path):
    asipyomo.export(model, path)
    highs = highspy.Highs()
    highs.silent()
    for name, value in EXACT.items():
        highs.setOptionValue(name, value)
    highs.readModel(str(path))
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


@pytest.mark.parametrize("formulation", ["big-m", "facility-location"])
@pytest.mark.parametrize("name", UNDERSTOOD)
def test_all_ways_to_solve_agree(name, formulation, tmp_path):
    model, plain = (changed(UNDERSTOOD[name], formulation) for _ in range(2))
    optimum = SolverFactory("highs").solve(plain, solver_options=EXACT).incumbent_objective
    files = [from_file(model, tmp_path / f"model.{ending}") for ending in ("mps", "lp")]
    report, result = asipyomo.check(model), asipyomo.solve(model)
    assert result.status == "optimal" and report.ok, report.remarks()
    assert [result.objective, report.objective, *files] == pytest.approx([optimum] * 4, rel=1e-7)


@pytest.mark.parametrize("name", INFEASIBLE)
def test_an_infeasible_model_stays_so_in_every_file(name, tmp_path):
    model = changed(INFEASIBLE[name])
    assert [from_file(model, tmp_path / f"model.{end}") for end in ("mps", "lp")] == [None, None]
    assert asipyomo.solve(model).status == "infeasible" and asipyomo.check(model).infeasible


@pytest.mark.parametrize("name", REFUSED)
def test_the_rest_is_refused_by_name(name, tmp_path):
    change, message = REFUSED[name]
    model = changed(change)
    for call in (asipyomo.solve, asipyomo.check, lambda m: asipyomo.export(m, tmp_path / "m.mps")):
        with pytest.raises(asipyomo.AsipyomoError, match=message):
            call(model)


def test_a_relaxation_says_so():
    result = asipyomo.solve(changed(UNDERSTOOD["core.relax_integer_vars"]))
    assert result.status == "optimal" and "relaxation" in result.notes[0]


def test_a_scaled_model_still_keeps_stock_and_backlog_apart():
    keys = {"demand": [9, 14, 3, 11], "availability": 0.6, "info_horizon": 1, "fixed_cost": 200}
    model = asipyomo.build_model(asipyomo.load(keys, holding_cost=1, backorder_cost=2))
    nodes = [v for v in model.nodes if model.tree.supply[v]]
    model.floor = pyo.Constraint(nodes, rule=lambda m, v: m.on_hand[v] >= 3)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update([(model.on_hand, 50), (model.backlog, 20)])
    scaled = pyo.TransformationFactory("core.scale_model").create_using(model)
    assert asipyomo.solve(scaled).objective == pytest.approx(263.3392)


def with_suffixes(formulation="big-m"):
    model = asipyomo.build_model(STARTER.replace(fixed_cost=0), formulation)
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


@pytest.mark.parametrize("sense", [1, -1])
def test_duals_and_reduced_costs_are_those_of_plain_highs(sense):
    ours, plain = with_suffixes(), with_suffixes()
    for m in (ours, plain):
        m.x = pyo.Var(bounds=(0, 17))
        m.row = pyo.Constraint(expr=m.order[0] <= m.x)
        m.least = pyo.Constraint(expr=m.order[3] >= 44.5)
        with_objective(m, sense * m.expected_cost, pyo.minimize if sense > 0 else pyo.maximize)
    apply("core.relax_integer_vars", plain)
    asipyomo.solve(ours)
    pyo.SolverFactory("highs").solve(plain)
    found = [[m.dual[m.row], m.dual[m.least], m.rc[m.x]] for m in (ours, plain)]
    assert found[0] == pytest.approx(found[1]) and all(found[0])


def test_a_second_solve_leaves_nothing_of_the_first():
    model = with_suffixes()
    truck(model)
    first = asipyomo.solve(model)
    assert first.shadow_prices and len(model.dual) and len(model.rc)
    model.lots = pyo.Var(domain=pyo.Integers)
    model.whole = pyo.Constraint(expr=model.order[0] == 7 * model.lots)
    assert not asipyomo.solve(model).shadow_prices and len(model.dual) == len(model.rc) == 0
    model.wish = pyo.Constraint(expr=model.order[0] >= 31)
    assert asipyomo.solve(model).status == "infeasible" and model.order[0].value is None
    assert first.policy.to_frame().order[0] == 30


def test_the_lattice_fills_the_suffixes_too():
    model = with_suffixes("lattice")
    result = asipyomo.solve(model)
    value = sum(model.dual[own] * own.ub for own in model.balance.values())
    assert value == pytest.approx(result.objective) and min(model.rc.values()) > -1e-9


def test_a_conflict_names_the_bounds_that_take_part():
    model = asipyomo.build_model(STARTER.replace(known_supply=None), "big-m")
    model.formulation.balance.deactivate()
    tree = model.tree

    @model.Constraint(model.nodes)
    def gift(m, v):
        before = m.inventory[tree.parent[v]] if tree.parent[v] >= 0 else 0
        return m.inventory[v] == before + m.order[v] - tree.draws["demand"][v] + 2

    assert asipyomo.solve(model).conflicts == ("the bounds or fixed values of inventory", "gift")
    fixed = changed(INFEASIBLE["a fixed order past a row"])
    assert asipyomo.solve(fixed).conflicts == ("the bounds or fixed values of order", "truck")


@pytest.mark.parametrize("formulation", ["big-m", "facility-location"])
def test_a_row_at_the_edge_of_the_default_order_bound(formulation):
    keys = {"demand": [0, 3.3, 0], "availability": 0.001, "discount": 0.5}
    problem = asipyomo.load(keys, holding_cost=1, backorder_cost=20, initial_inventory=-2.2)
    model = asipyomo.build_model(problem, formulation)
    model.row = pyo.Constraint(expr=model.tree.expectation(model.order) >= 2.4771423976236345)
    result = asipyomo.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(126.8821, abs=5e-5))


def test_the_dp_solver_follows_pyomos_conventions():
    solver, model = SolverFactory("asipyomo.dp"), asipyomo.build_model(asipyomo.load(EXAMPLE))
    with_objective(model, -model.expected_cost, pyo.maximize)
    results = solver.solve(model)
    assert (results.incumbent_objective, results.objective_bound) == pytest.approx((-136.533,) * 2)
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(model, time_limit=0)
    quiet = {"raise_exception_on_nonoptimal_result": False, "load_solutions": False}
    assert solver.solve(model, time_limit=0, **quiet).termination_condition.name == "maxTimeLimit"
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.raises(NoDualsError):
        pyo.SolverFactory("asipyomo.dp").solve(model)
