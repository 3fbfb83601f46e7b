from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from monitor.laws._law import Floats, Law, require_positive


@dataclass(frozen=True, slots=True)
class SplineExponential(Law):
    """Hazard `rates[0]` up to and including `knots[0]`, then `rates[1]`, and so on."""

    rates: Sequence[float]
    knots: Sequence[float] = ()

    def __post_init__(self) -> None:
        # Tuples make the law hashable, whatever sequence it was given.
        object.__setattr__(self, "rates", tuple(map(float, self.rates)))
        object.__setattr__(self, "knots", tuple(map(float, self.knots)))
        if len(self.rates) != len(self.knots) + 1:
            raise ValueError(
                f"there must be one more rate than knots, not {len(self.rates)} "
                f"and {len(self.knots)}"
            )
        require_positive("a rate", *self.rates)
        require_positive("a knot", *self.knots)
        if any(later <= earlier for earlier, later in pairwise(self.knots)):
            raise ValueError("knots must increase")

    def _segments(self) -> tuple[Floats, Floats, Floats]:
        """Each segment's start, its rate, and the hazard gathered before it."""
        starts, rates = np.array([0.0, *self.knots]), np.array(self.rates)
        return starts, rates, np.append(0.0, np.cumsum(rates[:-1] * np.diff(starts)))

    def _hazard(self, t: Floats) -> Floats:
        return np.take(self.rates, np.searchsorted(self.knots, t))

    def _cumulative_hazard(self, t: Floats) -> Floats:
        starts, rates, gathered = self._segments()
        segment = np.searchsorted(starts[1:], t)
        return gathered[segment] + rates[segment] * (t - starts[segment])

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        starts, rates, gathered = self._segments()
        segment = np.searchsorted(gathered[1:], level)
        return starts[segment] + (level - gathered[segment]) / rates[segment]

    def mean(self) -> float:
        starts, rates, gathered = self._segments()
        widths = np.diff(starts, append=np.inf)
        return float(np.sum(np.exp(-gathered) * -np.expm1(-rates * widths) / rates))
