"""A Pyomo constraint whose rows stay in sparse matrices until one of them is looked at."""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import IndexedConstraint

from asipyomo.core.arrays import Array
from asipyomo.modeling.sums import Rows


class PackedConstraint(IndexedConstraint):
    """Pyomo reaches every row through ``_data``, so the first use of that unpacks them all.

    From then on this is an ordinary constraint, and `packed` is None.
    """

    packed: Rows | None = None

    def __init__(self, doc: str) -> None:
        super().__init__(pyo.Any, doc=doc)

    def pack(self, rows: Rows, index: Array) -> None:
        """`index` has a number or a row of numbers for each of the `rows`."""
        self.packed, self._packed_index = rows, index
        del self._data

    def __getattr__(self, name: str) -> Any:
        if name != "_data" or self.packed is None:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        rows, index = self.packed, self._packed_index.tolist()
        self.packed = None
        self._data: dict[Any, Any] = {}
        try:
            with PauseGC():
                for key, row in zip(index, rows.expressions()):
                    self[tuple(key) if isinstance(key, list) else key] = row
        except BaseException:  # after Ctrl-C, half of the rows would be a wrong model
            self.pack(rows, self._packed_index)
            raise
        return self._data

    def _create_objects_for_deepcopy(self, memo: Any, component_list: Any) -> Any:
        """A clone stays packed."""
        kind = IndexedConstraint if self.packed is None else Component
        return kind._create_objects_for_deepcopy(self, memo, component_list)
