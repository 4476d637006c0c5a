"""A user's own rule in the forward pass: what a decision costs under it, and whether it is allowed.

Decisions on a tree bring the rule's cost with them, since their rule may not be one that compiles.
"""

from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, grouped
from asipyomo.core.problem.base import compiled_rule
from asipyomo.core.rules.compiled import AFTER, CompiledRule, Move
from asipyomo.core.rules.rule import Rule

ORDER_COST = "order_cost"  # of a decision under the rule; infinite if it is not allowed


class RuleCosts:
    """The `rule` of a problem. A quantity within `noise` of a breakpoint lies on it."""

    def __init__(self, problem: Any, rule: Rule, noise: float) -> None:
        self._problem, self._noise, self.title = problem, noise, rule.title
        self.counters = rule.counters(problem)

    @property
    def compiled(self) -> CompiledRule:
        compiled = compiled_rule(self._problem)
        assert compiled is not None
        return compiled

    def completed(self, t: int, state: Columns, action: Columns) -> Columns:
        """The decision with its cost, the counters' next values and the user's variables.

        `action` has the setups. Where it leaves a counter open, the cheapest value is taken.
        """
        order, compiled = action["order"], self.compiled
        count = len(order)
        asked = {own.name + AFTER: np.full(count, np.nan) for own in self.counters}
        asked |= {name: action[name] for name in asked if name in action}
        cost, after = np.full(count, np.inf), np.zeros(count, dtype=np.int64)
        variables = {name: np.full(count, np.nan) for name in compiled.on_orders}

        def offer(move: Move, rows: Array) -> None:
            fits = action["setup"][rows] == move.setup
            for name, value in self.counters.values(np.array(move.after), AFTER).items():
                fits &= (asked[name][rows] == value) | np.isnan(asked[name][rows])
            if not (rows := rows[fits]).size:
                return
            piece = move.cost.cheapest(order[rows], self._noise)
            own = move.cost.cost(piece, order[rows])
            rows, piece, own = (x[own < cost[rows]] for x in (rows, piece, own))
            cost[rows], after[rows] = own, move.after
            values = move.cost.values(piece, order[rows])
            for name, full in compiled.on_orders.items():
                variables[name][rows] = values.get(full, np.nan)

        before = np.broadcast_to(self.counters.number(state), count)
        for block, rows in compiled.by_block(t, self._problem.process().present(state["info"])):
            for number, own in grouped(before[rows]):
                for move in block.leaving.get(number, ()):
                    offer(move, rows[own])
        return {**action, **self.counters.values(after, AFTER), **variables, ORDER_COST: cost}

    def faults(self, action: Columns) -> Columns:
        if ORDER_COST not in action:
            return {}
        broken, compiled = np.isinf(action[ORDER_COST]), self.compiled
        unknown = broken & (action["order"] > compiled.largest) & (compiled.depth < np.inf)
        return {
            f"an order breaks {self.title}": broken & ~unknown,
            f"an order is more than the {compiled.largest:.10g} units up to which {self.title} "
            "was compiled": unknown,
        }

    def of_stock(self, t: int, state: Columns) -> tuple[Array, Columns]:
        """What the stock costs at the end of period t, and the user's variables on it."""
        compiled, x = self.compiled, state["inventory"]
        cost = np.zeros(len(x))
        variables = {name: np.full(len(x), np.nan) for name in compiled.on_stock}
        blocks: Any = [(compiled.in_period(t)[0], slice(None))]
        if compiled.stock_depends_on_state:
            blocks = compiled.by_block(t, self._problem.process().present(state["info"]))
        for block, rows in blocks:
            if block.stock is not None:
                piece = block.stock.cheapest(x[rows], self._noise)
                cost[rows] = block.stock.cost(piece, x[rows])
                values = block.stock.values(piece, x[rows])
                for name, full in compiled.on_stock.items():
                    variables[name][rows] = values.get(full, np.nan)
        return cost, variables
