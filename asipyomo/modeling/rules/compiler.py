"""Compiles the blocks of all periods into costs of the order and costs of the stock.

Some costs have pieces without end, so the search needs a range. An order need not pass what all
demand calls for, unless a larger one costs less; one solve finds the best of those. The same holds
for the stock.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError, UnsupportedError, first_few
from asipyomo.core.problem.item import ItemProblem
from asipyomo.core.rules.compiled import CompiledBlock, CompiledRule, Counters, Move
from asipyomo.core.rules.piecewise import NO_PIECE, Piecewise, Shape
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import SAME_COST
from asipyomo.modeling.rules.pieces import MOST_PIECES, Piece, Search, TooManyPieces, piecewise
from asipyomo.modeling.rules.reading import COUNTERS, ORDER, SETUP, Part, Reading
from asipyomo.modeling.rules.small_mip import SmallMip, Unbounded

MOST_COUNTER_STATES = 1_000  # combinations of the counters' values
MOST_MOVES = 5_000  # pairs of those in one period, with a setup or without
_SPARE_PERIODS = 4  # of the largest demand, so that a policy answers in deeper states too
_ATTEMPTS = 4  # at a range for the stock


class Case(NamedTuple):
    """A period's block in one present state, whose information state is `info`."""

    t: int
    info: Array
    reading: Reading


@dataclass
class Searches:
    """The searches so far, by the key of their part. A changed problem goes on with them."""

    moves: dict[object, list[tuple[int, int, Search]]] = field(default_factory=dict)
    stock: dict[object, Search] = field(default_factory=dict)


def compile_rule(
    problem: ItemProblem,
    cases: Sequence[Case],
    counters: Counters,
    shown: Mapping[str, str],
    searches: Searches,
) -> CompiledRule:
    """`shown` maps the names that answers use to those of the variables."""
    for case in (case for case in cases if case.reading.needs_tree):
        raise UnsupportedError(f"{case.reading.needs_tree}, so the rule needs a scenario tree.")
    if counters.size > MOST_COUNTER_STATES:
        names = " and ".join(own.name for own in counters)
        raise UnsupportedError(
            f"The counter{'s' if counters[1:] else ''} {names} can take {counters.size:,} values, "
            f"and a rule is compiled for at most {MOST_COUNTER_STATES:,}. Count in larger units, "
            "such as trucks."
        )
    return _Compiler(problem, cases, counters, searches).rule(shown)


@contextmanager
def _naming(case: Case, of: str) -> Iterator[None]:
    """Say in which period and for which rows the search failed."""
    rows = first_few(list(case.reading.rows), 4)
    opening = f"In period {case.t}, under {rows}," if rows else f"In period {case.t}"
    try:
        yield
    except TooManyPieces as error:
        mend = "If orders come in lots, set order_multiple in place of those rows."
        raise UnsupportedError(
            f"{opening} the cost of the {of} has more than {MOST_PIECES} pieces, about "
            f"{error.width:.6g} units apart. {mend if of == 'order' else 'Use larger steps.'}"
        ) from None
    except Unbounded:
        raise InputError(
            f"{opening} b.cost has no lower bound, so the problem is unbounded. Bound the "
            "variables that it rewards."
        ) from None
    except UnsupportedError as error:
        raise UnsupportedError(f"{opening} the rule cannot be compiled. {error}") from None


class _Compiler:
    def __init__(
        self, problem: Any, cases: Sequence[Case], counters: Counters, searches: Searches
    ) -> None:
        self.problem, self.cases, self.counters, self.searches = problem, cases, counters, searches
        process = problem.process()
        self.size = max(table.high for table in process.tables()) or 1.0
        self.owed = process.most_demand() + max(-problem.initial_inventory, 0)
        self.owed += min(self.owed, _SPARE_PERIODS * self.size) or self.size
        self.lots = (problem.min_order or 0) + (problem.order_multiple or 0)
        self.depth = self.height = math.inf
        self.largest = 0.0

    def rule(self, shown: Mapping[str, str]) -> CompiledRule:
        top = max(self.problem.start_position, 0) + self.owed + self.lots
        for _ in range(_ATTEMPTS):
            self.depth = self.height = math.inf
            stock = self._stock_costs(top)
            shapes = {key: Shape.of(cost) for key, cost in stock.items()}
            moves = self._order_costs(shapes)
            top, surplus = self._most_stock(moves, shapes)
            if top <= self.height:
                break
        else:
            raise UnsupportedError(
                f"The cost of the stock has pieces without end, and still falls near {top:.6g}. "
                "Bound the inventory with a row."
            )
        numbers: dict[object, int] = {}
        blocks, process = list[CompiledBlock](), self.problem.process()
        count = max(int(process.present(case.info)[0]) for case in self.cases) + 1
        which = np.full((self.problem.periods, count), -1)
        for t, info, reading in self.cases:
            key = (reading.order.key, int(info[0, 0])), reading.stock.key
            if key not in numbers:
                numbers[key] = len(blocks)
                blocks.append(CompiledBlock(moves[key[0]], stock.get(key[1])))
            which[t - 1, process.present(info)] = numbers[key]
        which = np.where(which < 0, which.max(axis=1, keepdims=True), which)  # cannot occur
        on_orders, on_stock = (
            {name: full for name, full in shown.items() if full in own}
            for own in (
                {name for case in self.cases for name in case.reading.order.own},
                {name for case in self.cases for name in case.reading.stock.own},
            )
        )
        limits = self.largest, top, surplus, self.depth, self.height
        return CompiledRule(self.counters, blocks, list(which), on_orders, on_stock, *limits)

    # The part on the stock

    def _stock_costs(self, top: float) -> dict[object, Piecewise]:
        """By key, the cost of the stock at least up to `top`."""
        costs: dict[object, Piecewise] = {}
        for case in self.cases:
            if not (part := case.reading.stock).is_empty and part.key not in costs:
                tick(f"compiling the rule, period {case.t}")
                with _naming(case, "stock"):
                    costs[part.key] = piecewise(self._stock_pieces(part, top), part.own)
        return costs

    def _stock_pieces(self, part: Part, top: float) -> list[Piece]:
        if (key := (part.key, self.problem.loses_sales)) not in self.searches.stock:
            lower = part.program.lower.copy()
            lower[0] = 0 if self.problem.loses_sales else -math.inf
            mip = SmallMip(part.program, self.size)
            self.searches.stock[key] = Search(mip, lower, part.program.upper)
        search, bottom = self.searches.stock[key], 0.0 if self.problem.loses_sales else -self.owed
        pieces = search.between(bottom, top)
        for attempt in range(_ATTEMPTS, -1, -1):
            if search.is_complete(top, math.inf):
                break
            if self._never_falls(search, pieces, top):
                pieces, self.height = _flat_beyond(pieces, top), min(self.height, top)
                break
            if not attempt:
                raise UnsupportedError(f"Its cost of the stock still falls beyond {top:.6g}.")
            pieces = search.between(bottom, top := 4 * top)
        cost = piecewise(pieces)
        if self.problem.loses_sales:  # a shortage leaves an empty stock
            return [*pieces, *_flat_from(pieces, cost, 0.0, -math.inf)]
        if Shape.of(cost).first >= bottom and search.is_complete(-math.inf, bottom):
            return pieces
        self.depth = min(self.depth, self.owed)
        lowest = int(cost.cheapest(np.array([bottom]))[0])
        pieces = [
            own._replace(least=-math.inf) if k == lowest else own for k, own in enumerate(pieces)
        ]
        return [own for own in pieces if own.most >= bottom]

    def _never_falls(self, search: Search, pieces: Sequence[Piece], top: float) -> bool:
        """Whether no stock beyond `top` costs less than that does."""
        cost, x = piecewise(pieces), np.array([top])
        try:
            lowest = search.lowest(0.0, top, math.inf)
        except Unbounded:
            return False
        least = math.inf if lowest is None else search.mip.program.objective(lowest)
        return bool(least + SAME_COST * abs(least) >= cost.cost(cost.cheapest(x), x)[0])

    def _most_stock(
        self, moves: Mapping[Any, Sequence[Move]], shapes: Mapping[Any, Shape]
    ) -> tuple[float, float]:
        """Bounds on the position under an optimal policy, and on an order beyond all needs."""
        once, each = 0.0, 0.0  # what one order may pass all needs by, and every later one too
        rate = min(self._surplus_rates(shapes, far=False).values(), default=0.0)
        for own in moves.values():
            idle = {(x.before, x.after): x.cost.fixed[0] for x in own if not x.setup}
            for before, after, _, cost in (move for move in own if move.setup):
                size = np.minimum(
                    np.where(cost.unit + rate < 0, cost.most, cost.least), self.largest
                )
                pays = cost.fixed + (cost.unit + rate) * size < idle.get((before, after), math.inf)
                once = max(once, float(size.max()))
                each = max(each, float((size + self.lots)[pays].max(initial=0)))
        rises = max((shape.rises_from for shape in shapes.values()), default=0.0)
        needs = max(self.problem.start_position, self.owed + rises + self.lots + once)
        return float(needs + self.problem.periods * each), each

    # The part on the order

    def _order_costs(self, shapes: Mapping[Any, Shape]) -> dict[Any, list[Move]]:
        """By the key of a part and the supply, all its moves."""
        cases = {(case.reading.order.key, int(case.info[0, 0])): case for case in self.cases[::-1]}
        near, far = (self._surplus_rates(shapes, far=far) for far in (False, True))
        moves: dict[Any, list[Move]] = {}
        for (key, supply), case in reversed(cases.items()):
            tick(f"compiling the rule, period {case.t}")
            part, moves[key, supply] = case.reading.order, []
            with _naming(case, "order"):
                for setup in (False, True)[: 1 + supply]:
                    found: dict[int, Piecewise] = {}  # several moves may share a search
                    for before, after, search in self._moves(part, setup):
                        if id(search) not in found:
                            rates = near.get(key, 0.0), far.get(key, 0.0)
                            pieces = self._order_pieces(case, search, shapes, rates)
                            found[id(search)] = piecewise(pieces, part.own)
                        if len(found[id(search)]):
                            moves[key, supply].append(Move(before, after, setup, found[id(search)]))
        return moves

    def _moves(self, part: Part, setup: bool) -> list[tuple[int, int, Search]]:
        """Each pair of the counters' numbers that the rows allow, with its search."""
        if (part.key, setup) in self.searches.moves:
            return self.searches.moves[part.key, setup]
        program, count = part.program, len(self.counters)
        mip, befores = SmallMip(program, self.size), slice(COUNTERS, COUNTERS + count)
        matters = (abs(program.matrix).sum(axis=0) + np.abs(program.cost))[befores] > 0
        moves, known = [], dict[bytes, list[tuple[int, Search]]]()
        for before in range(self.counters.size):
            values = np.array([*self.counters.values(np.array(before)).values()])
            if (values < program.lower[befores]).any() or (values > program.upper[befores]).any():
                continue
            if (key := values[matters].tobytes()) not in known:
                lower, upper = program.lower.copy(), program.upper.copy()
                lower[befores] = upper[befores] = values
                lower[SETUP] = upper[SETUP] = setup
                upper[ORDER] = upper[ORDER] if setup else 0
                known[key] = list(self._afters(mip, lower, upper, 0, 0))
            moves += [(before, after, search) for after, search in known[key]]
            if len(moves) > MOST_MOVES:
                raise UnsupportedError(
                    f"Its counters can move in more than {MOST_MOVES:,} ways. Tie each counter's "
                    "after to its before with an equation, or count in larger units."
                )
        self.searches.moves[part.key, setup] = moves
        return moves

    def _afters(
        self, mip: SmallMip, lower: Array, upper: Array, k: int, number: int
    ) -> Iterator[tuple[int, Search]]:
        """Every value that counter k and the later ones can end with, the least first."""
        if k == len(self.counters):
            yield number, Search(mip, lower, upper)
            return
        column, lower = COUNTERS + len(self.counters) + k, lower.copy()
        while (x := mip.minimum(np.eye(1, len(lower), column)[0], lower, upper)) is not None:
            fixed = lower.copy(), upper.copy()
            fixed[0][column] = fixed[1][column] = x[column]
            own = number * (self.counters[k].most + 1) + int(x[column])
            yield from self._afters(mip, *fixed, k + 1, own)
            lower[column] = x[column] + 1

    def _order_pieces(
        self, case: Case, search: Search, shapes: Mapping[Any, Shape], rates: tuple[float, float]
    ) -> list[Piece]:
        if search.upper[ORDER] == 0:
            return search.between(0.0, 0.0)
        for rate, needed in self._reasons_to_stop(shapes, rates):
            most = min(self._most_order, needed if rate == math.inf else math.inf)
            if (largest := self._best_beyond(search, rate, needed, most)) < math.inf:
                break
        else:
            search.lowest(0.0, 0.0, needed)  # this raises if the order is not to blame
            raise InputError(
                f"In period {case.t} the rule's cost keeps falling with the order, faster than the "
                "price and the holding cost rise, so the problem is unbounded. Bound the order "
                "with a row or with order_capacity."
            )
        self.largest = max(self.largest, largest)
        pieces = search.between(0.0, largest)
        if largest < self._most_order and not search.is_complete(largest, self._most_order):
            self.depth = min(self.depth, self.owed)
        return pieces

    def _reasons_to_stop(
        self, shapes: Mapping[Any, Shape], rates: tuple[float, float]
    ) -> Iterator[tuple[float, float]]:
        """Each rate that a unit costs at least, with the size of an order from which it does."""
        for rate, far in zip(rates, (False, True)):
            wanted = max((shape.beyond(far=far) for shape in shapes.values()), default=0.0)
            yield rate, self.owed + wanted + self.lots
        if (storage := self.problem.storage_capacity) is not None:  # it binds orders that arrive
            late = self.problem.periods - self.problem.lead_time
            prices = (self._rate("unit_cost", own) for own in self._supplied if own.t > late)
            yield min(prices, default=math.inf), self.owed + storage

    @cached_property
    def _supplied(self) -> list[Case]:
        return [case for case in self.cases if case.info[0, 0]]

    @cached_property
    def _most_order(self) -> float:
        """What the problem's keys let no order pass, in any period."""
        problem, bounds = self.problem, [math.inf]
        if problem.limits_orders:
            bounds.append(max(self._rate("order_capacity", own) for own in self._supplied))
        price = min(self._rate("unit_cost", own) for own in self._supplied)
        if problem.budget is not None and price:
            bounds.append(problem.budget / price)
        return float(min(bounds))

    def _best_beyond(self, search: Search, rate: float, needed: float, most: float) -> float:
        """Of the orders that cover all needs, the cheapest if each unit costs `rate` more."""
        if most <= needed:
            return most
        if lot := self.problem.order_multiple:
            search = _in_lots(search, lot)
        try:
            x = search.lowest(rate, needed, most)
        except Unbounded:
            return math.inf
        return needed if x is None else max(needed, float(x[ORDER]))

    def _rate(self, key: str, case: Case) -> float:
        return float(self.problem.by_info(key, case.t, case.info).item())

    def _surplus_rates(self, shapes: Mapping[Any, Shape], *, far: bool) -> dict[object, float]:
        """By the key of a part, the least that a unit costs which is bought and never used.

        A rising cost of stock counts only if that unit lies `far` up, beyond every breakpoint.
        """
        problem, holding = self.problem, np.full(self.problem.periods, np.inf)
        for case in self.cases:
            rate = self._rate("holding_cost", case)
            if shape := shapes.get(case.reading.stock.key):
                rate += shape.least_slope(far=far)
            holding[case.t - 1] = min(holding[case.t - 1], rate)
        holding[-1] -= problem.discount * vars(problem).get("salvage_value", 0.0)
        for t in range(problem.periods - 1, 0, -1):
            holding[t - 1] += problem.discount * holding[t]
        holding = np.append(holding, np.zeros(problem.lead_time))[problem.lead_time :]
        rates: dict[object, float] = {}
        for case in self._supplied:
            rate = self._rate("unit_cost", case)
            rate += problem.discount**problem.lead_time * float(holding[case.t - 1])
            rates[case.reading.order.key] = min(rate, rates.get(case.reading.order.key, math.inf))
        return rates


def _in_lots(search: Search, lot: float) -> Search:
    """The search with one more column, the whole number of lots in the order."""
    program, count = search.mip.program, len(search.lower)
    row = sparse.csr_array(([1.0, -lot], ([0, 0], [ORDER, count])))
    wider = program.with_rows(row, np.zeros(1), np.zeros(1))
    mip = SmallMip(replace(wider, upper=np.append(program.upper, np.inf)), search.mip.size)
    return Search(mip, np.append(search.lower, 0.0), np.append(search.upper, np.inf))


def _flat_from(pieces: Sequence[Piece], cost: Piecewise, x: float, end: float) -> list[Piece]:
    """A flat piece from x to an `end`, with the solution at x. There is none without one."""
    if (k := int(cost.cheapest(np.array([x]))[0])) == NO_PIECE:
        return []
    own = pieces[k]
    flat = Piece(x, x, own.fixed + own.unit * x, 0.0, own.origin + own.slope * x, 0 * own.slope)
    return [flat._replace(least=min(x, end), most=max(x, end))]


def _flat_beyond(pieces: Sequence[Piece], top: float) -> list[Piece]:
    kept = [own._replace(most=min(own.most, top)) for own in pieces if own.least <= top]
    return [*kept, *_flat_from(kept, piecewise(kept), top, math.inf)]
