"""Policies: what to do in each state, as a rule to run and as a table to read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from asipyomo.core.arrays import Columns, length, stack, take
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.tree import ScenarioTree

if TYPE_CHECKING:
    import pandas as pd

REORDER_RULE = "(s, S)"
BY_STATE = "by state"


class Policy(ABC):
    """A rule for ordering.

    A subclass gives `_orders` (the decisions by state) and, where a short rule such as (s, S)
    can say the same, `_rule`.
    """

    periods: int
    problem: Any = None  # the problem that it was made for, once `solve` has returned it
    rule_name: ClassVar[str] = REORDER_RULE
    rule_text: ClassVar[str] = (
        "When supply is available and inventory (with any goods on order) is strictly below "
        "reorder_point, order up to order_up_to."
    )
    state_text: ClassVar[str] = (
        "This policy is not given as an (s, S) rule. The table lists the order by state, for "
        "when supply is available."
    )

    @abstractmethod
    def decide(self, period: int, seen: Columns) -> Columns:
        """The decisions for a batch of states in which supply is available."""

    @abstractmethod
    def _orders(self, period: int) -> Columns:
        """One period's decisions, a row for each state."""

    def _rule(self, period: int) -> Columns | None:
        """One period's short rule, or None if it has none."""
        return None

    def _rule_everywhere(self) -> bool:
        """True if theory promises a short rule in every period."""
        return False

    @cached_property
    def _rules(self) -> dict[int, Columns | None]:
        return {}

    def _has_rule(self, periods: Sequence[int]) -> bool:
        for period in periods:
            if period not in self._rules:
                self._rules[period] = self._rule(period)
            if self._rules[period] is None:
                return False
        return True

    def _chosen(self, period: int | None) -> Sequence[int]:
        if period is None:
            return range(1, self.periods + 1)
        if period not in range(1, self.periods + 1):
            raise InputError(f"period is {period!r}; the policy has periods 1 to {self.periods}.")
        return [int(period)]

    @property
    def form(self) -> str:
        """``"(s, S)"`` or the name of another short rule; else ``"by state"`` or ``"by node"``."""
        short = self._rule_everywhere() or self._has_rule(self._chosen(None))
        return self.rule_name if short else BY_STATE

    def describe(self, period: int | None = None) -> str:
        """How to read the table, in plain words."""
        short = self._rule_everywhere() or self._has_rule(self._chosen(period))
        return self.rule_text if short else self.state_text

    def columns(self, period: int | None = None) -> Columns:
        """`to_frame` as a dict of arrays."""
        periods = self._chosen(period)
        short = self._has_rule(periods)
        tables = [(short and self._rules[t]) or self._orders(t) for t in periods]
        return stack([{"period": np.full(length(x), t), **x} for t, x in zip(periods, tables)])

    def to_frame(self, period: int | None = None) -> "pd.DataFrame":
        """The policy with one row a state, for one period or for all.

        Where the rule has the (s, S) form, the columns include ``reorder_point`` and
        ``order_up_to``: order when inventory is strictly below the reorder point. Elsewhere the
        orders are listed by state. `describe` says which.
        """
        import pandas as pd

        return pd.DataFrame(self.columns(period))

    def __repr__(self) -> str:
        return f"<Policy over {self.periods} periods; see to_frame()>"

    def _repr_html_(self) -> str:
        return f"<p>{self.describe()}</p>{self.to_frame().to_html(max_rows=60, index=False)}"


class Adjusted(Policy):
    """`policy` with another way to decide."""

    def __init__(self, policy: Policy, decide: Callable[[int, Columns], Columns]) -> None:
        self._policy, self._decide, self.periods = policy, decide, policy.periods

    def decide(self, period: int, seen: Columns) -> Columns:
        return self._decide(period, seen)

    def _orders(self, period: int) -> Columns:
        return self._policy.columns(period)


class TablePolicy(Policy):
    """A policy that is only its table, as read back from a saved result."""

    def __init__(self, table: Columns, form: str, text: str) -> None:
        self._table, self._form, self._text = table, form, text
        self.periods = int(table["period"].max())

    @property
    def form(self) -> str:
        return self._form

    def describe(self, period: int | None = None) -> str:
        return self._text

    def decide(self, period: int, seen: Columns) -> Columns:
        raise UnsupportedError(
            "A saved policy is a table to read. To run it, solve result.problem again."
        )

    def _orders(self, period: int) -> Columns:
        return take(self._table, self._table["period"] == period)


class TreePolicy(TablePolicy):
    """Decisions by node of a scenario tree."""

    def __init__(self, tree: ScenarioTree, actions: Columns, stock: Columns | None = None) -> None:
        text = (
            "The table lists the order at each node of the scenario tree, not as an (s, S) rule. "
            "Inventory is the net stock at the period's end."
        )
        super().__init__({**tree.columns(), **actions, **(stock or {})}, "by node", text)
        self.tree, self.actions = tree, actions

    def decide(self, period: int, seen: Columns) -> Columns:
        raise UnsupportedError("A tree policy decides by history; it has no rule by state.")
