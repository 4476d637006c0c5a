"""The information process: what can be seen in a period, and what may follow with which chance.

What the buyer has seen is summed up in a row of whole numbers, the *information state*
(`info`). The first is 1 if an order can be placed. Only the process knows what the others mean. A
batch of information states is an array with a row for each case.

Each period starts by drawing that state. Then come the decisions, and then the period's other
*draws* (demand, bookings, capacity), in the order given. These may depend on the information state,
but they say nothing about each other or about later states.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, ClassVar, Self

import numpy as np

from asipyomo.core.arrays import Array, Columns, grouped, spread_over
from asipyomo.core.grid.steps import common_step
from asipyomo.core.process.distribution import Distribution

NO_INFO = np.zeros((1, 0), dtype=np.uint8)  # what is known before period 1

Uniform = Callable[[str, int], Array]  # for a name and a period, a random number for each row


@dataclass(frozen=True)
class Draw:
    """One random quantity for a batch of states. Row i follows ``tables[which[i]]``."""

    tables: Sequence[Distribution]
    which: Array

    def of_rows(self, rows: Array) -> "Draw":
        """The draw for some of the rows, with only the tables that they follow."""
        which = self.which[rows]
        used = np.bincount(which, minlength=len(self.tables)) > 0
        return Draw(list(compress(self.tables, used.tolist())), (np.cumsum(used) - 1)[which])

    def groups(self) -> Iterator[tuple[Array | slice, Distribution]]:
        """The rows that follow each table."""
        if len(self.tables) == 1:
            yield slice(None), self.tables[0]
        else:
            yield from ((rows, self.tables[k]) for k, rows in grouped(self.which))

    @property
    def outcome_count(self) -> int:
        return int(np.array([*map(len, self.tables)])[self.which].sum())

    def outcomes(self) -> tuple[Array, Array, Array]:
        """Every outcome of every row: the row, the value and its chance."""
        starts = np.cumsum([0, *map(len, self.tables)])
        rows, place = spread_over(starts, self.which)
        x, p = (np.concatenate([getattr(table, name) for table in self.tables]) for name in "xp")
        return rows, x[place], p[place]

    def sample(self, uniform: Callable[[], Array]) -> Array:
        """A value for each row. `uniform` is called only if some value is random."""
        if all(len(table) == 1 for table in self.tables):
            return np.array([table.low for table in self.tables])[self.which]
        values, numbers = np.empty(len(self.which)), uniform()
        for rows, table in self.groups():
            values[rows] = table.quantile(numbers[rows])
        return values


class Process(ABC):
    """Trees, the forward pass, simulation, policies and plots know a process by this alone.

    Attributes
    ----------
    first_charged
        Stock is charged, and service measured, from this period on.
    endless
        True for an infinite horizon, which is cut where discounting has left nothing.
    independent
        True if the draws do not depend on the information state.
    parts
        The names under which a user gives what is seen; the last is the announced window.
    """

    discount: float
    first_charged: int = 1
    endless: bool = False
    independent: ClassVar[bool]
    parts: ClassVar[tuple[str, ...]]

    @property
    @abstractmethod
    def periods(self) -> int: ...

    @property
    def last_order(self) -> int:
        """The last period with a decision; draws may run on while goods are in transit."""
        return self.periods

    @abstractmethod
    def width(self, t: int) -> int:
        """How many later periods are announced in period t."""

    # What may follow

    @abstractmethod
    def advance(self, t: int, info: Array) -> tuple[Array, Array, Array]:
        """Every transition from the states of t-1 to those of t: source row, state, chance."""

    @abstractmethod
    def count_next(self, t: int, info: Array) -> int:
        """About how many rows `advance` would give."""

    @abstractmethod
    def sample(self, t: int, info: Array, uniform: Uniform) -> Array:
        """Random states of period t, such that windows of any length meet the same events."""

    @abstractmethod
    def certain_start(self) -> Array | None:
        """The information state of period 1, if it is certain."""

    @abstractmethod
    def draws_in(self, t: int, info: Array) -> Mapping[str, Draw]:
        """By name, what period t brings after the decision."""

    @abstractmethod
    def nodes_by_period(self) -> list[int]:
        """Nodes of the scenario tree by period; the list ends once they are beyond counting."""

    # What is seen

    @abstractmethod
    def seen(self, info: Array) -> Columns:
        """The information state's parts by name, as a policy gets them, with ``supply``."""

    @abstractmethod
    def info_of(self, seen: Columns) -> Array:
        """The inverse of `seen`."""

    @abstractmethod
    def in_words(self, seen: Columns) -> Columns:
        """`seen` as a table shows it. Columns that are not the process's own stay as they are."""

    def as_given(self, seen: Columns) -> dict[str, list[Any]]:
        """`seen` as a user's Python code gets it."""
        return {name: column.tolist() for name, column in self.in_words(seen).items()}

    @abstractmethod
    def read(self, t: int, given: Mapping[str, Any]) -> Array:
        """The information state that a user means by the `parts`, as a batch of one."""

    def present(self, info: Array) -> Array:
        """For each information state, the number of what holds now: its supply, or its state."""
        return info[:, 0]

    def presents(self, t: int) -> Array:
        """An information state without a window, for each present that period t may have."""
        return np.array([[0], [1]], dtype=np.uint8)

    @abstractmethod
    def telling_windows(self, t: int) -> list[str]:
        """One or two very different cases of period t, each as `window_as_parts` takes it."""

    @abstractmethod
    def window_as_parts(self, text: str) -> dict[str, Any]:
        """The `parts` for a case that is given as one piece of text."""

    @property
    @abstractmethod
    def vocabulary(self) -> object:
        """A key that is equal for two processes whose information states mean the same."""

    @property
    @abstractmethod
    def only_draws(self) -> bool:
        """True if the information state is certain, and always allows an order."""

    # The draws as a whole

    @abstractmethod
    def tables(self) -> Iterable[Distribution]:
        """Every distribution that is drawn from."""

    @property
    @abstractmethod
    def marginals(self) -> Sequence[Mapping[str, Distribution]]:
        """By period, the draws as they look before anything is known."""

    @abstractmethod
    def with_tables(self, change: Callable[[Distribution], Distribution]) -> Self:
        """The same information states, with each distribution changed."""

    @abstractmethod
    def together(self, items: Sequence[Any]) -> Self | None:
        """One process with the draws of all `items`, named ``"0:demand"`` and so on.

        None unless they have the same information states with the same chances.
        """

    def most_demand(self) -> float:
        """The most that all draws together can be."""
        return sum(draw.high for draws in self.marginals for draw in draws.values())

    def mean_demand(self) -> float:
        return sum(draw.mean for draws in self.marginals for draw in draws.values())

    def spacing(self) -> float:
        """The step in which chance moves the stock; 0 if it never does."""
        return common_step({draw.spacing for draw in self.tables()})
