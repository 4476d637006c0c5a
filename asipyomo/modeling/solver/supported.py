"""The parts of Pyomo that the reader of models understands. Everything else is refused by name."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.tolerances import SOLVER, WHOLE

_READ = ("Block", "Var", "Constraint", "Objective")
_INERT = (  # these hold data or names, and restrict nothing by themselves
    *("Param", "Set", "SetOf", "RangeSet", "Expression", "Suffix", "BuildAction", "BuildCheck"),
    *("BooleanVar", "Port", "Connector", "ContinuousSet", "ExternalFunction"),
)
_MENDS = {
    "Disjunct": "Apply the transformation gdp.bigm or gdp.hull first.",
    "Disjunction": "Apply the transformation gdp.bigm or gdp.hull first.",
    "LogicalConstraint": "Apply the transformation core.logical_to_linear first.",
    "Arc": "Apply the transformation network.expand_arcs first.",
    "SOSConstraint": "Write it with binaries; for a Piecewise, give pw_repn='CC'.",
}


def require_known_components(model: Any) -> None:
    for kind in sorted(model.collect_ctypes(), key=lambda kind: kind.__name__):
        name = kind.__name__
        if name in (*_READ, *_INERT) and kind.__module__.startswith("pyomo."):
            continue
        for component in model.component_data_objects(kind, active=True):
            raise UnsupportedError(
                f"{component.name} is a component of type {name}, which HiGHS cannot take. "
                + _MENDS.get(name, "Transform it into linear constraints first.")
            )


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn Pyomo's own failures on an expression into an error that names its owner."""
    try:
        yield
    except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
        cause = " ".join(str(error).split())[:300]
        raise InputError(f"{name} cannot be read: {cause} Correct it, or deactivate it.") from None


def read_variables(variables: Sequence[Any]) -> tuple[Array, Array, Array]:
    """Lower bounds, upper bounds, and which variables are integers.

    A variable that is fixed at a value which it cannot take gets bounds that cross.
    """
    steps: dict[int, int | None] = {}  # by domain
    limits, integer = [], []
    for variable in variables:
        if (domain := id(variable.domain)) not in steps:
            steps[domain] = _step(variable.domain)
        step = steps[domain]
        if step is None and not variable.fixed:
            raise UnsupportedError(
                f"The domain of {variable.name} is neither all numbers nor all whole numbers "
                "between two bounds. Give it such a domain, and add a row: x == 12 * k with an "
                "integer k for steps of 12, or one binary for each value of a set."
            )
        try:
            bounds = variable.bounds
        except (ValueError, TypeError):
            with reading(f"A bound of {variable.name}"):
                raise
        limits.append(_fixed_bounds(variable, bounds, step) if variable.fixed else bounds)
        integer.append(step == 1 and not variable.fixed)
    low, high = np.array(limits, dtype=float).reshape(len(limits), 2).T
    return (
        np.where(np.isnan(low), -np.inf, low),
        np.where(np.isnan(high), np.inf, high),
        np.array(integer, dtype=bool),
    )


def _fixed_bounds(variable: Any, bounds: tuple[Any, Any], step: int | None) -> tuple[float, float]:
    """A value that an earlier solve left may miss its domain or its bounds by a rounding error."""
    value, (low, high) = variable.value, bounds
    if value is None or not math.isfinite(value):
        raise InputError(
            f"{variable.name} is fixed at {value}. Fix it at a finite number, or unfix it."
        )
    slack = max(WHOLE, SOLVER * abs(value))
    within = (low is None or value >= low - slack) and (high is None or value <= high + slack)
    if step is None:
        in_domain = value in variable.domain
    else:
        in_domain = step == 0 or abs(value - round(value)) <= WHOLE
    return (value, value) if within and in_domain else (value, value - max(1, abs(value)))


def _step(domain: Any) -> int | None:
    """0 for an interval of all numbers, 1 for one of all whole numbers, and otherwise None."""
    try:
        low, high, step = domain.get_interval()
    except (TypeError, AttributeError, ValueError):
        return None
    ends = [end for end in (low, high) if end is not None and math.isfinite(end)] if step else []
    return int(step) if step == 0 or (step == 1 and all(end % 1 == 0 for end in ends)) else None
