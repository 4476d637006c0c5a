"""Better duals by Newton's method: steps from the `local` model, shortened where they overshoot."""

import math

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.tolerances import MASTER_GAP
from asipyomo.modeling.column_generation.local import Local, LocalSolution
from asipyomo.modeling.column_generation.search import Round, Search

_FIRST_LENGTH, _SHORTEST, _MOST_TRIALS = 0.5, 0.02, 3  # of a step, in radii
_MOST_STEPS, _MOST_MISSES, _MOST_CORRECTIONS = 40, 2, 8


def radius_at(search: Search, duals: Array) -> Array:
    """How far each dual may move in a step of ordinary length."""
    count = max(len(search.rows.on_items), 1)
    return np.abs(duals) + (np.abs(duals).sum() or search.unit / 4) / count


def local_model(search: Search, here: Round, length: float) -> Local:
    if not here.has_margins:
        here = search.price(here.duals, search.rows, margins=True)
    radius = length * radius_at(search, here.duals)
    return Local(
        search.rows, search.solver, search.pricers, here.subs, here.duals, radius, search.unit
    )


def improve(search: Search) -> None:
    length, misses = _FIRST_LENGTH, 0
    for count in range(_MOST_STEPS):
        here = search.best
        if search.done or misses > _MOST_MISSES or here is None or here.value == -math.inf:
            return
        step = _corrected(search, local_model(search, here, length), here)
        if step is None or search.done:
            return
        if not search.mix and np.abs(step.duals).sum() > 1000 * search.unit:
            return  # the rows are probably in conflict
        share = _along(search, here, step.duals - here.duals)
        moved = (np.abs(step.duals - here.duals) / radius_at(search, here.duals)).max(initial=0)
        assert search.best is not None
        gained = search.best.value - here.value > 0.05 * search.expected_gain
        crawls = step.missed.any() and length < _SHORTEST
        misses = 0 if gained and not crawls else misses + 1
        if count in (0, 2) and not search.done:
            _overpriced(search, search.best)
        if share < 1:
            length = max(share, 0.1) * 2 * moved or length
        elif step.missed.any():
            length *= 2


def _overpriced(search: Search, here: Round) -> None:
    """Prices well above the best ones often meet every row: a fair answer if time runs out."""
    if search.rounded is None or search.rounded.objective - here.value > 0.1 * search.unit:
        duals = search.rows.signed(
            2 * here.duals + np.abs(here.duals).mean() * np.sign(here.duals.sum())
        )
        search.expected_gain, expected = math.inf, search.expected_gain
        search.offer([sub.column for sub in search.price(duals, search.rows).subs])
        search.expected_gain = expected


def _along(search: Search, here: Round, direction: Array) -> float:
    """Try the whole step, and shorter ones while it overshoots. Returns the best share."""
    share = 1.0
    for _ in range(_MOST_TRIALS):
        there = search.price(here.duals + share * direction, search.rows, margins=True)
        search.record(there, "Newton's duals")
        outcomes = [sub.column.outcome for sub in there.subs]
        prices = search.rows.prices(search.rows.signed(here.duals))
        # The policies found there, at the prices here, give the bound's tangent.
        tangent = sum(p @ m for p, m in zip(prices, outcomes)) + search.rows.rest(here.duals)
        slope, bend = there.value - tangent, tangent - here.value
        top = 1 + slope / (2 * bend) if bend > 0 else 1.0  # of the parabola through both ends
        if search.done or (there.value > here.value and top > 0.7):
            return share
        share *= min(max(top, 0.1), 0.7)
        if search.best is not here and search.best is not there:
            break
    return share if search.best is not here else 0.0


def _corrected(search: Search, local: Local, here: Round) -> LocalSolution | None:
    """Solve the local model, and correct it by its policies until that changes little."""
    margin = 0.05 * MASTER_GAP * search.unit / max(np.abs(here.duals).sum(), search.unit)
    step = local.solve(margin)
    for _ in range(_MOST_CORRECTIONS):
        if step is None:
            break
        search.offer(local.followed(step.shares))
        if search.done:
            break
        step = local.solve(margin)
        gain = step.objective - here.value if step else 0.0
        final = gain < MASTER_GAP * search.unit and local.surprise > margin
        if not final and (
            (step and step.missed.any()) or local.surprise * np.abs(here.duals).sum() < 10 * gain
        ):
            break
    search.expected_gain = max(step.objective - here.value, 0) if step else math.inf
    return step
