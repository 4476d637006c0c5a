"""The best policies under some rows, by the state-action LP or by generating columns."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import TooLargeError, UnsupportedError
from asipyomo.core.limits import limit, limits
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import may_randomize
from asipyomo.core.runtime.progress import TimeUp, at_most, deadline, seconds_left
from asipyomo.core.tolerances import AGREEMENT, PROVEN_GAP, SAME_COST, TIE
from asipyomo.modeling.column_generation import newton, on_state_lp
from asipyomo.modeling.column_generation.blend import blended
from asipyomo.modeling.column_generation.conflict import own_rows_conflict
from asipyomo.modeling.column_generation.judge import Judge
from asipyomo.modeling.column_generation.master import (
    SEARCH_SECONDS,
    SIDE_SECONDS,
    Mix,
    best_choice,
    own_values,
)
from asipyomo.modeling.column_generation.pricer import Regridded
from asipyomo.modeling.column_generation.room import Room
from asipyomo.modeling.column_generation.rounding import round_off
from asipyomo.modeling.column_generation.rows import Constraints
from asipyomo.modeling.column_generation.search import Round, Search, Stuck
from asipyomo.modeling.solver.highs import Solver
from asipyomo.modeling.solver.shortages import REWARDED
from asipyomo.modeling.state_lp.model import StateLP

_RAISES = 4
_FEW_ARCS, _FEW_ENTRIES = 5_000, 200_000  # of state-action LPs that are worth branching on
_FOR_THE_BOUND = 0.6  # of the time limit; the rest is for a deterministic policy
_RESCALE = "Rescale any row whose numbers are far apart."
_REWARDS_SURPLUS = (
    "A row or the objective rewards stock beyond all demand, and larger orders may always be "
    "better. Limit the orders, or set order_bound."
)


@dataclass(frozen=True)
class Answer:
    """A solution that meets every row. `flows` are the state-action LPs', if it came from those."""

    objective: float
    own: Array
    outcomes: list[Array]
    policies: Callable[[], list[Policy]]
    flows: list[Array] | None = None


@dataclass
class Optimum:
    """What is known of the optimum. All of it is for the objective as it is minimised.

    Attributes
    ----------
    bound, proof
        A proven lower bound, and the round that gives it or that shows the rows to be infeasible.
    converged
        True if that bound is the optimum of the randomised policies.
    pressed
        The items whose orders need more `Room` before anything can be proven.
    """

    answer: Answer | None = None
    bound: float = -math.inf
    proof: Round | None = None
    converged: bool = False
    infeasible: bool = False
    pressed: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    noise: float = 0.0

    @property
    def proven(self) -> bool:
        if self.answer is None:
            return False
        value = self.answer.objective
        return value - self.bound <= PROVEN_GAP * abs(value) + self.noise


def optimum(
    rows: Constraints, rooms: list[Room], solver: Solver, networks: Sequence[StateLP] | None = None
) -> Optimum:
    """By the `networks` if there are any. `rooms` is updated as the bounds on orders are raised."""
    found = _Attempt(rows, rooms, solver, networks).run()
    for _ in range(_RAISES):
        if not found.pressed or solver.interrupted or seconds_left() <= 0:
            break
        larger = [room.larger() if k in found.pressed else room for k, room in enumerate(rooms)]
        try:
            networks = networks and [room.network() for room in larger]
            again = _Attempt(rows, larger, solver, networks).run()
        except TooLargeError as error:
            found.notes.append(f"With room for more stock: {error}")
            break
        if again.answer is None and found.answer is not None:
            break
        found, rooms[:] = again, larger
        found.answer = found.answer and replace(found.answer, flows=None)
    if found.pressed:
        found.notes.insert(0, _REWARDS_SURPLUS)
    return found


@dataclass
class _Attempt:
    """One solve, within the rooms as they are."""

    rows: Constraints
    rooms: Sequence[Room]
    solver: Solver
    networks: Sequence[StateLP] | None

    def __post_init__(self) -> None:
        self.may_mix = [may_randomize(room.problem) for room in self.rooms]
        self.judge = Judge(self.rows, self.rooms)
        self.found = Optimum()

    def run(self) -> Optimum:
        with self._stopping():
            if self.rows.own.integer.any() and own_rows_conflict(self.rows, self.solver):
                self.found.infeasible = True
            elif self.networks:
                self._on_lps(self.networks)
            else:
                self._by_columns(self.rows)
            if self.found.converged and self.found.answer is None and not self.found.infeasible:
                self._by_branching()
        found = self.found
        if (
            found.answer
            and found.bound - found.answer.objective > AGREEMENT * abs(found.bound) + found.noise
        ):
            found.bound, found.converged = -math.inf, False
            found.notes.append(f"The policy beats the bound, so that was dropped. {_RESCALE}")
        return found

    @contextmanager
    def _stopping(self) -> Iterator[None]:
        """Whatever ends the work early leaves what has been found."""
        try:
            yield
        except KeyboardInterrupt:
            self.solver.interrupted = True
        except TimeUp:
            self.found.notes.append("The time limit passed before the search was complete.")
        except Stuck:
            self.found.notes.append(f"HiGHS met numerical trouble. {_RESCALE}")
        except TooLargeError as error:
            self.found.notes.append(f"The search needed a wider grid. {error}")

    def _note(self, obstacles: tuple[list[int], bool]) -> bool:
        """Record what stands in the way of a proof, and return True if nothing does."""
        self.found.pressed, stockouts = obstacles
        self.found.notes += [REWARDED] * stockouts
        return not any(obstacles)

    # Generating columns

    def _search(
        self, rows: Constraints, start: Array | None = None, *, optimise: bool = True
    ) -> Search:
        """Generate columns, and return the search even if it was cut short."""
        share = 1 if all(self.may_mix) and not rows.own.integer.any() else _FOR_THE_BOUND
        while True:
            search = Search(
                rows.relaxed(), self.judge.pricers, self.solver, self.may_mix, self.judge.proves
            )
            with suppress(Regridded), self._stopping(), deadline(share * seconds_left()):
                search.run(start, newton.improve if optimise else None)
                return search
            if self.found.notes or self.solver.interrupted:
                return search

    def _by_columns(self, rows: Constraints, start: Array | None = None) -> None:
        found, search = self.found, self._search(rows, start)
        found.noise = TIE * search.unit if search.master else 0.0
        if search.ray:
            found.infeasible, found.proof = self._note(self.judge.obstacles(search.ray)), search.ray
            return
        if search.proof and search.proof.value > found.bound:
            found.bound, found.proof = search.proof.value, search.proof
        if search.mix and search.best:
            gap = search.mix.objective - found.bound
            found.converged = gap <= PROVEN_GAP * abs(search.mix.objective) + found.noise
            if not found.converged:
                self._note(self.judge.obstacles(search.best))
        if rows.own.integer.any():
            found.converged = False
            for whole in self._with_whole_values(rows, search):
                self._round(self._search(whole, search.best.duals if search.best else None))
        else:
            self._round(search)

    def _with_whole_values(self, rows: Constraints, search: Search) -> Iterator[Constraints]:
        """The rows with the user's integers fixed: as suits the columns so far, or rounded."""
        if search.master is None or search.mix is None or self.solver.interrupted:
            return
        chosen = best_choice(rows, self.solver, search.master.columns, [True] * len(self.rooms))
        x, own, tried = search.mix.own, rows.own, set()
        rounded = [x, np.ceil(x.round(6)), np.floor(x.round(6))]
        for values in [chosen.own, *rounded] if chosen else rounded:
            whole = np.clip(np.rint(values), np.ceil(own.lower), np.floor(own.upper))
            key = tuple(whole[own.integer].tolist())
            if key not in tried and not self.solver.interrupted:
                tried.add(key)
                yield rows.with_integers_at(whole)

    def _round(self, search: Search) -> None:
        with self._stopping(), suppress(Regridded):
            if search.mix and not self.solver.interrupted:
                round_off(search)
        best = self.found.answer
        if search.rounded and (best is None or search.rounded.objective < best.objective):
            self.found.answer = self._answer(search.rounded)

    def _answer(self, mix: Mix) -> Answer:
        def policies() -> list[Policy]:
            return [blended(own, randomized=may) for own, may in zip(mix.parts, self.may_mix)]

        return Answer(mix.objective, mix.own, mix.outcomes, policies)

    # The state-action LP

    def _on_lps(self, networks: Sequence[StateLP]) -> None:
        rows, found = self.rows, self.found
        flows = on_state_lp.solve(rows, networks, self.solver)
        if not isinstance(flows, on_state_lp.Flows):
            if flows.status == "infeasible":
                self._confirm_conflict()
            return
        prices = rows.prices(flows.duals)
        subs = [pricer.solve(own, math.inf) for pricer, own in zip(self.judge.pricers, prices)]
        judged, whole = Round(flows.duals, flows.bound, subs), rows.own.integer
        proves = self._note(
            self.judge.possible_obstacles() if whole.any() else self.judge.obstacles(judged)
        )
        if whole.any():  # then one set of prices does not speak for all values of the integers
            rows = rows.with_integers_at(flows.own)
        if proves:
            found.bound, found.proof = flows.bound, None if whole.any() else judged
            found.converged = math.isclose(
                flows.bound, flows.objective, rel_tol=PROVEN_GAP, abs_tol=SAME_COST
            )
        outcomes = [item.outcome for item in flows.items]
        found.noise = TIE * sum(np.abs(p) @ np.abs(m) for p, m in zip(prices, outcomes))
        found.answer = self._answer_on_lps(rows, flows)
        if not found.proven and not (found.answer and not proves):
            search = self._search(rows)
            # A limit of 0, which HiGHS met within its tolerance. No integer has a part in that.
            if search.ray and (not whole.any() or search.breaks_a_zero):
                found.infeasible, found.proof = self.judge.proves(search.ray), search.ray
                if found.infeasible:
                    found.answer = None
                return
            if search.proof and not whole.any() and any(own.any() for own in rows.zeros):
                found.bound = max(found.bound, search.proof.value)
            self._round(search)

    def _answer_on_lps(self, rows: Constraints, flows: on_state_lp.Flows) -> Answer | None:
        """The answer from these flows; None if they randomise without leave, or miss a row."""
        for item, may, zeros in zip(flows.items, self.may_mix, rows.zeros):
            if (item.randomizes and not may) or item.reaches(zeros):
                return None
        outcomes = [item.outcome for item in flows.items]
        if (own := own_values(rows, self.solver, outcomes)) is None:
            return None
        return Answer(
            rows.given(outcomes).objective(own),
            own,
            outcomes,
            lambda: [item.policy(may) for item, may in zip(flows.items, self.may_mix)],
            [item.flow for item in flows.items] if self.networks else None,
        )

    def _by_branching(self) -> None:
        """The last try at deterministic policies: branch and bound, if the LPs are small.

        Rounding can miss them where the rows leave no slack, and few sums of chances fit exactly.
        """
        if all(self.may_mix) or self.solver.interrupted:
            return
        try:
            with limits(max_entries=min(limit("max_entries"), _FEW_ENTRIES / len(self.rooms))):
                networks = self.networks or [room.network() for room in self.rooms]
        except (TooLargeError, UnsupportedError):
            return
        if sum(network.arc_count for network in networks) > _FEW_ARCS:
            return
        with at_most(SIDE_SECONDS):
            deterministic = [not may for may in self.may_mix]
            flows = on_state_lp.solve(self.rows, networks, self.solver, deterministic)
        if isinstance(flows, on_state_lp.Flows):
            self.found.answer = self._answer_on_lps(self.rows.with_integers_at(flows.own), flows)

    def _confirm_conflict(self) -> None:
        """Handle infeasible LPs, whose solution may need stock beyond their levels."""
        self.found.infeasible = self._note(self.judge.possible_obstacles())
        if not self.found.infeasible:
            with at_most(SEARCH_SECONDS):
                search = self._search(self.rows.without_objective(), optimise=False)
            if search.ray and self.judge.proves(search.ray):
                self.found.infeasible, self.found.pressed, self.found.notes = True, [], []
