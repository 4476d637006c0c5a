"""The engine's policy, which is optimal in every state, on its grid or off it."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array, Columns, highest, lowest, take
from asipyomo.core.dp import solve
from asipyomo.core.dp.truncation import Truncation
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
    if solution.cost == math.inf:
        return Result(status="infeasible")
    own = _Engine(compiler, require_state, solution)
    rule = own.truncation.extent.mdp.rule  # its variables need ranges to be shown in
    policy = GridPolicy(
        solution.rules,
        own.solve_again,
        stationary=own.truncation.extent.mdp.stationary,
        short_rule=None if rule and rule.on_orders else DecisionRule.reorder_rule,
        shortcut=own.far_out,
        deepened=None if rule else own.down_to_reorder_points,
        cost_of_waiting=own.waiting_cost,
    )
    return Result.optimal(solution.cost, policy)


class _Engine:
    """What a policy asks of the engine after the first solve."""

    def __init__(self, compiler: Compiler, check: StateCheck | None, first: solve.Solution) -> None:
        self._compiler, self._require_state = compiler, check
        self._rules, self.truncation = first.rules, first.truncation

    @cached_property
    def truncation(self) -> Truncation:
        """The first solve's truncation. A pickle leaves it out, as a compiled form holds caches."""
        return solve.solve(self._compiler({}), Request()).truncation

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "truncation"}

    def solve_again(self, request: Request) -> Sequence[DecisionRule]:
        return solve.solve(self._compiler(request.parts), request).rules

    def down_to_reorder_points(self) -> Sequence[DecisionRule]:
        """Decision rules that reach further down, if a row never orders at the reachable levels."""
        tables = (rule.reorder_rule() for rule in self._rules)
        if any(own and np.isinf(own["reorder_point"]).any() for own in tables):
            with suppress(TooLargeError):
                if (low := solve.straight_from(self.truncation)) < self._rules[0].levels.low:
                    return self.solve_again(Request(low=low))
        return self._rules

    def far_out(self, period: int, seen: Columns, solve_for: Decide) -> Columns:
        """The orders off the grid. A short argument often takes the place of a wider grid."""
        extent, x = self.truncation.extent, seen["inventory"]
        t = 0 if extent.mdp.stationary else period - 1
        stages, order = extent.mdp.stages[t:], np.zeros(len(x))
        held = self._rules[t].holds(seen)
        if self._require_state and not held.all():
            self._require_state(period, seen)
        if extent.mdp.rule:
            return solve_for(period, seen)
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

    def waiting_cost(self, period: int, seen: Columns) -> tuple[Array, Array] | None:
        """Levels y and G(y) + c y in one state, from the recursion run back to its period."""
        run, stationary = solve.Run(self.truncation), self.truncation.extent.mdp.stationary
        t = 1 if stationary else period
        if not self._rules[t - 1].holds(seen).all():
            return None
        if stationary:
            run.solve()
        for later in range(len(self._rules), t, -1):
            tick(f"dynamic program, period {later}")
            run.upper.step(later, run.stage(later))
        stage, row = run.stage(t), self._rules[t - 1].row(seen)[0]
        group = next(own for own in stage.groups if own.rows is not None and row in own.rows)
        place = int(np.flatnonzero(group.rows == row)[0])
        wait, *others = group.of_states(slice(place, place + 1)).options
        g = run.upper.expectation(t, stage).values[wait.after[0]]
        price = np.ravel(next((own.unit for own in others if own.sizes), 0.0))
        shown = np.array(self._rules[t - 1].listed)
        shown = shown[np.isfinite(g[shown]) & self._rules[t - 1].is_proven(np.array(row), shown)]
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
