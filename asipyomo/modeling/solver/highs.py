"""Runs HiGHS on programs in arrays: in threads, within the deadline, and open to Ctrl-C."""

import math
import os
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Any, Literal

import highspy
import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.runtime.progress import log, seconds_left
from asipyomo.core.runtime.solver_log import solver_log
from asipyomo.core.tolerances import PROVEN_GAP, SMALLEST_ENTRY, SOLVER
from asipyomo.modeling.solver.program import Program

OPTIONS: dict[str, Any] = {  # the defaults are too loose for a cross-check
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": SOLVER,
    "mip_abs_gap": SOLVER,
    "mip_feasibility_tolerance": SOLVER,
    "primal_feasibility_tolerance": SOLVER,
    "dual_feasibility_tolerance": SOLVER,
    "small_matrix_value": SMALLEST_ENTRY,
}
UNBOUNDED = "The model is unbounded. Bound the variables that its objective rewards."
_AT_ONCE = 32  # integer pieces; each needs its turn to find an incumbent before time runs out
_CONFIRM_SECONDS = 0.5  # a piece solved faster than this is solved a second time
_LEAST_SECONDS = 10.0  # for a second try
_DOUBTING_NODES = 1_000  # of branch and bound, to refute the verdict that there is no optimum
_NO_PRESOLVE: dict[str, Any] = {"presolve": "off"}
_PRIMAL = {"simplex_strategy": 4}
_Status = highspy.HighsModelStatus
_TROUBLE = (_Status.kUnknown, _Status.kSolveError, _Status.kPostsolveError)
_LIMITS = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)


def retry_seconds(first: float) -> float:
    """The time limit of a second try, if the `first` took so many seconds."""
    return max(_LEAST_SECONDS, 10 * first)


@dataclass(frozen=True)
class Outcome:
    """How a run ended. `stopped` may come with a solution `x`, and has a `reason`."""

    status: Literal["optimal", "stopped", "infeasible", "unbounded"]
    x: Array | None = None
    bound: float = -math.inf
    duals: Array | None = None
    reason: Any = None


@dataclass(frozen=True)
class Job:
    """A program, perhaps with a first incumbent or the columns of a first basis.

    For the log, `what` names it, and `unit` is the true cost of 1 in its objective.
    """

    program: Program
    start: Array | None = None
    basis: Array | None = None
    unit: Array | float = 1.0
    what: str = "a piece"

    def heading(self, *, again: bool) -> str:
        rows, columns = self.program.matrix.shape
        low, high = np.min(self.unit), np.max(self.unit)
        scale = f"1 in its objective is a cost of {low:.10g}"
        if low < high:
            scale += f" to {high:.10g}, by independent part"
        size = f"{rows:,} rows, {columns:,} columns"
        return f"{self.what}{', asked again' if again else ''}; {size}; scale: {scale}"


class Solver:
    """One user's solve, which may take several runs of HiGHS."""

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = {**OPTIONS, **(options or {})}
        self.interrupted = False
        self._log, self._last_stop = solver_log(), _Status.kNotset
        self._started = time.monotonic()
        self._gaps: dict[int, float] = {}
        self.new_highs()

    @property
    def troubled(self) -> bool:
        """True if HiGHS last gave up for another reason than a limit."""
        return self._last_stop in _TROUBLE

    @property
    def seconds(self) -> float:
        """The time since the solve began."""
        return time.monotonic() - self._started

    def why_stopped(self) -> str:
        """Why there is no solution, and the mend."""
        if self.interrupted:
            return "The solve was interrupted before a solution was found."
        if seconds_left() <= 0 or self._last_stop == _Status.kTimeLimit:
            return "The time limit passed before a solution was found; raise it."
        if self.troubled or self._last_stop == _Status.kNotset:
            return (
                "HiGHS met numerical trouble, and found no solution that holds. Rescale numbers "
                "that are far apart, or try another formulation; tee=True shows its log."
            )
        words = highspy.Highs().modelStatusToString(self._last_stop).lower()
        return f"HiGHS stopped before it found a solution ({words}). Loosen the solver options."

    def new_highs(self) -> Any:
        highs = highspy.Highs()
        for name, value in self.options.items():
            try:
                accepted = highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
            except TypeError:
                accepted = False
            if not accepted:
                raise InputError(
                    f"HiGHS does not accept the option {name} = {value!r}. See its list of options."
                )
        return highs

    def run_all(self, jobs: Sequence[Job], *, urgent: bool = False) -> list[Outcome]:
        """Run HiGHS on each job.

        An `urgent` one ignores an earlier Ctrl-C, and may pass the deadline as a second try.
        """
        grace = retry_seconds(self.seconds) if urgent else -math.inf
        end = time.monotonic() + max(seconds_left(), grace)
        stop = [self.interrupted and not urgent]
        searching = any(job.program.integer.any() for job in jobs)
        self._gaps.clear()
        # New threads also keep clear of the thread count that an earlier HiGHS run has fixed.
        with ThreadPoolExecutor(_AT_ONCE if searching else os.cpu_count()) as pool:
            futures = [pool.submit(self._run, job, end, stop) for job in jobs]
            while True:
                try:
                    if not (pending := wait(futures, timeout=0.5).not_done):
                        break
                    gap = max(self._gaps.copy().values(), default=math.inf)
                    log.info(
                        f"HiGHS, {self.seconds:.0f} s: {len(pending)} of "
                        f"{len(jobs)} pieces open" + (f", gap {gap:.2%}" if gap < math.inf else "")
                    )
                except KeyboardInterrupt:
                    self.interrupted = stop[0] = True
        outcomes = [future.result() for future in futures]
        for outcome in outcomes:
            if outcome.reason is not None:
                self._last_stop = outcome.reason
        return outcomes

    def _run(self, job: Job, end: float, stop: list[bool]) -> Outcome:
        """Solve, and ask again without presolve where that is cheap or the answer is a failure.

        Presolve has been seen to give a wrong "optimal" on a small big-M model.
        """
        began, clock = time.thread_time(), time.monotonic()
        first = self._once(job, end, stop)
        seconds = time.thread_time() - began
        if first.x is None:
            limit = retry_seconds(time.monotonic() - clock)
            outcome = self._after_failure(job, first, end, limit, stop)
            if outcome.status != "unbounded":
                return outcome
            return self._unbounded_or_infeasible(job, min(end, time.monotonic() + limit), stop)
        if first.status != "optimal" or first.duals is not None or seconds > _CONFIRM_SECONDS:
            return first
        soon = min(end, time.monotonic() + 5 * _CONFIRM_SECONDS)
        second = self._once(replace(job, start=first.x), soon, stop, _NO_PRESOLVE)
        if second.x is None:
            return first
        refuted = (
            job.program.objective(second.x) < first.bound - PROVEN_GAP * abs(first.bound) - SOLVER
        )
        return second if refuted else first

    def _after_failure(
        self, job: Job, first: Outcome, end: float, limit: float, stop: list[bool]
    ) -> Outcome:
        """Ask again in other ways, each for at most `limit` seconds.

        Without presolve, a search among unbounded integers need never end. So the `first` verdict
        stands if a second try reaches its own limit and has found nothing against it.
        """
        options = dict(_NO_PRESOLVE)
        if first.status != "stopped":
            most = int(self.options.get("mip_max_nodes", _DOUBTING_NODES))
            options["mip_max_nodes"] = min(most, _DOUBTING_NODES)
        for again in (options, options | _PRIMAL):
            second = self._once(job, min(end, time.monotonic() + limit), stop, again)
            if second.x is not None and second.status == "stopped":  # refuted, so search on
                longer = min(end, time.monotonic() + retry_seconds(limit))
                third = self._once(replace(job, start=second.x), longer, stop, _NO_PRESOLVE)
                return second if third.x is None else third
            if second.status != "stopped":
                return second
            if second.reason in _LIMITS and not stop[0] and time.monotonic() < end:
                return first
        return first if first.status == "stopped" else second

    def _unbounded_or_infeasible(self, job: Job, end: float, stop: list[bool]) -> Outcome:
        """Decide what HiGHS left open: a program is unbounded only if it has a solution."""
        free = job.program.without_cost()
        found = self._once(Job(free, what=f"{job.what}, without costs"), end, stop)
        if found.x is not None:
            return Outcome("unbounded")
        return found if found.status == "stopped" else Outcome("infeasible")

    def _once(
        self, job: Job, end: float, stop: list[bool], again: Mapping[str, Any] | None = None
    ) -> Outcome:
        """Run HiGHS once. `again` holds the options for solving a program a second time."""
        if stop[0] or time.monotonic() >= end:
            return Outcome("stopped")
        highs = self.new_highs()
        for name, value in (again or {}).items():
            highs.setOptionValue(name, value)
        if self._log is None:
            return self._solve(highs, job, end, stop)
        with self._log.run(job.heading(again=bool(again))) as add:
            highs.setOptionValue("log_to_console", False)
            highs.setOptionValue("output_flag", True)
            highs.cbLogging.subscribe(lambda event: add(event.message))
            return self._solve(highs, job, end, stop)

    def _solve(self, highs: Any, job: Job, end: float, stop: list[bool]) -> Outcome:
        program, start = job.program, job.start
        if end < math.inf:
            own = highs.getOptionValue("time_limit")[1]
            highs.setOptionValue("time_limit", min(own, max(end - time.monotonic(), 0.0)))
        load(highs, program)
        if start is not None and (known := np.flatnonzero(~np.isnan(start))).size:
            highs.setSolution(len(known), known.astype(np.int32), start[known])
        if job.basis is not None:
            _set_basis(highs, program, job.basis)
        is_mip = bool(program.integer.any())

        def watch(event: Any) -> None:
            if is_mip:
                self._gaps[id(program)] = event.data_out.mip_gap
            if stop[0] or time.monotonic() >= end:
                event.interrupt()

        for hook in ("Mip",) if is_mip else ("Simplex", "Ipm"):
            getattr(highs, f"cb{hook}Interrupt").subscribe(watch)
        highs.run()
        self._gaps.pop(id(program), None)
        if (outcome := outcome_of(highs, is_mip)).status == "stopped":
            return replace(outcome, reason=highs.getModelStatus())
        return outcome


def load(highs: Any, program: Program) -> None:
    matrix = program.matrix
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise UnsupportedError(
            "HiGHS rejected the model's numbers. Rescale any coefficient or bound beyond 1e15."
        )


def _set_basis(highs: Any, program: Program, columns: Array) -> None:
    basis, kinds = highspy.HighsBasis(), highspy.HighsBasisStatus
    status = np.full(len(program.cost), kinds.kLower, dtype=object)
    status[columns] = kinds.kBasic
    basis.col_status, basis.row_status = status.tolist(), [kinds.kLower] * len(program.row_lower)
    basis.alien = False
    highs.setBasis(basis)


def outcome_of(highs: Any, is_mip: bool) -> Outcome:
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if status == _Status.kInfeasible:
        return Outcome("infeasible")
    if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
        return Outcome("unbounded")
    optimal = status == _Status.kOptimal
    if not is_mip:
        if not optimal:
            return Outcome("stopped")
        x, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return Outcome("optimal", x, info.objective_function_value, duals)
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    incumbent = np.array(solution.col_value) if found else None
    bound = info.mip_dual_bound if info.mip_node_count >= 0 and (optimal or found) else -math.inf
    return Outcome("optimal" if optimal else "stopped", incumbent, bound)
