"""One item's side of column generation: policies for prices, on a grid that is wide enough."""

import math
from dataclasses import dataclass, replace

import numpy as np

from asipyomo.core.arrays import Array, Columns
from asipyomo.core.grid.span import Span, TooNarrow
from asipyomo.core.priced.chain import Chain, Chains
from asipyomo.core.priced.influence import switches_with_effects
from asipyomo.core.priced.occupancy import Occupancy, Rule, follow
from asipyomo.core.priced.response import Response, respond
from asipyomo.core.priced.switches import switched
from asipyomo.core.tolerances import AT_AN_EDGE, TIE


class Regridded(Exception):
    """A wider grid has another step, so the earlier columns cannot be mixed with later ones."""


@dataclass(frozen=True, eq=False)
class Column:
    """A policy and its outcome. The policy is kept as the way to find it again, which is small.

    It is the best one at `prices`, with the switches that are `taken`.
    """

    outcome: Array
    chain: Chain
    prices: Array
    barred: Array | None
    taken: Columns | None
    below: list[int]

    @property
    def has_coins(self) -> bool:
        return self.taken is not None and bool((self.taken["share"] < 1).any())

    def rules(self) -> list[list[Rule]]:
        return switched(self.chain, respond(self.chain, self.prices, self.barred), self.taken)


@dataclass(frozen=True)
class Quote:
    """The best policy at some prices."""

    column: Column
    response: Response


class Pricer:
    """`barred` is as for `respond`."""

    def __init__(self, chains: Chains, barred: Array | None = None) -> None:
        self.chains, self._barred = chains, barred if barred is not None and barred.any() else None
        self._span = chains.first_span() if self._barred is None else Span(-math.inf, math.inf)
        self.chain = chains.on(self._span)
        self._guess: tuple[Chain, Occupancy] | None = None  # at where the best mix will be

    def quote(self, prices: Array, slack: float, *, margins: bool = False) -> Quote:
        """The grid is widened until the policy costs at most `slack` more than the bound.

        Only a quote with `margins` has `switches`.
        """
        while True:
            chain = self.chain
            response = respond(chain, prices, self._barred, margins=margins)
            below, above = response.rewards_depth, response.rewards_surplus.any() and not chain.high
            if below or above:  # then no level at that edge can stand for those beyond it
                low, high = self._span.low, self._span.high
                self._move_to(Span(-math.inf if below else low, math.inf if above else high))
                continue
            followed = follow(chain, switched(chain, response, None))
            size = float(np.abs(prices) @ np.abs(followed.outcome))
            gap = float(prices @ followed.outcome) - response.value
            if gap <= slack + TIE * size or (chain.deep and chain.high):
                column = Column(followed.outcome, chain, prices, self._barred, None, followed.below)
                return Quote(column, response)
            self._widen(followed, gap, size)

    def switches(self, quote: Quote, rows: Array) -> Columns:
        """As `switches_with_effects`, at the chances of the last policy that took switches."""
        chain = quote.column.chain
        if self._guess is None or self._guess[0] is not chain:
            self._guess = chain, follow(chain, switched(chain, quote.response, None), keep=True)
        followed = self._guess[1]
        mass = [[x[:, below:] for x in own] for own, below in zip(followed.mass, followed.below)]
        return switches_with_effects(chain, quote.response, mass, rows)

    def forget_guess(self) -> None:
        """Let the next `switches` use the chances of their own policy."""
        self._guess = None

    def with_switches(self, quote: Quote, taken: Columns) -> Column:
        chain, self._guess = quote.column.chain, None
        followed = follow(chain, switched(chain, quote.response, taken), keep=True)
        self._guess = chain, followed
        return replace(quote.column, outcome=followed.outcome, taken=taken, below=followed.below)

    def _widen(self, followed: Occupancy, gap: float, size: float) -> None:
        """The lower edge is to blame for a `gap` if enough of a cost of this `size` gets there."""
        chain, first = self.chain, self.chain.periods[0].levels
        below = not chain.deep and (chain.high or followed.at_bottom * size > gap / 100)
        above = not chain.high and (not below or followed.at_bottom > AT_AN_EDGE)
        low, high = self._span.low, self._span.high
        finite = Span(
            first.low if low == -math.inf else low, first.high if high == math.inf else high
        )
        wider = finite.widened(TooNarrow(below=below, above=above), 1 / 3)
        self._move_to(Span(min(wider.low, low), max(wider.high, high)))

    def _move_to(self, span: Span) -> None:
        before, self.chain = self.chain.periods[0].levels.grid, self.chains.on(span)
        self._span, now = span, self.chain.periods[0].levels.grid
        if (before.step, len(before.offsets)) != (now.step, len(now.offsets)):
            raise Regridded
