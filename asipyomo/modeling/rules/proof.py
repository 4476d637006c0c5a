"""Proves that the compiled pieces of a rule are its rows, as they are written.

Each piece has values of the user's variables at both ends, which must satisfy every row and cost
what the piece says. So the rule costs no more than the pieces. And HiGHS must find no solution
below any piece, nor one where there is none. So it costs no less.

This reads the block again, by Pyomo's own means and as a whole. It shares neither the split into
two parts nor the search with the compiler.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from asipyomo.core.arrays import Array
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.problem.item import ItemProblem
from asipyomo.core.rules.compiled import CompiledBlock, CompiledRule, Move
from asipyomo.core.rules.piecewise import NO_PIECE, Piecewise
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import BESIDE_JUMP, PROVEN_GAP, SOLVER, SUM_NOISE, WIDEST_BESIDE_JUMP
from asipyomo.modeling.rules.reading import model_of
from asipyomo.modeling.rules.small_mip import SmallMip, Unbounded
from asipyomo.modeling.rules.written import WrittenRule, facts
from asipyomo.modeling.solver.program import Program

_NOTHING = Piecewise(*np.zeros((4, 0)))
_FREE = Piecewise(np.full(1, -np.inf), np.full(1, np.inf), np.zeros(1), np.zeros(1))
_ORDER, _SETUP, _INVENTORY, _BEFORE, _AFTER = range(5)  # the first columns


@dataclass
class Proof:
    """How many different `blocks` and `pieces` were tested, and what was wrong."""

    blocks: int = 0
    pieces: int = 0
    faults: list[str] = field(default_factory=list)


def prove(problem: ItemProblem, rule: WrittenRule, compiled: CompiledRule) -> Proof:
    process, proof, done = problem.process(), Proof(), set[object]()
    owed = process.most_demand() + max(-problem.initial_inventory, 0)
    size = max(table.high for table in process.tables()) or 1.0
    stock = 0.0 if problem.loses_sales else -owed, min(compiled.most_stock, compiled.height)
    for t in range(1, problem.periods + 1):
        tick(f"testing the rule's pieces, period {t}")
        info, read = process.presents(t), dict[object, _Block]()
        for row, given in enumerate(facts(problem, info)):
            key = tuple(given.values()) if rule.reads_state else given["supply"]
            block = read[key] = read.get(key) or _Block(
                model_of(rule.names, rule.write, t, given), size
            )
            own = compiled.blocks[compiled.which[t - 1][process.present(info)[row]]]
            largest = max(compiled.largest, owed) * given["supply"]
            if problem.limits_orders:
                largest = min(largest, problem.by_info("order_capacity", t, info[[row]]).item())
            if (key := (block.key, own, given["supply"], largest)) not in done:
                done.add(key)
                faults = _Test(block, own, compiled.counters.size).faults(
                    given["supply"], largest, stock
                )
                proof.faults += [f"in period {t}, {fault}" for fault in [*faults][:1]]
                proof.blocks += 1
                proof.pieces += sum(len(move.cost) for move in own.moves) + len(own.stock or ())
    return proof


class _Block:
    """The rows of a period's `model`, with two more that number the counters' values."""

    def __init__(self, model: Any, size: float) -> None:
        counters = [counter for block in model._blocks for counter in block.counters()]
        model._number = pyo.Var(["before", "after"], domain=pyo.NonNegativeIntegers)
        model._numbering = pyo.ConstraintList()
        for end, variable in model._number.items():
            number: Any = 0
            for counter in counters:
                number = number * (counter.most + 1) + getattr(counter, end)
            model._numbering.add(variable == number)
        self.model, self.counters = model, counters  # a component's name needs its model
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        *forms, cost = (generate_standard_repn(x) for x in [*(r.body for r in rows), model._cost])
        variables = [*model._given.values(), *model._number.values()]
        variables += [x for form in (*forms, cost) for x in form.linear_vars]
        variables = list({id(x): x for x in variables}.values())
        self.columns = {x.name: k for k, x in enumerate(variables)}
        self.rows = [row.name for row in rows]
        matrix = np.zeros((len(rows) + 1, len(variables)))
        for line, form in zip(matrix, (*forms, cost)):
            line[[self.columns[x.name] for x in form.linear_vars]] = form.linear_coefs
        constant = np.array([form.constant for form in forms], dtype=float)
        row_lower, row_upper = _bounds([(row.lb, row.ub) for row in rows]) - constant
        lower, upper = _bounds([x.bounds for x in variables])
        integer = np.array([x.is_integer() for x in variables])
        parts = matrix, row_lower, row_upper, lower, upper, integer, np.array(cost.constant, float)
        self.key = tuple(self.columns), *(part.tobytes() for part in parts)
        self.size, self.program = (
            size,
            Program(matrix[-1], cost.constant, sparse.csr_array(matrix[:-1]), *parts[1:-1]),
        )

    def broken(self, x: Array, tolerance: float) -> str | None:
        """A row or a variable whose bounds `x` breaks, relative to the size of its terms."""
        own = self.program
        value, size = own.matrix @ x, abs(own.matrix) @ np.abs(x) + own.row_range()[0]
        rows = ~(np.maximum(own.row_lower - value, value - own.row_upper) <= tolerance * size)
        off = np.maximum(
            np.maximum(own.lower - x, x - own.upper), np.abs(x - np.rint(x)) * own.integer
        )
        names = np.array([*self.columns, *self.rows])
        return next(iter(names[np.append(~(off <= tolerance * (np.abs(x) + 1)), rows)]), None)


def _bounds(pairs: list[tuple[float | None, float | None]]) -> Array:
    ends = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(ends), [[-np.inf], [np.inf]], ends)


class _Test:
    """One block against its compiled form. One part is held still while the other is tested."""

    def __init__(self, block: _Block, compiled: CompiledBlock, count: int) -> None:
        self.block, self.compiled, self.count = block, compiled, count
        self.stock = _FREE if compiled.stock is None else compiled.stock
        self._mips = [SmallMip(block.program, block.size, presolve=on) for on in (False, True)]

    def faults(self, supply: int, largest: float, stock: tuple[float, float]) -> Iterator[str]:
        orders = [
            (move, end) for move in self.compiled.moves for end in _ends(move.cost, 0, largest)
        ]
        stocks = list(_ends(self.stock, *stock))
        if not (orders and stocks):
            anything = {_SETUP: (0, supply), _ORDER: (0, largest), _INVENTORY: stock}
            for setup in range(supply + 1):
                bounds = anything | {_SETUP: (setup, setup), _ORDER: (0, largest * setup)}
                yield from self._below(_NOTHING, 0.0, _INVENTORY, bounds)
            return
        pairs = [(order, stocks[0]) for order in orders] + [(orders[0], own) for own in stocks]
        for (move, order), held in pairs:
            yield from self._attained(move, order, held)
        (move, (_, q)), (_, x) = orders[0], stocks[0]
        still = {_BEFORE: move.before, _AFTER: move.after, _SETUP: move.setup, _ORDER: q}
        bounds = {column: (value, value) for column, value in still.items()}
        paid = float(move.cost.cost(move.cost.cheapest(np.array([q])), q)[0])
        yield from self._below(self.stock, paid, _INVENTORY, bounds | {_INVENTORY: stock})
        paid = float(self.stock.cost(self.stock.cheapest(np.array([x])), x)[0])
        for before, setup in np.ndindex(self.count, supply + 1):
            bounds = {_BEFORE: (before, before), _SETUP: (setup, setup), _INVENTORY: (x, x)}
            bounds[_ORDER] = 0.0, largest * setup
            for afters, cost in self._by_after(before, bool(setup)):
                yield from self._below(cost, paid, _ORDER, bounds | {_AFTER: afters})

    def _by_after(self, before: int, setup: bool) -> Iterator[tuple[tuple[int, int], Piecewise]]:
        """Each move's cost, and none for the runs of numbers that no move leads to."""
        own = {x.after: x.cost for x in self.compiled.leaving.get(before, ()) if x.setup == setup}
        first = 0
        for after in [*sorted(own), self.count]:
            if first < after:
                yield (first, after - 1), _NOTHING
            if after in own:
                yield (after, after), own[after]
            first = after + 1

    def _attained(
        self, move: Move, order: tuple[int, float], stock: tuple[int, float]
    ) -> Iterator[str]:
        """Test the values that a piece of the order and one of the stock give together."""
        block, x, claimed = self.block, np.full(len(self.block.columns), np.nan), 0.0
        x[: _AFTER + 1] = order[1], move.setup, stock[1], move.before, move.after
        shape = [counter.most + 1 for counter in block.counters]
        values: dict[str, Any] = {}
        for end, number in (("before", move.before), ("after", move.after)):
            parts = np.unravel_index(number, shape) if shape else ()
            values |= {getattr(own, end).name: part for own, part in zip(block.counters, parts)}
        for cost, (k, at) in ((move.cost, order), (self.stock, stock)):
            values |= cost.values(np.array(k), np.array(at))
            claimed += float(cost.cost(np.array(k), at))
        for name in values.keys() & block.columns.keys():
            x[block.columns[name]] = values[name]
        where = f"an order of {order[1]:.10g} and an inventory of {stock[1]:.10g}"
        if row := block.broken(x, PROVEN_GAP):
            yield f"the values for {where} break {row}"
        elif abs((true := block.program.objective(x)) - claimed) > self._slack(x):
            yield f"the values for {where} cost {true:.10g}, and not {claimed:.10g}"

    def _slack(self, x: Array) -> float:
        program = self.block.program
        rates = np.abs(program.cost)
        noise = SUM_NOISE * rates.sum() * self.block.size  # where the cost is 0
        return float(PROVEN_GAP * (rates @ np.abs(x) + abs(program.offset)) + noise)

    def _below(
        self, cost: Piecewise, paid: float, column: int, bounds: Mapping[int, tuple[float, float]]
    ) -> Iterator[str]:
        """Look for a solution that costs less than `paid` and the `cost` of a `column` together."""
        program, (low, high) = self.block.program, bounds[column]
        lower, upper = program.lower.copy(), program.upper.copy()
        for k, ends in bounds.items():
            lower[k], upper[k] = ends
        points = [x for x in cost.envelope.points.tolist() if low <= x <= high]
        parts = [
            (max(a, low), min(b, high), a < low, b > high, k)
            for a, b, k in cost.envelope.intervals()
        ]
        parts += [(x, x, True, True, int(cost.cheapest(np.array([x]))[0])) for x in points]
        for start, stop, from_start, to_stop, k in parts:
            rate, gap = (0.0 if k == NO_PIECE else cost.unit[k]), BESIDE_JUMP * self.block.size
            objective = program.cost - rate * np.eye(1, len(lower), column)[0]
            while gap <= WIDEST_BESIDE_JUMP * self.block.size:
                lower[column], upper[column] = (
                    start + gap * (not from_start),
                    stop - gap * (not to_stop),
                )
                x = self._minimum(objective, lower, upper)
                if x is None:
                    break
                found, claimed = (
                    program.objective(x),
                    paid + float(cost.cost(np.array(k), x[column])),
                )
                if found >= claimed - self._slack(x) - PROVEN_GAP * abs(rate * x[column]):
                    break
                if not self.block.broken(x, SOLVER):  # else the solver's tolerance has found it
                    what = "an order" if column == _ORDER else "an inventory"
                    pieces = "allow none" if math.isinf(claimed) else f"say {claimed:.10g}"
                    what += f" of {x[column]:.10g}"
                    yield f"{what} can cost {found:.10g}, but the pieces {pieces}"
                    return
                gap *= 10

    def _minimum(self, objective: Array, lower: Array, upper: Array) -> Array | None:
        """Without presolve, unlike the compiler; but with it if that is the only way."""
        try:
            return self._mips[0].minimum(objective, lower, upper)
        except (UnsupportedError, Unbounded):
            self._mips[0] = self._mips[1]
            return self._mips[1].minimum(objective, lower, upper)


def _ends(cost: Piecewise, low: float, high: float) -> Iterator[tuple[int, float]]:
    """Each piece with both of its ends, as far as it lies from `low` to `high`."""
    for k, (least, most) in enumerate(zip(cost.least.tolist(), cost.most.tolist())):
        if max(least, low) <= min(most, high):
            yield from ((k, x) for x in sorted({max(least, low), min(most, high)}))
