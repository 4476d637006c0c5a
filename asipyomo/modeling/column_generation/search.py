"""Column generation (Dantzig and Wolfe): the best mix of all policies, from a few of them.

Each *round* turns duals into prices, and asks each item for its best policy at those. That gives
a lower bound, and a new column for the master, whose mix is an upper bound. The search ends when
the two meet.

Any duals give a valid bound, so the search is free in choosing them. The master's own converge
for certain, but need many rounds for each row. Those of `newton` usually need ten to
twenty in all. So the two take turns, and Newton's go first.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError
from asipyomo.core.runtime import progress
from asipyomo.core.runtime.solver_log import solver_log
from asipyomo.core.tolerances import MASTER_GAP, ROW_MET, SMALL_COST, TIE
from asipyomo.modeling.column_generation.master import Master, Mix, own_values
from asipyomo.modeling.column_generation.pricer import Column, Pricer, Subsolution
from asipyomo.modeling.column_generation.rows import Constraints
from asipyomo.modeling.solver.highs import UNBOUNDED, Outcome, Solver

_SMOOTHING = 0.7  # the weight of the best duals so far, against the master's
_FIRST_TRIES = 3  # rounds that look for a feasible mix before the objective counts
_TRUNCATION_SHARE = 0.02  # of the gap that is left; the truncation may cost this much


class Stuck(Exception):
    """HiGHS could not solve the master."""


@dataclass(frozen=True)
class Round:
    """Each item's best policy at some duals, and the bound `value` for its grid and room."""

    duals: Array
    value: float
    subs: list[Subsolution]
    has_margins: bool = False


class Search:
    """The search for columns. Wherever `run` ends, the attributes hold the best that is known.

    Attributes
    ----------
    best, proof
        The round with the highest value, and the highest of those that are `proven`.
    mix, rounded
        The best solution, and the best in which only the items that `may_mix` do so.
    expected_gain
        How much the next round may raise the bound. The grids need be no more exact than that.
    ray
        A round without the objective whose value is positive: no mix meets the rows.
    """

    def __init__(
        self,
        rows: Constraints,
        pricers: Sequence[Pricer],
        solver: Solver,
        may_mix: list[bool] | None = None,
        proven: Callable[[Round], bool] = lambda found: True,
    ) -> None:
        self.rows, self.free = rows, rows.without_objective()
        self.pricers, self.solver = pricers, solver
        self.may_mix, self._proven = may_mix or [True] * len(pricers), proven
        self.best: Round | None = None
        self.proof: Round | None = None
        self.ray: Round | None = None
        self._doubt: Round | None = None  # a ray that holds only within the items' grids
        self.mix: Mix | None = None
        self.rounded: Mix | None = None
        self.master: Master | None = None
        self.rounds, self.unit = 0, math.inf
        self.expected_gain, self._shortfall = math.inf, 1.0
        self._write: Callable[[str], None] = lambda text: None

    @property
    def gap(self) -> float:
        return self.mix.objective - self.best.value if self.mix and self.best else math.inf

    def _is_best(self, mix: Mix | None) -> bool:
        if mix is None or self.best is None:
            return False
        size = max(abs(mix.objective), SMALL_COST * self.unit)
        return mix.objective - self.best.value <= MASTER_GAP * size

    @property
    def done(self) -> bool:
        return self.ray is not None or self._is_best(self.mix)

    @property
    def breaks_a_zero(self) -> bool:
        """True if some item has no policy that keeps its limits of 0."""
        return self.ray is not None and any(q.solution.value == math.inf for q in self.ray.subs)

    @property
    def settled(self) -> bool:
        """True if randomisation would not help."""
        return all(self.may_mix) or self._is_best(self.rounded)

    def run(
        self, start: Array | None = None, improve: Callable[["Search"], None] | None = None
    ) -> None:
        """Generate columns from the duals `start`, taking turns with `improve`.

        Without that, the search ends with the first feasible mix.
        """
        with ExitStack() as stack:
            if log := solver_log():
                self._write = stack.enter_context(log.run("policy-mix, generating columns"))
            self._run(np.zeros(len(self.rows)) if start is None else start, improve)

    def _report(self, source: str) -> None:
        bound = f"{self.proof.value:.10g}" if self.proof else "none"
        best = f"{self.mix.objective:.10g}" if self.mix else "none"
        text = f"round {self.rounds}: bound {bound}, best mix {best} ({source})"
        progress.log.info(f"policy-mix, {text}")
        self._write(f"{text}\n")

    def _run(self, start: Array, improve: Callable[["Search"], None] | None) -> None:
        self._start(start)
        self._by_the_master(_FIRST_TRIES, until_feasible=True)
        while not self.done and (improve or not self.mix):
            before = self.gap, self.best and self.best.value
            if improve and self._doubt is None:
                improve(self)
            more = self._by_the_master(
                max(2 * len(self.rows), self.rounds), until_feasible=not improve
            )
            if not more and before == (self.gap, self.best and self.best.value):
                self.ray = None if self.mix else self.ray or self._doubt
                return

    def price(self, duals: Array, rows: Constraints, *, margins: bool = False) -> Round:
        """A round that is not recorded. `rows` are the search's own, or those without objective."""
        slack = _TRUNCATION_SHARE * self._shortfall
        if rows is self.rows:
            gap = min(self.gap, self.expected_gain, self.unit)
            slack = max(_TRUNCATION_SHARE * gap, 0.1 * MASTER_GAP * self.unit)
        duals = rows.signed(duals)
        subs = [
            pricer.solve(prices, slack / len(self.pricers), margins=margins)
            for pricer, prices in zip(self.pricers, rows.prices(duals))
        ]
        value = sum(sub.solution.value for sub in subs)
        return Round(duals, value if value == math.inf else value + rows.rest(duals), subs, margins)

    def _start(self, duals: Array) -> None:
        first = self.price(duals, self.rows, margins=True)
        columns = [sub.column for sub in first.subs]
        sizes = (np.abs(cost) @ np.abs(own.outcome) for cost, own in zip(self.rows.costs, columns))
        self.unit = float(sum(sizes) + np.abs(self.rows.own.cost).sum()) or 1.0
        self.master = Master(self.rows, self.solver, self.unit)
        self.record(first, "the start")

    def record(self, found: Round, source: str) -> bool:
        """Record a round, and say whether it brought the master a new column."""
        self.rounds += 1
        if found.value == math.inf:  # its policies break a limit of 0, if too rarely to show it
            self.ray = found
            self._report(source)
            return False
        if self.best is None or found.value > self.best.value:
            self.best = found
        if (self.proof is None or found.value > self.proof.value) and self._proven(found):
            self.proof = found
        new = self.offer([sub.column for sub in found.subs])
        self._report(source)
        return new

    def offer(self, columns: Sequence[Column]) -> bool:
        """Give the master one policy for each item, and solve it again."""
        assert self.master is not None
        if not self.master.add(columns):
            return False
        self._outcome: Outcome = self.master.solve()
        if self._outcome.status == "unbounded":
            raise InputError(UNBOUNDED)
        if self.master.feasible and (mix := self.master.mix(self._outcome)):
            self.mix = min(mix, self.mix or mix, key=lambda own: own.objective)
            self.keep(mix)
        if self.master.feasible:
            self.consider(columns)
        return True

    def consider(self, columns: Sequence[Column]) -> Mix | None:
        """Make a solution of these policies, one for each item, if they meet the rows."""
        outcomes = [column.outcome for column in columns]
        if (own := own_values(self.rows, self.solver, outcomes)) is None:
            return None
        found = Mix(self.rows.given(outcomes).objective(own), own, [[(x, 1.0)] for x in columns])
        self.keep(found)
        if self.mix is None or found.objective < self.mix.objective:
            self.mix = found
        return found

    def keep(self, mix: Mix | None) -> None:
        """Let `mix` be `rounded` if it is allowed and better. Of two optima the later one stays."""
        if mix is None or any(mix.mixes(k) for k, may in enumerate(self.may_mix) if not may):
            return
        if self.rounded is None or mix.objective < self.rounded.objective or self._is_best(mix):
            self.rounded = mix

    def _by_the_master(self, rounds: int, *, until_feasible: bool) -> bool:
        """Run a round from the master's duals. False if they have nothing more to give."""
        assert self.master is not None
        free, center = self.free, None
        for _ in range(rounds):
            if self.done or (until_feasible and self.mix):
                break
            if self._outcome.duals is None and (
                self.master.feasible or self._outcome.status == "stopped"
            ):
                raise Stuck
            if self._outcome.duals is None:  # the rows on the user's own variables contradict
                self.ray = Round(np.zeros(len(self.rows)), math.inf, [])
                break
            duals, feasible = self._outcome.duals[: len(self.rows)], self.master.feasible
            center = self.best if feasible else center
            for weight in (_SMOOTHING, 0.0) if center and center.value > -math.inf else (0.0,):
                tried = duals + weight * (center.duals - duals) if center and weight else duals
                self.expected_gain, self._shortfall = math.inf, self._outcome.bound
                limits = self._outcome.duals[len(self.rows) :]
                found = self.price(tried, self.rows if feasible else free)
                prices = (self.rows if feasible else free).prices(duals)
                costs = np.array([own @ q.column.outcome for own, q in zip(prices, found.subs)])
                improves = (costs < limits - TIE * (self.unit if feasible else 1)).any()
                if feasible:
                    improves &= self.record(found, "the master's duals")
                else:
                    center = found if center is None or found.value > center.value else center
                    improves &= self._record_shortfall(found)
                if improves or self.done:
                    break
            else:
                return False
        return True

    def _record_shortfall(self, found: Round) -> bool:
        self.rounds += 1
        if found.value > ROW_MET / 2:
            self._doubt, self.ray = found, found if self._proven(found) else self._firmer(found)
        new = self.offer([sub.column for sub in found.subs])
        self._report("the search for a feasible mix")
        return new

    def _firmer(self, doubt: Round) -> Round | None:
        """The same ray without the rows that reward anything, if that is a proof."""
        rewards = sum((m.T.multiply(doubt.duals) > 0).sum(axis=0) for m in self.rows.items) > 0
        found = self.price(doubt.duals * ~rewards, self.free)
        return found if found.value > ROW_MET / 2 and self._proven(found) else None
