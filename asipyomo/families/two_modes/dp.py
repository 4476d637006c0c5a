"""The recursion of Li's chapter 4.

From net stock x the fast order lifts stock to z, and the slow one the position to y. With A the
early and B the late demand, the cost to go is a function of z plus a function of y:

    V_t(x) = -c_f x + min over x <= z <= y of  f(z) + g(y)
    f(z) = (c_f - c_s) z + h_a E(z - A)+ + p_a E(A - z)+
    g(y) = c_s y + (p - p_a - p_b) E(A - y)+ + p_b E(A + B - y)+ + h_b E(y - A - B)+
           + E V_{t+1}(y - A - B)

Two running minima solve it, with no need for convexity. Orders are whole, so arrays have a row
for each fractional part that the stock may have; from the problem's own start that is only 0.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from asipyomo.core.arrays import Columns
from asipyomo.core.dp.convolution import after_demand, interleaved
from asipyomo.core.dp.kernels import best_from, leftover, shortfall
from asipyomo.core.grid.levels import Grid, Levels
from asipyomo.core.grid.span import Span, TooNarrow, few_states, widening
from asipyomo.core.limits import require_memory
from asipyomo.core.policy.decision_rule import DecisionRule
from asipyomo.core.policy.grid_policy import GridPolicy, Request
from asipyomo.core.process.distribution import total
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import TIE
from asipyomo.families.two_modes.problem import COSTS, TwoModesProblem


def _first_span(problem: TwoModesProblem) -> Span:
    """Its top is proven: a unit is never bought before a later period that sells it as cheaply,
    holding included, if no demand until then can call for it."""
    early, late = (
        np.array([demand.high for demand in problem.distributions(key)])
        for key in ("demand_early", "demand_late")
    )
    price = np.minimum(problem.by_period("fast_unit_cost"), problem.by_period("slow_unit_cost"))
    net_price = price - np.append(0, np.cumsum(problem.by_period("holding_cost_late")))[:-1]
    before, top = np.append(0, np.cumsum(early + late)), 0.0
    cheaper_later: list[int] = []
    for t in range(problem.periods - 1, -1, -1):
        while cheaper_later and net_price[cheaper_later[-1]] > net_price[t]:
            cheaper_later.pop()
        until = (
            before[cheaper_later[-1]] + early[cheaper_later[-1]] if cheaper_later else before[-1]
        )
        top = max(top, until - before[t])
        cheaper_later.append(t)
    if 2 * before[-1] * problem.periods <= few_states():  # a small table lists all levels
        top = before[-1]
    return Span(min(problem.initial_inventory, 0) - 2, max(problem.initial_inventory, top + 1))


def _lowest(problem: TwoModesProblem, span: Span, request: Request) -> tuple[list[int], bool]:
    """By period, the lowest level; and whether that is low enough for all that can be reached."""
    most = [int(sum(d.high for d in draws.values())) for draws in problem.process().marginals]
    start = math.floor(min(problem.initial_inventory, request.low, 0)) - 1
    whole = [start - fall for fall in np.cumsum([0, *most[:-1]]).tolist()]
    cut = [math.floor(span.low)] * problem.periods
    sizes = [[int(span.high) + 1 - low for low in lows] for lows in (cut, whole)]
    complete = sum(sizes[1]) <= max(sum(sizes[0]), few_states())
    room = (max(sizes[complete]) + max(most)) * (len(request.marks) or 1)
    require_memory("The dynamic program", sum(sizes[complete]), 200 * room)
    return whole if complete else cut, complete


def require(problem: TwoModesProblem) -> None:
    _lowest(problem, _first_span(problem), Request())


def solve(problem: TwoModesProblem) -> Result:
    cost, rules = _solution(problem, Request())
    policy = GridPolicy(
        rules,
        partial(_solve_again, problem),
        short_rule=_two_levels,
        rule_name="two levels",
        rule_text="Order fast up to fast_up_to, then slow until stock and order together reach "
        "slow_up_to. Equal levels, or a level of -inf, mean that a mode is not used.",
        state_text="Two levels do not describe this policy, so the table lists both orders by "
        "state.",
    )
    return Result.optimal(cost, policy)


def _solution(problem: TwoModesProblem, request: Request) -> tuple[float, list[DecisionRule]]:
    return widening(lambda span: _recursion(problem, span, request), _first_span(problem))


def _solve_again(problem: TwoModesProblem, request: Request) -> list[DecisionRule]:
    return _solution(problem, request)[1]


def _recursion(
    problem: TwoModesProblem, span: Span, request: Request
) -> tuple[float, list[DecisionRule]]:
    lowest, complete = _lowest(problem, span, request)
    grid = Grid.through(1.0, request.marks, max(-min(lowest), span.high))
    value, rise, rules = np.zeros(0), 0.0, []  # `rise` is what one more unit of deep backlog costs
    noise = 0.0
    for t, draws in reversed(list(enumerate(problem.process().marginals, start=1))):
        tick(f"dynamic program, period {t}")
        c_f, c_s, h_a, h_b, p_a, p_b, p = (problem.by_period(key)[t - 1] for key in COSTS)
        early, both = draws["demand_early"], total(draws.values())
        x = np.arange(lowest[t - 1], int(span.high) + 1) + grid.offsets[:, None]
        f = (c_f - c_s) * x + h_a * leftover(x, early) + p_a * shortfall(x, early)
        g = c_s * x + (p - p_a - p_b) * shortfall(x, early)
        g += p_b * shortfall(x, both) + h_b * leftover(x, both)
        if value.size:
            missing = lowest[t] - lowest[t - 1] + int(both.high)
            line = value[:, :1] + rise * np.arange(missing, 0, -1)
            future = np.hstack([line, value[:, max(-missing, 0) :]])
            expected, more = after_demand(future, both)
            g, noise = g + expected[:, : x.shape[1]], noise + more
        least_g, y = best_from(g, noise)
        least, z = best_from(f + least_g, noise)
        value, rise = least - c_f * x, min(c_f, c_s + p_a, p + rise)
        # Below zero V is concave, so once it has its last slope it is a straight line.
        slack = TIE * np.abs([least[:, 0], c_f * x[:, 0]]).max() + 2 * noise
        if not complete and (np.abs(value[:, 0] - value[:, 1] - rise) > slack).any():
            raise TooNarrow(below=True)
        orders = {
            "fast_order": z - np.arange(x.shape[1]),
            "slow_order": np.take_along_axis(y, z, 1) - z,
        }
        levels = Levels(grid, lowest[t - 1] * len(grid.offsets), x.size)
        rule = DecisionRule.of(
            [], levels, {name: interleaved(size) for name, size in orders.items()}
        )
        rules.append(replace(rule, low=levels.low if complete else -np.inf, high=np.inf, lot=1))
    return float(value[0, problem.initial_inventory - lowest[0]]), rules[::-1]


def _two_levels(rule: DecisionRule) -> Columns | None:
    """The levels that the fast and the slow order reach, if those describe all decisions."""
    x, orders = rule.arrays()
    z = x + orders["fast_order"][0]
    y = z + orders["slow_order"][0]
    fast, slow = (level[0] if level[0] > x[0] else -np.inf for level in (z, y))
    if np.array_equal(z, np.maximum(x, fast)) and np.array_equal(y, np.maximum(x, slow)):
        return {"fast_up_to": np.array([fast]), "slow_up_to": np.array([slow])}
    return None
