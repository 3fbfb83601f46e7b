"""Failures that are known only to lie between two ages, and their likelihood."""

from functools import cache

import numpy as np
import scipy

from monitor.laws import Floats, Law
from monitor.laws.law import log_hazard

# Over a smaller share of the age, a difference of cumulative hazards has lost too many digits.
_NARROW = 0.01
_ABOUT_TO_UNDERFLOW = 1e-250


class Brackets:
    """The distinct intervals (`lower`, `upper`] in which lives failed, with their `counts`."""

    def __init__(self, lower: Floats, upper: Floats, counts: Floats) -> None:
        # Complex numbers sort as pairs, and much faster than the rows of a matrix.
        pairs, rows = np.unique(lower + 1j * upper, return_inverse=True)
        self.lower, self.upper = pairs.real.copy(), pairs.imag.copy()
        self.counts = np.bincount(rows, counts).astype(float)
        self._ages, places = np.unique(np.append(self.lower, self.upper), return_inverse=True)
        self._starts, self._ends = np.split(places, 2)
        self._is_narrow = self.upper - self.lower < _NARROW * self.upper

    def log_likelihood(self, law: Law) -> float:
        """Of failing in the intervals, given survival to their start. The law has no kinks."""
        levels = law.cumulative_hazard(self._ages)
        at_end = levels[self._ends]
        with np.errstate(all="ignore"):
            terms = np.log(-np.expm1(levels[self._starts] - at_end))
            if (rows := self._is_narrow | (at_end < _ABOUT_TO_UNDERFLOW)).any():
                logs = _log_gathered(law, self.lower[rows], self.upper[rows])
                terms[rows] = np.where(logs < -40, logs, np.log(-np.expm1(-np.exp(logs))))
            return float(self.counts @ terms)


def _log_gathered(law: Law, lower: Floats, upper: Floats) -> Floats:
    """The log of the hazard's integral over each interval, by Gauss's quadrature.

    Far in the left tail, nearly all of it lies at the upper end. So the nodes are spread by an
    exponential that rises as the hazard does there.
    """
    width, nudge = upper - lower, 1e-6 * upper
    top = log_hazard(law, upper)
    rise = np.maximum((top - log_hazard(law, upper - nudge)) * width / nudge, 1e-9)
    nodes, weights = _gauss_on_unit_range()
    depths = np.log1p(np.outer(np.expm1(-rise), nodes))
    ages = upper[:, np.newaxis] + depths * (width / rise)[:, np.newaxis]
    heights = np.exp(log_hazard(law, ages) - depths - top[:, np.newaxis])
    logs: Floats = top + np.log(heights @ weights * width * scipy.special.exprel(-rise))
    return logs


@cache
def _gauss_on_unit_range() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(8)
    return (nodes + 1) / 2, weights / 2
