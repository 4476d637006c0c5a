"""Local changes to the best policy at some prices, each with what it costs at those prices.

A *toggle* makes a run of levels take their second best option, such as to wait where they order. A
*shift* makes the levels that order up to one target aim at another. Changes within one period add
up exactly, and changes in different periods nearly so. Toggles are independent of each other; the
shifts of one target are alternatives, of which one at most can be taken.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asipyomo.core.arrays import Array, Columns, stack, take
from asipyomo.core.dp.occupation import MeasuredMDP, OptionTable, Randomization, Rule
from asipyomo.core.tolerances import RARE_STATE, TINY
from asipyomo.modeling.column_generation.pricing_problem import BestActions, PricingSolution

_MOST_TARGETS = 3  # for each state and option, the likeliest
_TOGGLE = -1  # in place of a shift's option and targets


class Candidates(NamedTuple):
    """The changes of some groups, in their order. A `line` is one state of one of them.

    Attributes
    ----------
    table
        A row for each change: its `line`, the levels from `first` to `last`, a shift's `option`
        with its `old` and `new` target, the `regret`, and the number of its `alternatives` or -1.
        For a toggle, `ends` says whether the levels just below and above decide as its own do.
    parts
        The probability that each `change` moves: the `mass` at a `line` and level `index` goes
        from the action `before` to the action `after`.
    """

    table: Columns
    parts: Columns


def candidates(
    tables: Sequence[OptionTable], bests: Sequence[BestActions], masses: Sequence[Array]
) -> Candidates:
    """Find the local changes. `masses` are the chances of each group's states, by level."""
    width, counts = max(mass.shape[1] for mass in masses), [len(mass) for mass in masses]

    def joined(arrays: Sequence[Array | None], fill: float, kind: type) -> Array:
        result = np.full((sum(counts), width), fill, dtype=kind)
        for start, own in zip(np.cumsum([0, *counts]).tolist(), arrays):
            if own is not None:
                result[start : start + len(own), : own.shape[1]] = own
        return result

    action, second, margin, ends = zip(*bests)
    chosen, other = joined(action, 0, np.int32), joined(second, 0, np.int32)
    best = BestActions(chosen, other, joined(margin, np.inf, np.float32))
    mass, options = joined(masses, 0, float), np.repeat([own.count for own in tables], counts)
    steps, option = np.divmod(best.action, options[:, None].astype(np.int32))
    found = [_toggles(best, option, mass)]
    for k in sorted({k for own in ends for k in own}):
        sizes = [(x.least[k], x.most[k], x.lot[k]) if k < x.count else (0, 0, 1) for x in tables]
        limits = np.repeat(sizes, counts, axis=0).T
        costs = joined([own.get(k) for own in ends], np.inf, np.float32)
        table, parts = _shifts(np.where(option == k, steps, 0), costs, mass, *limits)
        table["option"] = np.full(len(table["line"]), k)
        table["alternatives"] += (
            max(int(x.table["alternatives"].max(initial=-1)) for x in found) + 1
        )
        parts["change"] += sum(len(own.table["line"]) for own in found)
        parts |= {name: parts[name] * options[parts["line"]] + k for name in ("before", "after")}
        found.append(Candidates(table, parts))
    table, parts = (stack(own) for own in zip(*found))
    order = np.argsort(table["line"], kind="stable")
    parts["change"] = np.argsort(order)[parts["change"]]
    return Candidates(take(table, order), take(parts, np.argsort(parts["change"], kind="stable")))


def _toggles(best: BestActions, option: Array, mass: Array) -> Candidates:
    """A run holds levels that lose about as much, so runs are short near a reorder point."""
    assert best.margin is not None and best.second is not None
    place = np.flatnonzero((mass > RARE_STATE) & (best.margin < np.inf))
    margin, weight, chosen = (x.ravel()[place] for x in (best.margin, mass, option))
    line, index = np.divmod(place, mass.shape[1])
    size = np.floor(2 * np.log2(margin.astype(float) + TINY))
    begins = np.ones(len(place), dtype=bool)
    begins[1:] = (size[1:] != size[:-1]) | (chosen[1:] != chosen[:-1])
    begins[1:] |= (place[1:] != place[:-1] + 1) | (index[1:] == 0)
    run, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    beside = np.column_stack([index[firsts] - 1, index[firsts] + np.bincount(run)])
    alike = option[line[firsts, None], beside.clip(0, mass.shape[1] - 1)] == chosen[firsts, None]
    table = {
        "line": line[firsts],
        "first": index[firsts],
        "last": beside[:, 1] - 1,
        "ends": alike,
        "regret": np.bincount(run, weight * margin).astype(float),
        **dict.fromkeys(("option", "old", "new", "alternatives"), np.full(len(firsts), _TOGGLE)),
    }
    actions = {"before": best.action.ravel()[place], "after": best.second.ravel()[place]}
    return Candidates(
        table, {"change": run, "line": line, "index": index, "mass": weight, **actions}
    )


def _shifts(
    steps: Array, ends: Array, mass: Array, least: Array, most: Array, lot: Array
) -> Candidates:
    """In each direction, the best target within 1, 2, 3 to 4, 5 to 8, ... lots of the old one.

    `steps` are the levels that the orders of one option rise by, and so are the parts' actions.
    """
    count, place = mass.shape[1], np.flatnonzero((steps > 0) & (mass > 0))
    key, weight = place + steps.ravel()[place], mass.ravel()[place]
    arriving = np.bincount(key, weight, mass.size)
    targets = np.flatnonzero(arriving > RARE_STATE)
    targets = targets[np.lexsort((-arriving[targets], targets // count))]
    rank = np.arange(len(targets)) - np.searchsorted(targets // count, targets // count)
    targets = targets[rank < _MOST_TARGETS]
    line, old = np.divmod(targets, count)
    typical = np.bincount(key, weight * (place % count), mass.size)[targets] / arriving[targets]
    origin, weight = np.rint(typical).astype(np.int64), arriving[targets]
    lots = np.arange(1, count // lot[line].min(initial=count) + 2)
    target = old[:, None] + lot[line, None] * np.stack([-lots, lots])[:, None]
    fits = target >= (origin + least[line])[:, None]
    fits &= target <= np.minimum(origin + most[line], count - 1)[:, None]
    cost = np.where(fits, ends.take(target + count * line[:, None], mode="clip"), np.inf)
    starts = [0, *(1 << k for k in range((len(lots) - 1).bit_length()))]
    bands = [cost[..., k : max(2 * k, 1)].argmin(axis=-1) + k for k in starts]
    distance = np.stack(bands, axis=-1)
    side, group, band = np.nonzero(np.take_along_axis(cost, distance, axis=-1) < np.inf)
    new = target[side, group, distance[side, group, band]]
    line, old, origin, weight = line[group], old[group], origin[group], weight[group]
    table = {
        "line": line,
        "first": np.zeros(len(new), dtype=np.int64),
        "last": old,
        "ends": np.zeros((len(new), 2), dtype=bool),
        "old": old,
        "new": new,
        "regret": weight * np.maximum(ends[line, new] - ends[line, old], 0),
        "alternatives": group,
    }
    parts = {"change": np.arange(len(new)), "line": line, "index": origin, "mass": weight}
    return Candidates(table, {**parts, "before": old - origin, "after": new - origin})


def changed(
    mdp: MeasuredMDP, solution: PricingSolution, taken: Columns | None
) -> list[list[Rule | None]]:
    """The best policy with some changes. Each has a `period`, `group`, `state` and `share`."""
    rules = [[best and Rule(best.action) for best in own] for own in solution.best]
    by_group: dict[tuple[int, int], list[list[float]]] = {}
    names = ("period", "group", "option", "old", "new", "state", "first", "last", "share")
    for t, k, *change in zip(*(taken[name].tolist() for name in names)) if taken else ():
        by_group.setdefault((t, k), []).append(change)
    for (t, k), changes in by_group.items():
        best = solution.best[t][k]
        assert best is not None
        rules[t][k] = _changed_rule(mdp.stages[t].tables[k], best, sorted(changes))
    return rules


def _changed_rule(table: OptionTable, best: BestActions, changes: Sequence[Sequence[Any]]) -> Rule:
    """Apply the toggles, and then each shift to the share of a level that is left as it was."""
    assert best.second is not None
    action, left, random = best.action.copy(), np.ones(best.action.shape), []
    for option, old, new, state, first, last, share in changes:
        run, index = (state, slice(first, last + 1)), np.arange(first, last + 1)
        if option == _TOGGLE:
            other, chance = best.second[run], np.full(len(index), share)
            left[run] -= share
        else:
            up_to_old = best.action[run] == (old - index) * table.count + option
            index = index[up_to_old & (left[run] > 0)]
            other = table.aimed(best.action[state, index], state, index, new)
            chance = share * left[state, index]
        if share == 1:
            action[state, index] = other
        else:
            random.append((np.full(len(index), state), index, other, chance))
    return Rule(action, Randomization(*map(np.concatenate, zip(*random))) if random else None)
