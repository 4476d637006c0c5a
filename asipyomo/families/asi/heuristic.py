"""Algorithm B of Atasoy, Güllü and Tan: a Silver-Meal rule for supply that can fail.

Ordering in period n up to the demand of n ... T has the average cost

    C_n(T) = E[(A + holding until T + backorders until the next supply) / periods until then],

taken over the first period after T with supply, or the end of the horizon. The paper prints the
case in which that period is announced; the expectation is our reading of the others. T grows
until C_n rises, and the order is placed if that beats not ordering.
"""

from abc import ABC, abstractmethod

import numpy as np

from asipyomo.core.arrays import Array, Columns, all_windows, distinct, grouped, take, tidy
from asipyomo.core.limits import require_memory
from asipyomo.core.policy.base import FunctionPolicy, Policy
from asipyomo.core.policy.decision_rule import by_state
from asipyomo.core.problem.honouring import refuse
from asipyomo.core.result import Result
from asipyomo.core.tolerances import ON_LEVEL, TIE
from asipyomo.families.asi.levels import cumulative_demand, demand_points, state_axes
from asipyomo.families.asi.problem import AsiProblem
from asipyomo.families.asi.scope import extensions


def require(problem: AsiProblem) -> None:
    refuse("Algorithm B", extensions(problem))
    require_memory("Algorithm B", problem.periods**2, 20 * problem.periods**2)


def solve(problem: AsiProblem) -> Result:
    return Result(status="feasible", policy=AlgorithmB(problem).policy())


class Heuristic(ABC):
    """A rule for known demand that is worked out for each state when it is met."""

    def __init__(self, problem: AsiProblem) -> None:
        self.problem, self.periods = problem, problem.periods
        self.supply = problem.process().supply
        self.so_far = cumulative_demand(problem)
        self.scale = float(np.abs(demand_points(problem)).max())

    def policy(self) -> Policy:
        return FunctionPolicy(self.periods, self.decide, table=self._table)

    @abstractmethod
    def target(self, period: int, level: Array, ahead: Array) -> Array:
        """The starting stock plus all orders, after this period's order."""

    def decide(self, period: int, seen: Columns) -> Columns:
        state = {
            "level": seen["inventory"] + self.so_far[period - 1],
            "ahead": seen["supply_ahead"],
        }
        rows, group = distinct(state)
        order = self.target(period, **take(state, rows))[group] - state["level"]
        return {"order": np.where(order > ON_LEVEL * self.scale, order, 0.0)}

    def _table(self, period: int) -> Columns:
        inventory = tidy(demand_points(self.problem) - self.so_far[period - 1], self.scale)
        width = self.supply.width(period)
        rows = 2**width * len(inventory)
        require_memory("The heuristic's table", rows * self.periods, rows * self.periods * 100)
        seen = {
            "inventory": np.tile(inventory, 2**width),
            "supply_ahead": np.repeat(all_windows(width), len(inventory), axis=0),
        }
        order = tidy(self.decide(period, seen)["order"], self.scale)
        return by_state(state_axes(self.problem, self.supply, period), inventory, {"order": order})


class AlgorithmB(Heuristic):
    def target(self, period: int, level: Array, ahead: Array) -> Array:
        fixed = self.problem.by_period("fixed_cost")[period - 1]
        covered = np.searchsorted(self.so_far, level + ON_LEVEL * self.scale, side="right") - 1
        result = level.copy()
        for stock, rows in grouped(level):
            last = int(covered[rows[0]])
            best = self._average_cost(period, max(last, period), stock, 0.0, ahead[rows])
            previous = np.full(len(rows), np.inf)
            for end in range(max(last + 1, period), self.periods + 1):
                cost = self._average_cost(period, end, self.so_far[end], fixed, ahead[rows])
                result[rows[cost < best * (1 - TIE)]] = self.so_far[end]
                falling = cost <= previous * (1 + TIE)
                rows, previous, best = rows[falling], cost[falling], np.minimum(best, cost)[falling]
                if not len(rows):
                    break
        return result

    def _average_cost(self, n: int, end: int, level: float, fixed: float, ahead: Array) -> Array:
        """C_n(end) for each window, if the level stays put until the first supply after `end`."""
        net = level - self.so_far[n:]
        holding, backorder = (
            self.problem.by_period(key)[n - 1 :] for key in ("holding_cost", "backorder_cost")
        )
        costs = fixed + np.cumsum(np.where(net > 0, holding * net, -backorder * net))
        average = costs / np.arange(1, len(net) + 1)  # entry k: the next supply is in n + k + 1
        width = ahead.shape[1]
        unseen = max(end - n, width)
        p = np.array([*(row[0] for row in self.supply.chain[n + unseen :]), 1.0])
        beyond = (p * np.cumprod(np.append(1.0, 1 - p[:-1]))) @ average[unseen:]
        announced = ahead[:, end - n :]
        if announced.shape[1] == 0:
            return np.full(len(ahead), beyond)
        return np.where(announced.any(axis=1), average[end - n + announced.argmax(axis=1)], beyond)
