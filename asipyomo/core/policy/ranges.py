"""Orders stored by ranges of inventory, in place of one number for each level.

Within a range every level is treated alike: all order the same quantity, or all order up to the
same level. An (s, S) rule has two ranges, and a rule under a capacity usually three.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array

_APART, _SAME_SIZE, _SAME_TARGET = 0, 1, 2


@dataclass(frozen=True)
class Ranges:
    """The ranges of a table with `width` levels in each row, row by row.

    `start` is the place of each range's first level in the flattened table. `value` is the level
    to order up to where `up_to` is true, and otherwise the quantity to order. The levels of a range
    may also share a `kind`, which is a whole number.
    """

    width: int
    start: Array
    up_to: Array
    value: Array
    kind: Array | None = None

    @classmethod
    def of(
        cls,
        levels: Array,
        order: Array,
        noise: float,
        *,
        lone_up_to: bool = False,
        kind: Array | None = None,
    ) -> "Ranges":
        """From `order`, shaped (rows, levels). It may be cut short after a column of zeros.

        A level that resembles neither neighbour orders up to a level if `lone_up_to` is set.
        """
        rows, count = order.shape
        change, orders = order[:, 1:] - order[:, :-1], order > 0
        link = np.zeros((rows, count + 1), dtype=np.int8)  # entry i ties level i - 1 to level i
        link[:, 1:-1] = np.abs(change) <= noise
        change += levels[1:count] - levels[: count - 1]
        link[:, 1:-1][(np.abs(change) <= noise) & orders[:, 1:] & orders[:, :-1]] = _SAME_TARGET
        if kind is not None:
            link[:, 1:-1][kind[:, 1:] != kind[:, :-1]] = _APART
        goes_on = link != _APART
        goes_on[:, 1:] &= (link[:, 1:] == link[:, :-1]) | (link[:, :-1] == _APART)
        row, first = np.divmod(np.flatnonzero(~goes_on[:, :-1]), count)
        size = order[row, first]
        up_to = np.where(goes_on[row, first + 1], link[row, first + 1] == _SAME_TARGET, lone_up_to)
        up_to &= size > 0
        value, own = size + up_to * levels[first], None if kind is None else kind[row, first]
        return cls(len(levels), row * len(levels) + first, up_to, value, own)

    @classmethod
    def joined(cls, parts: Sequence[tuple[Array, "Ranges"]]) -> "Ranges":
        """One table from several, each given with the numbers of its rows."""
        if len(parts) == 1:
            return parts[0][1]
        width = parts[0][1].width
        start = np.concatenate(
            [rows[x.start // width] * width + x.start % width for rows, x in parts]
        )
        order = np.argsort(start)
        columns = zip(*((part.up_to, part.value, part.kind) for _, part in parts))
        joined: Any = [None if own[0] is None else np.concatenate(own)[order] for own in columns]
        return cls(width, start[order], *joined)

    def find(self, row: Array | int, index: Array | int) -> Array:
        """The range that holds each level. The outermost ranges go on beyond the ends."""
        place = row * self.width + np.clip(index, 0, self.width - 1)
        return np.asarray(self.start.searchsorted(place, side="right") - 1)

    def order(self, found: Array, inventory: Array) -> Array:
        """The order from each inventory, under the range that was `found` for it."""
        return np.maximum(self.value[found] - self.up_to[found] * inventory, 0)
