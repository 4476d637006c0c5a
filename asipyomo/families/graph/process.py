"""The information process of a graph.

The information state is: whether an order is allowed, the state, and the announced states.
"""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise
from typing import Any, Self

import numpy as np

from asipyomo.core.arrays import Array, Columns, distinct
from asipyomo.core.errors import InputError, counted
from asipyomo.core.grid.steps import common_step
from asipyomo.core.limits import UNCOUNTED
from asipyomo.core.numbers import is_list
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.process.information import NO_INFO, Draw, Process, Uniform
from asipyomo.core.tolerances import TINY
from asipyomo.families.graph.keys import name_of
from asipyomo.families.graph.structure import Graph, among

NAMED = ("state", "states_ahead")  # the parts of the information state that are states


@dataclass(frozen=True, eq=False)
class GraphProcess(Process):
    """The process of a graph. `supplied` and each of the `draws` have an entry by state."""

    graph: Graph
    horizon: int
    window: int
    supplied: Array
    draws: Mapping[str, Draw]
    discount: float = 1.0

    independent = False
    parts = ("supply", *NAMED)

    @property
    def periods(self) -> int:
        return self.horizon

    def width(self, t: int) -> int:
        return max(0, min(self.window, self.horizon - t))

    @cached_property
    def reached(self) -> list[Array]:
        """By period, the states that it can have."""
        return list(islice(self.graph.reached(), self.horizon))

    # What may follow

    def info_for(self, paths: Array) -> Array:
        """The information state for each row of states: the present and the announced ones."""
        return np.column_stack([self.supplied[paths[:, 0]], paths]).astype(np.int32)

    def extended(self, paths: Array, steps: int) -> tuple[Array, Array, Array]:
        """Every way to go on for some steps: the row that it came from, the path, its chance."""
        rows, chance = np.arange(len(paths)), np.ones(len(paths))
        for _ in range(steps):
            source, following, p = self.graph.after(paths[:, -1])
            rows, chance = rows[source], chance[source] * p
            paths = np.column_stack([paths[source], following])
        return rows, paths, chance

    def _so_far(self, t: int, info: Array) -> tuple[Array, int]:
        """The paths that are known in t - 1, and how many states period t adds to them."""
        if t == 1:
            return np.full((len(info), 1), self.graph.origin), self.width(1) + 1
        return info[:, 1:], self.width(t) + 1 - self.width(t - 1)

    def advance(self, t: int, info: Array) -> tuple[Array, Array, Array]:
        if t > self.horizon:
            return np.arange(len(info)), np.zeros((len(info), 2), np.int32), np.ones(len(info))
        rows, paths, chance = self.extended(*self._so_far(t, info))
        return rows, self.info_for(paths[:, 1:]), chance

    def path_counts(self, steps: int) -> Array:
        """By state, in how many ways it can go on for some steps."""
        while len(self._counts) <= steps:
            self._counts.append(np.minimum(self.graph.backward(self._counts[-1]), UNCOUNTED * 1.0))
        return self._counts[steps]

    @cached_property
    def _counts(self) -> list[Array]:
        return [np.ones(self.graph.origin + 1)]

    def count_next(self, t: int, info: Array) -> int:
        if t > self.horizon:
            return len(info)
        paths, steps = self._so_far(t, info)
        return int(self.path_counts(steps)[paths[:, -1]].sum())

    def sample(self, t: int, info: Array, uniform: Uniform) -> Array:
        graph, (paths, steps) = self.graph, self._so_far(t, info)
        for _ in range(steps):
            last, number = paths[:, -1], uniform("state", t + paths.shape[1] - 1)
            edge = np.searchsorted(self._shares, last + number, side="right")
            edge = np.clip(edge, graph.first[last], graph.first[last + 1] - 1)
            paths = np.column_stack([paths, graph.target[edge]])
        return self.info_for(paths[:, 1:])

    @cached_property
    def _shares(self) -> Array:
        """By edge, its state's number plus the chances of that state's edges up to this one."""
        graph, so_far = self.graph, np.append(0, np.cumsum(self.graph.chance))
        return np.asarray(
            graph.source + np.minimum(so_far[1:] - so_far[graph.first[graph.source]], 1)
        )

    def certain_start(self) -> Array | None:
        return self.advance(1, NO_INFO)[1] if self.count_next(1, NO_INFO) == 1 else None

    def draws_in(self, t: int, info: Array) -> Mapping[str, Draw]:
        return {name: draw.of_rows(info[:, 1]) for name, draw in self.draws.items()}

    def nodes_by_period(self) -> list[int]:
        outcomes = [np.array([*map(len, own.tables)])[own.which] for own in self.draws.values()]
        each, sizes = np.append(np.prod(outcomes, axis=0, dtype=float), 0), list[int]()
        histories = np.append(np.zeros(self.graph.origin), 1)
        for t in range(1, self.horizon + 1):
            histories = self.graph.forward(histories, counting=True) * each
            sizes.append(int(histories @ self.path_counts(self.width(t))))
            if sizes[-1] >= UNCOUNTED:
                break
        return sizes

    # What is seen

    def seen(self, info: Array) -> Columns:
        return {"supply": info[:, 0], "state": info[:, 1], "states_ahead": info[:, 2:]}

    def info_of(self, seen: Columns) -> Array:
        return self.info_for(np.column_stack([seen["state"], seen["states_ahead"]]))

    def present(self, info: Array) -> Array:
        return info[:, 1]

    def presents(self, t: int) -> Array:
        """A policy of a graph with cycles answers in every state, whatever the period."""
        states = np.arange(self.graph.origin) if self.graph.cycle else self.reached[t - 1]
        return self.info_for(states[:, None])

    @cached_property
    def _names(self) -> Array:
        return np.array(self.graph.names)

    def in_words(self, seen: Columns) -> Columns:
        ahead = seen["states_ahead"]
        rows, group = distinct({"ahead": ahead, "none": np.zeros(len(ahead))})
        texts = np.array([_joined(names) for names in self._names[ahead[rows]].tolist()])
        return {**seen, "state": self._names[seen["state"]], "states_ahead": texts[group]}

    def as_given(self, seen: Columns) -> dict[str, list[Any]]:
        named = {name: self._names[seen[name]] for name in NAMED}
        return {name: column.tolist() for name, column in (seen | named).items()}

    def read(self, t: int, given: Mapping[str, Any]) -> Array:
        graph, possible = self.graph, self.reached[t - 1]
        if "state" not in given and len(possible) > 1:
            names = ", ".join(graph.names[k] for k in possible[:6])
            names += ", ..." if len(possible) > 6 else ""
            raise InputError(f"state is missing. Give that of period {t}: one of {names}.")
        state = self._number(given["state"]) if "state" in given else int(possible[0])
        if state not in possible and not (
            graph.cycle and graph.can_last(self.horizon - t + 1)[state]
        ):
            periods = [str(k) for k, own in enumerate(self.reached, start=1) if state in own]
            raise InputError(
                f"State {graph.names[state]!r} cannot occur in period {t}. Give one in which it "
                f"can, such as period {periods[0]}."
            )
        if given.get("supply", self.supplied[state]) != self.supplied[state]:
            raise InputError(
                f"supply is {given['supply']!r}, but that follows from the state. Leave it out."
            )
        return self.info_for(np.array([[state, *self._ahead(t, state, given.get("states_ahead"))]]))

    def _number(self, state: Any) -> int:
        if (name := name_of(state)) not in self.graph.number:
            advice = among(name, self.graph.names)
            raise InputError(f"{name!r} is no state that this problem can reach. {advice}")
        return self.graph.number[name]

    def _ahead(self, t: int, state: int, given: Any) -> list[int]:
        names, width = self.graph.names, self.width(t)
        if given is None and self.path_counts(width)[state] == 1:
            return self._path_from(state, width, np.argmax)[1:]
        listed = _split(given) if isinstance(given, str) else given if is_list(given) else [given]
        if given is None or len(listed) != width:
            example = _joined([names[k] for k in self._path_from(state, width, np.argmax)[1:]])
            raise InputError(
                f"states_ahead is {'missing' if given is None else repr(given)}, but in period {t} "
                f"the states of {counted(width, 'later period')} are announced. "
                + (f"Give them in order, as in {example!r}." if width else "Leave it out.")
            )
        path = [state, *map(self._number, listed)]
        for before, after in pairwise(path):
            if after not in (onward := self.graph.after(np.array([before]))[1]):
                raise InputError(
                    f"states_ahead has {names[after]!r} after {names[before]!r}, which has no "
                    f"chance. {among(names[after], [names[k] for k in onward])}"
                )
        return path[1:]

    def _path_from(self, state: int, steps: int, pick: Callable[[Array], Any]) -> list[int]:
        """Follow the graph by `pick`, which chooses one of a state's edges from their chances."""
        path = [state]
        for _ in range(steps):
            _, following, chance = self.graph.after(np.array(path[-1:]))
            path.append(int(following[pick(chance)]))
        return path

    def telling_windows(self, t: int) -> list[str]:
        """From the likeliest state that may order, the likeliest and the least likely way on."""
        state = int(np.argmax((mass := self.chances[t - 1]) + self.supplied * (mass > 0)))
        paths = (self._path_from(state, self.width(t), pick) for pick in (np.argmin, np.argmax))
        return list(dict.fromkeys(_joined(self._names[path].tolist()) for path in paths))

    def window_as_parts(self, text: str) -> dict[str, Any]:
        state, *ahead = _split(str(text)) or [""]
        return {"state": state, "states_ahead": ahead}

    @property
    def vocabulary(self) -> object:
        return self.graph.names, self.window

    @property
    def only_draws(self) -> bool:
        return bool(self.graph.degree.max() == 1 and self.supplied.all())

    # The draws as a whole

    def tables(self) -> Iterable[Distribution]:
        return (table for draw in self.draws.values() for table in draw.tables)

    @cached_property
    def chances(self) -> list[Array]:
        """By period, the chance of each state."""
        mass = [np.append(np.zeros(self.graph.origin), 1)]
        for _ in range(self.horizon):
            mass.append(self.graph.forward(mass[-1]))
        return [own[:-1] for own in mass[1:]]

    @cached_property
    def marginals(self) -> Sequence[Mapping[str, Distribution]]:
        return [
            {name: _mixed(draw.of_rows(states), mass[states]) for name, draw in self.draws.items()}
            for states, mass in zip(self.reached, self.chances)
        ]

    def with_tables(self, change: Callable[[Distribution], Distribution]) -> Self:
        draws = {name: Draw([*map(change, x.tables)], x.which) for name, x in self.draws.items()}
        return replace(self, draws=draws)

    def together(self, items: Sequence[Any]) -> Self | None:
        alike = all(
            isinstance(item, GraphProcess)
            and (item.horizon, item.window) == (self.horizon, self.window)
            and item.graph.same_as(self.graph)
            and np.array_equal(item.supplied, self.supplied)
            for item in items
        )
        if not alike:
            return None
        draws = {f"{i}:{name}": own for i, x in enumerate(items) for name, own in x.draws.items()}
        return replace(self, draws=draws)

    def spacing(self) -> float:
        """Chance also picks the state, so the step divides the values themselves."""
        return common_step({size for own in self.tables() for size in (own.spacing, own.low)})


def _mixed(draw: Draw, mass: Array) -> Distribution:
    """Mix distributions, and keep every value that can occur, however unlikely it is."""
    if len(draw.tables) == 1:
        return draw.tables[0]
    share = np.bincount(draw.which, mass)
    table, value, chance = Draw(draw.tables, np.arange(len(draw.tables))).outcomes()
    return Distribution.table(value, np.maximum(share[table] * chance, TINY))


def _joined(names: Sequence[str]) -> str:
    """Join names with commas. A name that has a comma itself goes in quotation marks."""
    csv.writer(text := io.StringIO(), lineterminator="").writerow(names)
    return text.getvalue()


def _split(text: str) -> list[str]:
    return next(csv.reader([text], skipinitialspace=True), [])
