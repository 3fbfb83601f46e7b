"""How far like assets differ, and each one's chance of failing, by a gamma frailty.

An asset's hazard is its law's, times a level that the whole fleet shares in a window of time, times
a factor of its own, its frailty (Vaupel, Manton and Stallard, 1979). Frailties have a gamma law of
mean 1 and shape s. After n failures where its peers' level gave e, an asset's has the mean
(s + n) / (s + e): its own record, shrunk towards its peers.

A model has a shape, and a memory, since an asset can mend or decay. It is scored on how well it
told, before each window, which assets would fail in it. Only an asset's first failure in a window
counts, so a burst is one piece of evidence.
"""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from monitor.laws import Floats
from monitor.reserve.drift import Mixture

# A memory is the weight that a record keeps after one window. In the first model assets are alike.
_MODELS = (1e300, 1), *product(2.0 ** np.arange(-2, 6), (1, 0.9, 0.7))
_SHAPES, _MEMORIES = np.transpose(_MODELS)[..., None]
STRONG_EVIDENCE = math.log(20)
"""A log Bayes factor. Were the simpler model true, at most one history in 20 would reach it."""
_LEAST_WEIGHT, _LEAST_VARIANCE = 1e-4, 1e-12


class FirstFailures(NamedTuple):
    """One window of a fleet, in which each asset is followed up to its first failure."""

    hazards: Floats
    """What the law gathered, with a row for each part of the window and a column for each asset."""
    sizes: Floats
    """How many assets each column stands for."""
    failed: NDArray[np.intp]
    """The columns of those that failed."""
    failures: Floats
    """How many did so in each part."""
    log_hazard: float
    """The sum of the logarithms of the law's hazards at those failures."""
    new: NDArray[np.intp]
    """The columns whose record starts afresh with this window."""


class Frailties(NamedTuple):
    """Each asset's factor on the fleet's hazard, after some windows."""

    means: Floats
    log_variances: Floats
    """ln(1 + variance / mean²), which adds up over independent factors."""
    differ: bool
    """Whether there is strong evidence that they do. If not, every factor is exactly 1."""
    log_evidence: float
    """Of the failures, by which two laws can be compared."""
    failures: Floats
    expected: Floats
    """These two are by part of a window: the fleet's first failures, and what was foretold."""


def learn_frailties(windows: Iterable[FirstFailures], assets: int, *, differ: bool) -> Frailties:
    """`differ` says that the assets are already known to."""
    failures, expected = np.zeros((2, len(_SHAPES), assets))
    scores, counts, sizes = np.zeros(len(_SHAPES)), [np.zeros(0)], [np.zeros((len(_SHAPES), 0))]
    for window in windows:
        failures[:, window.new] = expected[:, window.new] = 0
        means = (_SHAPES + failures) / (_SHAPES + expected)
        counts.append(window.failures)
        sizes.append(means @ (window.hazards * window.sizes).T)
        failures *= _MEMORIES
        expected *= _MEMORIES
        if (count := len(window.failed)) and (totals := sizes[-1].sum(axis=1)).all():
            # The window's level is that which fits it, as in Cox's partial likelihood.
            scores += np.log(means[:, window.failed]).sum(axis=1) + window.log_hazard
            scores -= count * np.log(totals)
            failures[:, window.failed] += 1
            expected += np.outer(count / totals, window.hazards.sum(axis=0))
    unlike = float(scipy.special.logsumexp(scores[1:], b=1 / (len(scores) - 1)))
    evidence, past = float(np.logaddexp(scores[0], unlike)), np.hstack(sizes)
    if not differ and unlike - scores[0] < STRONG_EVIDENCE:
        return Frailties(
            np.ones(assets), np.zeros(assets), False, evidence, np.hstack(counts), past[0]
        )
    weights = scipy.special.softmax(scores[1:])
    means = ((_SHAPES + failures) / (_SHAPES + expected))[1:]
    mean, square = weights @ means, weights @ (means**2 * (1 + 1 / (_SHAPES + failures)[1:]))
    spread = np.log(square / mean**2)
    return Frailties(mean, spread, True, evidence, np.hstack(counts), weights @ past[1:])


class FleetLevel(NamedTuple):
    """The factor that a fleet's hazard will have on its law's, as a mixture of gamma laws."""

    weights: Floats
    means: Floats
    log_variances: Floats

    @classmethod
    def gamma(cls, mean: float = 1, shape: float = math.inf) -> Self:
        return cls(np.ones(1), np.array([mean]), np.array([math.log1p(1 / shape)]))

    @classmethod
    def of(cls, forecast: Mixture, expected: float) -> Self:
        """From a forecast of a count, for which the law gives `expected`."""
        weights, means, variances = (c[forecast.weights > _LEAST_WEIGHT] for c in forecast)
        spreads = np.log1p((variances - means) / means**2)
        return cls(weights / weights.sum(), means / expected, spreads)


def chances_of_failing(hazards: Floats, log_variances: Floats, level: FleetLevel) -> Floats:
    """Rows of the chance, and of its 5% and 95% bounds, for assets that will gather such hazards.

    A product of gamma variables is taken as the gamma variable of the same mean and variance. For
    the mean m and the relative variance v, the chance of no failure is then (1 + m v)^(-1 / v).
    """
    chance = np.zeros(len(hazards))
    for weight, mean, spread in zip(*(column.tolist() for column in level), strict=True):
        variance = _relative_variance(log_variances + spread)
        chance -= weight * np.expm1(-np.log1p(mean * hazards * variance) / variance)
    logs = np.log(level.means)
    centre = level.weights @ logs
    spread = level.weights @ (level.log_variances + (logs - centre) ** 2)
    if not (spread or log_variances.any()):
        return np.array([chance] * 3)
    variance = _relative_variance(log_variances + spread)
    factors = scipy.special.gammaincinv(1 / variance, np.array([[0.05], [0.95]])) * variance
    lower, upper = -np.expm1(-math.exp(centre) * hazards * factors)
    return np.array([chance, np.minimum(lower, chance), np.maximum(upper, chance)]).clip(0, 1)


def _relative_variance(log_variances: Floats) -> Floats:
    return np.maximum(np.expm1(log_variances), _LEAST_VARIANCE)
