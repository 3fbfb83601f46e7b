"""Two spline-exponential laws on common segments of age."""

import math
from dataclasses import dataclass
from typing import Self

from monitor.laws import SplineExponential


@dataclass(frozen=True, slots=True)
class Hypotheses:
    knots: tuple[float, ...]
    h0: tuple[float, ...]
    h1: tuple[float, ...]

    @classmethod
    def between(cls, h0: SplineExponential, h1: SplineExponential) -> Self:
        knots = tuple(sorted({*h0.knots, *h1.knots}))
        ends = [*knots, math.inf]
        pair = cls(knots, tuple(h0.hazard(ends).tolist()), tuple(h1.hazard(ends).tolist()))
        if pair.ratio is not None and math.isclose(pair.ratio, 1):
            raise ValueError("h0 and h1 are the same law, so no data can tell them apart")
        return pair

    @property
    def ratio(self) -> float | None:
        """h1 / h0, if that is the same at every age."""
        first, *others = (h1 / h0 for h0, h1 in zip(self.h0, self.h1, strict=True))
        return first if all(math.isclose(first, other) for other in others) else None

    @property
    def jumps(self) -> tuple[float, ...]:
        """What a failure in each segment adds to the log-likelihood ratio."""
        return tuple(math.log(h1 / h0) for h0, h1 in zip(self.h0, self.h1, strict=True))

    @property
    def slopes(self) -> tuple[float, ...]:
        """What a unit of running time in each segment adds to it."""
        return tuple(h0 - h1 for h0, h1 in zip(self.h0, self.h1, strict=True))
