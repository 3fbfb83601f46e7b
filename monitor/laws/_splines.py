"""Laws that change form at knots of age. A knot belongs to the segment before it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from monitor.laws.law import Floats, Law, Unit


@dataclass(frozen=True, slots=True)
class SplineExponential(Law):
    """A law whose hazard is `rates[0]` up to `knots[0]`, then `rates[1]`, and so on."""

    name: ClassVar = "spline-exponential"
    units: ClassVar = {"rates": Unit.RATE, "knots": Unit.TIME}
    rates: Sequence[float]
    knots: Sequence[float] = ()

    def __post_init__(self) -> None:
        Law.__post_init__(self)
        if len(self.rates) != len(self.knots) + 1:
            raise ValueError(
                f"there must be one more rate than knots, not {len(self.rates)} "
                f"and {len(self.knots)}"
            )
        if any(later <= earlier for earlier, later in pairwise(self.knots)):
            raise ValueError("knots must increase")

    def _kinks(self) -> tuple[float, ...]:
        return tuple(self.knots)

    def _segments(self) -> tuple[Floats, Floats, Floats]:
        """Each segment's start, its rate, and the hazard gathered before it."""
        starts = 0.0, *self.knots
        parts = (rate * (b - a) for rate, (a, b) in zip(self.rates, pairwise(starts), strict=False))
        return np.array(starts), np.array(self.rates), np.array([0.0, *accumulate(parts)])

    def _segment(self, t: Floats) -> NDArray[np.intp]:
        return np.array(self.knots).searchsorted(t)

    def _hazard(self, t: Floats) -> Floats:
        return np.array(self.rates).take(self._segment(t))

    def _log_hazard(self, t: Floats) -> Floats:
        return np.log(self._hazard(t))

    def _cumulative_hazard(self, t: Floats) -> Floats:
        starts, rates, gathered = self._segments()
        segment = self._segment(t)
        return gathered.take(segment) + rates.take(segment) * (t - starts.take(segment))

    def _log_density(self, t: Floats) -> Floats:
        starts, rates, gathered = self._segments()
        segment = self._segment(t)
        highest = np.log(rates) - gathered
        return highest.take(segment) - rates.take(segment) * (t - starts.take(segment))

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        starts, rates, gathered = self._segments()
        segment = np.searchsorted(gathered[1:], level)
        return starts[segment] + (level - gathered[segment]) / rates[segment]

    def mean(self) -> float:
        starts, rates, gathered = self._segments()
        widths = np.diff(starts, append=np.inf)
        return float(np.sum(np.exp(-gathered) * -np.expm1(-rates * widths) / rates))


@dataclass(frozen=True, slots=True)
class SplineWeibull(Law):
    """A Weibull law whose shape changes at the age `knot`.

    H = (t / scale)^shapes[0] up to the knot, and H(knot) (t / knot)^shapes[1] after it.
    """

    name: ClassVar = "spline-weibull"
    units: ClassVar = {"shapes": Unit.NUMBER, "scale": Unit.TIME, "knot": Unit.TIME}
    shapes: Sequence[float]
    scale: float
    knot: float

    def __post_init__(self) -> None:
        Law.__post_init__(self)
        if not isinstance(self.shapes, tuple) or len(self.shapes) != 2:
            raise ValueError("there must be two shapes")

    def _kinks(self) -> tuple[float, ...]:
        return (self.knot,)

    def _log_at_knot(self) -> float:
        return self.shapes[0] * math.log(self.knot / self.scale)

    def _log_hazard(self, t: Floats) -> Floats:
        shape = np.where(t <= self.knot, *self.shapes)
        growth = np.where(shape == 1, 0, (shape - 1) * np.log(t / self.knot))
        return self._log_at_knot() + np.log(shape / self.knot) + growth

    def _cumulative_hazard(self, t: Floats) -> Floats:
        return np.exp(
            self._log_at_knot() + np.where(t <= self.knot, *self.shapes) * np.log(t / self.knot)
        )

    def _log_density(self, t: Floats) -> Floats:
        shape, logs = np.where(t <= self.knot, *self.shapes), np.log(t / self.knot)
        log_level = self._log_at_knot() + shape * logs
        return log_level + np.log(shape / t) - np.exp(log_level)

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        beyond = np.log(level) - self._log_at_knot()
        return self.knot * np.exp(beyond / np.where(beyond <= 0, *self.shapes))
