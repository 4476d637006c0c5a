"""A problem as a scenario tree, a Pyomo model or a model file."""

from collections.abc import Iterable
from typing import Any

from asipyomo.analysis.routes import naming_alternatives
from asipyomo.core.errors import InputError
from asipyomo.core.family import family_of
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.tree import ScenarioTree
from asipyomo.core.process.tree_building import build_tree, require_tree
from asipyomo.core.runtime.files import PathLike, output_path


def scenario_tree(problem: Problem) -> ScenarioTree:
    """Every history that has a positive probability. It is counted before it is built."""
    with naming_alternatives(problem, lambda other: require_tree(other.process())):
        return build_tree(problem.process())


def build_model(
    problem: Problem,
    formulation: str | None = None,
    *,
    constraints: Iterable[Any] = (),
    order_bound: float | None = None,
) -> Any:
    """The problem as a Pyomo ``ConcreteModel``.

    Parameters
    ----------
    formulation
        Left out, the strongest tree formulation that is exact for the problem.
    constraints
        `SideConstraint` objects, or functions that add rows to the model.
    order_bound
        The one limit on the size of an order in a tree model.
    """
    from asipyomo.modeling import build

    problem, custom = build.fold(problem, constraints)
    family = family_of(problem)
    chosen = family.formulations.get(formulation or "")
    require = chosen.require_model if chosen else family.strongest_on_tree
    with naming_alternatives(problem, require):
        if chosen and chosen.lattice and not custom and order_bound is None:
            require(problem)
            return chosen.lattice.model(problem)
        return build.tree_model(problem, formulation, constraints=custom, order_bound=order_bound)


def export(problem: Any, path: PathLike, formulation: str | None = None) -> None:
    """Write a problem or a Pyomo model as .mps or .lp, with .gz for a compressed file."""
    from asipyomo.modeling import export as files

    output_path(path, files.ENDINGS)
    if is_model(problem) and formulation:
        raise InputError("A model has its formulation already. Give one only with a problem.")
    model = problem.clone() if is_model(problem) else build_model(problem, formulation)
    files.prepare(model, changed=is_model(problem))
    files.write(model, path)


def is_model(candidate: object) -> bool:
    return hasattr(candidate, "component_data_objects")
