"""The engine's policy, which is optimal in every state, on its grid or off it."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from asipyomo.core.arrays import Array, Columns, take
from asipyomo.core.dp import solve
from asipyomo.core.dp.extent import highest, lowest
from asipyomo.core.errors import TooLargeError
from asipyomo.core.mdp.form import InventoryMDP, Stage
from asipyomo.core.policy.base import Decide
from asipyomo.core.policy.decision_rule import DecisionRule
from asipyomo.core.policy.grid_policy import GridPolicy, Request
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import tick

# Compiles a problem, so that its information states include those with some values of their parts
Compiler = Callable[[Mapping[str, Array]], InventoryMDP]
StateCheck = Callable[[int, Columns], None]


def optimum(compiler: Compiler, require_state: StateCheck | None = None) -> Result:
    """The optimal cost and policy. `require_state` refuses a state that no compiler can add."""
    solution = solve.solve(compiler({}), Request())
    policy = GridPolicy(
        solution.rules,
        partial(_solve_again, compiler),
        stationary=solution.truncation.extent.mdp.stationary,
        short_rule=DecisionRule.reorder_rule,
        shortcut=partial(_far_out, solution, require_state),
        deepened=partial(_down_to_reorder_points, solution, compiler),
        cost_of_waiting=partial(_waiting_cost, solution),
    )
    return Result.optimal(solution.cost, policy)


def _solve_again(compiler: Compiler, request: Request) -> Sequence[DecisionRule]:
    return solve.solve(compiler(request.parts), request).rules


def _down_to_reorder_points(solution: solve.Solution, compiler: Compiler) -> Sequence[DecisionRule]:
    """Decision rules that reach further down, if a row never orders at the reachable levels."""
    tables = (rule.reorder_rule() for rule in solution.rules)
    if any(own and np.isinf(own["reorder_point"]).any() for own in tables):
        with suppress(TooLargeError):
            if (low := solve.straight_from(solution.truncation)) < solution.rules[0].levels.low:
                return _solve_again(compiler, Request(low=low))
    return solution.rules


def _far_out(
    solution: solve.Solution,
    require_state: StateCheck | None,
    period: int,
    seen: Columns,
    solve_for: Decide,
) -> Columns:
    """The orders off the grid. A short argument often takes the place of a wider grid."""
    extent, x = solution.truncation.extent, seen["inventory"]
    t = 0 if extent.mdp.stationary else period - 1
    stages, order = extent.mdp.stages[t:], np.zeros(len(x))
    held = solution.rules[t].holds(seen)
    if require_state and not held.all():
        require_state(period, seen)
    settled = held & (x >= extent.ceiling[t])
    if not extent.surplus:
        settled |= held & (x >= extent.all_demand[t])
    elif all(lowest(own.highest) == math.inf for s in stages for own in s.ordering):
        x = np.minimum(x, extent.enough[t])  # no more stock is ever short, so all is linear
    if size := _full_order_that_pays(stages):
        full = held & (x + size <= 0) & (x + size <= extent.ceiling[t])
        order, settled = order + full * size, settled | full
    most = sum(max((own.largest for own in stage.ordering), default=0.0) for stage in stages)
    if not extent.mdp.stationary:  # from there down, stock is always short
        x = np.where(held, np.maximum(x, -most), x)
    if (rest := np.flatnonzero(~settled)).size:
        others = take({**seen, "inventory": x}, rest)
        order[rest] = solve_for(period, others)["order"]
    return {"order": order}


def _waiting_cost(
    solution: solve.Solution, period: int, seen: Columns
) -> tuple[Array, Array] | None:
    """Levels y and G(y) + c y in one state, from the recursion run back to its period."""
    run, stationary = solve.Run(solution.truncation), solution.truncation.extent.mdp.stationary
    t = 1 if stationary else period
    if not solution.rules[t - 1].holds(seen).all():
        return None
    if stationary:
        run.solve()
    for later in range(len(solution.rules), t, -1):
        tick(f"dynamic program, period {later}")
        run.upper.step(later, run.stage(later))
    stage, row = run.stage(t), solution.rules[t - 1].row(seen)[0]
    group = next(own for own in stage.groups if own.rows is not None and row in own.rows)
    place = int(np.flatnonzero(group.rows == row)[0])
    wait, *others = group.of_states(slice(place, place + 1)).options
    g = run.upper.expectation(t, stage).values[wait.after[0]]
    listed, price = solution.rules[t - 1].listed, np.ravel(others[0].unit if others else 0.0)
    shown = slice(listed.start, listed.stop)
    return stage.y[shown], (g + price * stage.y)[shown]


def _full_order_that_pays(stages: Sequence[Stage]) -> float:
    """The first stage's capacity, if a full order that leaves a backlog pays off as it arrives.

    It is then optimal: later orders can be cut by as much, and no more stock is ever held. That
    needs one option that orders in all states, with no minimum and no effect on the later options.
    """
    cost, groups = stages[0].stock_cost, [own for own in stages[0].groups if own.rows is not None]
    if cost is None or len(groups) != 1 or len(groups[0].options) != 2:
        return 0.0
    wait, option = groups[0].options
    can_cut = not any(own.smallest for stage in stages for own in stage.ordering)
    if not (can_cut and option.largest < math.inf and np.array_equal(wait.after, option.after)):
        return 0.0
    gain = (lowest(cost.shortage) - highest(option.unit)) * option.largest
    return option.largest if gain > highest(option.fixed) else 0.0
