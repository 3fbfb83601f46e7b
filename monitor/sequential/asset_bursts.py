"""How far each asset's own failures come in bursts, pooled over a fleet.

An asset's clock is the failures that h0 expects of it. At each scale τ, a failure is paired with
the asset's earlier ones by the kernel 2 exp(-x / τ) - exp(-x / 2τ) of their distance x. Its
*excess* is that sum, less its mean had the earlier failures been spread evenly over the asset's
clock. For a Poisson process of any rate the excess has the mean zero, however few the failures. So
an asset that is steadily bad does not look like one that fails in bursts. The dispersion, which is
the ratio of variance to mean, is one plus twice the mean excess of a failure.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.laws import Floats

_FEWEST_FAILURES, _LEAST_EXCESS, _DEVIATIONS = 10, 0.25, 6
_SMALLEST_POWER, _LARGEST_POWER = -4, 11
_CLIMB_UNTIL = 8
_SHORTEST_CLOCK = 1e-6


class Excess(NamedTuple):
    """Of each failure, with a column for each scale."""

    value: Floats
    variance: Floats
    """If failures are independent."""


def scales_up_to(longest: float) -> Floats:
    """Powers of two, three or more. One beyond `longest` is added, which the kernel needs."""
    top = min(math.floor(math.log2(longest)), _LARGEST_POWER)
    return 2.0 ** np.arange(min(_SMALLEST_POWER, top - 2), top + 2)


def excess_of(traces: Floats, earlier: Floats, clock: Floats, scales: Floats) -> Excess:
    """For failures at these readings of their assets' clocks, each after so many `earlier` ones.

    `traces` has, for each failure and scale τ, the sum of exp(-x / τ) over those earlier ones.
    """
    lengths = np.maximum(clock[:, None] / scales[:-1], _SHORTEST_CLOCK)

    def mean_of_decay(rate: float) -> Floats:
        means: Floats = -np.expm1(-rate * lengths) / (rate * lengths)
        return means

    mean = 2 * mean_of_decay(1) - mean_of_decay(0.5)
    mean_square = 4 * mean_of_decay(2) - 4 * mean_of_decay(1.5) + mean_of_decay(1)
    return Excess(
        2 * traces[:, :-1] - traces[:, 1:] - earlier[:, None] * mean,
        earlier[:, None] * np.maximum(mean_square - mean**2, 0),
    )


def widening_for(excess: Floats, failures: int, scales: Floats) -> float:
    """What evidence is divided by, from the summed excess at each scale.

    The dispersion is the largest on the way up the scales. Its part above one counts twice, since
    bursts vary in size and the estimate is itself uncertain.
    """
    largest = 1.0
    for scale, total in zip(scales.tolist(), excess.tolist(), strict=False):
        largest = max(largest, 1 + 2 * total / max(failures, 1))
        if scale >= _CLIMB_UNTIL * largest:
            break
    return 2 * largest - 1


def shows_bursts(excess: Floats, variance: Floats, failures: int) -> bool:
    """Whether the summed excess at some scale is too large for chance, and large enough to matter."""
    least = np.maximum(_LEAST_EXCESS * failures / 2, _DEVIATIONS * np.sqrt(variance))
    return failures >= _FEWEST_FAILURES and bool((excess >= least).any())
