"""Compares the decisions of several routes, state by state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asipyomo.core.arrays import distinct, stack, take
from asipyomo.core.evaluation.by_state import Evaluation, evaluate_by_state
from asipyomo.core.evaluation.dynamics import System
from asipyomo.core.policy.base import Policy
from asipyomo.core.tolerances import SAME_COST, SMALL_COST


def regrets(
    system: System[Any],
    evaluated: Mapping[str, Evaluation],
    reference: tuple[str, Policy] | None,
    smallest: float = 0.0,
) -> dict[str, tuple[float, int]]:
    """For each route, the most that it loses in any state against the best known from there.

    Returns the loss, relative to that best cost but to no less than `smallest`, and its period.
    The `reference` policy is started from every state that only other routes reach.
    """
    periods = range(min(len(one.states) for one in evaluated.values()))
    pool = list(evaluated.values())
    if reference and len(pool) > 1 and not system.process.endless:
        own, unseen = evaluated[reference[0]], {}
        for t in periods:
            states = stack([own.states[t], *(one.states[t] for one in pool if one is not own)])
            rows, group = distinct(states)
            new = np.setdiff1d(group, group[: len(own.to_go[t])])
            if len(new):
                unseen[t + 1] = take(states, rows[new])
        if unseen:
            pool.append(evaluate_by_state(system, reference[1], unseen))
    typical = max(abs(one.expected_cost) for one in pool)
    floor = max(
        typical,
        SMALL_COST * max(np.abs(values).max() for values in pool[0].to_go),
        smallest or SAME_COST,
    )
    worst = dict.fromkeys(evaluated, (0.0, 0))
    for t in periods:
        rows, group = distinct(stack([one.states[t] for one in pool]))
        values, best = np.concatenate([one.to_go[t] for one in pool]), np.full(len(rows), np.inf)
        np.minimum.at(best, group, values)
        loss = (values - best[group]) / np.maximum(np.abs(best[group]), floor)
        parts = np.split(loss, np.cumsum([len(one.to_go[t]) for one in pool]))
        for name, part in zip(evaluated, parts):
            worst[name] = max(worst[name], (float(part.max()), t + 1))
    return worst
