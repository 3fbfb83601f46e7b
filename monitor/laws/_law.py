import math
from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]


class Law(ABC):
    """A law of a life, defined by its cumulative hazard H: survival is exp(-H)."""

    __slots__ = ()

    @abstractmethod
    def _hazard(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _cumulative_hazard(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _inverse_cumulative_hazard(self, level: Floats) -> Floats: ...

    @abstractmethod
    def mean(self) -> float: ...

    def hazard(self, t: ArrayLike) -> Floats:
        t = np.asarray(t, dtype=float)
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(t < 0, 0.0, self._hazard(np.maximum(t, 0)))[()]

    def cumulative_hazard(self, t: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return self._cumulative_hazard(np.maximum(np.asarray(t, dtype=float), 0))

    def sf(self, t: ArrayLike) -> Floats:
        return np.exp(-self.cumulative_hazard(t))

    def cdf(self, t: ArrayLike) -> Floats:
        return -np.expm1(-self.cumulative_hazard(t))

    def pdf(self, t: ArrayLike) -> Floats:
        survival = self.sf(t)
        return np.where(survival == 0, 0.0, self.hazard(t)) * survival

    def ppf(self, probability: ArrayLike) -> Floats:
        probability = np.asarray(probability, dtype=float)
        if np.any((probability < 0) | (probability > 1)):
            raise ValueError("a probability must be between 0 and 1")
        with np.errstate(divide="ignore"):
            return self._inverse_cumulative_hazard(-np.log1p(-probability))


def require_positive(name: str, *values: float) -> None:
    for value in values:
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value}")
