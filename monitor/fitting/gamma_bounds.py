"""Bounds on an estimate that varies about its true value as a gamma variable does."""

import math
from statistics import NormalDist
from typing import TypeVar

from monitor.laws import Floats

N = TypeVar("N", float, Floats)

# The squared coefficient of variation of repair times before any is seen, which is about that of
# a lognormal law of sigma 1.2, and the number of repairs that this presumption weighs as.
_PRESUMED_SPREAD, _PRESUMED_REPAIRS = 3.0, 10
_SMALLEST_SHAPE = 1.5


def normal_deviate(confidence: float) -> float:
    """The standard deviations on each side of a two-sided interval."""
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def gamma_quantile(shape: N, deviate: float) -> N:
    """That of a gamma law with a mean of 1, at the level of this normal deviate.

    By Wilson and Hilferty's (1931) cube root, since importing scipy's would add a quarter of a
    second to every command. At 2.5% and 97.5% it is within 1% from a shape of 5. Below that its
    lower quantile is too low, which widens an interval, and it may be 0.
    """
    root = 1 - 1 / (9 * shape) + deviate / (3 * shape**0.5)
    return (root * (root > 0)) ** 3


def repair_spread(count: float, total: float, squares: float) -> float:
    """The squared coefficient of variation of repair times, from their sum and that of squares.

    Repair times have long tails, which a few of them seldom show. So it starts from a presumption.
    """
    seen = max(squares * (count / total) ** 2 - count, 0)
    return (seen + _PRESUMED_REPAIRS * _PRESUMED_SPREAD) / (count - 1 + _PRESUMED_REPAIRS)


def mean_bounds(
    estimate: float, relative_variance: float, confidence: float
) -> tuple[float, float] | None:
    """On a positive mean. None if the estimate varies too much to be bounded from above.

    `relative_variance` is the variance of the estimate over its square.
    """
    shape, deviate = 1 / relative_variance, normal_deviate(confidence)
    if shape < _SMALLEST_SHAPE or not (lowest := gamma_quantile(shape, -deviate)):
        return None
    upper = estimate / lowest
    return (estimate / gamma_quantile(shape, deviate), upper) if math.isfinite(upper) else None
