"""A confidence sequence for a Poisson mean: it holds at every moment at once."""

import math
from functools import lru_cache

import numpy as np

from monitor.roots import find_root

# The rivals of a mean are these multiples of it. Their logarithms are quantiles of a Cauchy law,
# whose heavy tails let even one failure refute a mean that is far too low.
_LOG_MULTIPLES = np.tan(np.pi * (np.arange(500) - 249.5) / 500).clip(-60, 60) / 2
_EXCESSES = np.expm1(_LOG_MULTIPLES)
_LOWEST_MEAN = 1e-15


@lru_cache(maxsize=1024)
def expected_failures_band(failures: float, confidence: float) -> tuple[float, float]:
    """The means x for which g^n exp(-(g - 1) x), averaged over multiples g, is below 1 / risk."""
    gains = failures * _LOG_MULTIPLES + math.log1p(-confidence) - math.log(len(_EXCESSES))

    def refutation(mean: float) -> float:
        terms = gains - _EXCESSES * mean
        largest = terms.max()
        # Terms that underflow add nothing, and take ten times as long.
        return float(largest + math.log(np.exp(np.maximum(terms - largest, -100)).sum()))

    depth = -refutation(failures)

    def straightened(mean: float) -> float:
        """Has the same roots, and is near a line where the refutation is near a parabola."""
        return math.sqrt(max(refutation(mean) + depth, 0)) - math.sqrt(depth)

    upper = find_root(straightened, failures, 2 * failures + 200)
    if straightened(failures / 2) > 0:
        return find_root(straightened, failures / 2, failures), upper
    if refutation(_LOWEST_MEAN) <= 0:
        return 0.0, upper
    edges = math.log(_LOWEST_MEAN), math.log(failures)
    return math.exp(find_root(lambda log: refutation(math.exp(log)), *edges)), upper
