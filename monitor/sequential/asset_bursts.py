"""How far each asset's own failures come in bursts, pooled over a fleet.

An asset's clock is the failures that h0 expects of it. At each scale τ, a failure is paired with
the asset's earlier ones by the kernel 2 exp(-x / τ) - exp(-x / 2τ) of their distance x. Its
*excess* is that sum, less its mean had the earlier failures been spread evenly over the asset's
clock. For a Poisson process of any rate the excess has the mean zero, however few the failures. So
an asset that is steadily bad does not look like one that fails in bursts. The dispersion, which is
the ratio of variance to mean, is one plus twice the mean excess of a failure.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.laws import Floats
from monitor.sequential.dispersion import (
    FEWEST_FAILURES,
    LEAST_EXCESS,
    REACH,
    SCALES,
    STANDARD_ERRORS,
)

_SHORTEST_CLOCK = 1e-6
EXCESS_UNIT = 2.0**-20
"""Excesses are whole multiples of this, so their sums do not depend on the order of adding."""

Wholes = NDArray[np.signedinteger[Any]]


class Excess(NamedTuple):
    """Of each failure, with a column for each scale, in `EXCESS_UNIT`."""

    value: Wholes
    variance: Wholes
    """If failures are independent."""


def scales_up_to(longest: float) -> Floats:
    """Those of a group's dispersion, and the next, which the kernel needs.

    An asset that seldom fails gets smaller ones, so that there are always three.
    """
    top = math.floor(math.log2(min(longest, SCALES.max())))
    return 2.0 ** np.arange(min(math.log2(SCALES.min()), top - 2), top + 2)


def excess_of(traces: Floats, earlier: Floats, clock: Floats, scales: Floats) -> Excess:
    """For failures at these readings of their assets' clocks, each after so many `earlier` ones.

    `traces` has, for each failure and scale τ, the sum of exp(-x / τ) over those earlier ones.
    """
    lengths = np.maximum(clock[:, None] / scales[:-1], _SHORTEST_CLOCK)

    # The means of exp(-x / 2τ) and of its powers, over the clock, all follow from the first.
    half = -np.expm1(-lengths / 2)
    end, first = 1 - half, 2 * half / lengths
    second = first * (1 + end) / 2
    third, fourth = first * (1 + end + end**2) / 3, second * (1 + end**2) / 2
    mean, mean_square = 2 * second - first, 4 * (fourth - third) + second
    value = 2 * traces[:, :-1] - traces[:, 1:] - earlier[:, None] * mean
    variance = earlier[:, None] * np.maximum(mean_square - mean**2, 0)
    return Excess(*(np.rint(each / EXCESS_UNIT).astype(np.int64) for each in (value, variance)))


class PooledBursts(NamedTuple):
    """Sums over the failures of all assets. The arrays are by scale, in `EXCESS_UNIT`."""

    failures: int
    excess: Wholes
    variance: Wholes
    is_bursty: bool = False
    """Whether some scale has ever shown far more than chance explains, and enough to matter."""

    def followed_by(self, later: Excess) -> "PooledBursts":
        """With further failures, which are in order of time."""
        failures = self.failures + np.arange(1, len(later.value) + 1)[:, None]
        excess = self.excess + later.value.cumsum(axis=0)
        variance = self.variance + later.variance.cumsum(axis=0)
        least = np.maximum(
            LEAST_EXCESS * failures / 2, STANDARD_ERRORS * np.sqrt(variance * EXCESS_UNIT)
        )
        is_evident = (excess * EXCESS_UNIT >= least) & (failures >= FEWEST_FAILURES)
        is_bursty = self.is_bursty or bool(is_evident.any())
        return PooledBursts(failures.item(-1), excess[-1].copy(), variance[-1].copy(), is_bursty)

    def without(self, failures: int, excess: Wholes) -> "PooledBursts":
        """For the widening that all assets but one would give."""
        return self._replace(failures=self.failures - failures, excess=self.excess - excess)

    def widening(self, scales: Floats) -> float:
        """What evidence is divided by.

        The dispersion is the highest on the way up the scales. Its part above one counts twice,
        since the kernel finds only about half of a burst that lasts as long as its scale.
        """
        highest = 1.0
        for scale, excess in zip(scales[:-1].tolist(), self.excess.tolist(), strict=True):
            highest = max(highest, 1 + 2 * excess * EXCESS_UNIT / max(self.failures, 1))
            if scale >= REACH * highest:
                break
        return 2 * highest - 1 if self.is_bursty else 1.0
