"""Tells the user where rounding has changed the demand that they described."""

from collections.abc import Sequence

from asipyomo.core.grid.steps import round_steps
from asipyomo.core.process.distribution import Distribution
from asipyomo.core.tolerances import PROBABILITY_SLACK, TINY

NOTICEABLE = 0.01  # relative change of a mean or a standard deviation


def _changes(table: Distribution) -> list[tuple[float, str]]:
    """The size and the words of each noticeable change."""
    if table.origin is None:
        return []
    moments = [
        ("mean", table.origin.mean, table.mean),
        ("standard deviation", table.origin.sd, table.sd),
    ]
    return [
        (abs(now / before - 1), f"{name} from {before:.4g} to {now:.4g}")
        for name, before, now in moments
        if before > 0 and abs(now - before) > NOTICEABLE * before * (1 + PROBABILITY_SLACK)
    ]


def rounding_note(
    key: str, tables: Sequence[Distribution], *, has_step: bool, places: Sequence[str] = ()
) -> str | None:
    """One sentence on the worst of `tables`, or None if rounding leaves them all as they were."""
    moved = [(max(found)[0], k) for k, table in enumerate(tables) if (found := _changes(table))]
    if not moved:
        return None
    worst = max(moved, key=lambda entry: entry[0])[1]
    table = tables[worst]
    assert table.origin is not None
    given, mean, sd, step = table.origin
    place, kind = (places[worst], "states") if places else (f"entry {worst + 1}", "entries")
    where = f" in {place}" if tables[1:] else ""
    others = f" {len(moved) - 1} more of its {kind} move by over 1 %." if moved[1:] else ""
    if _below_zero(given, mean, sd) > NOTICEABLE / 4:
        cause = "Counting negative demand as 0"
        mend = "Use gamma or negative_binomial, which are never negative."
    else:
        cause = f"Rounding to multiples of {step:g}" if step else "Rounding to whole units"
        finer = next(round_steps(min(sd or mean, mean, step or 1.0) / 50))
        mend = f"Set a finer demand_step, such as {finer:g}."
        mend = mend if has_step else "Count in smaller units."
    changes = " and its ".join(words for _, words in _changes(table))
    return f"{key}{where}: {cause} moves its {changes}.{others} {mend}"


def _below_zero(given: object, mean: float, sd: float) -> float:
    """The chance of a negative value, before rounding."""
    from statistics import NormalDist

    if isinstance(given, dict) and "normal" in given and sd:
        return NormalDist(mean, sd).cdf(0)
    return float(given.cdf(-TINY)) if hasattr(given, "cdf") else 0.0
