"""A user's rows and objective, as arrays over the items' outcomes and the user's own variables.

    minimise      c z + sum_i c_i m_i
    subject to    lower <= A z + sum_i A_i m_i <= upper

z are the user's own variables, and m_i is the outcome of item i: its cost and its measures. For
any *duals* y, item i's prices are c_i - y A_i. The least that each item can cost at its prices,
plus `Constraints.rest(y)`, is a lower bound on the optimum (Lagrange).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.measures import OF_STOCK, by_measure
from asipyomo.core.tolerances import RULE_SLACK, SAME_COST
from asipyomo.modeling.solver.program import Program, power_of_two


@dataclass(frozen=True)
class Constraints:
    """The expectation constraints, each divided by its `size`. `own` has the limits and z."""

    own: Program
    items: Sequence[sparse.csr_array]
    costs: Sequence[Array]
    size: Array
    too_fine: Array  # rows on items alone whose limit is not 0, but lost in the tolerances

    @classmethod
    def scaled(
        cls,
        own: Program,
        items: Sequence[sparse.csr_array],
        costs: Sequence[Array],
        units: Sequence[Array],
    ) -> "Constraints":
        """A row is measured by its limit; or, if that is 0, by the `units` of the outcomes."""
        ends = np.abs([own.row_lower, own.row_upper])
        limit = np.where(np.isfinite(ends), ends, 0).max(axis=0)
        typical = sum(abs(matrix) @ unit for matrix, unit in zip(items, units))
        typical = np.where(typical > 0, typical, own.row_range()[1])
        size = power_of_two(
            np.where(limit >= RULE_SLACK * typical, np.minimum(limit, typical), typical)
        )
        too_fine = (limit > 0) & (limit < RULE_SLACK * typical) & (np.diff(own.matrix.indptr) == 0)
        shrink = sparse.diags_array(1 / size)
        own = replace(
            own,
            matrix=(shrink @ own.matrix).tocsr(),
            row_lower=own.row_lower / size,
            row_upper=own.row_upper / size,
        )
        return cls(own, [(shrink @ matrix).tocsr() for matrix in items], costs, size, too_fine)

    def __len__(self) -> int:
        return len(self.size)

    @cached_property
    def of_item(self) -> list[Array]:
        """For each item, the rows in which it appears."""
        return [np.flatnonzero(np.diff(matrix.indptr)) for matrix in self.items]

    @cached_property
    def on_items(self) -> Array:
        """The rows in which any item appears."""
        return np.unique(np.concatenate(self.of_item))

    def prices(self, duals: Array) -> list[Array]:
        return [cost - matrix.T @ duals for matrix, cost in zip(self.items, self.costs)]

    def signed(self, duals: Array) -> Array:
        """The duals without the noise that would price a limit which a row does not have."""
        lower, upper = np.isfinite(self.own.row_lower), np.isfinite(self.own.row_upper)
        return np.where(np.where(duals > 0, lower, upper), duals, 0.0)

    def rest(self, duals: Array) -> float:
        """What the limits and the user's own variables add to the bound; `duals` are `signed`."""
        own = self.own
        limit = np.where(duals > 0, own.row_lower, own.row_upper)
        reduced = own.cost - own.matrix.T @ duals
        noise = SAME_COST * (np.abs(own.cost) + abs(own.matrix.T) @ np.abs(duals))
        best = np.where(reduced > 0, own.lower, own.upper)
        counts = (np.abs(reduced) > noise) | np.isfinite(best)
        return float(
            own.offset + duals[duals != 0] @ limit[duals != 0] + reduced[counts] @ best[counts]
        )

    def given(self, outcomes: Sequence[Array]) -> Program:
        """What is left for the user's own variables once the items' outcomes are known."""
        used = sum(matrix @ outcome for matrix, outcome in zip(self.items, outcomes))
        cost = sum(float(own @ outcome) for own, outcome in zip(self.costs, outcomes))
        own = self.own
        limits = {"row_lower": own.row_lower - used, "row_upper": own.row_upper - used}
        return replace(own, offset=own.offset + cost, **limits)

    def without_objective(self) -> "Constraints":
        own = replace(self.own, cost=np.zeros(len(self.own.cost)), offset=0.0)
        return replace(self, own=own, costs=[np.zeros(len(cost)) for cost in self.costs])

    def relaxed(self) -> "Constraints":
        return replace(self, own=self.own.relaxed())

    def with_integers_at(self, x: Array) -> "Constraints":
        """The user's integer variables are fixed at the whole numbers nearest to `x`."""
        return replace(self, own=self.own.fixing(self.own.integer, np.rint(x)).relaxed())

    def without(self, dropped: Array) -> "Constraints":
        """The masked rows lose their limits."""
        lower = np.where(dropped, -np.inf, self.own.row_lower)
        upper = np.where(dropped, np.inf, self.own.row_upper)
        return replace(self, own=replace(self.own, row_lower=lower, row_upper=upper))

    def missed_by(self, outcomes: Sequence[Array]) -> Array:
        """How far each row is below its lower limit, and above its upper one, at the least."""
        left, own = self.given(outcomes), self.own
        rises, falls = own.matrix.maximum(0), own.matrix.minimum(0)
        least, most = rises @ own.lower + falls @ own.upper, rises @ own.upper + falls @ own.lower
        return np.maximum([left.row_lower - most, least - left.row_upper], 0)

    @cached_property
    def at_zero(self) -> Array:
        """The rows that hold some measures of stock at exactly 0.

        No tolerance may apply to those: the cost of a chance of 1e-9 is far from that of none.
        """
        rises, falls, others = np.zeros((3, len(self)), dtype=bool)
        others |= np.diff(self.own.matrix.indptr) > 0
        for matrix in self.items:
            entries = matrix.tocoo()
            rises[entries.row[entries.data > 0]] = falls[entries.row[entries.data < 0]] = True
            others[entries.row[entries.col == 0]] = True
        zero = (~falls & (self.own.row_upper == 0)) | (~rises & (self.own.row_lower == 0))
        return np.asarray(zero & ~others & (rises | falls))

    @cached_property
    def zeros(self) -> list[Array]:
        """For each item, the measures of stock that are fixed at zero, marked as in an outcome."""
        marks = [abs(matrix).T @ (1.0 * self.at_zero) > 0 for matrix in self.items]
        for own in marks:
            by_measure(own)[: OF_STOCK.start] = False
        return marks

    def may_reward(self) -> list[Array]:
        """For each item, the entries of its outcome that could get a negative price."""
        lower, upper = np.isfinite(self.own.row_lower), np.isfinite(self.own.row_upper)
        return [
            (cost < 0) | ((matrix > 0).T @ (1.0 * lower) + (matrix < 0).T @ (1.0 * upper) > 0)
            for matrix, cost in zip(self.items, self.costs)
        ]
