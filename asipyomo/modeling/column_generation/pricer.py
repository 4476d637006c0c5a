"""One item's side of column generation: policies for prices, on levels that are wide enough."""

import math
from dataclasses import dataclass, replace

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.dp.occupation import Occupation, Rule, follow
from asipyomo.core.grid.span import Span, TooNarrow
from asipyomo.core.tolerances import BOUNDARY_MASS, TIE
from asipyomo.modeling.column_generation.local_changes import changed
from asipyomo.modeling.column_generation.pricing_problem import PricingSolution, solve_at
from asipyomo.modeling.column_generation.sensitivities import changes_with_effects
from asipyomo.modeling.column_generation.truncations import TruncatedMDP, Truncations


class Regridded(Exception):
    """Raised when a wider grid has another step, so that earlier columns are of no use."""


@dataclass(frozen=True, eq=False)
class Column:
    """A policy and its outcome. The policy is kept as the way to find it again, which is small.

    It is the best one at `prices`, with the local changes that are `taken`.
    """

    outcome: Array
    mdp: TruncatedMDP
    prices: Array
    zeros: Array | None
    taken: Columns | None
    below: list[int]

    @property
    def randomizes(self) -> bool:
        return self.taken is not None and bool((self.taken["share"] < 1).any())

    def rules(self) -> list[list[Rule | None]]:
        solution = solve_at(self.mdp, self.prices, self.zeros, margins=self.taken is not None)
        return changed(self.mdp, solution, self.taken)


@dataclass(frozen=True)
class Subsolution:
    """A solution of the pricing subproblem: the best policy at some prices, and its column."""

    column: Column
    solution: PricingSolution


class Pricer:
    """Solves one item's pricing problems. `zeros` is as for `solve_at`."""

    def __init__(self, truncations: Truncations, zeros: Array | None = None) -> None:
        self.truncations = truncations
        self._zeros = zeros if zeros is not None and zeros.any() else None
        self._span = truncations.first_span() if self._zeros is None else Span(-math.inf, math.inf)
        self.mdp = truncations.on(self._span)
        self._guess: tuple[TruncatedMDP, Occupation] | None = None  # at where the best mix will be

    def solve(self, prices: Array, slack: float, *, margins: bool = False) -> Subsolution:
        """Solve at `prices`, on levels so wide that the policy is within `slack` of the bound.

        Only a solution with `margins` has `changes`.
        """
        while True:
            mdp = self.mdp
            solution = solve_at(mdp, prices, self._zeros, margins=margins)
            below = solution.rewards_depth
            above = solution.rewards_surplus.any() and not mdp.complete_above
            if below or above:  # then no level at that end can stand for those beyond it
                low, high = self._span.low, self._span.high
                self._move_to(Span(-math.inf if below else low, math.inf if above else high))
                continue
            followed = follow(mdp, changed(mdp, solution, None))
            size = float(np.abs(prices) @ np.abs(followed.outcome))
            gap = float(prices @ followed.outcome) - solution.value
            if gap <= slack + TIE * size or (mdp.complete_below and mdp.complete_above):
                column = Column(followed.outcome, mdp, prices, self._zeros, None, followed.below)
                return Subsolution(column, solution)
            self._widen(followed, gap, size)

    def changes(self, sub: Subsolution, rows: Array) -> Columns:
        """The local changes and their effects, at the chances of the last changed policy."""
        mdp = sub.column.mdp
        if self._guess is None or self._guess[0] is not mdp:
            self._guess = mdp, follow(mdp, changed(mdp, sub.solution, None), keep=True)
        followed = self._guess[1]
        mass = [[x[:, below:] for x in own] for own, below in zip(followed.mass, followed.below)]
        return changes_with_effects(mdp, sub.solution, mass, rows)

    def forget_guess(self) -> None:
        """Let the next `changes` use the chances of their own policy."""
        self._guess = None

    def with_changes(self, sub: Subsolution, taken: Columns) -> Column:
        mdp, self._guess = sub.column.mdp, None
        followed = follow(mdp, changed(mdp, sub.solution, taken), keep=True)
        self._guess = mdp, followed
        return replace(sub.column, outcome=followed.outcome, taken=taken, below=followed.below)

    def _widen(self, followed: Occupation, gap: float, size: float) -> None:
        """The lower end is to blame for a `gap` if enough of a cost of this `size` gets there."""
        mdp, levels = self.mdp, self.mdp.truncation.levels[0]
        shows = mdp.complete_above or followed.at_bottom * size > gap / 100
        below = not mdp.complete_below and shows
        above = not mdp.complete_above and (not below or followed.at_bottom > BOUNDARY_MASS)
        low, high = self._span.low, self._span.high
        finite = Span(
            levels.low if low == -math.inf else low, levels.high if high == math.inf else high
        )
        wider = finite.widened(TooNarrow(below=below, above=above), 1 / 3)
        self._move_to(Span(min(wider.low, low), max(wider.high, high)))

    def _move_to(self, span: Span) -> None:
        before, self.mdp = self.mdp.truncation.grid, self.truncations.on(span)
        self._span, now = span, self.mdp.truncation.grid
        if (before.step, len(before.offsets)) != (now.step, len(now.offsets)):
            raise Regridded
