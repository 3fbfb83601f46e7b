"""Whether failures look like a Poisson process, on the clock of failures expected under h0."""

import math
from typing import NamedTuple

import numpy as np

from monitor.laws import Floats

FEWEST_FAILURES = 10
# Low, because a dashboard looks at many groups, all the time.
DOUBT_BELOW = 0.001


class Check(NamedTuple):
    """A statistic, and how likely one so extreme is for a Poisson process."""

    statistic: float
    p_value: float

    @property
    def is_doubtful(self) -> bool:
        return self.p_value < DOUBT_BELOW


class ModelChecks(NamedTuple):
    """The checks of what a test assumes."""

    dispersion: Check
    """The squared coefficient of variation of the gaps: 1 for Poisson, more for bursts."""
    trend: Check
    """Laplace's statistic: standard normal for Poisson, positive if the rate rises against h0."""


def check_model(times: Floats, end: float) -> ModelChecks | None:
    """For failures at `times` in a watch from 0 to `end`."""
    count = len(times)
    if count < FEWEST_FAILURES or end <= 0:
        return None
    shares = np.diff(times, prepend=0, append=end) / end
    greenwood = float(shares @ shares)
    # Scaled to a mean of exactly 1.
    dispersion = (greenwood * (count + 1) - 1) * (count + 2) / count
    laplace = (float(times.mean()) / end - 0.5) * math.sqrt(12 * count)
    # Bursts alone widen Laplace's statistic, by this factor (Lewis and Robinson).
    trend_p_value = math.erfc(abs(laplace) / math.sqrt(2 * max(dispersion, 1)))
    return ModelChecks(
        Check(dispersion, _greenwood_tail(greenwood, count + 1)), Check(laplace, trend_p_value)
    )


def _greenwood_tail(value: float, gaps: int) -> float:
    """From the shifted lognormal law with the statistic's exact first three moments."""
    n = gaps
    mean = 2 / (n + 1)
    variance = 4 * (n - 1) / ((n + 1) ** 2 * (n + 2) * (n + 3))
    cube = (720 + 144 * (n - 1) + 8 * (n - 1) * (n - 2)) / math.prod(range(n + 1, n + 6))
    skewness = (cube - 3 * mean * variance - mean**3) / variance**1.5
    spread = 2 * math.sinh(math.asinh(skewness / 2) / 3)
    relative = 1 + spread * (value - mean) / math.sqrt(variance)
    if relative <= 0:
        return 1.0
    sigma = math.sqrt(math.log1p(spread**2))
    return math.erfc((math.log(relative) / sigma + sigma / 2) / math.sqrt(2)) / 2
