"""Registers the solver and the transformations with Pyomo.

This runs the moment that ``pyomo.environ`` has been imported, which may be in the middle of
importing any other module here. So it imports those only when something is used.
"""

from importlib.metadata import version
from typing import Any

from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.base.transformation import Transformation, TransformationFactory

TRANSFORMATIONS = {
    "order_capacity": "No order is larger than `units`.",
    "min_order": "A positive order is at least `units`.",
    "order_multiple": "Every order is a multiple of `units`.",
    "storage_capacity": "Net stock just after a delivery is at most `units`.",
    "budget": "Fixed and unit costs are at most `amount` on every path.",
    "max_expected_backorders": "The expected backlog sums to at most `units`.",
    "max_stockout_probability": "Each period ends short with at most this `probability`.",
    "min_fill_rate": "At least this `share` of all demand is served from stock.",
    "cvar": "Mix the expected cost, by `weight`, with the CVaR at `level`.",
    "exact_stock": "Binaries that keep on_hand and backlog from both being positive.",
}


def _register(name: str) -> None:
    @TransformationFactory.register(f"asipyomo.{name}", doc=TRANSFORMATIONS[name])
    class Own(Transformation):
        def _apply_to(self, model: Any, **options: Any) -> None:
            from asipyomo.modeling.plugin import transform

            transform(name, model, options)


for _name in TRANSFORMATIONS:
    _register(_name)


@SolverFactory.register("asipyomo.dp", doc="asipyomo's dynamic program, for unchanged tree models")
class DynamicProgram(SolverBase):
    """Solves the block's problem by recursion, and loads the decisions into its variables."""

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("asipyomo").split(".")[:3])

    def solve(self, model: Any, **options: Any) -> Any:
        from asipyomo.modeling.dp_solver import solve_by_recursion

        results = solve_by_recursion(model, self.config(value=options))
        results.solver_name, results.solver_version = self.name, self.version()
        return results
