"""What the ready-made side constraints share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.problem.base import Problem
from asipyomo.core.problem.item import ItemProblem
from asipyomo.modeling.tree.components import add_rows
from asipyomo.modeling.tree.layout import Layout
from asipyomo.modeling.tree.side_constraint import SideConstraint


class ReadyMade(SideConstraint):
    """A constraint that an instance can also give as keys, one for each field."""

    keys: ClassVar[tuple[str, ...]]

    @property
    def name(self) -> str:
        return self.keys[0]

    def as_keys(self) -> dict[str, Any]:
        own = [field for field in fields(self) if not field.kw_only]  # type: ignore[arg-type]
        return {key: getattr(self, field.name) for key, field in zip(self.keys, own)}

    def _of(self, problem: Problem) -> Self:
        """The constraint as it verifies the plans of `problem`."""
        return self

    def add(self, model: Any, block: Any) -> None:
        self._add(model._layout)

    @abstractmethod
    def _add(self, layout: Layout) -> None: ...

    def _limit(self, layout: Layout, rows: dict[Any, Any], per_unit: Any = None) -> None:
        """Add the limit's rows. For its price, `per_unit` is how far each row moves with it."""
        doc = str(ItemProblem.model_fields[self.keys[0]].description)
        add_rows(layout, "limit", doc, rows, role="limit")._per_unit = per_unit

    def _broken(self, where: Array, what: str) -> list[str]:
        found = np.flatnonzero(where)
        return [f"{self.name} is broken at {what} {found[0]}"] if len(found) else []


def by_node(limit: float | Sequence[float], period: Array) -> Array:
    """A limit for each node, from one number or a list by period."""
    values = np.atleast_1d(np.asarray(limit, dtype=float))
    return values[np.clip(period, 1, len(values)) - 1]
