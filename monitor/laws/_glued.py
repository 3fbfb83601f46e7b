"""Dohtieva's glued laws. Throughout, u = (rate t)^2."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from monitor.laws.law import Floats, Law, Unit

_SERIES = [0, 0, *((-1) ** power / power for power in range(2, 12))]


def _glue(u: Floats) -> Floats:
    """u - ln(1 + u), by its series where the difference would cancel."""
    small = np.polynomial.polynomial.polyval(np.minimum(u, 0.02), _SERIES)
    return np.where(u < 0.02, small, np.where(u < np.inf, u - np.log1p(u), u))


def _unglue(level: Floats) -> Floats:
    u = level + np.sqrt(2 * level)  # Above the root, so Newton's steps fall straight to it.
    for _ in range(6):
        u = u - np.nan_to_num((_glue(u) - level) * (1 + 1 / u))
    return u


def _log_glue_slope(u: Floats) -> Floats:
    return -np.log1p(1 / u)


@dataclass(frozen=True, slots=True)
class GluedRayleigh(Law):
    """A law of wear whose survival is (1 + u) exp(-u), where u = (rate t)^2."""

    name: ClassVar = "glued-rayleigh"
    units: ClassVar = {"rate": Unit.RATE}
    rate: float

    def _cumulative_hazard(self, t: Floats) -> Floats:
        return _glue(np.square(self.rate * t))

    def _log_hazard(self, t: Floats) -> Floats:
        return np.log(2 * self.rate**2 * t) + _log_glue_slope(np.square(self.rate * t))

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        return np.sqrt(_unglue(level)) / self.rate


@dataclass(frozen=True, slots=True)
class TwiceGluedRayleigh(Law):
    """The glued Rayleigh law glued again: survival is (1 + u) (1 + u - ln(1 + u)) exp(-u).

    Here u = (rate t)^2.
    """

    name: ClassVar = "twice-glued-rayleigh"
    units: ClassVar = {"rate": Unit.RATE}
    rate: float

    def _cumulative_hazard(self, t: Floats) -> Floats:
        return _glue(_glue(np.square(self.rate * t)))

    def _log_hazard(self, t: Floats) -> Floats:
        u = np.square(self.rate * t)
        return np.log(2 * self.rate**2 * t) + _log_glue_slope(u) + _log_glue_slope(_glue(u))

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        return np.sqrt(_unglue(_unglue(level))) / self.rate


@dataclass(frozen=True, slots=True)
class GluedExponentialRayleigh(Law):
    """A law whose hazard is a = `early_rate`, and switches to 2 rate^2 t at a Rayleigh time.

    With u = (rate t)^2, survival is exp(-u) [exp(-at) + 2 (rate / a)^2 (1 - exp(-at) (1 + at))].
    """

    name: ClassVar = "glued-exponential-rayleigh"
    units: ClassVar = {"early_rate": Unit.RATE, "rate": Unit.RATE}
    early_rate: float
    rate: float

    def _switched(self, t: Floats) -> Floats:
        """The second term in the bracket. As an incomplete gamma function it does not cancel."""
        ratio = self.rate / self.early_rate
        return 2 * ratio**2 * scipy.special.gammainc(2, self.early_rate * t)

    def _cumulative_hazard(self, t: Floats) -> Floats:
        early, switched = self.early_rate * t, self._switched(t)
        near_one = np.log1p(np.expm1(-early) + switched)
        bracket = np.where(early < 1, near_one, np.log(np.exp(-early) + switched))
        return np.square(self.rate * t) - bracket

    def _log_hazard(self, t: Floats) -> Floats:
        waiting, switched = np.exp(-self.early_rate * t), self._switched(t)
        weighted = self.early_rate * waiting + 2 * self.rate**2 * t * switched
        return np.log(weighted / (waiting + switched))

    def _log_density(self, t: Floats) -> Floats:
        early, late = np.exp(-self.early_rate * t), 2 * self.rate**2 * t * self._switched(t)
        return np.log(self.early_rate * early + late) - np.square(self.rate * t)
