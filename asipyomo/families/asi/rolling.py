"""A rolling heuristic for windows too long for the exact dynamic program.

The exact program is solved once for a short window of m periods. In period n the supply of
n ... n+M is known, so the way to period n+M-m is a deterministic lot-sizing problem, and there
the last m announcements are just the short window. Planning through the known periods into
that value uses the whole window, at O(M N) a decision.
"""

import numpy as np

from asipyomo.core.arrays import Array, window_index
from asipyomo.core.dp.kernels import best_from, cheaper, least_from
from asipyomo.core.limits import require_memory
from asipyomo.core.problem.honouring import refuse
from asipyomo.core.result import Result
from asipyomo.core.tolerances import ON_LEVEL
from asipyomo.families.asi.closed_form import ClosedForm
from asipyomo.families.asi.dp.known_demand import Recursion
from asipyomo.families.asi.heuristic import Heuristic
from asipyomo.families.asi.problem import AsiProblem
from asipyomo.families.asi.scope import extensions

SHORT_WINDOW = 10
_MOST_VALUES = 30_000_000  # the short window shrinks until its values fit in this many numbers


def require(problem: AsiProblem) -> None:
    refuse("The rolling heuristic", extensions(problem))
    require_memory("The rolling heuristic", problem.periods**2, 50 * problem.periods**2)


def solve(problem: AsiProblem) -> Result:
    return Result(
        status="feasible", policy=RollingHorizon(problem).policy(), bound=lower_bound(problem)
    )


class RollingHorizon(Heuristic):
    def __init__(self, problem: AsiProblem, short_window: int = SHORT_WINDOW) -> None:
        super().__init__(problem)
        fitting = max((_MOST_VALUES // problem.periods**2).bit_length() - 1, 0)
        self._short = min(short_window, self.supply.window, fitting)
        short = problem.replace(info_horizon=self._short, known_supply=None)
        self._recursion = Recursion(short, keep_values=True)

    def target(self, period: int, level: Array, ahead: Array) -> Array:
        levels = self._recursion.levels
        point = np.searchsorted(levels[:-1], level - ON_LEVEL * self.scale)
        result = level.copy()
        for rows in np.array_split(np.argsort(point), -(-len(level) // 1024)):
            lowest = int(point[rows[0]])
            g = self._planned_cost(period, lowest, ahead[rows])
            best, target = best_from(g)
            here = np.arange(len(rows)), point[rows] - lowest
            orders = cheaper(best[here] + self.problem.by_period("fixed_cost")[period - 1], g[here])
            result[rows[orders]] = levels[lowest + target[here][orders]]
        return result

    def _planned_cost(self, n: int, lowest: int, ahead: Array) -> Array:
        """G_n by window and level, from the level `lowest` up."""
        recursion, fixed = self._recursion, self.problem.by_period("fixed_cost")
        known = max(ahead.shape[1] - self._short, 0)
        g = recursion.values[n + known][0, lowest:][:, window_index(ahead[:, known:])].T.copy()
        for t in range(n + known, n, -1):
            rows = np.flatnonzero(ahead[:, t - n - 1])
            g[rows] = np.minimum(g[rows], fixed[t - 1] + least_from(g[rows]))
            g += recursion.stock_cost(t - 1, recursion.levels[lowest:])[0]
        return g


def lower_bound(problem: AsiProblem) -> float:
    """A proven lower bound, from splitting the stock costs between two relaxations.

    One keeps the outages and drops the fixed cost, which the closed form solves. The other keeps
    the fixed cost and drops the outages. Any policy pays at least the two optima together.
    """
    holding, backorder = problem.by_period("holding_cost"), problem.by_period("backorder_cost")
    h, b = float(holding.min()), float(backorder.min())
    outages = ClosedForm(problem.replace(fixed_cost=0, holding_cost=h, backorder_cost=b))
    without_fixed = outages.expected_cost()

    def bound(share: float) -> float:
        reliable = AsiProblem(
            demand=problem.distributions("demand"),
            holding_cost=holding - share * h,
            backorder_cost=backorder - share * b,
            fixed_cost=problem.fixed_cost,
            initial_inventory=problem.initial_inventory,
        )
        return share * without_fixed + Recursion(reliable).cost

    return max(bound(share) for share in (0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1))
