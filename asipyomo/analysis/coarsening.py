"""Finds the least change of its keys with which a problem that was refused would fit.

Every remedy is tried: the changed problem is made, and must pass the test of a route.
"""

import json
import math
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Context
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.errors import AsipyomoError
from asipyomo.core.grid.steps import round_steps
from asipyomo.core.limits import limit, limits
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.rounding import NOTICEABLE

Test = Callable[[Problem], object]

_MOST_BRANCHES = 9
_MOST_DIGITS = 5  # more would cost much time, and change no plan
_SPARE = 4  # a grid may have to be widened, and `check` needs room for a second one
_QUANTILES = (np.arange(997) + 0.5) / 997
# A limit is rounded towards the side on which a plan still obeys the true one.
_QUANTITIES = {
    "order_multiple": ROUND_HALF_UP,
    "min_order": ROUND_CEILING,
    "order_capacity": ROUND_FLOOR,
    "storage_capacity": ROUND_FLOOR,
    "initial_inventory": ROUND_HALF_UP,
    "open_orders": ROUND_HALF_UP,
}


class Change(NamedTuple):
    """A new value for a key, which may be that of one `state` of a graph."""

    key: str
    value: Any
    state: str | None = None


@dataclass(frozen=True)
class Remedy:
    """The `changes` that turn a problem into the `changed` one, which fits.

    `distance` is the largest share by which they move a quantity, or demand on average.
    """

    changes: tuple[Change, ...]
    changed: Problem
    distance: float


@dataclass(frozen=True)
class Search:
    """Tries changes of a `problem`, until one of the `tests` passes within `megabytes`."""

    problem: Problem
    tests: Sequence[Test]
    megabytes: float

    @classmethod
    def of(cls, problem: Problem, tests: Sequence[Test]) -> "Search":
        return cls(problem, tests, limit("max_megabytes") / _SPARE)

    def passes(self, problem: Problem) -> bool:
        for test in self.tests:
            with suppress(AsipyomoError), limits(max_megabytes=self.megabytes):
                test(problem)
                return True
        return False

    def tried(self, *changes: Change) -> Remedy | None:
        with suppress(AsipyomoError), warnings.catch_warnings(action="ignore"):
            changed = _with(self.problem, changes)
            if self.passes(changed):
                moves = [_move(self.problem, change) for change in changes]
                return Remedy(changes, changed, max(_demand_move(self.problem, changed), *moves))
        return None

    def rounding(self) -> Remedy | None:
        """The least rounding of quantities, of demand, or of both."""
        best = self._finest_step()
        before: tuple[Change, ...] = ()
        for digits in range(_MOST_DIGITS, 1, -1):
            changes = tuple(_rounded_quantities(self.problem, digits))
            if changes == before:
                continue
            before = changes
            found = self.tried(*changes) or self._finest_step(*changes)
            if found is None:
                continue
            found = self._without_needless(found)
            if best and best.distance <= found.distance:
                break
            best = found
        return best

    def _finest_step(self, *others: Change) -> Remedy | None:
        problem = self.problem
        if "demand_step" not in type(problem).model_fields:
            return None
        if not (mean := max(table.mean for table in problem.process().tables())):
            return None
        last_digit = 10.0 ** (math.floor(math.log10(mean)) + 1 - _MOST_DIGITS)
        finest = max(1.5 * (vars(problem)["demand_step"] or 0), 0.9 * last_digit)
        steps = [*takewhile(lambda step: step <= mean, round_steps(finest))]
        found = None
        for step in reversed(steps):  # coarse tables are quick to make
            if (finer := self.tried(*others, Change("demand_step", step))) is None:
                break
            found = finer
        return found

    def _without_needless(self, remedy: Remedy) -> Remedy:
        """Undo each key's change that is not needed, in all of the states that have it."""
        for key in dict.fromkeys(change.key for change in remedy.changes):
            if rest := [change for change in remedy.changes if change.key != key]:
                remedy = self.tried(*rest) or remedy
        return remedy

    def branching(self) -> Remedy | None:
        """The most values that each distribution can keep."""
        if "demand_branches" not in type(self.problem).model_fields:
            return None
        values = max(map(len, self.problem.process().tables()))
        return self.largest("demand_branches", range(2, min(values, _MOST_BRANCHES + 1)))

    def shortening(self) -> Remedy | None:
        """The longest window, or else the longest horizon in which an order still arrives."""
        keys = vars(self.problem)
        if found := self.largest("info_horizon", range(keys.get("info_horizon", 0))):
            return found
        if not isinstance(self.problem.periods, int):
            return None
        horizons = range(keys.get("lead_time", 0) + 2, self.problem.periods)
        if found := self.largest("periods", horizons):
            return found
        return self.largest("periods", horizons, Change("demand_branches", 3))

    def largest(self, key: str, values: range, *others: Change) -> Remedy | None:
        """The largest of the `values` of a key that fits, together with some other changes."""

        def tried(value: int) -> Remedy | None:
            return self.tried(Change(key, value), *others)

        if not values or tried(values[0]) is None:
            return None
        fitting = bisect_left(values, True, lo=1, key=lambda value: tried(value) is None)
        return tried(values[fitting - 1])


def remedies(problem: Problem, tests: Sequence[Test], *, slight: bool = False) -> list[Remedy]:
    """What would let one of the `tests` pass, with the least change first.

    A remedy that changes the problem noticeably is given only if it is the least; and not at all
    if only `slight` ones are wanted.
    """
    search = Search.of(problem, tests)
    while search.passes(problem):  # it outgrew its first estimate, so ask for a far smaller one
        if slight or search.megabytes < 1:
            return []
        search = Search(problem, tests, search.megabytes / _SPARE)
    found = [search.rounding(), None if slight else search.branching()]
    ranked = sorted(filter(None, found), key=lambda remedy: remedy.distance)
    gentle = [remedy for remedy in ranked if remedy.distance <= NOTICEABLE]
    return gentle if slight else gentle or ranked[:1]


def step_advice(problem: Problem, tests: Sequence[Test]) -> str:
    """A sentence with the least rounding at which one of the `tests` passes, or nothing."""
    remedy = Search.of(problem, tests).rounding()
    return in_words(problem, remedy) if remedy else ""


def in_words(problem: Problem, remedy: Remedy) -> str:
    """The advice, with what it does to the problem."""
    keys = dict.fromkeys(change.key for change in remedy.changes)
    settings = " and ".join(map(_setting, remedy.changes))
    cause, effects = "", []
    if rounded := [key for key in keys if key in _QUANTITIES]:
        cause = f"The digits of {' and '.join(rounded)} make the grid of stock levels too fine. "
        move = max(_move(problem, change) for change in remedy.changes)
        effects.append(f"is a rounding by {100 * move:.2g} %")
    if "demand_step" in keys:
        size = "more than" if remedy.changed.rounding_notes() else "under"
        effects.append(f"changes demand by {size} 1 %")
    if "demand_branches" in keys:
        effects.append("simplifies each distribution")
    if "info_horizon" in keys:
        effects.append("leaves later announcements unused")
    if "periods" in keys:
        effects.append("drops the later periods (cut each list by period to that length)")
    return f"{cause}It fits with {settings}, which {' and '.join(effects)}."


def _setting(change: Change) -> str:
    value = change.value
    text = json.dumps(value) if isinstance(value, tuple) else f"{value:.10g}"
    place = "" if change.state is None else f" in state {change.state!r}"
    return f"{change.key} = {text}{place}"


def _rounded_quantities(problem: Problem, digits: int) -> Iterator[Change]:
    """Round the quantities that have more than so many significant `digits`."""
    for state, keys in [(None, vars(problem)), *vars(problem).get("states", {}).items()]:
        for key, direction in _QUANTITIES.items():
            value, context = keys.get(key), Context(prec=digits, rounding=direction)
            if not isinstance(value, float | tuple):
                continue
            entries = tuple(float(context.create_decimal(f"{x:.13g}")) for x in np.ravel(value))
            rounded = entries if isinstance(value, tuple) else entries[0]
            if rounded != value:
                yield Change(key, rounded, state)


def _with(problem: Problem, changes: Sequence[Change]) -> Problem:
    keys = {change.key: change.value for change in changes if change.state is None}
    if in_states := [change for change in changes if change.state is not None]:
        keys["states"] = {name: dict(own) for name, own in vars(problem)["states"].items()}
        for key, value, state in in_states:
            keys["states"][state][key] = value
    if "periods" in keys:
        for key in ("period_labels", *problem.period_keys()):
            if isinstance(entries := getattr(problem, key), tuple) and entries:
                keys[key] = entries[: keys["periods"]]
    return problem.replace(**keys)


def shortened(problem: Problem, periods: int) -> Problem:
    return _with(problem, [Change("periods", periods)])


def _move(problem: Problem, change: Change) -> float:
    """The share by which a quantity is rounded."""
    if change.key not in _QUANTITIES:
        return 0.0
    keys = vars(problem) if change.state is None else vars(problem)["states"][change.state]
    pairs = zip(np.ravel(keys[change.key]), np.ravel(change.value))
    return max(float(abs(new / old - 1)) for old, new in pairs if old)


def _demand_move(problem: Problem, changed: Problem) -> float:
    """The mean distance between the quantiles of old and new demand, as a share of the mean."""
    pairs = zip(problem.process().tables(), changed.process().tables())
    distinct = list({(id(old), id(new)): (old, new) for old, new in pairs}.values())
    sample = distinct[:: len(distinct) // 10 + 1]
    moves = [np.abs(old.quantile(_QUANTILES) - new.quantile(_QUANTILES)) for old, new in sample]
    mean = sum(old.mean for old, _ in sample)
    return float(sum(move.mean() for move in moves)) / mean if mean else 0.0
