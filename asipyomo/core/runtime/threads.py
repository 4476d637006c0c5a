"""Independent pieces of array work, on two cores. NumPy lets go of Python's lock while it works."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

THREADS = min(os.cpu_count() or 1, 2)  # a fixed bound, since memory is counted beforehand

A = TypeVar("A")
B = TypeVar("B")


def each(work: Callable[[A], B], pieces: Sequence[A]) -> list[B]:
    if len(pieces) < 2 or THREADS < 2:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(work, pieces))
