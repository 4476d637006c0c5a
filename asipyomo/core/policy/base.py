"""Policies: what to do in each state, as a rule to run and as a table to read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Columns, length, stack, take
from asipyomo.core.errors import InputError, UnsupportedError, warn
from asipyomo.core.grid.span import Span
from asipyomo.core.limits import require_memory
from asipyomo.core.policy.compact import folded, order_in
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.core.tolerances import AGREEMENT

if TYPE_CHECKING:
    import pandas as pd

REORDER_RULE = "(s, S)"
BY_STATE = "by state"
MOST_ROWS = 100_000  # of a table by state that is printed or saved
EDITED = (
    "The policy's table was edited after it was saved, so it is no longer the optimum. Its orders "
    "follow the table; the status and the costs are those of the policy before the edit."
)
_UNDER_RULE = (
    " A counter's column is its value at the start of the period, and NAME_after that at the end. "
    "A variable of the rule is empty where it changes within a row. A state without a row cannot "
    "keep the rule, or lies far from the usual ones; ask `order` for it."
)

# Functions of a period, and of a batch of states where they take one
Decide = Callable[[int, Columns], Columns]
Table = Callable[[int], Columns]
ShortRule = Callable[[int], Columns | None]
WaitingCost = Callable[[int, Columns], tuple[Array, Array] | None]


class Helpers(NamedTuple):
    """The functions that a policy is handed with its problem, since they need the family.

    Attributes
    ----------
    ask
        Reads a period and a state as a user writes them, and gives the policy's decision there.
    at_nodes
        Finds a tree policy's decision at the nodes that are in a state.
    policy_by
        Solves a problem again, by the method of this name.
    under_rule
        Completes a table, if the problem has a rule of the user's own.
    """

    ask: Callable[["Policy", Any, Mapping[str, Any]], Any]
    at_nodes: Callable[["TreePolicy", int, Columns], Columns | None]
    policy_by: Callable[[Any, str], "Policy"]
    under_rule: Callable[[Any, Columns], Columns] | None


class Policy(ABC):
    """A rule for ordering.

    See Also
    --------
    order : The decision in one state.
    to_frame : The decisions as a table.

    Notes
    -----
    A subclass gives `_orders` (the decisions by state) and, where a short rule such as (s, S) can
    say the same, `_rule`.
    """

    periods: int
    problem: Any = None  # the problem that it was made for, once `solve` has returned it
    _helpers: Helpers  # `attach` gives both
    tosses_coins = False  # then a state can have several `choices`
    decides_in_outages = False  # under a user's rule it sets the counters there too
    rule_name: str = REORDER_RULE
    rule_text: str = (
        "When supply is available and inventory (with any goods on order) is strictly below "
        "reorder_point, order up to order_up_to."
    )
    state_text: str = (
        "This policy is not given as an (s, S) rule. The table lists the order by state, for "
        "when supply is available."
    )
    compact_text: str = (
        "This policy has no short rule. Each row holds for an inventory (with any goods on order) "
        "from inventory_from to inventory_to, when supply is available. It gives either the "
        "quantity to order, or the level to order up to."
    )

    @property
    def randomizes(self) -> bool:
        """`tosses_coins` by its usual name. A subclass sets that one."""
        return self.tosses_coins

    @abstractmethod
    def decide(self, period: int, seen: Columns) -> Columns:
        """The decisions for a batch of states in which supply is available."""

    def choices(self, period: int, seen: Columns) -> tuple[Array, Columns, Array]:
        """Every decision that these states may take: the state's row, the decision, its chance."""
        count = length(seen)
        return np.arange(count), self.decide(period, seen), np.ones(count)

    def ranges(self, period: int, seen: Columns, step: float) -> tuple[Array, Array, Array]:
        """Where the policy is known to decide alike: the same quantity, or up to the same level.

        Each range has one of the states, and the first and the last number of steps by which its
        inventory may be raised. They are in order. A policy need not know of any.
        """
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0, dtype=int)

    @property
    def span(self) -> Span | None:
        """The inventories that a recursion worked on, if one made the policy."""
        return None

    def as_first_solved(self) -> "Policy":
        """A policy that never solves again, and costs as much from the problem's own start."""
        return self

    @abstractmethod
    def _orders(self, period: int) -> Columns:
        """One period's decisions, a row for each state."""

    def _count(self, period: int) -> int:
        """How many rows `_orders` has."""
        return length(self._orders(period))

    def _compact(self, period: int) -> Columns:
        """One period's decisions, a row for each range of inventory."""
        return folded(self._orders(period))

    def _precision(self) -> float | None:
        """The widest gap between the stock levels that the short tables were computed at."""
        return None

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
        """``"(s, S)"`` or the name of another short rule; else ``"by state"`` or ``"by node"``.

        Under rows on expectations it is ``"listed"``, or ``"randomized"`` if it randomises.
        """
        return self.rule_name if self._is_short(None) else BY_STATE

    def _is_short(self, period: int | None) -> bool:
        return self._rule_everywhere() or self._has_rule(self._chosen(period))

    def is_long(self, period: int | None = None) -> bool:
        """True if the table by state has so many rows that the compact one is shown instead."""
        counts = accumulate(self._count(t) for t in self._chosen(period))
        if self._is_short(period):
            return False
        return self._is_under_rule or any(count > MOST_ROWS for count in counts)

    @property
    def _is_under_rule(self) -> bool:
        """Whether a user's rule has a part in the table, which then is always shown by range."""
        return self.problem is not None and self._helpers.under_rule is not None

    def describe(self, period: int | None = None, *, compact: bool = False) -> str:
        """How to read the table, in plain words."""
        by_state = self.compact_text if compact else self.state_text
        text = self.rule_text if self._is_short(period) else by_state
        if self._is_under_rule and not self._is_short(period):
            text = text.replace(", when supply is available", "").replace(
                ", for when supply is available", ""
            )
            text += _UNDER_RULE
        if (gap := self._precision()) is None or not (compact or self._is_short(period)):
            return text
        return (
            f"{text} It was computed at stock levels at most {gap:.6g} apart; for stock between "
            "or beyond them, `order` gives the exact answer."
        )

    def columns(self, period: int | None = None, *, compact: bool = False) -> Columns:
        """`to_frame` as a dict of arrays."""
        periods = self._chosen(period)
        if self._has_rule(periods):
            tables = [self._rules[t] or {} for t in periods]
        elif compact:
            tables = [self._compact(t) for t in periods]
        else:
            rows = sum(self._count(t) for t in periods)
            require_memory("The policy's table", rows, 100 * rows, "Ask for it with compact=True.")
            tables = [self._orders(t) for t in periods]
        table = stack([{"period": np.full(length(x), t), **x} for t, x in zip(periods, tables)])
        complete = self._helpers.under_rule if self._is_under_rule else None
        return complete(self.problem, table) if complete else table

    def to_frame(self, period: int | None = None, *, compact: bool = False) -> "pd.DataFrame":
        """The policy as a table, for one period or for all.

        Where the rule has the (s, S) form, the columns include ``reorder_point`` and
        ``order_up_to``: order when inventory is strictly below the reorder point. Elsewhere the
        orders are listed by state; or with `compact`, by ranges of inventory that are treated
        alike, from ``inventory_from`` to ``inventory_to``. `describe` says how to read the table.
        """
        import pandas as pd

        return pd.DataFrame(self.columns(period, compact=compact))

    def order(
        self,
        period: int = 1,
        inventory: float | None = None,
        supply_ahead: str | None = None,
        **state: Any,
    ) -> Any:
        """What to order in one state, which need not be one that the table lists.

        The arguments and the answer are those of a policy function in `simulate`. In period 1,
        whatever is left out is taken from the problem's start.

        Parameters
        ----------
        inventory
            Net stock plus the goods on order.
        supply_ahead
            The announced periods as text such as ``"01"``, with 1 for supply.
        state
            In place of `inventory`, its parts: the net stock ``on_hand``, the list of
            ``open_orders`` in order of arrival and, in ``adi``, the demand that is ``booked``.
            Also the model's other parts of a state, such as ``orders_left`` or a rule's counters
            by name. ``supply=0`` says that the period itself has an outage. A randomised policy
            tosses a coin where it has several choices, unless ``coin`` gives it a number between 0
            and 1. A graph takes the name of its ``state`` and the list of ``states_ahead``, in
            place of `supply_ahead`.

        Returns
        -------
        float, tuple or dict
            The order, or the orders in a family that has several.

        Raises
        ------
        InputError
            The period or a part of the state is wrong or missing.

        Examples
        --------
        >>> import asipyomo
        >>> demand = {"values": [100, 200], "probabilities": [0.5, 0.5]}
        >>> problem = asipyomo.load(
        ...     periods=2, demand=demand, holding_cost=1, backorder_cost=9, fixed_cost=300
        ... )
        >>> policy = asipyomo.solve(problem).policy
        >>> policy.order(period=1, inventory=137), policy.order(period=1, inventory=138)
        (163.0, 0.0)
        """
        return self._ask(
            period, {"inventory": inventory, "supply_ahead": supply_ahead, **state}
        ).answer

    def decision(
        self,
        period: int = 1,
        inventory: float | None = None,
        supply_ahead: str | None = None,
        **state: Any,
    ) -> dict[str, float]:
        """All that is decided in one state, by name. The arguments are those of `order`.

        Under an `EachPeriod` rule that is the ``order``, the ``setup``, the value of each counter
        as ``NAME_after``, and the rule's own variables on the order.
        """
        state |= {"inventory": inventory, "supply_ahead": supply_ahead}
        return dict(self._ask(period, state).actions)

    def _ask(self, period: int, given: Mapping[str, Any]) -> Any:
        if self.problem is None:
            raise InputError(
                "This policy belongs to no single problem, so it has no state to ask for."
            )
        return self._helpers.ask(self, period, given)

    def decide_one(self, period: int, seen: Columns) -> Columns:
        """`decide` for the one state of `order`; a policy that cannot be run may still answer."""
        return self.decide(period, seen)

    def waiting_cost(self, period: int, seen: Columns) -> tuple[Array, Array] | None:
        """Levels y and G(y) + c y in one state, if the method that made the policy has them."""
        return None

    def __repr__(self) -> str:
        return f"<Policy over {self.periods} periods; see to_frame()>"

    def _repr_html_(self) -> str:
        compact = self.is_long()
        table = self.to_frame(compact=compact).to_html(max_rows=60, index=False)
        return f"<p>{self.describe(compact=compact)}</p>{table}"


@dataclass(eq=False, repr=False)
class FunctionPolicy(Policy):
    """A policy whose decisions a `function` gives.

    Attributes
    ----------
    rule
        Gives a period's short rule, or None where it has none.
    table
        Lists a period's decisions. Leave it out if every period has a short rule.
    compact
        Lists them by range, where folding the table would not do.
    precision
        The widest gap between the stock levels that the tables were computed at.
    """

    periods: int
    function: Decide
    _: KW_ONLY
    rule: ShortRule | None = None
    table: Table | None = None
    compact: Table | None = None
    precision: float | None = None
    cost_of_waiting: WaitingCost | None = None
    rule_text: str = Policy.rule_text
    state_text: str = Policy.state_text
    compact_text: str = Policy.compact_text

    def decide(self, period: int, seen: Columns) -> Columns:
        return self.function(period, seen)

    def _orders(self, period: int) -> Columns:
        if self.table is None:
            raise UnsupportedError("A function has no table.")
        return self.table(period)

    def _compact(self, period: int) -> Columns:
        return (self.compact or super()._compact)(period)

    def _precision(self) -> float | None:
        return self.precision

    def _rule(self, period: int) -> Columns | None:
        return self.rule(period) if self.rule else None

    def _rule_everywhere(self) -> bool:
        return self.rule is not None and self.table is None

    def waiting_cost(self, period: int, seen: Columns) -> tuple[Array, Array] | None:
        return self.cost_of_waiting(period, seen) if self.cost_of_waiting else None


class TablePolicy(Policy):
    """A policy that is only its table, as read back from a saved result."""

    method: str | None = None  # one that finds the same decisions again from `problem`
    edited = False  # then the table decides, and not that method
    unchecked = False  # True if its file had no checksums that would show an edit

    def __init__(self, table: Columns, form: str, text: str) -> None:
        self._table, self._form, self._text = table, form, text
        self.periods = int(table["period"].max())

    @property
    def form(self) -> str:
        return self._form

    @property
    def _by_state(self) -> bool:
        return self._form == BY_STATE and "inventory" in self._table

    @property
    def _is_under_rule(self) -> bool:
        return False  # its table is complete as it stands

    def is_long(self, period: int | None = None) -> bool:
        return self._by_state and super().is_long(period)

    def describe(self, period: int | None = None, *, compact: bool = False) -> str:
        return self.compact_text if compact and self._by_state else self._text

    def decide(self, period: int, seen: Columns) -> Columns:
        if self.decides_in_outages and self.method and not self.edited:
            return self._solved_again.decide(period, seen)  # from the rule's pieces, in the file
        raise UnsupportedError(
            "A saved policy is a table to read. To run it, solve result.problem again."
        )

    @cached_property
    def _solved_again(self) -> Policy:
        if self.method is None:
            raise UnsupportedError(
                "This policy decides by history, so the state alone does not tell its order. "
                "Read the node in to_frame(), or solve a problem that starts in this state."
            )
        return self._helpers.policy_by(self.problem, self.method)

    def decide_one(self, period: int, seen: Columns) -> Columns:
        if self.unchecked and not self.edited:
            self.edited = self._differs(period)
        if not self.edited:
            return self._solved_again.decide(period, seen)
        warn(EDITED)
        if not seen["supply"][0]:
            return {"order": np.zeros(1)}
        words = self.problem.process().in_words(seen)
        state = {name: values.item() for name, values in words.items()}
        return {"order": np.array([order_in(self._orders(min(period, self.periods)), state)])}

    def _differs(self, period: int) -> bool:
        """True if solving again gives a table of the same shape with other orders."""
        period = min(period, self.periods)
        own = self._orders(period)
        best = self._solved_again.columns(period, compact="inventory_from" in own)
        if own.keys() != best.keys() or length(own) != length(best):
            return False
        orders = [name for name in own if "order" in name]
        return not all(np.allclose(own[k], best[k], AGREEMENT, 0, equal_nan=True) for k in orders)

    def _orders(self, period: int) -> Columns:
        return take(self._table, self._table["period"] == period)

    def _compact(self, period: int) -> Columns:
        return super()._compact(period) if self._by_state else self._orders(period)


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

    def decide_one(self, period: int, seen: Columns) -> Columns:
        return self._helpers.at_nodes(self, period, seen) or super().decide_one(period, seen)
