"""The rules of one problem, as the functions that a user wrote."""

import re
from collections import Counter as Tally
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.item import ItemProblem
from asipyomo.core.rules.compiled import AFTER, RULE_COST, CompiledRule, Counters
from asipyomo.core.rules.rule import Rule
from asipyomo.modeling.rules.block import EachPeriod
from asipyomo.modeling.rules.compiler import Case, Searches, compile_rule
from asipyomo.modeling.rules.reading import Reading, read

# Tables and states have these columns already, so a user's name gets its rule's in front.
_TAKEN = re.compile(
    rf"(inventory|order|supply|pending|details|in_transit|open_orders|on_hand)(_.*)?|.*{AFTER}|"
    rf"{RULE_COST}|period|label|setup|state|states_ahead|orders_left|demand|cost|lost|info|coin|"
    "node|parent|probability|conditional|booked|status|objective|format_version|reorder_point|"
    "reason|notes|choices|cost_of|from|to|fixed|unit"
)


class WrittenRule(Rule):
    """Some `EachPeriod` rules. With rows `left_out`, only feasibility counts, and costs are 0."""

    def __init__(
        self, rules: Sequence[EachPeriod], left_out: Collection[str] | None = None
    ) -> None:
        self.rules, self._left_out, seen = tuple(rules), left_out, Tally[str]()
        names = []
        for own in rules:
            seen[own.name] += 1
            names.append(own.name if seen[own.name] == 1 else f"{own.name}_{seen[own.name]}")
        self.names = tuple(names)
        self._readings: dict[tuple[object, ...], Reading] = {}
        self._searches = Searches()
        self._counters: Counters | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_searches": Searches()}  # they hold HiGHS

    def without_rows(self, rows: Collection[str]) -> "WrittenRule":
        return WrittenRule(self.rules, rows)

    def write(self, name: str, block: Any, t: int, given: Mapping[str, Any]) -> None:
        """Write the rule of this `name` on a block."""
        block.write(self.rules[self.names.index(name)], name, t, given)
        if self._left_out is not None:
            block.cost = 0.0
            for row in block.component_objects(pyo.Constraint, active=True):
                if label(name, row, block) in self._left_out:
                    row.deactivate()

    @property
    def reads_state(self) -> bool:
        return any("state" in own.names_read for own in self._readings.values())

    def cases(self, problem: Problem) -> list[Case]:
        """The block of each period and present state."""
        if not isinstance(problem, ItemProblem):
            raise UnsupportedError(
                f"EachPeriod is for the models 'asi' and 'graph', not for {problem.model!r}. Add "
                "rows on the nodes of its tree instead."
            )
        cases = []
        for t in range(1, problem.periods + 1):
            info = problem.process().presents(t)
            for row, own in enumerate(facts(problem, info)):
                cases.append(Case(t, info[row : row + 1], self._reading(t, own)))
        for case in (own for own in cases if own.reading.counters != cases[0].reading.counters):
            raise InputError(
                f"The counters of {self.title} differ between period 1 and period {case.t}, or "
                "between two states. Give every block the same counters, and limit them with rows."
            )
        return cases

    def _reading(self, t: int, facts: Mapping[str, Any]) -> Reading:
        """Facts that the rules did not look at cannot change their block."""
        for count in range(len(facts) + 1):
            if known := self._readings.get((t, len(facts), *list(facts.values())[:count])):
                return known
        reading = read(self.names, self.write, t, facts)
        if not any(key[0] == t for key in self._readings):
            self._require_same(t, reading, read(self.names, self.write, t, facts))
        count = max((k for k, name in enumerate(facts, 1) if name in reading.names_read), default=0)
        self._readings[(t, len(facts), *list(facts.values())[:count])] = reading
        return reading

    def _require_same(self, t: int, first: Reading, second: Reading) -> None:
        if rows := sorted(name for name, _ in first.rows.items() ^ second.rows.items()):
            what = rows[0]
        elif (first.order.key, first.stock.key) != (second.order.key, second.stock.key):
            what = "b.cost or a bound"
        else:
            return
        raise InputError(
            f"Two calls of {self.title} for period {t} differ in {what}. A rule may depend only on "
            "b and t, so draw any random numbers beforehand, and count with a Counter."
        )

    def counters(self, problem: Problem) -> Counters:
        if self._counters is None:
            own = self.cases(problem)[0].reading.counters
            short = {full: name for name, full in self.shown(problem).items()}
            self._counters = Counters(x._replace(name=short[x.name]) for x in own)
        return self._counters

    def shown(self, problem: Problem) -> dict[str, str]:
        """From the name that answers use to the full one, for each counter and variable."""
        readings = {id(case.reading): case.reading for case in self.cases(problem)}.values()
        counters = [own.name for own in next(iter(readings)).counters]
        return _short_names(counters, sorted({name for own in readings for name in own.shown}))

    def compiled(self, problem: Any) -> CompiledRule:
        counters, shown = self.counters(problem), self.shown(problem)
        return compile_rule(problem, self.cases(problem), counters, shown, self._searches)


def facts(problem: Problem, info: Array) -> list[dict[str, Any]]:
    """For each information state, the supply and any name of a state, as a rule finds them."""
    process = problem.process()
    given = process.as_given(process.seen(info))
    names = [name for name in ("supply", "state") if name in given]
    return [dict(zip(names, values)) for values in zip(*(given[name] for name in names))]


def label(name: str, component: Any, block: Any) -> str:
    """The name of a row or variable of the rule `name`, wherever its `block` stands."""
    return f"{name}.{component.getname(fully_qualified=True, relative_to=block)}"


def _short_names(counters: Iterable[str], variables: Iterable[str]) -> dict[str, str]:
    """A name keeps its rule's in front only if it is taken. A counter's is an identifier."""
    parts = {full: re.sub(r"\W+", "_", full.partition(".")[2]).strip("_") for full in counters}
    parts |= {full: full.partition(".")[2] for full in variables}
    uses = Tally(parts.values())
    return {
        own
        if uses[own] == 1 and not _TAKEN.fullmatch(own)
        else f"{full.partition('.')[0]}_{own}": full
        for full, own in parts.items()
    }
