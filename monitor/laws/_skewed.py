"""Laws of a positive quantity, on scipy's special functions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from monitor.laws._located import Normal
from monitor.laws.law import Floats, Law, Unit

_SHAPE_AND_SCALE = {"shape": Unit.NUMBER, "scale": Unit.TIME}
_LOG_ROOT_TAU = math.log(math.tau) / 2


@dataclass(frozen=True, slots=True)
class Gamma(Law):
    """The gamma law: with x = t / scale, the density is x^(shape-1) exp(-x) / (scale G(shape)).

    G is the gamma function. For a whole `shape`, it is the sum of so many exponential lives.
    """

    name: ClassVar = "gamma"
    units: ClassVar = _SHAPE_AND_SCALE
    shape: float
    scale: float

    def _standard_log_density(self, x: Floats) -> Floats:
        return scipy.special.xlogy(self.shape - 1, x) - x - math.lgamma(self.shape)

    def _log_density(self, t: Floats) -> Floats:
        return self._standard_log_density(t / self.scale) - math.log(self.scale)

    def _cumulative_hazard(self, t: Floats) -> Floats:
        x = np.atleast_1d(t / self.scale)
        values, late = np.empty_like(x), x > self.shape
        values[~late] = -np.log1p(-scipy.special.gammainc(self.shape, x[~late]))
        values[late] = -np.log(scipy.special.gammaincc(self.shape, x[late]))
        if (far := values > 500).any():
            values[far] = self._far_log_hazard(x[far]) - self._standard_log_density(x[far])
        return values.reshape(t.shape)

    def _log_hazard(self, t: Floats) -> Floats:
        return self._log_hazard_given(t, lambda: self._cumulative_hazard(t))

    def _log_hazard_given(self, t: Floats, gathered: Callable[[], Floats]) -> Floats:
        x, levels = np.atleast_1d(t / self.scale, gathered())
        values = self._standard_log_density(x) + levels
        if (far := levels > 500).any():
            values[far] = self._far_log_hazard(x[far])
        return values.reshape(t.shape) - math.log(self.scale)

    def _far_log_hazard(self, x: Floats) -> Floats:
        """Where survival underflows: Legendre's continued fraction, which there needs few terms."""
        fraction = np.zeros_like(x)
        for n in range(20, 0, -1):
            fraction = n * (n - self.shape) / (x + 2 * n + 1 - self.shape - fraction)
        return np.log1p((1 - self.shape - fraction) / x)

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        early = scipy.special.gammaincinv(self.shape, -np.expm1(-level))
        ages = np.where(level < 1, early, scipy.special.gammainccinv(self.shape, np.exp(-level)))
        ages *= self.scale
        if (far := level > 500).any():
            ages[far] = Law._inverse_cumulative_hazard(self, level[far])
        return ages

    def moment(self, order: float) -> float:
        return math.pow(self.scale, order) * float(scipy.special.poch(self.shape, order))


@dataclass(frozen=True, slots=True)
class Lognormal(Law):
    """The lognormal law: ln(t / scale) is normal with mean 0 and deviation `shape`.

    `scale` is the median.
    """

    name: ClassVar = "lognormal"
    units: ClassVar = _SHAPE_AND_SCALE
    shape: float
    scale: float

    def _cumulative_hazard(self, t: Floats) -> Floats:
        return Normal.standard_level(np.log(t / self.scale) / self.shape)

    def _log_hazard(self, t: Floats) -> Floats:
        standard = Normal.standard_log_hazard(np.log(t / self.scale) / self.shape)
        return np.where(t > 0, standard - np.log(self.shape * t), -np.inf)

    def _log_density(self, t: Floats) -> Floats:
        z = np.log(t / self.scale) / self.shape
        return z * (-z / 2 - self.shape) - (math.log(self.shape * self.scale) + _LOG_ROOT_TAU)

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        return self.scale * np.exp(self.shape * Normal.standard_inverse(level))

    def moment(self, order: float) -> float:
        return math.exp(order * math.log(self.scale) + (order * self.shape) ** 2 / 2)


@dataclass(frozen=True, slots=True)
class BirnbaumSaunders(Law):
    """Birnbaum and Saunders's (1969) law of fatigue life.

    sqrt(t / scale) - sqrt(scale / t) is normal with mean 0 and deviation `shape`.
    """

    name: ClassVar = "birnbaum-saunders"
    units: ClassVar = _SHAPE_AND_SCALE
    shape: float
    scale: float

    def _cumulative_hazard(self, t: Floats) -> Floats:
        root = np.sqrt(t / self.scale)
        return Normal.standard_level((root - 1 / root) / self.shape)

    def _log_hazard(self, t: Floats) -> Floats:
        root = np.sqrt(t / self.scale)
        standard = Normal.standard_log_hazard((root - 1 / root) / self.shape)
        return np.where(t > 0, standard + np.log((root + 1 / root) / (2 * self.shape * t)), -np.inf)

    def _log_density(self, t: Floats) -> Floats:
        root = np.sqrt(t / self.scale)
        z = (root - 1 / root) / self.shape
        return np.log((root + 1 / root) / (2 * self.shape * t)) - z**2 / 2 - _LOG_ROOT_TAU

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        return self.scale * np.exp(2 * np.arcsinh(self.shape * Normal.standard_inverse(level) / 2))


@dataclass(frozen=True, slots=True)
class InverseGaussian(Law):
    """The law of the time at which wear that drifts as Brownian motion first reaches a limit.

    With m = `mean_life`, the density is sqrt(shape / (2 pi t^3)) exp(-shape (t - m)^2 / (2 m^2 t)).
    `shape` is often written lambda.
    """

    name: ClassVar = "inverse-gaussian"
    units: ClassVar = {"mean_life": Unit.TIME, "shape": Unit.TIME}
    mean_life: float
    shape: float

    def _arguments(self, t: Floats) -> tuple[Floats, Floats]:
        root = np.sqrt(self.shape / (2 * t))
        return root * (t / self.mean_life - 1), root * (t / self.mean_life + 1)

    def _log_scaled_survival(self, near: Floats, far: Floats) -> Floats:
        """ln S + near^2, past the mean."""
        return np.log((scipy.special.erfcx(near) - scipy.special.erfcx(far)) / 2)

    def _cumulative_hazard(self, t: Floats) -> Floats:
        near, far = self._arguments(t)
        cdf = (scipy.special.erfc(-near) + np.exp(-(near**2)) * scipy.special.erfcx(far)) / 2
        return np.where(near < 0, -np.log1p(-cdf), near**2 - self._log_scaled_survival(near, far))

    def _log_hazard(self, t: Floats) -> Floats:
        near, far = self._arguments(t)
        early, late = self._cumulative_hazard(t) - near**2, -self._log_scaled_survival(near, far)
        front = (math.log(self.shape / (2 * math.pi)) - 3 * np.log(t)) / 2
        return np.where(t > 0, front + np.where(near < 0, early, late), -np.inf)

    def _log_density(self, t: Floats) -> Floats:
        front = math.log(self.shape) / 2 - _LOG_ROOT_TAU
        return front - 1.5 * np.log(t) - self.shape / (2 * t) * (t / self.mean_life - 1) ** 2

    def mean(self) -> float:
        return self.mean_life
