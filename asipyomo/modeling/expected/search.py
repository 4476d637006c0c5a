"""Column generation (Dantzig and Wolfe): the best mix of all policies, from a few of them.

Each *round* turns duals into prices, and asks each item for its best policy at those. That gives
a lower bound, and a new column for the master, whose mix is an upper bound. The search ends when
the two meet.

Any duals give a valid bound, so the search is free in choosing them. The master's own converge
for certain, but need many rounds for each row. Those of the `local` model usually need ten to
twenty in all. So the two take turns, and the local model goes first.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError
from asipyomo.core.priced.pricer import Column, Pricer, Quote
from asipyomo.core.runtime import progress
from asipyomo.core.runtime.solver_log import solver_log
from asipyomo.core.tolerances import MIX_GAP, ROW_MET, SMALL_COST, TIE
from asipyomo.modeling.expected.local import Local, Step
from asipyomo.modeling.expected.master import Master, Mix, own_values
from asipyomo.modeling.expected.rows import Rows
from asipyomo.modeling.solver.highs import UNBOUNDED, Outcome, Solver

_SMOOTHING = 0.7  # the weight of the best duals so far, against the master's
_FIRST_TRIES = 3  # rounds that look for a feasible mix before the objective counts
_FIRST_LENGTH, _SHORTEST, _MOST_TRIALS = 0.5, 0.02, 3  # of a step, in radii
_MOST_STEPS, _MOST_MISSES, _MOST_CORRECTIONS = 40, 2, 8  # of Newton's method
_EDGE_SHARE = 0.02  # of the gap that is left; the edges of the grids may cost this much


class Stuck(Exception):
    """HiGHS could not solve the master."""


@dataclass(frozen=True)
class Round:
    """`value` is the bound at these duals, for the items' grids and their bounds on orders."""

    duals: Array
    value: float
    quotes: list[Quote]
    has_margins: bool = False


class Search:
    """After `run`, or wherever that is cut short, the attributes hold the best that is known.

    Attributes
    ----------
    best, proof
        The round with the highest value, and the highest of those that are `proven`.
    mix, plain
        The best solution, and the best in which only the items that `may_toss` do so.
    ray
        A round without the objective whose value is positive: no mix meets the rows.
    """

    def __init__(
        self,
        rows: Rows,
        pricers: Sequence[Pricer],
        solver: Solver,
        may_toss: list[bool] | None = None,
        proven: Callable[[Round], bool] = lambda found: True,
    ) -> None:
        self.rows, self.free, self.pricers, self.solver = (
            rows,
            rows.without_objective(),
            pricers,
            solver,
        )
        self.may_toss, self._proven = may_toss or [True] * len(pricers), proven
        self.best: Round | None = None
        self.proof: Round | None = None
        self.ray: Round | None = None
        self._doubt: Round | None = None  # a ray that holds only within the items' grids
        self.mix: Mix | None = None
        self.plain: Mix | None = None
        self.master: Master | None = None
        self.rounds, self.unit = 0, math.inf
        self._expected_gain, self._shortfall = math.inf, 1.0
        self._write: Callable[[str], None] = lambda text: None

    @property
    def gap(self) -> float:
        return self.mix.objective - self.best.value if self.mix and self.best else math.inf

    def _is_best(self, mix: Mix | None) -> bool:
        if mix is None or self.best is None:
            return False
        size = max(abs(mix.objective), SMALL_COST * self.unit)
        return mix.objective - self.best.value <= MIX_GAP * size

    @property
    def done(self) -> bool:
        return self.ray is not None or self._is_best(self.mix)

    @property
    def settled(self) -> bool:
        """True if no coin would help."""
        return all(self.may_toss) or self._is_best(self.plain)

    def run(self, start: Array | None = None, *, optimise: bool = True) -> None:
        """From the duals `start`. Without `optimise`, it ends with the first feasible mix."""
        with (
            log.run("policy-mix, generating columns")
            if (log := solver_log())
            else nullcontext() as write
        ):
            self._write = write or self._write
            self._run(np.zeros(len(self.rows)) if start is None else start, optimise)
        self._write = lambda text: None

    def _report(self, source: str) -> None:
        bound = f"{self.proof.value:.10g}" if self.proof else "none"
        best = f"{self.mix.objective:.10g}" if self.mix else "none"
        text = f"round {self.rounds}: bound {bound}, best mix {best} ({source})"
        progress.log.info(f"policy-mix, {text}")
        self._write(f"{text}\n")

    def _run(self, start: Array, optimise: bool) -> None:
        self._start(start)
        self._by_the_master(_FIRST_TRIES, until_feasible=True)
        while not self.done and (optimise or not self.mix):
            before = self.gap, self.best and self.best.value
            if optimise and self._doubt is None:
                self._by_newton()
            more = self._by_the_master(
                max(2 * len(self.rows), self.rounds), until_feasible=not optimise
            )
            if not more and before == (self.gap, self.best and self.best.value):
                self.ray = None if self.mix else self.ray or self._doubt
                return

    def quotes(self, duals: Array, rows: Rows, *, margins: bool = False) -> Round:
        """A round that is not recorded. `rows` are the search's own, or those without objective."""
        slack = _EDGE_SHARE * self._shortfall
        if rows is self.rows:
            gap = min(self.gap, self._expected_gain, self.unit)
            slack = max(_EDGE_SHARE * gap, 0.1 * MIX_GAP * self.unit)
        duals = rows.signed(duals)
        quotes = [
            pricer.quote(prices, slack / len(self.pricers), margins=margins)
            for pricer, prices in zip(self.pricers, rows.prices(duals))
        ]
        value = sum(quote.response.value for quote in quotes)
        return Round(
            duals, value if value == math.inf else value + rows.rest(duals), quotes, margins
        )

    def _start(self, duals: Array) -> None:
        first = self.quotes(duals, self.rows, margins=True)
        columns = [quote.column for quote in first.quotes]
        sizes = (np.abs(cost) @ np.abs(own.outcome) for cost, own in zip(self.rows.costs, columns))
        self.unit = float(sum(sizes) + np.abs(self.rows.own.cost).sum()) or 1.0
        self.master = Master(self.rows, self.solver, self.unit)
        self._record(first, "the start")

    def _record(self, found: Round, source: str) -> bool:
        """True if the round brought the master a new column."""
        self.rounds += 1
        if found.value == math.inf:
            self.ray = found
        elif self.best is None or found.value > self.best.value:
            self.best = found
        if (self.proof is None or found.value > self.proof.value) and self._proven(found):
            self.proof = found
        new = self.offer([quote.column for quote in found.quotes])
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
        """These policies as a solution, one for each item, if they meet the rows."""
        outcomes = [column.outcome for column in columns]
        if (own := own_values(self.rows, self.solver, outcomes)) is None:
            return None
        found = Mix(self.rows.given(outcomes).objective(own), own, [[(x, 1.0)] for x in columns])
        self.keep(found)
        if self.mix is None or found.objective < self.mix.objective:
            self.mix = found
        return found

    def keep(self, mix: Mix | None) -> None:
        """Let `mix` be `plain` if it is allowed and better. Of two optima the later one stays."""
        if mix is None or any(mix.tosses(k) for k, may in enumerate(self.may_toss) if not may):
            return
        if self.plain is None or mix.objective < self.plain.objective or self._is_best(mix):
            self.plain = mix

    # The master's duals

    def _by_the_master(self, rounds: int, *, until_feasible: bool) -> bool:
        """False if its duals have nothing more to give."""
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
                self._expected_gain, self._shortfall = math.inf, self._outcome.bound
                limits = self._outcome.duals[len(self.rows) :]
                found = self.quotes(tried, self.rows if feasible else free)
                prices = (self.rows if feasible else free).prices(duals)
                costs = np.array([own @ q.column.outcome for own, q in zip(prices, found.quotes)])
                improves = (costs < limits - TIE * (self.unit if feasible else 1)).any()
                if feasible:
                    improves &= self._record(found, "the master's duals")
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
        new = self.offer([quote.column for quote in found.quotes])
        self._report("the search for a feasible mix")
        return new

    def _firmer(self, doubt: Round) -> Round | None:
        """The same ray without the rows that reward anything, if that is a proof."""
        rewards = sum((m.T.multiply(doubt.duals) > 0).sum(axis=0) for m in self.rows.items) > 0
        found = self.quotes(doubt.duals * ~rewards, self.free)
        return found if found.value > ROW_MET / 2 and self._proven(found) else None

    # Newton's duals

    def radius(self, duals: Array) -> Array:
        """How far each dual may move in a step of ordinary length."""
        count = max(len(self.rows.on_items), 1)
        return np.abs(duals) + (np.abs(duals).sum() or self.unit / 4) / count

    def local(self, here: Round, length: float) -> Local:
        if here.quotes[0].response.best and not here.has_margins:
            here = self.quotes(here.duals, self.rows, margins=True)
        radius = length * self.radius(here.duals)
        return Local(
            self.rows, self.solver, self.pricers, here.quotes, here.duals, radius, self.unit
        )

    def _by_newton(self) -> None:
        length, misses = _FIRST_LENGTH, 0
        for count in range(_MOST_STEPS):
            here = self.best
            if self.done or misses > _MOST_MISSES or here is None or here.value == -math.inf:
                return
            step = self._corrected(self.local(here, length), here)
            if step is None or self.done:
                return
            if not self.mix and np.abs(step.duals).sum() > 1000 * self.unit:
                return  # the rows are probably in conflict
            share = self._along(here, step.duals - here.duals)
            moved = (np.abs(step.duals - here.duals) / self.radius(here.duals)).max(initial=0)
            assert self.best is not None
            gained = self.best.value - here.value > 0.05 * self._expected_gain
            crawls = step.missed.any() and length < _SHORTEST
            misses = 0 if gained and not crawls else misses + 1
            if count in (0, 2) and not self.done:
                self._overpriced(self.best)
            if share < 1:
                length = max(share, 0.1) * 2 * moved or length
            elif step.missed.any():
                length *= 2

    def _overpriced(self, here: Round) -> None:
        """Prices well above the best ones often meet every row: a fair answer if time runs out."""
        if self.plain is None or self.plain.objective - here.value > 0.1 * self.unit:
            duals = self.rows.signed(
                2 * here.duals + np.abs(here.duals).mean() * np.sign(here.duals.sum())
            )
            self._expected_gain, expected = math.inf, self._expected_gain
            self.offer([quote.column for quote in self.quotes(duals, self.rows).quotes])
            self._expected_gain = expected

    def _along(self, here: Round, direction: Array) -> float:
        """Try the whole step, and shorter ones while it overshoots. Returns the best share."""
        share = 1.0
        for _ in range(_MOST_TRIALS):
            there = self.quotes(here.duals + share * direction, self.rows, margins=True)
            self._record(there, "Newton's duals")
            outcomes = [quote.column.outcome for quote in there.quotes]
            prices = self.rows.prices(self.rows.signed(here.duals))
            # The policies found there, priced here, give the bound's tangent.
            tangent = sum(p @ m for p, m in zip(prices, outcomes)) + self.rows.rest(here.duals)
            slope, bend = there.value - tangent, tangent - here.value
            top = 1 + slope / (2 * bend) if bend > 0 else 1.0  # of the parabola through both ends
            if self.done or (there.value > here.value and top > 0.7):
                return share
            share *= min(max(top, 0.1), 0.7)
            if self.best is not here and self.best is not there:
                break
        return share if self.best is not here else 0.0

    def _corrected(self, local: Local, here: Round) -> Step | None:
        """Solve the local model, and correct it by its policies until that changes little."""
        margin = 0.05 * MIX_GAP * self.unit / max(np.abs(here.duals).sum(), self.unit)
        step = local.solve(margin)
        for _ in range(_MOST_CORRECTIONS):
            if step is None:
                break
            self.offer(local.followed(step.shares))
            if self.done:
                break
            step = local.solve(margin)
            gain = step.objective - here.value if step else 0.0
            final = gain < MIX_GAP * self.unit and local.surprise > margin
            if not final and (
                (step and step.missed.any())
                or local.surprise * np.abs(here.duals).sum() < 10 * gain
            ):
                break
        self._expected_gain = max(step.objective - here.value, 0) if step else math.inf
        return step
