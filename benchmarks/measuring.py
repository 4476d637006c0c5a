"""What all benchmarks share: the registry, the clock and the memory gauge."""

import resource
import sys
import time
import tracemalloc

import numpy as np

BENCHMARKS = {}


def benchmark(function):
    """A benchmark yields (what, measured, unit, "<=" or ">=" or None, target)."""
    BENCHMARKS[function.__name__] = function
    return function


def timed(work, repeats=1):
    """The least time of `repeats`, and the value."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), value


def spread(values, unit):
    """The geometric mean, and the unit with the range."""
    low, high = (f"{float(f'{value:.3g}'):,g}" for value in (min(values), max(values)))
    return float(np.exp(np.mean(np.log(values)))), f"{unit} ({low} to {high})"


def megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 976.5
    )


def used(work, repeats=3):
    """Seconds, and the peak of the bytes that Python and NumPy allocate."""
    seconds, _ = timed(work, repeats)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])
