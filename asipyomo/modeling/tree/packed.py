"""A Pyomo constraint whose rows stay in sparse matrices until one of them is looked at."""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import IndexedConstraint

from asipyomo.core.arrays import Array
from asipyomo.modeling.tree.sums import Rows


class PackedConstraint(IndexedConstraint):
    """Pyomo reaches every row through ``_data``, so the first use of that unpacks them all.

    Once ``_data`` has been read or assigned, this is an ordinary constraint.
    """

    _waiting: tuple[Rows, Array] | None = None

    def __init__(self, doc: str) -> None:
        super().__init__(pyo.Any, doc=doc)

    @property
    def packed(self) -> Rows | None:
        """The rows, while they are still in matrices."""
        return None if self._waiting is None or "_data" in vars(self) else self._waiting[0]

    def pack(self, rows: Rows, index: Array) -> None:
        """Hold `rows` packed, each under a number or a row of numbers from `index`."""
        if _keeps_rows_in_data(self):
            self._waiting = rows, index
            del self._data
        else:  # slower, and the same model
            self._write(rows, index)

    def is_reference(self) -> bool:
        """Answer without unpacking the rows, as Pyomo's own method would."""
        return False

    def _write(self, rows: Rows, index: Array) -> None:
        with PauseGC():
            for key, row in zip(index.tolist(), rows.expressions()):
                self[tuple(key) if isinstance(key, list) else key] = row

    def __getattr__(self, name: str) -> Any:
        if name != "_data" or self._waiting is None:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        self._data: dict[Any, Any] = {}
        try:
            self._write(*self._waiting)
        except BaseException:  # after Ctrl-C, half of the rows would be a wrong model
            del self._data
            raise
        self._waiting = None
        return self._data

    def _create_objects_for_deepcopy(self, memo: Any, component_list: Any) -> Any:
        """Prepare a clone that stays packed."""
        kind = IndexedConstraint if self.packed is None else Component
        return kind._create_objects_for_deepcopy(self, memo, component_list)


def _keeps_rows_in_data(constraint: PackedConstraint) -> bool:
    """Whether this Pyomo stores the rows of a constraint in ``_data``."""
    return type(vars(constraint).get("_data")) is dict
