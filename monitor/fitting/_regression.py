"""Shvatska and Baibuz's estimator for the spline-Weibull: two lines on Weibull paper."""

import math

import numpy as np

from monitor.fitting._result import Fit
from monitor.fitting.lives import FitError, Lives
from monitor.laws import SplineWeibull

_MOST_KNOTS_TRIED = 2000


def fit_by_regression(lives: Lives) -> Fit:
    lives.require_exact("the regression estimator")
    if not lives.failed.all() or lives.entry.any():
        raise FitError("the regression estimator needs finished lives, watched from new")
    times = np.repeat(lives.deaths[0], lives.deaths[1].astype(int))
    size = len(times)
    if size < 7:
        raise FitError("too few failures: the regression estimator needs 7")
    ranks = np.arange(1, size + 1)
    # i / (n + 1), because the last life is off the paper at i / n.
    x, y = np.log(times), np.log(-np.log1p(-ranks / (size + 1)))
    best, least = None, math.inf
    for end in np.unique(np.linspace(3, size - 4, _MOST_KNOTS_TRIED).round().astype(int)):
        if not x[0] < x[end - 1] < x[-1]:
            continue
        centred, beyond = x[:end] - x[:end].mean(), x[end:] - x[end - 1]
        first = np.sum(centred * y[:end]) / np.sum(centred**2)
        joint = y[:end].mean() + first * centred[-1]
        second = np.sum(beyond * (y[end:] - joint)) / np.sum(beyond**2)
        if second <= 0:
            continue
        law = SplineWeibull([first, second], np.exp(x[end - 1] - joint / first), times[end - 1])
        distance = np.abs(law.cdf(times) - (ranks - 0.5) / size).max()
        if distance < least:
            best, least = law, distance
    if best is None:
        raise FitError("not identifiable: no knot gives two rising lines")
    return Fit(best, lives.log_likelihood(best), _searched_knots=1)
