"""A problem as a scenario tree, a Pyomo model or a model file."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeGuard

from asipyomo.analysis.routes import naming_alternatives
from asipyomo.core.errors import InputError
from asipyomo.core.family import family_of
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.tree import ScenarioTree, build_tree, require_tree
from asipyomo.core.route import FormulationName
from asipyomo.core.runtime.files import PathLike, output_path

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from asipyomo.modeling.build import Constraint


def scenario_tree(problem: Problem) -> ScenarioTree:
    """Build the tree of every history with a positive probability, after counting them.

    Returns
    -------
    ScenarioTree
        The nodes, in order of period.

    Raises
    ------
    TooLargeError
        The tree has more nodes than `limits` allows.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> asipyomo.scenario_tree(problem).probability.tolist()
    [1.0, 0.5, 0.5]
    """
    with naming_alternatives(problem, lambda other: require_tree(other.process())):
        return build_tree(problem.process())


def build_model(
    problem: Problem,
    formulation: FormulationName | None = None,
    *,
    constraints: Iterable["Constraint"] = (),
    order_bound: float | None = None,
) -> "ConcreteModel":
    """The problem as a Pyomo ``ConcreteModel``.

    Parameters
    ----------
    formulation
        Left out, the strongest tree formulation that is exact for the problem. ``"lattice"`` and
        ``"policy-mix"`` need no tree, and take rows on the measures in ``expected``.
    constraints
        `SideConstraint` objects, `EachPeriod` rules, or functions that add rows to the model.
    order_bound
        The one limit on the size of an order.

    Returns
    -------
    ConcreteModel
        A tree model has ``order``, ``setup``, ``inventory``, ``on_hand`` and ``backlog`` by
        node, and the ``tree``. Every model of ``asi`` and ``graph`` has the block
        ``expected``. ``pprint()`` explains each component.

    Raises
    ------
    InputError
        A constraint is given twice, or the formulation is unknown.
    UnsupportedError
        The formulation is not exact for this problem.
    TooLargeError
        The model has more nodes or entries than `limits` allows.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> import pyomo.environ as pyo
    >>> model = asipyomo.build_model(problem)
    >>> model.truck = pyo.Constraint(expr=model.order[0] <= 16)
    >>> round(asipyomo.solve(model).objective, 6)
    16.0
    """
    from asipyomo.modeling import build

    problem, custom = build.fold(problem, constraints)
    family = family_of(problem)
    chosen = family.formulations.get(formulation) if formulation else None
    require = chosen.require_model if chosen else family.strongest_on_tree
    with naming_alternatives(problem, require):
        return build.own_model(problem, formulation, constraints=custom, order_bound=order_bound)


def export(
    problem: "Problem | ConcreteModel",
    path: PathLike,
    formulation: FormulationName | None = None,
    *,
    constraints: Iterable["Constraint"] = (),
) -> None:
    """Write a problem or a Pyomo model as .mps or .lp, with .gz for a compressed file.

    Parameters
    ----------
    path
        The file, which is replaced only once the new one is complete.
    formulation, constraints
        As for `build_model`; only with a problem.

    Raises
    ------
    InputError
        The file has another ending, or cannot be written.
    UnsupportedError
        The model holds something that these formats cannot express.
    TooLargeError
        The model cannot be built within the `limits`.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     asipyomo.export(problem, f"{folder}/plan.lp")
    ...     with open(f"{folder}/plan.lp") as file:
    ...         print("order" in file.read())
    True
    """
    from asipyomo.modeling import export as files

    output_path(path, files.ENDINGS)
    if is_model(problem) and formulation:
        raise InputError("A model has its formulation already. Give one only with a problem.")
    if is_model(problem) and constraints:
        raise InputError("Add the constraints to the model, or pass a problem with them.")
    if is_model(problem):
        model = problem.clone()
    else:
        model = build_model(problem, formulation, constraints=constraints)
    files.prepare(model, changed=is_model(problem) or bool(constraints))
    files.write(model, path)


def is_model(candidate: object) -> TypeGuard["ConcreteModel"]:
    return hasattr(candidate, "component_data_objects")
