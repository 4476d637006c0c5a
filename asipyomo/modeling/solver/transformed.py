"""Models that a Pyomo transformation has taken away from their inventory problem.

Their variables no longer mean what asipyomo built them to mean, so the guards that rest on that
meaning are left out, and the model is solved as it is written.
"""

from collections.abc import Iterator
from typing import Any, Literal

import pyomo.environ as pyo

from asipyomo.modeling.tree.layout import Layout, layouts

Change = Literal["relaxed", "scaled"]
NOTES: dict[Change, str] = {
    "relaxed": (
        "This is a relaxation: some of the model's own integer variables were made continuous. "
        "Its optimum is a bound, and its decisions need not be possible."
    ),
    "scaled": (
        "The model was scaled, so it was solved as it is written and gives no policy. Read the "
        "decisions after core.scale_model's propagate_solution."
    ),
}


def change_of(model: Any) -> Change | None:
    blocks = layouts(model)
    if any(
        hasattr(block, "component_scaling_factor_map") for own in blocks for block in _around(own)
    ):
        return "scaled"
    for variable in model.component_objects(pyo.Var, active=True):
        if getattr(variable, "_declared_whole", False) and any(
            entry.is_continuous() and not entry.fixed for entry in variable.values()
        ):
            return "relaxed"
    return None


def _around(layout: Layout) -> Iterator[Any]:
    block = layout.block
    while block is not None:
        yield block
        block = block.parent_block()


def scale_factor(layout: Layout, variable: Any) -> float:
    """What core.scale_model has multiplied a variable by."""
    factor = 1.0
    for block in _around(layout):
        if hasattr(block, "component_scaling_factor_map"):
            factor *= block.component_scaling_factor_map.get(variable, 1.0)
    return factor
