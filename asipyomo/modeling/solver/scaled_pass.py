"""One pass of a transferred tree model through HiGHS, and the verification of its answer."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from asipyomo.core.arrays import Array, tidy
from asipyomo.core.errors import AsipyomoError, InputError
from asipyomo.core.evaluation.on_tree import follow
from asipyomo.core.family import system_of
from asipyomo.core.policy.base import TreePolicy
from asipyomo.core.result import Result
from asipyomo.core.rules.compiled import AFTER, RULE_COST
from asipyomo.core.runtime.progress import at_most, deadline
from asipyomo.core.tolerances import AGREEMENT, RULE_SLACK, SCALED_ZERO, TIE
from asipyomo.modeling.solver.conflicts import shadow_prices
from asipyomo.modeling.solver.highs import UNBOUNDED, Outcome, Solver, retry_seconds
from asipyomo.modeling.solver.pieces import closed, optimise
from asipyomo.modeling.solver.program import Program
from asipyomo.modeling.solver.refinement import Pairs, solve_exactly
from asipyomo.modeling.solver.shortages import REWARDED, Shortages
from asipyomo.modeling.solver.to_arrays import Transfer
from asipyomo.modeling.solver.transformed import Change, scale_factor
from asipyomo.modeling.tree.layout import Layout

_UNDECIDED = (
    "The model is unbounded or infeasible, and HiGHS stopped before it could tell which. Bound the "
    "variables that its objective rewards."
)


class ScaledPass:
    """One pass from the transferred model to a result."""

    def __init__(
        self, transfer: Transfer, blocks: list[Layout], solver: Solver, change: Change | None = None
    ) -> None:
        self.transfer, self.blocks, self.solver, self.change = transfer, blocks, solver, change
        program = without_idle_setups(transfer, [] if change else blocks)
        self.shortages = Shortages(transfer, [] if change else blocks)
        self.program, self.row_size = self.shortages.relaxing(program).scaled(transfer.unit)
        self.pairs = self._pairs()
        self.duals: Array | None = None  # of an LP that was solved

    def _pairs(self) -> Pairs:
        parts: list[list[Array]] = [[np.zeros(0, dtype=int)] for _ in range(4)]
        for layout in self.blocks if self.change != "relaxed" else ():
            for split in layout.splits:
                nodes, bound = split.nodes.tolist(), layout.block.order_bound.value
                over = self.transfer.columns(split.over[v] for v in nodes)
                under = self.transfer.columns(split.under[v] for v in nodes)
                most_over = (np.maximum(split.idle, 0) + split.orders * bound)[nodes]
                most_under = split.most_under[nodes]
                unit = self.transfer.unit.copy()
                for column in (*over, *under) if self.change else ():
                    unit[column] /= scale_factor(layout, self.transfer.variables[column])
                for part, values in zip(
                    parts, (over, under, most_over / unit[over], most_under / unit[under])
                ):
                    part.append(values)
        return Pairs(*(np.concatenate(part) for part in parts))

    def _exactly(self, program: Program, start: Array | None = None) -> Outcome:
        return solve_exactly(self.solver, program, self.transfer.weight, self.pairs, start)

    def is_feasible(self, dropped: Array, freed: Array, seconds: float) -> bool | None:
        """Whether there is a solution without these rows and these columns' bounds.

        None if that is still open after so many `seconds`, or at the deadline.
        """
        kept = self.program.part(np.flatnonzero(~dropped), np.arange(len(self.program.cost)))
        for column in np.flatnonzero(freed).tolist():
            domain, unit = self.transfer.variables[column].domain, self.transfer.unit[column]
            standard = getattr(pyo, domain.name, None) is domain  # such as Binary
            low, high = domain.bounds() if standard else (None, None)
            kept.lower[column] = -np.inf if low is None else low / unit
            kept.upper[column] = np.inf if high is None else high / unit
        return self._has_solution(kept, seconds)

    def _has_solution(self, program: Program, seconds: float) -> bool | None:
        free, unweighted = program.without_cost(), np.ones_like(program.cost)
        with at_most(seconds):
            outcome = solve_exactly(self.solver, free, unweighted, self.pairs)
        if outcome.status == "stopped" and outcome.x is None:
            return None
        return outcome.x is not None

    def solve(self, start: Mapping[int, Mapping[str, Array]]) -> Result:
        transfer, program = self.transfer, self.program
        hint = self._start(start) if start else None
        outcome = self._exactly(program, hint)
        if hint is not None and outcome.status == "stopped":  # perhaps before HiGHS took it up
            following = self._following(hint, retry_seconds(self.solver.seconds))
            found = [x for x in (outcome.x, following) if x is not None]
            outcome = replace(outcome, x=min(found, key=program.objective, default=None))
        if outcome.status == "unbounded":  # perhaps only the relaxation is, or only one piece
            solvable = self._has_solution(program, retry_seconds(self.solver.seconds))
            if solvable:
                raise InputError(UNBOUNDED)
            if solvable is None:
                return Result(status="no-solution", notes=(_UNDECIDED,))
        if outcome.status in ("infeasible", "unbounded"):
            return Result(status="infeasible")
        bound = transfer.sense * outcome.bound if math.isfinite(outcome.bound) else None
        if outcome.x is None:
            return Result(status="no-solution", bound=bound)
        x, proven = outcome.x, outcome.status == "optimal"
        pure_cvar = any(layout.risk and layout.risk.weight == 1 for layout in self.blocks)
        if proven and pure_cvar and not self.change:
            x = self._cheapest_on_average(x)
        x = np.where(np.abs(x) < SCALED_ZERO, 0.0, x)
        x = x if self.change else self._without_empty_setups(x)
        if (honest := self._with_true_shortages(x)) is None:
            return Result(status="no-solution", bound=bound, notes=(REWARDED,))
        x, rewarded = honest, not closed(program, honest, program.objective(x))
        if (broken := np.flatnonzero(program.broken_rows(x))).size:
            note = (
                f"The solver's answer breaks {transfer.name_of(broken[0])}, so it was "
                "dropped. The numbers in that row are too far apart; rescale them."
            )
            return Result(status="no-solution", bound=bound, notes=(note,))
        transfer.load(x * transfer.unit + 0.0)
        value = program.objective(x)
        proven = proven and closed(program, x, outcome.bound)
        expected, policies, prices = None, [], {}
        if self.change != "scaled":
            expected = sum(float(pyo.value(b.block.expected_cost)) for b in self.blocks)
            policies = [policy_of(layout) for layout in self.blocks]
        notes = () if self.change else self._misjudged(policies, expected or 0.0)
        notes += (REWARDED,) * rewarded
        proven = proven and not notes
        if proven and outcome.duals is not None:
            self.duals = outcome.duals[: len(self.row_size)] / self.row_size
            prices = shadow_prices(transfer, transfer.sense * self.duals)
        return Result(
            status="optimal" if proven else "feasible",
            objective=transfer.sense * value + 0.0,
            expected_cost=expected,
            notes=notes + self._unused_risk(),
            bound=None if bound is None else transfer.sense * min(outcome.bound, value) + 0.0,
            policy=policies[0] if len(policies) == 1 else None,
            shadow_prices=prices,
        )

    def _with_true_shortages(self, x: Array) -> Array | None:
        """Set each stockout binary from the backlog. None if some row needs a false one."""
        true, program = self.shortages.made_true(x), self.program
        if true is x or (
            closed(program, true, program.objective(x)) and not program.broken_rows(true).any()
        ):
            return true
        # A variable of the user's may only have to follow.
        with deadline(retry_seconds(self.solver.seconds)):
            found = optimise(Solver(), program.fixing(self.transfer.own, true)).x
        return None if found is None else np.where(self.transfer.own, true, found)

    def _misjudged(self, policies: list[TreePolicy], expected: float) -> tuple[str, ...]:
        """Follow the decisions through the tree, and say so if they cost something else."""
        plans = [follow(system_of(b.problem), b.tree, p) for b, p in zip(self.blocks, policies)]
        true = sum(plan.expected_cost for plan in plans)
        if abs(true - expected) <= AGREEMENT * abs(true) + TIE * np.abs(self.program.cost).sum():
            return ()
        return (
            f"Followed through the tree, these decisions cost {true:.10g}, not {expected:.10g}. "
            "The model's own rows were changed, or its numbers are too far apart.",
        )

    def _unused_risk(self) -> tuple[str, ...]:
        if not (averse := [(own, own.risk) for own in self.blocks if own.risk and own.risk.weight]):
            return ()
        program, rows = self.transfer.program, np.flatnonzero(self.transfer.rows_with("user"))
        used = {*np.flatnonzero(program.cost).tolist(), *program.matrix[rows].indices.tolist()}
        return tuple(
            f"The CVaR term of {layout.block.name} had no effect: only risk_adjusted_cost holds "
            "it, and the model does not use that."
            for layout, risk in averse
            if self.transfer.columns([risk.threshold])[0] not in used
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
        """Among the optima of pure CVaR, which ignores good paths, find the least mean cost."""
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
            x[order[(x[setup] == 0) & (x[order] < RULE_SLACK)]] = 0  # within the row's tolerance
            x[setup[(x[order] == 0) & ~wanted[setup]]] = 0
        return x

    def _following(self, start: Array, seconds: float | None = None) -> Array | None:
        """The solution with these decisions, if they are allowed. With them fixed, it is quick."""
        within = np.clip(start, self.program.lower, self.program.upper)
        program = self.program.fixing(~np.isnan(start), within)
        with deadline(seconds):
            return solve_exactly(Solver(), program, self.transfer.weight, self.pairs).x

    def completed(self, actions: Mapping[str, Array]) -> Array:
        """The values of all columns, given the first block's decisions by node."""
        if (x := self._following(self._start({0: actions}))) is None:
            raise AsipyomoError("The decisions do not fit the model; asipyomo.check shows why.")
        return x * self.transfer.unit


def without_idle_setups(transfer: Transfer, blocks: list[Layout]) -> Program:
    """The program with every setup that nothing charges or limits held open, and not binary."""
    program = transfer.program
    named = program.cost != 0
    named[program.matrix[np.flatnonzero(~transfer.rows_with("link"))].indices] = True
    idle = np.zeros(len(named), dtype=bool)
    for layout in blocks:
        columns = transfer.columns(layout.setup)
        idle[columns] = ~named[columns] & layout.tree.supply
    most = np.where(program.integer, np.floor(program.upper), program.upper)
    idle &= program.lower <= most  # bounds that leave no value must stay so
    fixed = program.fixing(idle, most)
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
    for name, variables in layout.of_rules.items():  # a variable may be absent from some periods
        found = np.array([getattr(own, "value", None) for own in variables], dtype=float)
        noise_free = tidy(found, float(np.nan_to_num(np.abs(found)).max()))
        actions[name] = found if name == RULE_COST else noise_free
        if name.endswith(AFTER):  # one that no row uses may have any value
            actions[name] = np.nan_to_num(noise_free)
    lost = {"lost": values(layout.lost)} if layout.lost else {}
    return TreePolicy(layout.tree, actions, {"inventory": values(layout.inventory), **lost})
