"""Laws whose cumulative hazard is a power of age."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from monitor.laws.law import Floats, Law, Unit


@dataclass(frozen=True, slots=True)
class Exponential(Law):
    """The law of a constant hazard: survival is exp(-rate t)."""

    name: ClassVar = "exponential"
    units: ClassVar = {"rate": Unit.RATE}
    rate: float

    def _hazard(self, t: Floats) -> Floats:
        return np.full_like(t, self.rate)

    def _log_hazard(self, t: Floats) -> Floats:
        return np.full_like(t, math.log(self.rate))

    def _cumulative_hazard(self, t: Floats) -> Floats:
        return self.rate * t

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        return level / self.rate

    def moment(self, order: float) -> float:
        return math.gamma(1 + order) / math.pow(self.rate, order)


@dataclass(frozen=True, slots=True)
class Weibull(Law):
    """Weibull's law: survival is exp(-(t / scale)^shape). A shape above 1 means wear."""

    name: ClassVar = "weibull"
    units: ClassVar = {"shape": Unit.NUMBER, "scale": Unit.TIME}
    shape: float
    scale: float

    def _log_hazard(self, t: Floats) -> Floats:
        growth = (self.shape - 1) * np.log(t / self.scale) if self.shape != 1 else np.zeros_like(t)
        return math.log(self.shape / self.scale) + growth

    def _cumulative_hazard(self, t: Floats) -> Floats:
        return (t / self.scale) ** self.shape

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        return self.scale * level ** (1 / self.shape)

    def moment(self, order: float) -> float:
        return math.exp(order * math.log(self.scale) + math.lgamma(1 + order / self.shape))
