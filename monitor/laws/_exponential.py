from dataclasses import dataclass

import numpy as np

from monitor.laws._law import Floats, Law, require_positive


@dataclass(frozen=True, slots=True)
class Exponential(Law):
    """Constant hazard: survival exp(-rate t)."""

    rate: float

    def __post_init__(self) -> None:
        require_positive("rate", self.rate)

    def _hazard(self, t: Floats) -> Floats:
        return np.full_like(t, self.rate)

    def _cumulative_hazard(self, t: Floats) -> Floats:
        return self.rate * t

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        return level / self.rate

    def mean(self) -> float:
        return 1 / self.rate
