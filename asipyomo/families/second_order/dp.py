"""The recursion of Li's chapter 2, for Models I, II and III.

x is net stock, y the position after the second order, and D[t,s] the demand of t ... s:

    W_t(u) = sum over s = t ... t+L-1 of  b_s E(D[t,s] - u)+
    G_t(y) = c_u E(D[t,T] - y)+ + c_d E(y - D[t,T])+
    order:  j_t(x) = min over y >= max(x, 0) of  c_t (y - x) + W_t(x) - W_t(y) + G_t(y)
    wait:   k_t(x) = b_t E(D_t - x)+ + E h_{t+1}(x - D_t)

h_t is the cheaper of those that the timing allows; waiting wins a tie. The term -W_t(y) is
concave, so every y is tried. One order may have to cover the rest of the season, so the levels
that matter grow with the horizon.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from asipyomo.core.arrays import Array, Columns, grouped
from asipyomo.core.dp.convolution import after_demand
from asipyomo.core.dp.kernels import best_from, cheaper, leftover, shortfall
from asipyomo.core.grid.levels import Grid
from asipyomo.core.limits import require_memory
from asipyomo.core.policy.base import FunctionPolicy
from asipyomo.core.policy.decision_rule import DecisionRule
from asipyomo.core.process.distribution import total
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import tick
from asipyomo.families.second_order.problem import SecondOrderProblem


@dataclass(frozen=True)
class Choice:
    """One period's arrays over net stock `x`; a choice that is not allowed costs infinity."""

    x: Array
    order: Array  # the best size, if the order is placed
    j: Array
    k: Array
    noise: float  # of k

    def actions(self) -> Columns:
        setup = cheaper(self.j, self.k, self.noise)
        return {"order": self.order * setup, "setup": setup + 0.0}


def backwards(
    problem: SecondOrderProblem, period: int, low: float, high: float
) -> Iterator[Choice]:
    """The recursion, from the last period in which the order can be placed back to `period`.

    There net stock runs in whole units from `low` to `high`.
    """
    demands = problem.distributions("demand")
    backorder, price = problem.by_period("backorder_cost"), problem.by_period("unit_cost")
    last, fraction = problem.order_periods[-1], low % 1
    rest, later, noise = total(demands[last:]), None, 0.0
    for t in range(last, period - 1, -1):
        tick(f"dynamic program, period {t}")
        fallen = sum(demand.high for demand in demands[period - 1 : t - 1])
        x = low + np.arange(-fallen, round(high - low) + 1)
        j, k, order = np.full(len(x), np.inf), np.full(len(x), np.inf), np.zeros(len(x))
        if t in problem.order_periods:
            rest = total([rest, demands[t - 1]])
            y = np.arange(rest.high + 1) + fraction  # beyond all demand nothing more is bought
            both, so_far = np.concatenate([x, y]), total([])
            w = np.zeros(len(both))
            for s in range(t, t + problem.lead_time):
                so_far = total([so_far, demands[s - 1]])
                w += backorder[s - 1] * shortfall(both, so_far)
            g = problem.lost_sale_cost * shortfall(both, rest)
            g += problem.disposal_cost * leftover(both, rest)
            best, target = best_from((price[t - 1] * both - w + g)[len(x) :])
            floor = np.clip(np.rint(x - fraction), 0, len(y) - 1).astype(int)
            j = np.where(x > y[-1], g[: len(x)], best[floor] - price[t - 1] * x + w[: len(x)])
            order = np.maximum(np.rint(y[target[floor]] - x), 0)
        if later is not None:
            future, more = after_demand(np.minimum(later.j, later.k), demands[t - 1])
            noise += more
            k = backorder[t - 1] * shortfall(x, demands[t - 1]) + future[: len(x)]
        yield (later := Choice(x, order, j, k, noise))


def choices(problem: SecondOrderProblem) -> list[Choice]:
    """The recursion from the problem's own start, period 1 first."""
    return list(backwards(problem, 1, 0.0, _largest_demand(problem)))[::-1]


def solve(problem: SecondOrderProblem) -> Result:
    top, rules = _largest_demand(problem), []
    for choice in backwards(problem, 1, 0.0, top):
        levels = Grid.through(1.0, [], top + 1).between(choice.x[0], top)
        rules.append(DecisionRule.of([], levels, choice.actions()))
    best, size = best_from(problem.first_unit_cost * choice.x + np.minimum(choice.j, choice.k))
    own = _Decisions(problem, rules[::-1], float(size[0]))
    policy = FunctionPolicy(
        len(rules),
        own.decide,
        rule=own.short_rule,
        table=own.table,
        compact=own.compact,
        precision=1.0,
        rule_text="Start with first_order units. Until the second order is placed: if net stock is "
        "strictly below reorder_point, order up to order_up_to; if not, do as the last column "
        "says.",
        state_text="This policy has no (s, S) form. Start with first_order units; until the second "
        "order is placed, the table gives the action by net stock. An order of 0 is not waiting: "
        "it uses up the chance.",
        compact_text=f"{FunctionPolicy.compact_text} Start with first_order units. The rows hold "
        "until the second order is placed; the action 'order' uses up that chance, even with a "
        "quantity of 0.",
    )
    return Result.optimal(best[0], policy)


def _largest_demand(problem: SecondOrderProblem) -> int:
    return sum(int(demand.high) for demand in problem.distributions("demand"))


def require(problem: SecondOrderProblem) -> None:
    levels = 2 * _largest_demand(problem) + 1
    require_memory("The dynamic program", levels * problem.order_periods[-1], 300 * levels)


@dataclass(frozen=True)
class _Decisions:
    """The first order from no stock, and each period's decision rule for the second."""

    problem: SecondOrderProblem
    rules: list[DecisionRule]
    first_order: float

    def decide(self, period: int, seen: Columns) -> Columns:
        x, open_ = seen["inventory"], np.flatnonzero(seen["placed"] == 0)
        action = {name: np.zeros(len(x)) for name in ("first_order", "order", "setup")}
        if period == 1:
            stocks, group = np.unique(x[open_], return_inverse=True)
            action["first_order"][open_] = np.array([*map(self._first, stocks)])[group]
        if period <= len(self.rules) and len(open_):
            stock = {"inventory": (x + action["first_order"])[open_]}
            second = self.rules[period - 1].decide(stock, partial(self._elsewhere, period))
            for name, values in second.items():
                action[name][open_] = values
        return action

    def _choice(self, period: int, low: float, high: float) -> Choice:
        return deque(backwards(self.problem, period, low, high), maxlen=1)[0]

    def _first(self, stock: float) -> float:
        """The first order from any stock. A backlog is either left alone or cleared."""
        if stock == 0:
            return self.first_order
        cleared = max(stock, stock % 1 - 1)
        top = cleared + math.ceil(max(_largest_demand(self.problem) - cleared, 0))
        parts = [self._choice(1, stock, stock), self._choice(1, cleared, top)]
        size = np.rint(np.concatenate([part.x for part in parts]) - stock)
        cost = np.concatenate([np.minimum(part.j, part.k) for part in parts])
        return float(size[best_from(self.problem.first_unit_cost * size + cost)[1][0]])

    def _elsewhere(self, period: int, seen: Columns) -> Columns:
        """Run the recursion from each group of stocks that lie whole units and not far apart."""
        x = seen["inventory"]
        action = {"order": np.zeros(len(x)), "setup": np.zeros(len(x))}
        groups = np.round(x % 1, 9) + x // (_largest_demand(self.problem) + 1)
        for _, rows in grouped(groups):
            low = float(x[rows].min())
            for name, values in self._choice(period, low, float(x[rows].max())).actions().items():
                action[name][rows] = values[np.rint(x[rows] - low).astype(int)]
        return action

    def table(self, period: int) -> Columns:
        x, actions = self.rules[period - 1].arrays()
        return {
            "first_order": np.full(len(x), self.first_order),
            "inventory": x,
            "action": np.where(actions["setup"][0], "order", "wait"),
            "order": actions["order"][0],
        }

    def compact(self, period: int) -> Columns:
        table = self.rules[period - 1].compact()
        setup, _ = table.pop("setup"), table.pop("setup_up_to")
        ends = {name: table.pop(name) for name in ("inventory_from", "inventory_to")}
        first = np.full(len(setup), self.first_order)
        return {"first_order": first, **ends, "action": np.where(setup, "order", "wait"), **table}

    def short_rule(self, period: int) -> Columns | None:
        x, actions = self.rules[period - 1].arrays()
        order, setup = actions["order"][0], actions["setup"][0]
        count, forced = int((order > 0).sum()), period == len(self.rules)
        if (x[:count] + order[:count] != x[0] + order[0]).any() or (setup[count:] != forced).any():
            return None
        if not (order[:count] > 0).all():
            return None
        return {
            "first_order": np.array([self.first_order]),
            "reorder_point": np.array([x[0] + count if count else -np.inf]),
            "order_up_to": np.array([x[0] + order[0] if count else np.nan]),
            "otherwise": np.array(["order 0" if forced else "wait"]),
        }
