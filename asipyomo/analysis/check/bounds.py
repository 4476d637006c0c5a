"""The bounds of ``lattice`` and ``policy-mix`` under expectation constraints, with proof."""

import time
from collections.abc import Sequence

from asipyomo.analysis.check.verdict import Outcome
from asipyomo.core.arrays import Array
from asipyomo.core.family import family_of
from asipyomo.core.measures import MEASURES, by_measure, empty_outcome
from asipyomo.core.problem.base import SERVICE_KEYS, Problem
from asipyomo.core.problem.service import limits_of
from asipyomo.core.result import Result, timings_since
from asipyomo.core.route import MIP
from asipyomo.core.tolerances import PROVEN_GAP
from asipyomo.modeling.state_lp.route import StateLPRoute


def on_state_lps(route: Outcome, problems: Sequence[Problem], *, keys_only: bool) -> Result:
    """The route's bound or conflict, from its prices alone. The objective is the repriced one.

    With `keys_only`, the rows are the keys of one problem, and their part is worked out anew too.
    """
    began, result = time.perf_counter(), route.result
    assert result.certificate is not None
    sense, prices = -1 if result.maximises else 1, result.certificate.prices
    rest = result.certificate.rest
    if keys_only:
        prices, rest = _of_the_keys(problems[0], prices[0], result.status != "infeasible")
    bound = rest
    for problem, own, claimed in zip(problems, prices, result.certificate.least):
        bound += family_of(problem).route(StateLPRoute).least(problem, own, claimed)
    timings = timings_since(began)
    if result.status == "infeasible":
        return Result(status="infeasible" if bound > 0 else "no-solution", timings=timings)
    value = route.repriced
    met = value is not None and sense * value - bound <= 2 * PROVEN_GAP * abs(value)
    return Result(
        status="no-solution" if value is None else "optimal" if met else "feasible",
        objective=value,
        bound=sense * bound,
        method=MIP,
        timings=timings,
        maximises=result.maximises,
    )


def _of_the_keys(problem: Problem, claimed: Array, with_cost: bool) -> tuple[list[Array], float]:
    """Prices that are sure to give a bound: each limit has one, and it is not negative."""
    prices, rest = empty_outcome(problem.periods), 0.0
    prices[0] = with_cost
    for key in problem.given(SERVICE_KEYS):
        for limit in limits_of(problem, key):
            place = list(MEASURES).index(limit.measure), limit.span
            by_measure(prices)[place] = price = max(float(by_measure(claimed)[place].mean()), 0)
            rest -= price * limit.most
    return [prices], rest
