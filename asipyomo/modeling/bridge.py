"""Solves a Pyomo model that holds asipyomo blocks, and verifies what HiGHS returns."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from asipyomo.core.arrays import Array, tidy
from asipyomo.core.errors import AsipyomoError, InputError
from asipyomo.core.policy import TreePolicy
from asipyomo.core.result import Result
from asipyomo.modeling.exact import ZERO, Pairs, closed, solve_exactly
from asipyomo.modeling.explain import conflicts, shadow_prices
from asipyomo.modeling.highs import Outcome, Solver
from asipyomo.modeling.layout import Layout, layouts
from asipyomo.modeling.order_bound import is_set, make_room, raise_to
from asipyomo.modeling.program import Program
from asipyomo.modeling.transfer import Transfer

_GROWTH, _ATTEMPTS = 16, 3  # for an order bound that turns out to bind


def solve_tree_model(
    model: Any,
    options: Mapping[str, Any] | None = None,
    start: Mapping[int, Mapping[str, Array]] | None = None,
    *,
    unchanged: bool = False,
) -> Result:
    """Solve, and load the solution into the model.

    `start` holds decisions by node for each block, by position. Unless the model is `unchanged`
    since it was built, a default order bound is raised whenever it may be what limits the answer.
    """
    solver, blocks = Solver(options), layouts(model)
    timings = {"build": 0.0, "transfer": 0.0, "solve": 0.0}
    adjustable = [] if unchanged else [block for block in blocks if not is_set(block)]
    previous: Result | None = None
    for attempt in range(_ATTEMPTS):
        began = time.perf_counter()
        transfer = Transfer(model)
        if attempt == 0 and make_room(transfer, adjustable):
            transfer = Transfer(model)
        run = _Run(transfer, blocks, solver)
        timings["transfer"] += time.perf_counter() - began
        began = time.perf_counter()
        result = run.solve(start or {})
        doubtful = run.touching(adjustable) if result.status == "optimal" else []
        if result.status == "infeasible" and attempt == 0:
            doubtful = adjustable
        if previous and result.status == previous.status == "optimal":
            doubtful = (
                [] if math.isclose(result.objective or 0, previous.objective or 0) else doubtful
            )
        if result.status == "infeasible" and not doubtful:
            result = replace(result, conflicts=conflicts(transfer, run.is_feasible))
        timings["solve"] += time.perf_counter() - began
        if not doubtful:
            break
        if attempt == _ATTEMPTS - 1:
            note = (
                "Orders still reach order_bound after it was raised, so the model may be "
                "unbounded. Limit the orders, or set order_bound yourself."
            )
            result = replace(result, status="feasible", bound=None, notes=(*result.notes, note))
            break
        previous = result
        for block in doubtful:
            raise_to(block, _GROWTH * block.default_bound)
    if result.objective is not None and run.touching([b for b in blocks if is_set(b)]):
        note = "Some orders reach the order_bound that was set; the answer holds under that bound."
        result = replace(result, notes=(*result.notes, note))
    return replace(
        result, timings=timings, interrupted=solver.interrupted, maximises=transfer.sense < 0
    )


class _Run:
    """One pass from the transferred model to a result."""

    def __init__(self, transfer: Transfer, blocks: list[Layout], solver: Solver) -> None:
        self.transfer, self.blocks, self.solver = transfer, blocks, solver
        self.program, self.row_size = without_idle_setups(transfer, blocks).scaled(transfer.unit)
        self.pairs = self._pairs()
        self.x = np.zeros(0)

    def _pairs(self) -> Pairs:
        parts: list[list[Array]] = [[np.zeros(0, dtype=int)] for _ in range(4)]
        for layout in self.blocks:
            for split in layout.splits:
                nodes, bound = split.nodes.tolist(), layout.block.order_bound.value
                over = self.transfer.columns(split.over[v] for v in nodes)
                under = self.transfer.columns(split.under[v] for v in nodes)
                most_over = (np.maximum(split.idle, 0) + split.orders * bound)[nodes]
                most_under = np.maximum(-split.idle, 0)[nodes]
                unit = self.transfer.unit
                for part, values in zip(
                    parts, (over, under, most_over / unit[over], most_under / unit[under])
                ):
                    part.append(values)
        return Pairs(*(np.concatenate(part) for part in parts))

    def _exactly(self, program: Program, start: Array | None = None) -> Outcome:
        return solve_exactly(self.solver, program, self.transfer.weight, self.pairs, start)

    def is_feasible(self, dropped: Array) -> bool:
        """False if the model is proven infeasible even without the masked rows."""
        kept = self.program.part(np.flatnonzero(~dropped), np.arange(len(self.program.cost)))
        unweighted = np.ones(len(kept.cost))
        program = replace(kept, cost=np.zeros(len(kept.cost)))
        return solve_exactly(self.solver, program, unweighted, self.pairs).status != "infeasible"

    def solve(self, start: Mapping[int, Mapping[str, Array]]) -> Result:
        transfer, program = self.transfer, self.program
        outcome = self._exactly(program, self._start(start) if start else None)
        if outcome.status == "unbounded":
            raise InputError(
                "The model is unbounded. Bound the variables that its objective rewards."
            )
        if outcome.status == "infeasible":
            return Result(status="infeasible")
        bound = transfer.sense * outcome.bound if math.isfinite(outcome.bound) else None
        if outcome.x is None:
            return Result(status="no-solution", bound=bound)
        x, proven = outcome.x, outcome.status == "optimal"
        if proven and any(layout.risk[1] == 1 for layout in self.blocks):
            x = self._cheapest_on_average(x)
        x = self._without_empty_setups(np.where(np.abs(x) < ZERO, 0.0, x))
        if (broken := np.flatnonzero(program.broken_rows(x))).size:
            note = (
                f"The solver's answer breaks {transfer.constraints[broken[0]].name}, so it was "
                "dropped. The numbers in that row are too far apart; rescale them."
            )
            return Result(status="no-solution", bound=bound, notes=(note,))
        self.x = x * transfer.unit + 0.0
        transfer.load(self.x)
        value = program.objective(x)
        proven = proven and closed(program, x, outcome.bound)
        prices = {}
        if proven and outcome.duals is not None:
            duals = transfer.sense * outcome.duals[: len(self.row_size)] / self.row_size
            prices = shadow_prices(transfer, duals)
        return Result(
            status="optimal" if proven else "feasible",
            objective=transfer.sense * value + 0.0,
            expected_cost=sum(float(pyo.value(b.block.expected_cost)) for b in self.blocks),
            bound=None if bound is None else transfer.sense * min(outcome.bound, value) + 0.0,
            policy=policy_of(self.blocks[0]) if len(self.blocks) == 1 else None,
            shadow_prices=prices,
        )

    def _start(self, decisions: Mapping[int, Mapping[str, Array]]) -> Array:
        x = np.full(len(self.program.cost), np.nan)
        for position, actions in decisions.items():
            layout = self.blocks[position]
            for name, variables in layout.orders.items():
                x[self.transfer.columns(variables)] = actions[name]
            ordered = sum(actions[name] for name in layout.orders)
            x[self.transfer.columns(layout.setup)] = actions.get("setup", ordered > 0)
        return x / self.transfer.unit

    def _cheapest_on_average(self, x: Array) -> Array:
        """Pure CVaR is blind to the good paths; among its optima, take the least expected cost."""
        program = self.program
        size = np.abs(program.cost).max() or 1.0
        row = sparse.csr_array(program.cost[None] / size)
        tied = program.with_rows(row, np.array([-np.inf]), np.array([program.cost @ x / size]))
        costs = (
            self.transfer.vector(b.block.expected_cost, "expected_cost")[0] for b in self.blocks
        )
        outcome = self._exactly(replace(tied, cost=sum(costs) * self.transfer.unit, offset=0.0), x)
        return x if outcome.x is None else outcome.x

    def _without_empty_setups(self, x: Array) -> Array:
        """Clear each setup that orders nothing, unless a row or the objective wants it."""
        original = self.transfer.program
        others = np.flatnonzero(~self.transfer.rows_with("link"))
        entries = original.matrix[others].tocoo()
        limit = np.where(
            entries.data > 0,
            original.row_lower[others][entries.row],
            original.row_upper[others][entries.row],
        )
        wanted = (original.cost < 0) | (original.lower > 0)
        wanted[entries.col[np.isfinite(limit)]] = True
        for layout in self.blocks:
            setup, order = self.transfer.columns(layout.setup), self.transfer.columns(layout.total)
            x[setup[(x[order] == 0) & ~wanted[setup]]] = 0
        return x

    def touching(self, blocks: list[Layout]) -> list[Layout]:
        """Those of `blocks` in which an order reaches the bound."""
        return [
            layout
            for layout in blocks
            if max(self.x[self.transfer.columns(order)].max() for order in layout.orders.values())
            >= layout.block.order_bound.value * (1 - 1e-7)
        ]


def complete(transfer: Transfer, layout: Layout, actions: Mapping[str, Array]) -> Array:
    """The values of all columns, given one block's decisions by node."""
    run = _Run(transfer, [layout], Solver())
    start = run._start({0: actions})
    outcome = run._exactly(run.program.fixing(~np.isnan(start), start))
    if outcome.x is None:
        raise AsipyomoError("The decisions do not fit the model; asipyomo.check shows why.")
    return outcome.x * transfer.unit


def without_idle_setups(transfer: Transfer, blocks: list[Layout]) -> Program:
    """The program with every setup that nothing charges or limits held open, and not binary."""
    program = transfer.program
    named = program.cost != 0
    named[program.matrix[np.flatnonzero(~transfer.rows_with("link"))].indices] = True
    idle = np.zeros(len(named), dtype=bool)
    for layout in blocks:
        columns = transfer.columns(layout.setup)
        idle[columns] = ~named[columns] & layout.tree.supply
    fixed = program.fixing(idle, np.where(program.integer, np.floor(program.upper), program.upper))
    return replace(
        fixed, integer=program.integer & ~(idle | ((fixed.lower == 0) & (fixed.upper == 0)))
    )


def policy_of(layout: Layout) -> TreePolicy:
    """The decisions that a block's variables hold."""

    def values(variables: Any) -> Array:
        found = np.array([variable.value for variable in variables], dtype=float)
        if np.isnan(found).any():
            raise InputError(f"{layout.block.name} holds no solution; solve the model first.")
        return tidy(found, 0.1 * max(layout.unit, float(np.abs(found).max())))

    orders = {**layout.orders, "order": layout.total}
    actions = {name: values(variables) for name, variables in orders.items()}
    actions["setup"] = np.rint(values(layout.setup))
    return TreePolicy(layout.tree, actions, {"inventory": values(layout.block.inventory.values())})
