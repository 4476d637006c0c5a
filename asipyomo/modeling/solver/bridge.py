"""Solves a Pyomo model that holds asipyomo blocks, so that the order bound never decides."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from asipyomo.core.arrays import Array
from asipyomo.core.result import Result, timings_since
from asipyomo.core.runtime.progress import at_most, seconds_left
from asipyomo.modeling.solver import suffixes
from asipyomo.modeling.solver.conflicts import conflicts
from asipyomo.modeling.solver.highs import Solver, retry_seconds
from asipyomo.modeling.solver.order_bound import is_set, make_room, raise_to, wanted_bound
from asipyomo.modeling.solver.scaled_pass import ScaledPass
from asipyomo.modeling.solver.to_arrays import Transfer
from asipyomo.modeling.solver.transformed import NOTES, change_of
from asipyomo.modeling.tree.layout import layouts

_RETRIES = 3
_ROOM_UNDECIDED = (
    "There is no solution within the default order_bound, and the search with a larger one reached "
    "its time limit. Give build_model an order_bound that no order needs to pass."
)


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
    attempts = _Attempts(model, Solver(options), start or {}, unchanged=unchanged)
    began = time.perf_counter()
    suffixes.forget(model)
    run, result = attempts.attempt(first=True)
    if result.status == "infeasible" or (result.objective is None and attempts.solver.troubled):
        result = attempts.find_room(run, result)
    if result.status == "optimal":
        result = attempts.outgrow_bound(result)
    if result.objective is None:
        run.transfer.unload()
    elif result.status == "optimal" and attempts.last.duals is not None:
        suffixes.fill(model, attempts.last.transfer, attempts.last.duals)
    if result.status == "no-solution" and not result.notes:
        result = replace(result, notes=(attempts.solver.why_stopped(),))
    if attempts.change:
        result = replace(result, notes=(*result.notes, NOTES[attempts.change]))
    fixed = [block for block in attempts.blocks if is_set(block) and not attempts.change]
    if result.objective is not None and any(wanted_bound(block, merged=False) for block in fixed):
        note = "Some orders reach the order_bound that was set; the answer holds under that bound."
        result = replace(result, notes=(*result.notes, note))
    return replace(
        result,
        timings=timings_since(began, attempts.transfer_seconds),
        interrupted=attempts.solver.interrupted,
        maximises=run.transfer.sense < 0,
    )


class _Attempts:
    def __init__(
        self,
        model: Any,
        solver: Solver,
        start: Mapping[int, Mapping[str, Array]],
        *,
        unchanged: bool,
    ) -> None:
        self.model, self.solver, self.start, self.blocks = model, solver, start, layouts(model)
        self.change = None if unchanged else change_of(model)
        as_it_is = self.change or (unchanged and not any(own.of_rules for own in self.blocks))
        self.adjustable = [] if as_it_is else [own for own in self.blocks if not is_set(own)]
        self.transfer_seconds = 0.0

    def attempt(self, *, first: bool = False) -> tuple[ScaledPass, Result]:
        began = time.perf_counter()
        transfer = Transfer(self.model)
        if first and make_room(transfer, self.adjustable):
            transfer = Transfer(self.model)
        self.last = run = ScaledPass(transfer, self.blocks, self.solver, self.change)
        self.transfer_seconds += time.perf_counter() - began
        return run, run.solve(self.start)

    def find_room(self, infeasible: ScaledPass, first: Result) -> Result:
        """Try far larger bounds before calling the model infeasible."""
        before = [block.bound.default for block in self.adjustable]
        limit, timed_out = retry_seconds(self.solver.seconds), False
        for factor in (100, 10_000, 1_000_000) if before else ():
            for block, bound in zip(self.adjustable, before):
                raise_to(block, factor * bound)
            with at_most(limit):
                result = self.attempt()[1]
                timed_out = seconds_left() <= 0 and result.status in ("feasible", "no-solution")
            if result.objective is not None:
                full = self.attempt()[1] if timed_out else result  # with all the time that is left
                return result if full.objective is None else full  # the model holds that answer
            if timed_out:
                break
        for block, bound in zip(self.adjustable, before):
            raise_to(block, bound)
        if first.status != "infeasible" or (
            before and (self.solver.interrupted or seconds_left() <= 0)
        ):
            return Result(status="no-solution")
        if timed_out:
            return Result(status="no-solution", notes=(_ROOM_UNDECIDED,))
        return self._with_conflicts(infeasible, limit)

    def _with_conflicts(self, infeasible: ScaledPass, seconds: float) -> Result:
        """Add the conflicting rows to a result. Each test of the search may take `seconds`."""
        is_feasible = partial(infeasible.is_feasible, seconds=seconds)
        needed = conflicts(infeasible.transfer, self.blocks, is_feasible)
        result = Result(status="infeasible", conflicts=tuple(needed))
        if doubtful := [name for name, proven in needed.items() if not proven]:
            note = (
                "The search for conflicts stopped early, so it may name more than it needs to: "
                f"{'; '.join(doubtful)}."
            )
            return replace(result, notes=(note,))
        return result

    def outgrow_bound(self, result: Result) -> Result:
        """Raise the bounds that the solution presses against, until that gains nothing."""
        for _ in range(_RETRIES):
            raises = [(block, bound) for block in self.adjustable if (bound := wanted_bound(block))]
            if not raises:
                return result
            for block, bound in raises:
                raise_to(block, bound)
            previous, result = result, self.attempt()[1]
            if result.objective is None:  # out of time; the model still holds the earlier answer
                return replace(previous, status="feasible", bound=None, shadow_prices={})
            assert previous.objective is not None
            if result.status != "optimal" or math.isclose(result.objective, previous.objective):
                return result
        note = (
            "Raising order_bound keeps improving the objective, so the model may be unbounded. "
            "Limit the orders, or set order_bound yourself."
        )
        return replace(result, status="feasible", bound=None, shadow_prices={}, notes=(note,))
