"""The myopic policy of Gallego and Özer, the bounds that it gives, and when it is optimal.

All of it rests on the one-period cost G(y) = (1 - discount) c y + discount^L E g(y - U).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.dp.kernels import best_from, leftover, shortfall
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.family import Finding
from asipyomo.core.grid.steps import common_step
from asipyomo.core.policy.base import FunctionPolicy, Policy
from asipyomo.core.problem.honouring import refuse, require_keys
from asipyomo.core.process.distribution import Distribution, total
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import ON_STEP, TIE, TINY
from asipyomo.families.adi.problem import MODEL_KEYS, AdiProblem


@dataclass(frozen=True)
class MyopicBounds:
    """The paper's s^m, S^m and S-bar. Unlike ours, its reorder point means "at or below"."""

    reorder_point: float
    order_up_to: float
    upper_bound: float


def _step(problem: AdiProblem) -> float:
    """The distance between the positions that can occur."""
    moves = [x for booking in problem.bookings for x in (booking.low, booking.spacing)]
    booked = map(problem.booked, range(1, len(problem.observed_demand) + 1))
    return common_step([*moves, *booked, problem.initial_inventory]) or 1.0


def _stock_cost(problem: AdiProblem, y: Array, demand: Distribution, *, last: bool) -> Array:
    over = problem.holding_cost - (problem.discount * problem.salvage_value if last else 0)
    short = problem.backorder_cost + (problem.discount * problem.final_backlog_cost if last else 0)
    cost = over * leftover(y, demand) + short * shortfall(y, demand)
    return problem.discount**problem.lead_time * cost


def _one_period(
    problem: AdiProblem, y: Array, demand: Distribution, *, last: bool = False
) -> Array:
    """G; in the last period nothing bought is carried into a next one."""
    price = problem.unit_cost * (1 if last else 1 - problem.discount)
    return price * y + _stock_cost(problem, y, demand, last=last)


def _base_stock(problem: AdiProblem, *, last: bool = False) -> float:
    """The smallest minimiser of G, or -inf if ordering never pays."""
    demand = problem.unobserved()
    y = np.append(demand.low - 1, demand.x)
    index = best_from(_one_period(problem, y, demand, last=last))[1][0]
    return float(y[index]) if index else -np.inf


def _require_myopic(problem: AdiProblem, who: str, **more: object) -> None:
    reasons = {
        "supply that can fail": not problem.process().supply.reliable,
        "a backorder_cost too low to ever order": _base_stock(problem) == -np.inf,
    }
    require_keys(who, MODEL_KEYS, problem)
    refuse(who, more | reasons)


def myopic_bounds(problem: AdiProblem) -> MyopicBounds:
    """The myopic pair and the bound on the order-up-to level (Lemma 3).

    Returns
    -------
    MyopicBounds
        A named tuple of ``reorder_point``, ``order_up_to`` and ``upper_bound``.

    Raises
    ------
    InputError
        The problem is of another model.
    UnsupportedError
        The problem is outside the lemma's conditions.

    Examples
    --------
    >>> problem = AdiProblem(
    ...     periods=12, demand_by_lead=[{"poisson": 4}],
    ...     holding_cost=1, backorder_cost=9, fixed_cost=5
    ... )
    >>> myopic_bounds(problem)
    MyopicBounds(reorder_point=3.0, order_up_to=7.0, upper_bound=13.0)
    """
    if not isinstance(problem, AdiProblem):
        raise InputError("myopic_bounds needs a problem of model 'adi'.")
    _require_myopic(problem, "The myopic policy")
    demand, best = problem.unobserved(), _base_stock(problem)
    step = _step(problem)
    ceiling = _one_period(problem, np.array([best]), demand)[0] + problem.fixed_cost

    def first(direction: int, threshold: float) -> float:
        """The nearest level on one side where the convex G passes `threshold`, by bisection."""
        near, far = -1, 2**50
        while far - near > 1:
            middle = (near + far) // 2
            cost = _one_period(problem, np.array([best + direction * middle * step]), demand)[0]
            near, far = (near, middle) if cost > threshold else (middle, far)
        return best + direction * (far * step if far < 2**50 else np.inf)

    noise = TIE * abs(ceiling) + TINY
    return MyopicBounds(first(-1, ceiling - noise), best, first(+1, ceiling + noise))


def _policy(pairs: list[tuple[float, float]]) -> Policy:
    """The policy with these (s, S) by period. It ignores what is booked beyond the lead time."""
    return FunctionPolicy(len(pairs), partial(_decide, pairs), rule=partial(_rule, pairs))


def _decide(pairs: list[tuple[float, float]], period: int, seen: Columns) -> Columns:
    low, high = pairs[min(period, len(pairs)) - 1]
    x = seen["inventory"]
    return {"order": np.where(x < low - ON_STEP, high - x, 0.0)}


def _rule(pairs: list[tuple[float, float]], period: int) -> Columns:
    low, high = pairs[period - 1]
    return {"reorder_point": np.array([low]), "order_up_to": np.array([high])}


def heuristic(problem: AdiProblem) -> Result:
    """Order up to S^m whenever the position is at or below s^m."""
    bounds = myopic_bounds(problem)
    step = _step(problem)
    pair = min(bounds.reorder_point + step, bounds.order_up_to), bounds.order_up_to
    return Result(
        status="feasible", policy=_policy([pair] * (1 if problem.endless else problem.horizon))
    )


def _levels(problem: AdiProblem) -> list[float]:
    level = _base_stock(problem)
    if problem.endless:
        return [level]
    return [level] * (problem.horizon - 1) + [_base_stock(problem, last=True)]


def require(problem: AdiProblem) -> None:
    _require_myopic(problem, "The myopic base stock", **{"a fixed_cost": problem.fixed_cost})
    levels = _levels(problem)
    concave = (
        problem.discount * problem.salvage_value > problem.holding_cost + problem.backorder_cost
    )
    if levels[-1] < levels[0] or levels[-1] == -np.inf or concave:
        raise UnsupportedError(
            "The myopic base stock is optimal only if it does not fall over time (Theorem 5), and "
            "with this unit_cost and salvage_value it falls in the last period."
        )


def solve(problem: AdiProblem) -> Result:
    """Theorem 5, with the exact cost from the distribution of the position after ordering."""
    levels, demand = _levels(problem), problem.unobserved()
    position, cost = Distribution.of(problem.start_position), 0.0
    for t, drop in enumerate(_drops(problem), start=1):
        tick(f"myopic policy, period {t}")
        y = np.maximum(position.x, levels[min(t, len(levels)) - 1])
        period = problem.unit_cost * (y - position.x)
        period += _stock_cost(problem, y, demand, last=t == problem.periods)
        cost += problem.discount ** (t - 1) * float(position.p @ period)
        position = total([Distribution.table(y, position.p), Distribution.table(-drop.x, drop.p)])
    return Result.optimal(cost, _policy([(level, level) for level in levels]))


def _drops(problem: AdiProblem) -> Iterator[Distribution]:
    """By period, what the position loses: new bookings up to t+L, and all those for t+L+1."""
    lead, bookings = problem.lead_time, problem.bookings
    steady = total(bookings)
    for t in range(1, problem.horizon + 1):
        early = [Distribution.of(problem.booked(t + lead + 1)), *bookings[: t + lead + 1]]
        yield steady if t + lead >= len(bookings) else total(early)


def theorems(problem: AdiProblem, policy: Policy) -> list[Finding]:
    """Lemma 3 and Theorem 2, where the end of the horizon is treated as the paper treats it."""
    if not problem.endless and (
        problem.unit_cost or problem.salvage_value or problem.final_backlog_cost
    ):
        return []
    try:
        bounds = myopic_bounds(problem)
    except UnsupportedError:
        return []
    table = policy.columns()
    if "order_up_to" not in table:
        return [Finding("the policy has the (s, S) form (Theorem 1)", False)]
    # Supply is sure here, so the rows for an announced outage never apply.
    orders = np.isfinite(table["reorder_point"]) & (np.char.find(table["supply_ahead"], "0") < 0)
    low, high = table["reorder_point"][orders], table["order_up_to"][orders]
    within = (
        (high >= bounds.order_up_to) & (high <= bounds.upper_bound) & (low >= bounds.reorder_point)
    )
    name = (
        f"s >= {bounds.reorder_point:g} and {bounds.order_up_to:g} <= S <= "
        f"{bounds.upper_bound:g}, the myopic bounds (Lemma 3)"
    )
    findings = [Finding(name, bool(within.all()))]
    threshold = bounds.upper_bound - bounds.reorder_point
    if "observed_1" in table and (large := table["observed_1"][orders] >= threshold).any():
        name = f"S = {bounds.order_up_to:g} once observed_1 >= {threshold:g} (Theorem 2)"
        findings.append(Finding(name, bool((high[large] == bounds.order_up_to).all())))
    return findings
