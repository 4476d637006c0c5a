"""The block for a user's own model, and what the transformations do."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np
from pyomo.core.base.block import BlockData, CustomBlock, declare_custom_block

from asipyomo.core.errors import NO_PROBLEM, InputError
from asipyomo.core.family import family_of
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem
from asipyomo.core.process.tree import ScenarioTree, shared_trees
from asipyomo.modeling.build import Constraint, add_constraint, fill, listed
from asipyomo.modeling.column_generation.item import Item, items_in, refuse_nodes
from asipyomo.modeling.solver.scaled_pass import policy_of
from asipyomo.modeling.tree.constraints import READY_MADE
from asipyomo.modeling.tree.layout import Layout, layouts
from asipyomo.modeling.tree.stock import make_exclusive

InventoryBlock: Any  # made by the decorator below


@declare_custom_block(name="InventoryBlock", rule="build")
class InventoryBlockData(BlockData):
    """One item inside a model of your own, which supplies the objective.

    ``InventoryBlock(problem=problem)`` is one item. ``InventoryBlock(names, problem=problems)``
    takes a mapping from name to problem; the items then share one tree, with the same supply
    and independent demands, unless ``share_tree=False``. The formulations ``"lattice"`` and
    ``"policy-mix"`` have no tree, and their items meet only in rows on ``expected``.

    Parameters
    ----------
    problem
        A problem, or a mapping from index to problem.
    formulation, constraints, order_bound
        As for `build_model`.
    share_tree
        False gives each item a tree of its own.

    Raises
    ------
    InputError
        An item has no problem.
    UnsupportedError
        The formulation is not exact for an item.
    TooLargeError
        The items' tree has more nodes than `limits` allows.
    """

    def build(
        self,
        *index: Any,
        problem: Problem | Mapping[Any, Problem] | None = None,
        formulation: str | None = None,
        constraints: Iterable[Constraint] = (),
        order_bound: float | None = None,
        share_tree: bool = True,
    ) -> None:
        component = self.parent_component()
        keys = list(component.index_set()) if component.is_indexed() else [None]
        problems = problem if isinstance(problem, Mapping) else dict.fromkeys(keys, problem)
        items: dict[Any, Any] = {key: problems.get(key) for key in keys}
        for key, item in items.items():
            if item is None:
                raise InputError(f"{component.name} needs problem=... for {key or 'its item'}.")
            family_of(item)
        tree: ScenarioTree | None = None
        on_tree = not formulation or family_of(items[keys[0]]).formulation(formulation).on_tree
        if share_tree and on_tree and len(keys) > 1:
            if not hasattr(component, "_trees"):
                component._trees = dict(
                    zip(keys, shared_trees(p.process() for p in items.values()))
                )
            tree = component._trees[self.index()]
        own = items[self.index()]
        fill(self, own, formulation, constraints=constraints, order_bound=order_bound, tree=tree)

    def policy(self) -> Policy:
        """This item's decisions after a solve."""
        if (item := vars(self).get("_item")) is None:
            return policy_of(self._layout)
        if item.policy is None:
            raise InputError(f"{self.name} holds no policy; solve the model with asipyomo.solve.")
        return cast(Policy, item.policy)

    def __getattr__(self, name: str) -> Any:
        refuse_nodes(self, name)
        return super().__getattr__(name)


def _declare(self: Any, *index: Any, constraints: Iterable[Constraint] = (), **rest: Any) -> None:
    """Pyomo hands the same arguments to each item and each copy, so an iterator is read here."""
    if constraints := listed(constraints):
        rest["constraints"] = constraints
    CustomBlock.__init__(self, *index, **rest)


globals()["InventoryBlock"].__init__ = _declare
globals()["InventoryBlock"].__doc__ = InventoryBlockData.__doc__


def _blocks_in(model: Any) -> list[Layout | Item]:
    parts = model.values() if model.is_indexed() else [model]
    found: list[Layout | Item] = []
    for part in parts:
        found += [*layouts(part), *items_in(part)]
    if not found:
        raise InputError(NO_PROBLEM)
    return found


def transform(name: str, model: Any, options: Mapping[str, Any]) -> None:
    """Apply the transformation ``asipyomo.NAME``."""
    kinds = {"cvar" if len(kind.keys) > 1 else kind.keys[0]: kind for kind in READY_MADE}
    if name not in kinds:
        if options:
            raise InputError(f"The transformation asipyomo.{name} takes no arguments.")
        return _make_stock_exact(model)
    try:
        constraint = kinds[name](**options)
    except TypeError:
        wanted = " and ".join(f"{field}=..." for field in vars(kinds[name])["__match_args__"])
        raise InputError(f"The transformation asipyomo.{name} takes {wanted}.") from None
    for layout in _blocks_in(model):
        add_constraint(layout, constraint)


def _make_stock_exact(model: Any) -> None:
    """Add the binaries on stock for other solvers. `asipyomo.solve` adds them as needed."""
    for layout in _blocks_in(model):
        if isinstance(layout, Item):  # its stock is exact as it is
            continue
        for split in layout.splits:
            if layout.block.component(f"{split.name}_exact_short") is None:
                make_exclusive(layout, split, np.asarray(split.nodes), "_exact")
