import math
from dataclasses import dataclass

from monitor.laws._law import Floats, Law, require_positive


@dataclass(frozen=True, slots=True)
class Weibull(Law):
    """Survival exp(-(t / scale)^shape)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        require_positive("shape", self.shape)
        require_positive("scale", self.scale)

    def _hazard(self, t: Floats) -> Floats:
        return self.shape / self.scale * (t / self.scale) ** (self.shape - 1)

    def _cumulative_hazard(self, t: Floats) -> Floats:
        return (t / self.scale) ** self.shape

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        return self.scale * level ** (1 / self.shape)

    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)
