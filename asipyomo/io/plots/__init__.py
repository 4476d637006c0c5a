"""Pictures of a problem and its solution."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal

from matplotlib.figure import Figure

from asipyomo.analysis.own_rules import with_constraints
from asipyomo.analysis.studies.given_policy import under_rule_of
from asipyomo.core.errors import InputError, suggestion
from asipyomo.core.family import family_of
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem
from asipyomo.core.result import Result
from asipyomo.core.runtime.files import PathLike, output_path
from asipyomo.io.plots import charts, networks, pieces, policies, states
from asipyomo.io.plots.canvas import ENDINGS, Subject, save_figure

if TYPE_CHECKING:
    from asipyomo.modeling.build import Constraint

PlotKind = Literal["policy", "fan", "demand", "value", "cost", "tree", "lattice", "graph", "pieces"]
KINDS = {  # in the order of the report
    "graph": states.graph,
    "pieces": pieces.pieces,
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
    kind: PlotKind,
    path: PathLike | None = None,
    *,
    policy: Policy | Result | Callable[[Any], Any] | None = None,
    period: int | None = None,
    window: str | None = None,
    constraints: Iterable["Constraint"] = (),
) -> Figure:
    """Draw one picture, and return it as a Matplotlib figure.

    Parameters
    ----------
    kind
        ``"tree"``, ``"lattice"``, ``"policy"``, ``"cost"`` (G(y) with s and S), ``"value"``,
        ``"fan"``, ``"demand"``, ``"graph"`` (the states of a process of your own) or ``"pieces"``
        (what a rule of your own costs in one `period`).
    path
        A .png or .svg file to write.
    policy
        A policy, result or function to draw in place of the optimal policy.
    period, window
        Which G to draw: by default period 1, with the least and the most supply ahead. In a
        graph, the window is the present state and the announced ones, as in ``"calm,strike"``.
    constraints
        As for `simulate`.

    Returns
    -------
    Figure
        A Matplotlib figure, which pyplot does not manage.

    Raises
    ------
    InputError
        The kind is unknown, or an argument does not go with it.
    UnsupportedError
        The problem has no such picture.
    TooLargeError
        The problem cannot be solved within the `limits`.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> asipyomo.plot(problem, "tree").get_suptitle()[:13]
    'Scenario tree'
    """
    family_of(problem)
    if kind not in KINDS:
        raise InputError(f"Unknown plot {kind!r}. {suggestion(kind, KINDS)}")
    if path is not None:
        output_path(path, ENDINGS)
    if kind != "cost" and (window is not None or (period is not None and kind != "pieces")):
        raise InputError(
            "period and window are only for the plot 'cost', and period for 'pieces'. Remove them."
        )
    if kind in ("value", "demand", "graph") and policy is not None:
        raise InputError(f"The plot {kind!r} does not depend on a given policy. Remove policy.")
    problem = under_rule_of(with_constraints(problem, constraints, "plot"), policy)
    figure = KINDS[kind](Subject(problem, policy, 1 if period is None else period, window))
    if path is not None:
        save_figure(figure, path)
    return figure
