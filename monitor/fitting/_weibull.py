"""The exponential and the Weibull, whose scale has a closed form."""

import math
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from monitor.fitting._result import Fit, Interval, Spread, working
from monitor.fitting.lives import FitError, Lives
from monitor.laws import Exponential, Weibull

LOWEST_SHAPE, HIGHEST_SHAPE = 0.02, 1e6

_WEIBULL_FITS: WeakKeyDictionary[Lives, Fit] = WeakKeyDictionary()


def fit_exponential(lives: Lives) -> Fit:
    lives.require_exact("the closed form")
    failures, rate = lives.failures, lives.failures / lives.exposure
    law = Exponential(rate)

    def interval(tail: float) -> Interval:
        lower, upper = scipy.special.gammaincinv(failures, [tail, 1 - tail]) / lives.exposure
        return float(lower), float(upper)

    spread = Spread(working(law)[np.newaxis], np.full((1, 1, 1), 1 / failures))
    return Fit(law, failures * (math.log(rate) - 1), (), 0, lambda: spread, interval)


def fit_weibull(lives: Lives) -> Fit:
    """Remembered while the lives exist, since the search in most other families starts from it."""
    if lives not in _WEIBULL_FITS:
        _WEIBULL_FITS[lives] = _solve(lives)
    return _WEIBULL_FITS[lives]


def _solve(lives: Lives) -> Fit:
    """The root of the profile score in the shape, by Newton's method inside a bracket."""
    lives.require_exact("the closed form")
    longest, failures, late = float(lives.times.max()), lives.failures, lives.entry > 0
    logs = np.log(np.append(lives.times, lives.entry[late]) / longest)
    falls = np.append(lives.counts, -lives.counts[late])
    mean_log = float(np.sum(logs[: len(late)] * lives.counts, where=lives.failed)) / failures
    if mean_log == 0:
        lives.require_spread()
    low, high, shape = 0.0, math.inf, 1.0
    for _ in range(200):
        terms = falls * np.exp(shape * logs)
        total = float(terms.sum())
        terms *= logs
        first = float(terms.sum()) / total
        information = 1 / shape**2 + float((terms * logs).sum()) / total - first**2
        score = 1 / shape + mean_log - first
        low, high = (shape, high) if score > 0 else (low, shape)
        step = score / information if information > 0 else math.inf
        if abs(step) < 1e-10 * shape or high - low < 1e-12 * shape:
            break
        shape += step
        if not low < shape < high:
            shape = (low + high) / 2 if high < math.inf else 2 * low
        if high < LOWEST_SHAPE or low > HIGHEST_SHAPE:
            break
    log_scale = math.log(total / failures) / shape
    if not (LOWEST_SHAPE < shape < HIGHEST_SHAPE and information > 0 and abs(log_scale) < 200):
        raise FitError("not identifiable: the Weibull shape runs off to zero or infinity")
    law = Weibull(shape, longest * math.exp(log_scale))

    def spread() -> Spread:
        # The log of the expected failures is independent of the shape, with variance 1 / failures.
        slopes = np.array([[1 / shape, 0], [(first - log_scale) / shape, 1 / shape]])
        covariance = slopes @ np.diag([1 / information, 1]) @ slopes.T / failures
        return Spread(working(law)[np.newaxis], covariance[np.newaxis])

    value = math.log(shape / law.scale) + (shape - 1) * (mean_log - log_scale) - 1
    return Fit(law, failures * value, _find_spread=spread)
