"""Laws with a location and a scale. They describe lives, so they are truncated at zero."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from monitor.laws.law import Floats, Law, Unit


@dataclass(frozen=True)
class _Located(Law):
    """A subclass gives its standard law's cumulative hazard, log hazard and inverse."""

    units: ClassVar = {"location": Unit.LOCATION, "scale": Unit.TIME}
    location: float
    scale: float

    @staticmethod
    @abstractmethod
    def standard_level(z: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def standard_log_hazard(z: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def standard_inverse(level: Floats) -> Floats: ...

    @classmethod
    def standard_log_density(cls, z: Floats) -> Floats:
        return cls.standard_log_hazard(z) - cls.standard_level(z)

    def _below_zero(self) -> Floats:
        return self.standard_level(np.array(-self.location / self.scale))

    def _cumulative_hazard(self, t: Floats) -> Floats:
        levels = self.standard_level((t - self.location) / self.scale) - self._below_zero()
        # Just above zero that difference cancels, and the midpoint rule is exact enough.
        if not (is_young := t < 1e-6 * self.scale).any():
            return levels
        return np.where(is_young, t * self._hazard(t / 2), levels)

    def _log_hazard(self, t: Floats) -> Floats:
        return self.standard_log_hazard((t - self.location) / self.scale) - math.log(self.scale)

    def _log_density(self, t: Floats) -> Floats:
        standard = self.standard_log_density((t - self.location) / self.scale)
        return standard + (self._below_zero() - math.log(self.scale))

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        ages = self.location + self.scale * self.standard_inverse(level + self._below_zero())
        early = np.where(level > 0, level / self._hazard(np.zeros(1)), 0)
        return np.where(early < 1e-8 * self.scale, early, ages)


class Normal(_Located):
    """The normal law cut off at zero: survival is proportional to Phi(-z).

    Here z = (t - location) / scale, and Phi is the standard normal distribution function.
    """

    name = "normal"

    @staticmethod
    def standard_level(z: Floats) -> Floats:
        return -scipy.special.log_ndtr(-z)

    @staticmethod
    def standard_log_hazard(z: Floats) -> Floats:
        values, is_early = np.empty_like(z), z < 0
        early, late = np.asarray(z)[is_early], np.asarray(z)[~is_early]
        values[is_early] = Normal.standard_level(early) - early**2 / 2
        values[~is_early] = -np.log(scipy.special.erfcx(late / math.sqrt(2)) / 2)
        return values - math.log(2 * math.pi) / 2

    @classmethod
    def standard_log_density(cls, z: Floats) -> Floats:
        return -(z**2 + math.log(math.tau)) / 2

    @staticmethod
    def standard_inverse(level: Floats) -> Floats:
        return -scipy.special.ndtri_exp(-level)


class Logistic(_Located):
    """The logistic law cut off at zero: survival is proportional to 1 / (1 + exp(z)).

    Here z = (t - location) / scale.
    """

    name = "logistic"

    @staticmethod
    def standard_level(z: Floats) -> Floats:
        return np.logaddexp(0, z)

    @staticmethod
    def standard_log_hazard(z: Floats) -> Floats:
        return -np.logaddexp(0, -z)

    @staticmethod
    def standard_inverse(level: Floats) -> Floats:
        return level + np.log(-np.expm1(-level))


class SmallestExtremeValue(_Located):
    """Gumbel's law of minima, cut off at zero: survival is proportional to exp(-exp(z)).

    Here z = (t - location) / scale.
    """

    name = "smallest-extreme-value"

    @staticmethod
    def standard_level(z: Floats) -> Floats:
        return np.exp(z)

    @staticmethod
    def standard_log_hazard(z: Floats) -> Floats:
        return z

    @staticmethod
    def standard_inverse(level: Floats) -> Floats:
        return np.log(level)


class LargestExtremeValue(_Located):
    """Gumbel's law of maxima, cut off at zero: survival is proportional to 1 - exp(-exp(-z)).

    Here z = (t - location) / scale.
    """

    name = "largest-extreme-value"

    @staticmethod
    def standard_level(z: Floats) -> Floats:
        depth = np.exp(-z)
        late = z - np.log(scipy.special.exprel(-depth))
        return np.where(z < 0, -np.log1p(-np.exp(-depth)), late)

    @staticmethod
    def standard_log_hazard(z: Floats) -> Floats:
        depth = np.exp(-z)
        early = -np.log1p(-np.exp(-depth)) - z - depth
        return np.where(z < 0, early, -np.log(scipy.special.exprel(depth)))

    @classmethod
    def standard_log_density(cls, z: Floats) -> Floats:
        return -z - np.exp(-z)

    @staticmethod
    def standard_inverse(level: Floats) -> Floats:
        depth = np.where(level < 1, -np.log(-np.expm1(-level)), -np.log1p(-np.exp(-level)))
        return np.where(level > 40, level, -np.log(depth))
