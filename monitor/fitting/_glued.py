"""The glued Rayleigh law's exact results: the sum of n squared lives is Erlang of order 2n."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from monitor.fitting._result import Fit, Interval, Spread, working
from monitor.fitting._smooth import fit_smooth
from monitor.fitting.lives import Lives
from monitor.laws import GluedRayleigh


def _squares(lives: Lives) -> float:
    return float(np.sum(lives.counts * lives.times**2))


def fit_glued_rayleigh(lives: Lives) -> Fit:
    if not lives.failed.all() or lives.entry.any():
        return fit_smooth(GluedRayleigh.name, lives)
    order, squares = 2 * lives.failures, _squares(lives)
    law = GluedRayleigh(math.sqrt(order / squares))

    def interval(tail: float) -> Interval:
        lower, upper = np.sqrt(scipy.special.gammaincinv(order, [tail, 1 - tail]) / squares)
        return float(lower), float(upper)

    spread = Spread(working(law)[np.newaxis], np.full((1, 1, 1), 1 / (4 * order)))
    return Fit(law, lives.log_likelihood(law), (), 0, lambda: spread, interval)


def glued_rayleigh_p_value(times: ArrayLike, rate: float) -> float:
    """The exact two-sided test that these finished lives are glued Rayleigh with this rate."""
    lives = Lives(times)
    lives.require_failures()
    arguments = 2 * lives.failures, GluedRayleigh(rate).rate ** 2 * _squares(lives)
    return 2 * float(min(scipy.special.gammainc(*arguments), scipy.special.gammaincc(*arguments)))
