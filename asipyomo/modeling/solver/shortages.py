"""The variables behind the measures ``stockout`` and ``unmet`` of a tree, in a solve."""

from dataclasses import replace

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.modeling.solver.program import Program
from asipyomo.modeling.solver.to_arrays import Transfer
from asipyomo.modeling.tree.layout import Layout

REWARDED = (
    "A row or the objective rewards stockouts, which a backlog of next to nothing would earn. So "
    "there is no optimum to prove. Write the row on backlog or unmet instead."
)


class Shortages:
    def __init__(self, transfer: Transfer, blocks: list[Layout]) -> None:
        self._transfer = transfer
        self._parts = [
            (own, layout.splits[0].under) for layout in blocks for own in layout.shortages
        ]

    def relaxing(self, program: Program) -> Program:
        """Relax the binaries that no row of the user's needs. `made_true` gives their values."""
        transfer, integer = self._transfer, program.integer.copy()
        used = program.cost != 0
        used[program.matrix[np.flatnonzero(transfer.rows_with("user", "limit"))].indices] = True
        for own, _ in self._parts:
            integer[transfer.columns(own.beyond)] &= used[
                transfer.columns(own.within or own.beyond)
            ]
        return replace(program, integer=integer)

    def made_true(self, x: Array) -> Array:
        """Set the binaries from the backlog in `x`, which is in the transfer's units."""
        unit, true = self._transfer.unit, x.copy() if self._parts else x
        for own, backlog in self._parts:
            short, columns = (self._transfer.columns(v) for v in (backlog, own.beyond + own.within))
            true[columns] = own.true_values((x * unit)[short]) / unit[columns]
        return true
