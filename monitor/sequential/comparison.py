"""The ratio of two failure rates, from the side on which each failure fell.

Given that one of two sides has failed, the odds that it was the first are the ratio of their rates
times the ratio of their exposures. Whatever moves both rates together cancels. A ratio r is weighed
against rivals g r, and the mean of their likelihood ratios is the evidence against it. The band is
the ratios that this does not refute, so it leaves out 1 just when the sides are declared to differ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from monitor.laws import Floats
from monitor.roots import find_root
from monitor.sequential.discoveries import log_mean

_LOG_MULTIPLES = np.outer([1, -1], np.log([1.25, 1.5, 2, 3, 5, 10])).ravel()
_FARTHEST = 60.0
"""A log ratio beyond this stands for an infinite one."""


class RatioLikelihood(Protocol):
    """A log-likelihood that is concave in the logarithm of a ratio."""

    @property
    def best(self) -> float:
        """Where it is highest. That may be infinite, and is NaN if it is flat."""

    def __call__(self, log_ratio: float) -> float: ...


@dataclass(frozen=True, eq=False)
class TwoSides:
    """The likelihood of the first side's rate over the second's.

    Attributes:
        first: How many of the failures were the first side's.
        log_odds: The distinct logarithms of its exposure over the other's, at the failures.
        counts: How many failures, of either side, came at each of those.
    """

    first: int
    log_odds: Floats
    counts: Floats

    @classmethod
    def of(cls, first: int, odds: Floats) -> Self:
        """From the ratio of the exposures at each failure."""
        distinct, counts = np.unique(odds, return_counts=True)
        return cls(first, np.log(distinct), counts.astype(float))

    def __call__(self, log_ratio: float) -> float:
        costs = self.counts @ np.logaddexp(0, log_ratio + self.log_odds)
        return self.first * log_ratio - float(costs)

    def slope(self, log_ratio: float) -> float:
        chances = (1 + np.tanh((log_ratio + self.log_odds) / 2)) / 2
        return self.first - float(self.counts @ chances)

    @property
    def best(self) -> float:
        if not (total := self.counts.sum()):
            return math.nan
        if self.first in (0, total):
            return math.inf if self.first else -math.inf
        return _where_level(self.slope)


@dataclass(frozen=True, eq=False)
class ChangeOfRatio:
    """The likelihood of the ratio `after` over that `before`, with the latter profiled out."""

    before: TwoSides
    after: TwoSides

    def __call__(self, log_ratio: float) -> float:
        former = _where_level(lambda x: self.before.slope(x) + self.after.slope(x + log_ratio))
        return self.before(former) + self.after(former + log_ratio)

    @property
    def best(self) -> float:
        return self.after.best - self.before.best


def _where_level(slope: Callable[[float], float]) -> float:
    """The root of a slope that falls. It has one, if only by rounding, this far out."""
    return find_root(slope, -3 * _FARTHEST, 3 * _FARTHEST)


class RatioBand(NamedTuple):
    """An estimate, which is NaN if there is none, and the edges, which may be 0 and infinite."""

    estimate: float
    lower: float
    upper: float
    log_evidence: float
    """Against a ratio of 1."""


def log_evidence_against(likelihood: RatioLikelihood, log_ratio: float, widening: float) -> float:
    rivals = np.array([likelihood(log_ratio + step) for step in _LOG_MULTIPLES.tolist()])
    return float(log_mean((rivals - likelihood(log_ratio)) / widening))


def ratio_band(likelihood: RatioLikelihood, confidence: float, widening: float) -> RatioBand:
    """For `TwoSides` of groups watched together, and no widening, it is a confidence sequence."""
    if math.isnan(best := likelihood.best):
        return RatioBand(math.nan, 0.0, math.inf, 0.0)

    def refutation(log_ratio: float) -> float:
        return log_evidence_against(likelihood, log_ratio, widening) + math.log1p(-confidence)

    def edge(outside: float) -> float:
        inside = min(max(best, -_FARTHEST), _FARTHEST)
        # Looking at a ratio of 1 first keeps the edge on the side of it that the evidence is.
        if min(inside, outside) < 0 < max(inside, outside):
            inside, outside = (0, outside) if refutation(0) < 0 else (inside, 0)
        if refutation(outside) < 0:
            return math.inf if outside > 0 else 0.0
        return math.exp(find_root(refutation, inside, outside))

    evidence = log_evidence_against(likelihood, 0, widening)
    return RatioBand(math.exp(best), edge(-_FARTHEST), edge(_FARTHEST), evidence)
