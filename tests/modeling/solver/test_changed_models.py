"""What a user does to a built model counts, and a model without an optimum gets the right word."""

import math
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import asipyomo
from asipyomo.modeling.solver import highs
from asipyomo.modeling.solver.scaled_pass import ScaledPass
from tests.modeling.solver.test_constructs import EXACT, from_file

SMALL = asipyomo.load(demand=[10, 10], holding_cost=1, backorder_cost=5)
THREE = SMALL.replace(periods=3, demand=[5, 15, 25], availability=0.9, fixed_cost=20)
TREES = ["big-m", "facility-location"]


def plain(model):
    """Pyomo's own interface to HiGHS, on a copy."""
    quiet = {"raise_exception_on_nonoptimal_result": False, "load_solutions": False}
    return SolverFactory("highs").solve(model.clone(), solver_options=EXACT, **quiet)


@pytest.mark.parametrize("kind", [pyo.ConcreteModel, pyo.AbstractModel])
@pytest.mark.parametrize("given", [list, iter, lambda own: (x for x in own), lambda own: own[0]])
def test_each_item_gets_the_constraints_of_any_iterable(given, kind):
    shop = kind()
    constraints = given([asipyomo.OrderCapacity(10)])
    shop.item = asipyomo.InventoryBlock(["a", "b"], problem=THREE, constraints=constraints)
    shop = shop.create_instance() if kind is pyo.AbstractModel else pickle.loads(pickle.dumps(shop))
    shop.cost = pyo.Objective(expr=sum(item.expected_cost for item in shop.item.values()))
    alone = asipyomo.solve(THREE.replace(order_capacity=10), "dp").objective
    assert [asipyomo.solve(shop).objective, 2 * alone] == pytest.approx([322, 322])


def replaced(m, rows):
    rows.clear()
    rows[0] = m.backlog[0] >= 2


def moved(m, rows):
    m.formulation.del_component(rows)
    m.elsewhere = rows


def switched_on_again(m, rows):
    rows.deactivate()
    rows[3].activate()


EDITS = {
    "clear": lambda m, rows: rows.clear(),
    "clear and fill": replaced,
    "deactivate": lambda m, rows: rows.deactivate(),
    "deactivate one": lambda m, rows: rows[0].deactivate(),
    "activate one": switched_on_again,
    "deactivate a reference": lambda m, rows: pyo.Reference(rows[:]).deactivate(),
    "delete one": lambda m, rows: rows.__delitem__(0),
    "delete a slice": lambda m, rows: rows.__delitem__(slice(None)),
    "skip one": lambda m, rows: rows.__setitem__(0, pyo.Constraint.Skip),
    "set one": lambda m, rows: rows[0].set_value(m.backlog[0] >= 2),
    "add one": lambda m, rows: rows.add("more", m.order[0] <= 1),
    "delete all": lambda m, rows: m.formulation.del_component(rows),
    "move": moved,
}


@pytest.mark.parametrize("name", EDITS)
def test_each_change_to_packed_rows_reaches_the_solver(name):
    model = asipyomo.build_model(THREE, "facility-location")
    EDITS[name](model, model.formulation.stock_owed)
    copies = [model.clone(), pickle.loads(pickle.dumps(model)), model]
    found = [asipyomo.solve(copy).objective for copy in copies]
    assert found == pytest.approx([plain(model).incumbent_objective] * 3)
    assert name != "clear" or found[0] == pytest.approx(3.725)


def with_truck():
    model = asipyomo.build_model(SMALL, "big-m")
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model, pyo.Constraint([0, 1], rule=lambda _, v: model.order[v] <= 8)


@pytest.mark.parametrize("place", ["before", "after", "only"])
def test_rows_keep_their_duals_under_references(place):
    model, truck = with_truck()
    model.early, model.rows = pyo.Block(), pyo.Block()
    model.rows.truck = truck
    model.late = pyo.Block()
    holder = model.early if place == "before" else model.late
    holder.one, holder.two = pyo.Reference(truck), pyo.Reference([truck[1], truck[1]])
    if place == "only":
        model.rows.deactivate()
    result = asipyomo.solve(model)
    assert result.objective == pytest.approx(plain(model).incumbent_objective)
    assert [model.dual[row] for row in truck.values()] == pytest.approx([-10, -5])
    assert result.shadow_prices == pytest.approx({"rows.truck[0]": -10, "rows.truck[1]": -5})


def test_a_conflict_names_rows_and_not_their_reference():
    model, model.truck = with_truck()
    model.alias = pyo.Reference(model.truck)
    model.wish = pyo.Constraint(expr=model.order[0] >= 9)
    assert asipyomo.solve(model).conflicts == ("truck", "wish")


@pytest.mark.parametrize("formulation", ["big-m", "lattice", "policy-mix"])
def test_a_suffix_for_export_is_left_alone(formulation):
    direction = pyo.Suffix.EXPORT
    model = asipyomo.build_model(SMALL, formulation)
    model.dual, model.rc = pyo.Suffix(direction=direction), pyo.Suffix(direction=direction)
    model.dual[model.objective] = model.rc[model.objective] = 7
    assert asipyomo.solve(model).status == "optimal"
    assert list(model.dual.values()) == list(model.rc.values()) == [7]


def fixed_variable(model, value, *, factor=False, **options):
    model.x = pyo.Var(**options)
    model.x.set_value(value, skip_validation=True)
    model.x.fix()
    cost = model.expected_cost
    model.row = pyo.Constraint(expr=(model.x * cost if factor else model.x + cost) <= 1e4)


OUTSIDE = {
    "a fraction": (0.5, {"domain": pyo.Binary}),
    "a fraction as a factor": (0.5, {"domain": pyo.Binary, "factor": True}),
    "above a domain": (2, {"domain": pyo.Binary}),
    "below a domain": (-1, {"domain": pyo.NonNegativeReals}),
    "above a bound": (6, {"bounds": (0, 5)}),
    "in a gap": (5, {"domain": pyo.RangeSet(0, 24, 12)}),
}


@pytest.mark.parametrize("formulation", ["big-m", "lattice", "policy-mix"])
@pytest.mark.parametrize("name", OUTSIDE)
def test_a_variable_fixed_where_it_cannot_be_is_infeasible(name, formulation):
    model, (value, options) = asipyomo.build_model(THREE, formulation), OUTSIDE[name]
    fixed_variable(model, value, **options)
    result = asipyomo.solve(model)
    assert result.status == "infeasible" and model.x.value == value
    assert formulation != "big-m" or result.conflicts == ("the bounds or fixed values of x",)


@pytest.mark.parametrize(
    ("value", "domain"),
    [(1 + 1e-9, pyo.Binary), (-1e-9, pyo.NonNegativeReals), (12, pyo.RangeSet(0, 24, 12))],
)
def test_a_fixed_value_may_have_a_solvers_rounding_error(value, domain):
    model = asipyomo.build_model(THREE)
    fixed_variable(model, value, domain=domain)
    assert asipyomo.solve(model).objective == pytest.approx(asipyomo.solve(THREE).objective)


@pytest.mark.parametrize("formulation", TREES)
@pytest.mark.parametrize(("name", "value", "fixed_cost"), [("order", 20.5, 20), ("setup", 0.5, 0)])
def test_a_whole_decision_fixed_at_a_fraction(name, value, fixed_cost, formulation, tmp_path):
    keys = {"demand": [10, 25, 7], "availability": 0.8, "backorder_cost": 9, "known_supply": [1]}
    model = asipyomo.build_model(THREE.replace(**keys, fixed_cost=fixed_cost), formulation)
    model.order[0].domain = pyo.NonNegativeIntegers
    model.component(name)[0].fix(value, skip_validation=True)
    assert plain(model).termination_condition.name == "provenInfeasible"
    assert asipyomo.solve(model).conflicts == (f"the bounds or fixed values of {name}",)
    assert asipyomo.check(model).infeasible and from_file(model, tmp_path / "m.mps") is None


def rewarded(formulation):
    model = asipyomo.build_model(SMALL.replace(fixed_cost=20), formulation)
    model.free, model.k = pyo.Var(), pyo.Var(domain=pyo.Binary)
    model.objective.set_value(model.expected_cost - model.free)
    return model


@pytest.mark.parametrize("formulation", [*TREES, "lattice"])
def test_only_a_model_with_a_solution_is_unbounded(formulation):
    model = rewarded(formulation)
    model.half = pyo.Constraint(expr=2 * model.k == 1)
    result = asipyomo.solve(model)
    assert (result.status, result.conflicts) == ("infeasible", ("half",))
    model.half.set_value(2 * model.k == 2)
    with pytest.raises(asipyomo.InputError, match="is unbounded"):
        asipyomo.solve(model)


def test_stock_that_is_on_hand_and_short_at_once_is_no_solution():
    model = rewarded("big-m")
    model.held = pyo.Constraint(expr=model.on_hand[1] >= 1)
    model.owed = pyo.Constraint(expr=model.backlog[1] >= 1)
    assert asipyomo.solve(model).conflicts == ("held", "owed")


def odd(bounds):
    model = asipyomo.build_model(SMALL.replace(fixed_cost=20))
    model.k, model.j = (pyo.Var(domain=pyo.Integers, bounds=bounds) for _ in range(2))
    model.odd = pyo.Constraint(expr=2 * model.k + 4 * model.j == 7)
    return model


@pytest.mark.parametrize("bounds", [(0, 9), (None, None)])
def test_an_equation_without_a_whole_solution_is_named_alone(bounds):
    result = asipyomo.solve(odd(bounds))
    assert (result.status, result.conflicts, result.notes) == ("infeasible", ("odd",), ())


def test_only_the_first_attempt_runs_without_a_time_limit(monkeypatch):
    runs, once, solve = [], highs.Solver._once, ScaledPass.solve

    def recorded(self, job, end, stop, again=None):
        runs.append((bool(again), end))
        return once(self, job, end, stop, again)

    def marked(self, start):
        result = solve(self, start)
        runs.append("attempt")
        return result

    monkeypatch.setattr(highs.Solver, "_once", recorded)
    monkeypatch.setattr(ScaledPass, "solve", marked)
    asipyomo.solve(odd((0, 9)))
    first = runs.index("attempt")
    second_tries = [end for again, end in runs[:first] if again]
    later = [run[1] for run in runs[first:] if run != "attempt"]
    assert second_tries and later and max(second_tries + later) < math.inf


def test_a_conflict_says_which_names_it_could_not_test(monkeypatch):
    model, model.truck = with_truck()
    model.wish = pyo.Constraint(expr=model.order[0] >= 9)
    is_feasible = ScaledPass.is_feasible
    monkeypatch.setattr(
        ScaledPass, "is_feasible", lambda *given, seconds: is_feasible(*given, seconds=0)
    )
    result = asipyomo.solve(model)
    assert result.status == "infeasible" and {"truck", "wish"} <= set(result.conflicts)
    assert "may name more" in result.notes[0]


def test_an_unfinished_try_with_a_larger_order_bound_proves_nothing(monkeypatch):
    monkeypatch.setattr("asipyomo.modeling.solver.bridge.retry_seconds", lambda _: 0)
    result = asipyomo.solve(odd((0, 9)))
    assert result.status == "no-solution" and "order_bound" in result.notes[0]


def test_a_second_try_that_finds_a_solution_refutes_the_first_and_goes_on(monkeypatch):
    """The first run is made to say "infeasible", and the second to stop at its first solution."""
    once = highs.Solver._once

    def misled(self, job, end, stop, again=None):
        if not again:
            return highs.Outcome("infeasible")
        early = {"mip_max_improving_sols": 1} if job.start is None else {}
        return once(self, job, end, stop, {**again, **early})

    model = asipyomo.build_model(THREE, "big-m")
    monkeypatch.setattr(highs.Solver, "_once", misled)
    result = asipyomo.solve(model)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(plain(model).incumbent_objective)
