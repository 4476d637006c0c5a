"""What each local change of a policy does to the user's rows.

A backward pass under the best policy gives, for every post-decision state and level, how much each
of the user's rows still gains from there on. A change moves probability between two such places.
That is exact if the probability is the one that the *changed* policy has there, so the caller gives
its best guess at it.

The pass only guides the search. So it works in single precision, and on a long grid at every so
many levels only, which are called *nodes*.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from asipyomo.core.arrays import Array, Columns, stack, take
from asipyomo.core.dp.convolution import Demand, band
from asipyomo.core.dp.occupation import MeasuredMDP, MeasuredStage, OptionTable
from asipyomo.core.measures import OF_STOCK, ORDER, SETUP, by_measure
from asipyomo.core.runtime.progress import on_time
from asipyomo.core.tolerances import SMALL_EFFECT
from asipyomo.modeling.column_generation.local_changes import candidates
from asipyomo.modeling.column_generation.pricing_problem import BestActions, PricingSolution

_MOST_NODES, _FEWEST_NODES = 2_000, 200
_MOST_VALUES = 20_000_000  # in one period's array
_STATES_AT_ONCE = 300_000
_NODES_AT_ONCE = 32  # in one matrix product

Masses = Sequence[Sequence[Array]]  # by period and group, the chance of each state and level


def changes_with_effects(
    mdp: MeasuredMDP, solution: PricingSolution, mass: Masses, rows: Array
) -> Columns:
    """Every change of the policy, with a column `effect` that has an entry for each of `rows`.

    `rows` holds prices of its own for each row, with the rows on the last axis.
    """
    count = rows.shape[1]
    widest = max((own.grid for own in mdp.stages), key=lambda x: x.stage.size * len(x.y))
    nodes = np.clip(_MOST_VALUES // (widest.stage.size * count), _FEWEST_NODES, _MOST_NODES)
    spacing = math.ceil(len(widest.y) / nodes)
    touched = by_measure(rows).any(axis=0) | (rows[0] != 0)
    last = np.where(touched, np.arange(len(touched))[:, None], -1).max(axis=0)
    order = np.argsort(-last, kind="stable")  # so that the rows which still gain come first
    rows, found, effects, gains = rows[:, order].astype(np.float32), [], [], None
    by_group = _candidates_backwards(mdp, solution, mass)
    for t in range(len(mdp.stages) - 1, -1, -1):
        on_time()
        stage, live = mdp.stages[t], int((last >= t).sum())
        gains = _Gains(stage, t, rows[:, :live], spacing, gains)
        for table in (own for own in stage.tables if own.count > 1):
            changes, parts = next(by_group)
            effects.append(np.zeros((len(changes["state"]), count), dtype=np.float32))
            if live:
                effects[-1][:, order[:live]] = gains.of_changes(table, parts, len(effects[-1]))
            found.append(changes)
        gains.before_ordering(solution.best[t])
    return {**stack(found), "effect": np.concatenate(effects)} if found else {}


def _candidates_backwards(
    mdp: MeasuredMDP, solution: PricingSolution, mass: Masses
) -> Iterator[tuple[Columns, Columns]]:
    """The table and the parts of each group's changes. Small groups are worked on together."""
    periods = reversed(list(enumerate(solution.best)))
    places = [(t, k) for t, own in periods for k, best in enumerate(own) if best]
    batch_of, known = np.cumsum([mass[t][k].size for t, k in places]) // _STATES_AT_ONCE, 0
    for batch in np.split(np.array(places), np.flatnonzero(np.diff(batch_of)) + 1):
        tables, bests, masses = zip(
            *((mdp.stages[t].tables[k], solution.best[t][k], mass[t][k]) for t, k in batch)
        )
        (table, parts), lines = candidates(tables, bests, masses), np.cumsum([0, *map(len, masses)])
        changes = np.searchsorted(table["line"], lines)
        own = np.repeat(np.arange(len(batch)), np.diff(changes))
        table |= {"period": batch[own, 0], "group": batch[own, 1]}
        table["state"] = table.pop("line") - lines[own]
        table["alternatives"] += known * (table["alternatives"] >= 0)
        known = int(table["alternatives"].max(initial=known)) + 1
        ends = np.searchsorted(parts["change"], changes)
        parts["state"] = table["state"][parts["change"]]
        parts["change"] -= changes[own[parts["change"]]]
        for k in range(len(batch)):
            yield take(table, slice(*changes[k : k + 2])), take(parts, slice(*ends[k : k + 2]))


class _Gains:
    """What the user's rows gain in period t and later, by (state, node, user's row).

    `held` is by post-decision state, and `entering` by information state.
    """

    def __init__(
        self, stage: MeasuredStage, t: int, rows: Array, spacing: int, later: "_Gains | None"
    ) -> None:
        self.stage, grid = stage, stage.grid
        self.spacing, self.count = spacing, len(grid.y)
        self.start = -(grid.levels.first % spacing)  # the index of the first node
        nodes = np.arange(self.start, self.count + spacing - 1, spacing)
        self.index = np.minimum(np.maximum(nodes, 0), self.count - 1)
        self._rates = np.vstack([rows[0], by_measure(rows)[[ORDER, SETUP], t]])
        shape = grid.stage.post_decision_size, len(nodes), rows.shape[1]
        self.held = self.entering = np.zeros(shape, dtype=np.float32)
        if later is not None and later.entering.size and grid.transition:
            states, later_nodes, live = later.entering.shape
            future = grid.transition.expect(later.entering.reshape(states, -1))
            future = future.reshape(-1, later_nodes, live)
            first = grid.levels.first + self.start - later.stage.grid.levels.first - later.start
            for own, demand in grid.demands:
                mean = _mean_at_nodes(future[own], demand, spacing, first // spacing, len(nodes))
                self.held[own, :, :live] = mean
        weights = np.vstack([rows[0], by_measure(rows)[OF_STOCK, stage.arrival]])
        if len(used := np.flatnonzero(weights.any(axis=0))):
            own = slice(used[0], used[-1] + 1)
            self.held[..., own] += stage.stock[..., self.index].transpose(1, 2, 0) @ weights[:, own]

    def _around(self, row: Array, index: Array) -> Sequence[tuple[Array, Array | float]]:
        """The places in `held`, flattened, between which each level lies, with their shares."""
        if self.spacing == 1:
            return [(row * self.count + index, 1.0)]
        node, part = np.divmod(index - self.start, self.spacing)
        place, share = row * len(self.index) + node, (part / self.spacing).astype(np.float32)
        return [(place, 1 - share), (place + (part > 0), share)]

    def _amounts(self, table: OptionTable, state: Array, index: Array, action: Array) -> Array:
        """On a new last axis, each action's cost, units and setup."""
        (steps, option), y = table.split(action), self.stage.grid.y
        units = y[index + steps] - y[index]
        cost = table.fixed[option, state] + table.unit[option, state] * units
        return np.stack([cost, units, table.setup[option]], axis=-1)

    def of_changes(self, table: OptionTable, parts: Columns, count: int) -> Array:
        state, index, mass = parts["state"], parts["index"], parts["mass"].astype(np.float32)
        places, weights = [], []
        for weight, action in ((mass, parts["after"]), (-mass, parts["before"])):
            steps, option = table.split(action)
            for place, share in self._around(table.after[option, state], index + steps):
                places.append(place)
                weights.append(weight * share)
        starts = np.searchsorted(parts["change"], np.arange(count + 1)) * len(places)
        entries = np.column_stack(weights).ravel(), np.column_stack(places).ravel(), starts
        flat = self.held.reshape(-1, self.held.shape[2])
        effect = sparse.csr_array(entries, (count, len(flat))) @ flat
        if self._rates.any():
            after, before = (
                self._amounts(table, state, index, parts[x]) for x in ("after", "before")
            )
            totals = [np.bincount(parts["change"], mass * own, count) for own in (after - before).T]
            effect += np.column_stack(totals) @ self._rates
        return np.asarray(effect)

    def before_ordering(self, bests: Sequence[BestActions | None]) -> None:
        """Set `entering`: the gains from each information state on."""
        if not self.held.size:
            return
        grid, orders = self.stage.grid, []
        row = np.empty((grid.stage.size, len(self.index)), dtype=np.int64)
        index = np.tile(self.index, (len(row), 1))
        for group, table, best in zip(grid.groups, self.stage.tables, bests):
            state = np.arange(len(group.states))[:, None]
            action = best.action[:, self.index] if best else 0 * index[group.state_rows]
            steps, option = table.split(action)
            row[group.state_rows] = table.after[option, state]
            index[group.state_rows] += steps
            if self._rates.any() and (best or not table.first_is_free):
                amounts = self._amounts(table, state, self.index, action)
                orders.append((group.state_rows, amounts @ self._rates))
        flat = self.held.reshape(-1, self.held.shape[2])
        (place, share), *others = self._around(row, index)
        self.entering = flat.take(place, axis=0)
        for place, other_share in others:
            self.entering *= np.asarray(share)[..., None]
            self.entering += np.asarray(other_share)[..., None] * flat.take(place, axis=0)
        for states, gain in orders:
            self.entering[states] += gain


@lru_cache(maxsize=512)
def _coarse(demand: Demand, spacing: int) -> tuple[Array, int, Array]:
    """A demand's chances between the nodes, the most nodes that it spans, and their band."""
    whole, part = np.divmod(demand.levels / spacing, 1)
    nodes, p = np.append(whole, whole + 1).astype(np.int64), demand.table.p
    kernel = np.bincount(nodes, np.append(p * (1 - part), p * part))
    used = np.flatnonzero(kernel > SMALL_EFFECT)
    kernel = kernel[used[0] : used[-1] + 1][::-1].astype(np.float32)
    return kernel, int(used[-1]), band(kernel, _NODES_AT_ONCE)


def _mean_at_nodes(values: Array, demand: Demand, spacing: int, first: int, count: int) -> Array:
    """The mean over `demand` of `values`, whose second axis has a node every `spacing` levels.

    The result has `count` such nodes from `first` on. The outermost values go on for ever.
    """
    kernel, most, matrix = _coarse(demand, spacing)
    blocks = -(-count // _NODES_AT_ONCE)
    reached = np.arange(blocks * _NODES_AT_ONCE + len(kernel) - 1) + first - most
    values = values.take(reached, 1, mode="clip")
    if len(taps := np.flatnonzero(kernel)) <= 4:
        return np.asarray(sum(kernel[k] * values[:, k : k + count] for k in taps))
    by_row, by_node, by_entry = values.strides
    shape = len(values), blocks, matrix.shape[1], values.shape[2]
    strides = by_row, _NODES_AT_ONCE * by_node, by_node, by_entry
    windows: Array = np.ndarray(shape, values.dtype, values, 0, strides)
    return (matrix @ windows).reshape(len(values), -1, values.shape[2])[:, :count]
