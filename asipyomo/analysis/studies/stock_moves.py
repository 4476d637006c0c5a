"""How probability moves between inventory positions, period by period."""

from itertools import pairwise
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, distinct, take
from asipyomo.core.errors import TooLargeError
from asipyomo.core.evaluation.by_sampling import KEPT, run_paths
from asipyomo.core.evaluation.by_state import FEW_ROWS, evaluate_by_state
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.grid.steps import nearest_multiple, round_steps
from asipyomo.core.policy.base import Policy

_BANDS = 18  # about as many as sampled positions are rounded to


def stock_moves(system: System[Any], policy: Policy, periods: int) -> tuple[list[Columns], float]:
    """For the first periods, the chance (``mass``) of going from ``origin`` to ``end``.

    Both are positions at a period's start. If the states are too many, the chances are sampled
    and the positions rounded; the second value is the step of that rounding, or else 0.
    """
    try:
        return _exact(system, policy, periods), 0.0
    except TooLargeError:
        stock = np.array(run_paths(system, policy, KEPT, 0).positions[: periods + 1])
    width = next(round_steps(float(np.ptp(np.quantile(stock, [0.002, 0.998]))) / _BANDS or 1.0))
    rounded, chance = nearest_multiple(stock, width), np.full(KEPT, 1 / KEPT)
    pairs = ({"origin": origin, "end": end} for origin, end in pairwise(rounded))
    return [_summed(pair, chance) for pair in pairs], width


def _summed(pairs: Columns, weight: Array) -> Columns:
    rows, group = distinct(pairs)
    return {**take(pairs, rows), "mass": np.bincount(group, weight)}


def _exact(system: System[Any], policy: Policy, periods: int) -> list[Columns]:
    walk, by_period = evaluate_by_state(system, policy, most_rows=FEW_ROWS), []
    stock = [system.observe(t, state)["inventory"] for t, state in enumerate(walk.states, 1)]
    mass: Array = np.ones(0)
    if walk.plan is None:
        mass = walk.moves[0][0].forward(np.zeros(1), np.zeros(1, dtype=int), np.ones(1))["mass"]
    for t in range(1, min(periods + 1, len(stock))):
        if walk.plan is None:
            part = {"origin": stock[t - 1], "state": np.arange(len(mass)), "mass": mass}
            for move in walk.moves[t]:
                part = move.forward(**part)
            mass = np.bincount(part["state"], part["mass"])
            pairs, weight = {"origin": part["origin"], "end": stock[t][part["state"]]}, part["mass"]
        else:
            tree = walk.plan.tree
            parents = tree.parent[tree.slice_of(t + 1)] - tree.slice_of(t).start
            pairs = {"origin": stock[t - 1][parents], "end": stock[t]}
            weight = tree.probability[tree.slice_of(t + 1)]
        by_period.append(_summed(pairs, weight))
    return by_period
