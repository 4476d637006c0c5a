"""The formulation policy-mix: the measures alone, as a mix of whole policies.

With m the item's expected cost and measures, and m_k those of policy k,

    mix    m = sum_k w_k m_k,   sum_k w_k = 1,   w_k >= 0

There are far too many policies to write this row out. `asipyomo.solve` finds the few that matter;
see `search`. To any other solver the row is an error, since without it the
measures would be free to take any value.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from asipyomo.core.errors import UnsupportedError

NEEDS_COLUMNS = (
    "A policy-mix model has no rows that tie its measures to the inventory, so only "
    "asipyomo.solve(model) can solve it. For another solver or for export, build it with "
    "formulation='lattice'."
)


class _NeedsAsipyomoSolve(NumericValue):
    """Stands for the sum over all policies, and refuses to be read as a number.

    Some solvers print only its name.
    """

    __slots__ = ()

    def __call__(self, exception: bool = True) -> float:
        raise UnsupportedError(NEEDS_COLUMNS)

    value = property(__call__)

    def __str__(self) -> str:
        return "(a mix of policies)"

    def to_string(self, *_: Any, **options: Any) -> str:
        return str(self)

    def is_fixed(self) -> bool:
        return True

    def is_potentially_variable(self) -> bool:
        return False

    def polynomial_degree(self) -> int:
        return 0


def add_mix(block: Any, cost: Any) -> Any:
    block.mix = pyo.Constraint(
        expr=cost - _NeedsAsipyomoSolve() == 0,
        doc="The cost and the measures are those of a mix of policies",
    )
    return block.mix
