"""Array helpers. A batch of states is a dict of arrays with one row a state."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Columns = dict[str, Array]
Rows = Array | slice


def take(columns: Mapping[str, Array], rows: Array | slice) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def stack(batches: Sequence[Mapping[str, Array]]) -> Columns:
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def length(columns: Mapping[str, Array]) -> int:
    return len(next(iter(columns.values())))


def nonzero(values: Any) -> bool:
    """`np.any`, which is slow for a plain number."""
    return bool(values.any() if isinstance(values, np.ndarray) else values)


def lowest(values: Any) -> float:
    return float(values.min() if isinstance(values, np.ndarray) else values)


def highest(values: Any) -> float:
    return float(values.max() if isinstance(values, np.ndarray) else values)


def as_slice(rows: Array) -> Rows:
    """The same rows as a slice if they follow one another, since that spares a copy."""
    first, count = int(rows[0]), len(rows)
    follow = rows[-1] - first == count - 1 and (count < 3 or (np.diff(rows) == 1).all())
    return slice(first, first + count) if follow else rows


def grouped(keys: Array) -> Iterator[tuple[Any, Array]]:
    """Each of the different `keys`, with the places that have it."""
    order = np.argsort(keys, kind="stable")
    values, starts = np.unique(keys[order], return_index=True)
    return zip(values.tolist(), np.split(order, starts[1:]))


def spread_over(starts: Array, runs: Array) -> tuple[Array, Array]:
    """Run k is ``range(starts[k], starts[k + 1])``. For all members of the given `runs`: which
    of those it belongs to, and the member itself.

    >>> [part.tolist() for part in spread_over(np.array([0, 1, 3]), np.array([1, 0]))]
    [[0, 0, 1], [1, 2, 0]]
    """
    first, count = starts[runs], starts[runs + 1] - starts[runs]
    owner = np.repeat(np.arange(len(runs)), count)
    return owner, np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner]


def window_index(info: Array) -> Array:
    """Rows of bits read as binary numbers, the first bit highest."""
    index = np.zeros(len(info), dtype=np.int64)
    for column in info.T:
        index <<= 1
        index |= column
    return index


def all_windows(width: int) -> Array:
    """Every row of `width` bits, in the order of `window_index`."""
    return ((np.arange(2**width)[:, None] >> np.arange(width)[::-1]) & 1).astype(np.uint8)


def window_text(info: Array) -> Array:
    """Rows of bits as text such as ``"01"``."""
    if info.shape[1] == 0:
        return np.full(len(info), "")
    digits = np.ascontiguousarray(info + ord("0"), dtype=np.uint8)
    return digits.view(f"S{info.shape[1]}").ravel().astype(str)


def tidy(values: Array, scale: float) -> Array:
    """Round off the noise that sums of numbers as large as `scale` leave, and negative zeros."""
    return np.round(values, 12 - int(np.ceil(np.log10(scale or 1.0)))) + 0.0


def distinct(columns: Mapping[str, Array]) -> tuple[Array, Array]:
    """Group equal rows: one row of each group, and the group of every row.

    Numbers that differ only by rounding noise count as equal.
    """
    key, span = np.zeros(length(columns), dtype=np.int64), 1
    for codes, size in _codes(columns.values()):
        if span * size >= 2**62:
            key, span = _ranks(key, span)
        key *= size
        key += codes
        span *= size
    group, count = _ranks(key, span)
    representative = np.empty(count, dtype=np.int64)
    representative[group] = np.arange(len(group))
    return representative, group


def _codes(columns: Iterable[Array]) -> Iterable[tuple[Array, int]]:
    """Encode each column as small non-negative integers, with their range."""
    for column in columns:
        if column.size == 0:
            continue
        if column.dtype == np.uint8 and column.ndim == 2:
            for start in range(0, column.shape[1], 24):
                part = column[:, start : start + 24]
                yield window_index(part), 2 ** part.shape[1]
            continue
        for values in column.reshape(len(column), -1).T:
            whole = values.astype(np.int64)
            low, high = int(whole.min()), int(whole.max())
            if high - low < 2**24 and np.array_equal(whole, values):
                yield whole - low, high - low + 1
            else:
                rounded = tidy(values, float(np.abs(values).max()))
                levels, codes = np.unique(rounded, return_inverse=True)
                yield codes, len(levels)


def _ranks(key: Array, span: int) -> tuple[Array, int]:
    if span > 8 * len(key) + 1024:
        levels, ranks = np.unique(key, return_inverse=True)
        return ranks, len(levels)
    present = np.zeros(span, dtype=bool)  # a table beats a sort while the keys are dense
    present[key] = True
    return (np.cumsum(present) - 1)[key], int(present.sum())
