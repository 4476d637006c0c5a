"""The least that any policy costs at given prices, by the cheapest arc out of each state.

This is how `check` works out the bound of ``policy-mix`` a second time. The values satisfy the
dual of the lattice's linear program, so they bound its optimum from below.
"""

from asipyomo.core.arrays import Array
from asipyomo.core.dp.edges import TooNarrow
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import BRACKET, SAME_PRICE
from asipyomo.families.asi.lattice.bracket import cheapest
from asipyomo.families.asi.lattice.period import Costs, Side, entering
from asipyomo.families.asi.lattice.rates import Rates
from asipyomo.families.asi.lattice.states import States, first_span, worth
from asipyomo.families.asi.problem import AsiProblem


def least(problem: AsiProblem, prices: Array, enough: float) -> float:
    """The levels are widened until the bound reaches `enough`, or stops rising."""
    rates, span = Rates.of(problem, prices), first_span(problem)
    scale = SAME_PRICE * (abs(rates.over).sum() + abs(rates.price).max())
    surplus = worth(problem, rates)[-1] < -scale or bool(
        problem.min_order and rates.fixed.min() < 0
    )
    rules = problem.given(("order_capacity", "storage_capacity"))
    every = States(problem, surplus=surplus and bool(rules))
    may_cut, bound = not surplus and min(rates.short.min(), rates.price.min()) >= 0, -float("inf")
    while may_cut and (cut := States(problem, span, hopeful=False)).span:
        if sum(cut.counts()) >= sum(every.counts()):
            break
        before, bound = bound, _backwards(cut, prices)
        if bound >= enough or bound - before <= BRACKET * abs(bound):
            return bound
        span = span.widened(TooNarrow(below=True, above=True), 0.5)
    return _backwards(every, prices)


def _backwards(states: States, prices: Array) -> float:
    states.require()
    side: Side = "lower" if states.span else "upper"  # without edges there is no difference
    costs, values = Costs(states, prices), None
    for t in range(states.problem.periods, 0, -1):
        tick(f"lattice, bound at the final prices, period {t}")
        holding = costs.holding(t, costs.stock(t), values, side)
        values = entering(holding, cheapest(costs, t, holding[:, -1], side))
    assert values is not None
    return costs.at_start(values)
