"""Two laws, as constant rates on common segments of age."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from monitor.laws import Exponential, Floats, Law, SplineExponential
from monitor.laws.law import kinks

# Within a segment, a smooth law's expected failures over the whole fleet are followed this
# closely, or else its rate within this share.
_FAILURES_TOLERANCE, _RATE_TOLERANCE = 0.01, 0.01
_MOST_HAZARD = 1e6
_LOWEST_RATE = 1e-40
SMALLEST_JUMP = 1e-3


class Stretch(NamedTuple):
    """Running time in which the log-likelihood ratio moves in one way."""

    duration: float
    rate: float
    """Of failures."""
    jump: float
    slope: float


@dataclass(frozen=True)
class Hypotheses:
    """The rates under h0 and h1 on the segments of age between the `knots`, in seconds."""

    knots: tuple[float, ...]
    h0: tuple[float, ...]
    h1: tuple[float, ...]

    @classmethod
    def between(cls, h0: Law, h1: Law | float, *, assets: int, ages: tuple[float, float]) -> Self:
        """`h1` may be a multiple of h0. Smooth laws are followed over `ages`, for that fleet."""
        laws = [h0, h1] if isinstance(h1, Law) else [h0]
        knots = {knot for law in laws for knot in kinks(law)}
        if smooth := [law for law in laws if not is_spline(law)]:
            knots.update(_following(smooth, _FAILURES_TOLERANCE / assets, *ages))
        edges = np.array([0, *sorted(knots), 1.01 * max(knots, default=1)])
        rates0 = _rates(h0, edges)
        rates1 = _rates(h1, edges) if isinstance(h1, Law) else h1 * rates0
        if not np.isfinite([rates0, rates1]).all():
            raise ValueError("a law is too steep to be followed by constant rates")
        pair = cls(tuple(edges[1:-1].tolist()), tuple(rates0.tolist()), tuple(rates1.tolist()))
        if max(map(abs, pair.jumps)) < SMALLEST_JUMP:
            raise ValueError("h0 and h1 are the same law to 0.1%, so no data can tell them apart")
        return pair

    @cached_property
    def ratio(self) -> float | None:
        """h1 / h0, if that is the same at every age."""
        first, *others = (h1 / h0 for h0, h1 in zip(self.h0, self.h1, strict=True))
        return first if all(math.isclose(first, other) for other in others) else None

    @cached_property
    def jumps(self) -> tuple[float, ...]:
        """What a failure in each segment adds to the log-likelihood ratio."""
        return tuple(math.log(h1 / h0) for h0, h1 in zip(self.h0, self.h1, strict=True))

    @cached_property
    def seeks_improvement(self) -> bool:
        """Whether h1 is nowhere worse than h0, so that a rejection is good news."""
        return max(self.jumps) <= 0

    @cached_property
    def slopes(self) -> tuple[float, ...]:
        """What a unit of running time in each segment adds to it."""
        return tuple(h0 - h1 for h0, h1 in zip(self.h0, self.h1, strict=True))

    @cached_property
    def separations(self) -> tuple[float, ...]:
        """How fast each segment tells the two apart: E0[exp(L / 2)] decays at this rate."""
        return tuple((a**0.5 - b**0.5) ** 2 / 2 for a, b in zip(self.h0, self.h1, strict=True))

    def blend(self, position: float) -> tuple[float, ...]:
        """Rates from h0 (position 0) to h1 (1) and beyond, spaced as in Wald's curves."""
        from scipy.special import exprel

        jumps = np.array(self.jumps)
        return tuple((self.h0 * exprel(jumps) / exprel((1 - 2 * position) * jumps)).tolist())

    def hazard_by(self, ages: Floats, rates: tuple[float, ...]) -> Floats:
        """The failures expected of an asset by each of these ages, at these rates by segment."""
        starts, values = np.array((0.0, *self.knots)), np.array(rates)
        gathered = np.append(0.0, np.cumsum(np.diff(starts) * values[:-1]))
        segment = starts[1:].searchsorted(ages)
        hazards: Floats = gathered[segment] + values[segment] * (ages - starts[segment])
        return hazards

    def ahead(self, age: float, rates: tuple[float, ...]) -> list[Stretch]:
        """What lies before an asset whose age runs on, and which fails at `rates`."""
        first = bisect_right(self.knots, age)
        durations = [end - start for start, end in pairwise([age, *self.knots[first:], math.inf])]
        return list(map(Stretch, durations, rates[first:], self.jumps[first:], self.slopes[first:]))


def is_spline(law: Law | float) -> bool:
    return isinstance(law, Exponential | SplineExponential | float)


def _rates(law: Law, edges: Floats) -> Floats:
    if is_spline(law):
        return law.hazard(edges[1:])
    return np.maximum(np.diff(law.cumulative_hazard(edges)) / np.diff(edges), _LOWEST_RATE)


def _following(laws: list[Law], tolerance: float, youngest: float, oldest: float) -> list[float]:
    """Knots at which a broken line follows each cumulative hazard. Segments are halved in log."""
    ages = np.geomspace(youngest, oldest, 400)
    highest = np.max([law.cumulative_hazard(ages) for law in laws], axis=0)
    first, last = np.searchsorted(highest, [tolerance, _MOST_HAZARD]).clip(1, len(ages) - 1)
    knots = np.unique(ages[[first - 1, last]])
    while True:
        start, end = knots[:-1], knots[1:]
        bent = np.zeros(len(start), dtype=bool)
        for law in laws:
            inside = np.linspace(start, end, 9)
            hazard = law.cumulative_hazard(inside)
            line = np.linspace(hazard[0], hazard[-1], 9)
            # A rate that is off by a share s at both ends leaves a gap of s / 4 of the rise.
            allowed = np.maximum(tolerance, _RATE_TOLERANCE / 4 * (hazard[-1] - hazard[0]))
            bent |= np.abs(hazard - line).max(axis=0) > allowed
        bent &= end > 1.0001 * start
        if not bent.any():
            return [float(knot) for knot in knots]
        knots = np.union1d(knots, np.sqrt(start * end)[bent])
