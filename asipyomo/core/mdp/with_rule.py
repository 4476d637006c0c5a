"""A process under a user's own rule: its counters join the states, and its pieces are options.

With C combinations of the counters, the state i becomes c * (number of states) + i. The same goes
for the post-decision states, whose c is the counters' value after the decision.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.mdp.form import (
    ByState,
    InventoryMDP,
    OrderOption,
    Stage,
    StateGroup,
    if_they_differ,
)
from asipyomo.core.mdp.transitions import Transition
from asipyomo.core.policy.decision_rule import Axis
from asipyomo.core.process.information import Draw
from asipyomo.core.rules.compiled import NO_MOVE, CompiledBlock, CompiledRule, Move, move_number


class _Piece(NamedTuple):
    """An option for one value of the counters. Options sort as they should break ties."""

    most: float
    least: float
    setup: bool
    fixed: float
    unit: float
    after: int


_FORBIDDEN = _Piece(0.0, 0.0, False, math.inf, 0.0, 0)


def with_rule(mdp: InventoryMDP, rule: CompiledRule, present: Sequence[Array]) -> InventoryMDP:
    """`present` has, by period and information state, what picks the rule's block.

    Each of the process's groups has an option to wait, and perhaps one to order.
    """
    count = rule.counters.size
    start = np.zeros((count, len(mdp.start)))
    start[rule.counters.start] = mdp.start
    copied, pieces = lru_cache(maxsize=1)(partial(Transition.copied, count=count)), cache(_pieces)

    known: dict[object, list[StateGroup]] = {}  # most periods repeat an earlier one

    def stage(t: int, own: Stage) -> Stage:
        groups = []
        for group in own.groups:
            for block, places in rule.by_block(t, present[t - 1][group.states]):
                parts = (
                    places,
                    group.states,
                    *(x for o in group.options for x in vars(o).values()),
                )
                key = (
                    block,
                    own.size,
                    own.post_decision_size,
                    *(np.asarray(x).tobytes() for x in parts if x is not None),
                )
                if key not in known:
                    known[key] = list(_groups(own, group, places, partial(pieces, block), count))
                groups += known[key]
        make = own.transition
        return replace(
            own,
            groups=groups,
            axes=[*(Axis(x.name, x.most + 1) for x in rule.counters), *own.axes],
            demand=Draw(own.demand.tables, np.tile(own.demand.which, count)),
            stock_cost=own.stock_cost and own.stock_cost.copied(count),
            transition=make and (lambda: copied(make())),
        )

    stages = [stage(t, own) for t, own in enumerate(mdp.stages, start=1)]
    return replace(mdp, stages=stages, start=start.ravel(), k_convex=False, rule=rule)


def _pieces(
    block: CompiledBlock, before: int, sizes: tuple[float, float, float] | None, fixed: float
) -> tuple[list[_Piece], list[_Piece]]:
    """The options from one value of the counters; and the empty orders that never pay.

    The keys allow orders of these `sizes`, or none, and charge at least `fixed` for them.
    """
    moves, spare = block.leaving.get(before, ()), list[_Piece]()
    idle = {move.after: float(move.cost.fixed[0]) for move in moves if not move.setup}
    found = [_Piece(0.0, 0.0, False, cost, 0.0, after) for after, cost in idle.items()]
    for move in (move for move in moves if move.setup and sizes):
        for piece in _within(move, *sizes or ()):
            pays = piece.most or fixed + piece.fixed < idle.get(move.after, math.inf)
            (found if pays else spare).append(piece)
    waits = any(not piece.most for piece in found)
    return sorted(found) if waits else [_FORBIDDEN, *sorted(found)], spare


def _within(move: Move, least: float, most: float, lot: float) -> Iterator[_Piece]:
    """The parts of a move's pieces that the keys allow."""
    cost = move.cost
    ends = np.maximum(cost.least, least).tolist(), np.minimum(cost.most, most).tolist()
    for low, high, fixed, unit in zip(*ends, cost.fixed.tolist(), cost.unit.tolist()):
        if low == 0 <= high:
            yield _Piece(0.0, 0.0, True, fixed, 0.0, move.after)
        sizes = OrderOption(np.zeros(0), least=low, most=high, multiple=lot)
        if high > 0 and sizes.smallest <= sizes.largest:
            yield _Piece(high, low, True, fixed, unit, move.after)


def _groups(
    stage: Stage,
    group: StateGroup,
    places: Array,
    pieces_from: Callable[..., tuple[list[_Piece], list[_Piece]]],
    count: int,
) -> Iterator[StateGroup]:
    """Some `places` of a group with each value of the counters; those with equal sizes together."""
    wait, *others = group.options
    order = others[0] if others else wait
    sizes = (order.least, order.most, order.multiple) if others else None
    alike: dict[tuple[int, object], list[tuple[int, list[_Piece]]]] = {}
    for before in range(count):
        own, spare = pieces_from(before, sizes, float(np.min(order.fixed)))
        key = len(own), tuple(piece[:3] for piece in (*own, *spare))
        alike.setdefault(key, []).append((before, [*own, *spare]))

    def spread(base: ByState, added: Sequence[float]) -> ByState:
        base = base[places] if isinstance(base, np.ndarray) else np.full(len(places), base)
        return if_they_differ(np.add.outer(added, base).ravel())

    def option(pieces: Sequence[_Piece]) -> OrderOption:
        (most, least, setup, *_), (*_, fixed, unit, after) = pieces[0], zip(*pieces)
        base = order if setup else wait
        layer = np.multiply(after, stage.post_decision_size)
        move = np.where(np.isinf(fixed), NO_MOVE, move_number(np.array(after), setup))
        nothing = OrderOption(
            after=np.add.outer(layer, base.after[places]).ravel(),
            fixed=spread(base.fixed, fixed),
            setup=setup,
            move=move.repeat(len(places)),
        )
        if not most:
            return nothing
        limits = spread(order.highest, [0.0] * len(pieces))
        price = spread(order.unit, unit)
        return replace(
            nothing, unit=price, least=least, most=most, multiple=order.multiple, highest=limits
        )

    for (useful, _), members in alike.items():
        befores, lists = zip(*members)
        states = np.add.outer(np.multiply(befores, stage.size), group.states[places]).ravel()
        options = [option(pieces) for pieces in zip(*lists)]
        yield StateGroup(states, options[:useful], states, options[useful:])
