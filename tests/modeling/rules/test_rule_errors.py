"""Rules that are wrong, that need a tree, or that no policy can keep."""

import itertools

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import asipyomo
from asipyomo import Counter, EachPeriod, InputError, UnsupportedError
from tests.rules import each, keep_in_touch, overflow

KEYS = {"periods": 52, "demand": {"poisson": 20}, "availability": 0.8, "holding_cost": 1}
KEYS |= {"backorder_cost": 9}
CALLS = itertools.count()


def solved(rule, **keys):
    return asipyomo.solve(asipyomo.load(KEYS | keys), constraints=[EachPeriod(rule)])


def tied(b, t):
    b.room = pyo.Constraint(expr=b.order + b.inventory <= 9)


def pairs(b, t):
    b.k = pyo.Var(domain=pyo.NonNegativeIntegers)
    b.whole = pyo.Constraint(expr=b.order == 2 * b.k)


def units(b, t):
    b.n = Counter(100_000)
    b.count = pyo.Constraint(expr=b.n.after == b.n.before + b.order)


def free(b, t):
    b.n = Counter(200)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (tied, "tied.room ties the inventory to the order"),
        (pairs, "pairs.whole.* more than 500 pieces, about 2 units apart.* order_multiple"),
        (units, "100,001 values, .* at most 1,000"),
        (free, "more than 5,000 ways"),
    ],
)
def test_what_cannot_be_compiled_names_the_reach_of_a_tree(rule, words):
    with pytest.raises(asipyomo.AsipyomoError, match=rf"{words}.* reaches only 1 period, or 4"):
        solved(rule)


def test_a_rule_that_ties_the_parts_is_solved_on_a_tree():
    """Twice the order is at most 9 plus the demand of 4 less the stock; 8 would be best."""
    result = solved(tied, periods=2, demand=4, availability=[1, 0])
    assert (result.method, result.first_order) == ("mip", 6.5)
    assert result.objective == pytest.approx(2.5 + 9 * 1.5)


def product(b, t):
    b.k = pyo.Var()
    b.square = pyo.Constraint(expr=b.k * b.order <= 3)


def curved(b, t):
    b.cost = b.order**2


def raises(b, t):
    b.limit = pyo.Constraint(expr=b.order <= [1, 2][t])


def changes(b, t):
    b.limit = pyo.Constraint(expr=b.order <= next(CALLS))


def falls(b, t):
    b.cost = -300 * b.order


def rewarded(b, t):
    b.gift = pyo.Var(domain=pyo.NonNegativeReals)
    b.cost = -b.gift


def grows(b, t):
    b.n = Counter(t)


def assigns(b, t):
    b.order = pyo.Var()


def untransformed(b, t):
    b.either = Disjunction(expr=[[b.order <= 2], [b.order >= 7]])


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (product, "period 1, product.square is not linear"),
        (curved, "period 1, b.cost of curved is not linear"),
        (raises, r"raises failed in period 2, at line \d+ of test_rule_errors.py .* IndexError"),
        (changes, "changes for period 1 differ in changes.limit"),
        (lambda b, t: b.order <= 5, "returned .* which would have no effect"),
        (falls, "keeps falling with the order.* unbounded"),
        (rewarded, "b.cost has no lower bound"),
        (grows, "counters of the rule grows differ between period 1 and period 2"),
        (assigns, "b.order is given"),
        (lambda b, t: b.state, "b.state is for the model 'graph'"),
        (untransformed, "Apply the transformation gdp.bigm"),
        (lambda b, t: Counter(2, start=3), "start is 3, but the counter runs from 0 to 2"),
        (lambda b, t: Counter(1.5), "most"),
        (5, "takes a function"),
    ],
)
def test_a_wrong_rule_gets_one_error(rule, words):
    with pytest.raises((InputError, UnsupportedError), match=words):
        solved(rule)


def test_a_rule_that_was_not_wrapped_is_recognised():
    with pytest.raises(InputError, match=r"Give it as EachPeriod\(function\)"):
        asipyomo.solve(asipyomo.load(KEYS), constraints=[tied])


def test_other_models_and_methods_refuse_a_rule():
    rule, costs = each(overflow, room=3, rent=1), {"holding_cost": 1, "backorder_cost": 4}
    pipeline = asipyomo.load(costs, model="pipeline", periods=3, demand=3, capacity=4)
    with pytest.raises(UnsupportedError, match="not for 'pipeline'"):
        asipyomo.solve(pipeline, constraints=[rule])
    problem = asipyomo.load(costs, periods=3, demand=3, availability=0.5)
    for method in ("closed-form", "heuristic", "rolling"):
        with pytest.raises(UnsupportedError, match="rule"):
            asipyomo.solve(problem, method, constraints=[rule])


def test_an_order_that_is_due_in_an_outage_is_infeasible():
    problem = asipyomo.load(KEYS)
    result = asipyomo.solve(problem, constraints=[each(keep_in_touch, within=4)])
    assert (result.status, result.conflicts) == ("infeasible", ("keep_in_touch.count",))
    assert "up to period 4:" in result.notes[0]


def test_only_the_rows_in_conflict_are_named():
    def safety(b, t):
        b.harmless = pyo.Constraint(expr=b.order <= 500)
        if t == 30:
            b.floor = pyo.Constraint(expr=b.inventory >= 0)

    result = solved(safety)
    assert (result.status, result.conflicts) == ("infeasible", ("safety.floor",))
    assert "up to period 30:" in result.notes[0]
