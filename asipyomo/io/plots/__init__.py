"""Pictures of a problem and its solution."""

from typing import Any

from asipyomo.core.errors import InputError, suggestion
from asipyomo.core.family import family_of
from asipyomo.core.problem.base import Problem
from asipyomo.core.runtime.files import PathLike, output_path
from asipyomo.io.plots import charts, networks, policies
from asipyomo.io.plots.canvas import ENDINGS, Subject, save_figure

KINDS = {  # in the order of the report
    "policy": policies.policy,
    "fan": charts.fan,
    "demand": charts.demand,
    "value": charts.value,
    "cost": charts.cost,
    "tree": networks.tree,
    "lattice": networks.lattice,
}


def plot(
    problem: Problem,
    kind: str,
    path: PathLike | None = None,
    *,
    policy: Any = None,
    period: int | None = None,
    window: str | None = None,
) -> Any:
    """Draw one picture, and return it as a Matplotlib figure.

    Parameters
    ----------
    kind
        ``"tree"``, ``"lattice"``, ``"policy"``, ``"cost"`` (G(y) with s and S), ``"value"``,
        ``"fan"`` or ``"demand"``.
    path
        A .png or .svg file to write.
    policy
        A policy, result or function to draw in place of the optimal policy.
    period, window
        Which G to draw: by default period 1, with the least and the most supply ahead.
    """
    family_of(problem)
    if kind not in KINDS:
        raise InputError(f"Unknown plot {kind!r}. {suggestion(kind, KINDS)}")
    if path is not None:
        output_path(path, ENDINGS)
    if kind != "cost" and (period is not None or window is not None):
        raise InputError("period and window are only for the plot 'cost'. Remove them.")
    if kind in ("value", "demand") and policy is not None:
        raise InputError(f"The plot {kind!r} does not depend on a given policy. Remove policy.")
    figure = KINDS[kind](Subject(problem, policy, 1 if period is None else period, window))
    if path is not None:
        save_figure(figure, path)
    return figure
