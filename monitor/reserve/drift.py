"""Counts that drift and come in bursts, learnt from past windows.

Each model forgets old windows at its own pace, and has its own variance for a mean. Models are
weighted by how well each foretold the windows so far, so nothing is set for a particular plant.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from monitor.laws import Floats

_MEMORIES = np.array([1, 0.95, 0.9, 0.8, 0.7, 0.55, 0.4])
_DISPERSIONS = 1.6 ** np.arange(16)
# Jeffreys's prior for a rate, in bursts.
_PRIOR_BURSTS = 0.5
# Before any evidence, a steady Poisson process is as likely as all the other models together.
_STEADY_PRIOR = 0.5
_FEWEST_WINDOWS, _MOST_WINDOWS = 8, 150


class Mixture(NamedTuple):
    """A weighted mixture of distributions of a count, each known by its mean and variance."""

    weights: Floats
    means: Floats
    variances: Floats


def window_edges(start: int, end: int, horizon: int) -> list[int]:
    """Windows up to the end, as long as the horizon if the history holds enough of those."""
    width = max(min(horizon, (end - start) // _FEWEST_WINDOWS), (end - start) // 20_000, 1)
    return [end - n * width for n in range(min((end - start) // width, _MOST_WINDOWS), -1, -1)]


def predict(counts: Floats, sizes: Floats, size: float) -> tuple[Mixture, float]:
    """The count in a coming window of `size`, and the chance that the process is plain Poisson.

    `sizes` are what each past count is proportional to, such as the asset-time watched.
    """
    counts, sizes = np.append(counts[sizes > 0], 0), np.append(sizes[sizes > 0], size)
    if len(counts) < 2:
        raise ValueError("no window has been watched")
    lags = np.subtract.outer(np.arange(1, len(counts)), np.arange(len(counts))) - 1
    # A window that is not yet past has a negative lag, and so takes one of the zeros.
    fading = _MEMORIES[:, None] ** np.arange(len(counts))
    kept = np.hstack([fading, np.zeros_like(fading)]).take(lags, axis=1)
    dispersions = _DISPERSIONS[:, None, None]
    bursts = kept @ counts / dispersions + _PRIOR_BURSTS
    means = bursts * dispersions / (kept @ sizes) * sizes[1:]
    variances = dispersions * means + means**2 / bursts
    scores = _log_masses(counts[1:-1], means[..., :-1], variances[..., :-1]).sum(axis=-1)
    scores[0, 0] += math.log(_STEADY_PRIOR / (1 - _STEADY_PRIOR) * (scores.size - 1))
    weights = scipy.special.softmax(scores.ravel())
    return Mixture(weights, means[..., -1].ravel(), variances[..., -1].ravel()), float(weights[0])


def _log_masses(counts: Floats, means: Floats, variances: Floats) -> Floats:
    """Of the negative binomial."""
    means = np.maximum(means, 1e-300)
    excess = np.maximum(variances / means - 1, 1e-7)
    shape, gammaln = means / excess, scipy.special.gammaln
    ways = gammaln(counts + shape) - gammaln(shape) - gammaln(counts + 1)
    return ways + counts * np.log(excess) - (counts + shape) * np.log1p(excess)
