"""One interface to SciPy's frozen distributions, such as ``norm(20, 4)``, and to its classes of
random variables, such as ``Normal(mu=20, sigma=4)``."""

import math
from functools import cached_property
from typing import Any

import numpy as np

_WIDE = 50_000  # a standard deviation at which the whole numbers are too many to list


class RandomVariable:
    """A SciPy distribution of either kind, with valid parameters and a finite mean."""

    def __init__(self, given: Any) -> None:
        self.given, self._frozen = given, hasattr(given, "sf")
        needed = ("cdf", "sf" if self._frozen else "ccdf", "mean", "median", "support")
        if not all(hasattr(given, name) for name in needed):
            raise ValueError(f"{given!r:.60} is neither a number nor a distribution")
        try:
            low, _ = given.support()
            mean = given.mean()
        except TypeError:
            raise ValueError(
                "freeze the SciPy distribution with its parameters, as in scipy.stats.poisson(5)"
            ) from None
        if np.ndim(mean):
            raise ValueError(
                "the SciPy distribution has arrays as parameters; give a list with one "
                "distribution for each period, as in [scipy.stats.poisson(mean) for mean in means]"
            )
        if math.isnan(low):
            raise ValueError("the SciPy distribution has invalid parameters")
        if not math.isfinite(mean):
            raise ValueError(
                "the SciPy distribution has no finite mean; cut it at the largest demand that can "
                "occur, and list its values and probabilities"
            )
        self.mean, self.cdf = float(mean), given.cdf
        self.sf = given.sf if self._frozen else given.ccdf

    @cached_property
    def sd(self) -> float:
        sd = float(self.given.std() if self._frozen else self.given.standard_deviation())
        return math.inf if math.isnan(sd) else sd

    @cached_property
    def discrete(self) -> bool:
        if self._frozen:
            return hasattr(self.given, "pmf")
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(self.given).__mro__)

    @cached_property
    def sums_its_masses(self) -> bool:
        """True if SciPy may add up the masses for each value of `cdf`, which is slow and rough."""
        from scipy.stats import rv_discrete

        if not self._frozen:
            return self.discrete and not _WIDE < self.sd < math.inf
        family = type(getattr(self.given, "dist", self.given))
        return getattr(family, "_cdf", None) is rv_discrete._cdf  # what a subclass overrides
