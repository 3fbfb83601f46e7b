"""Counts that drift and come in bursts, learnt from past windows.

A model is a negative binomial forecast. It has a rate, which is a gamma-Poisson estimate that
discounts old failures, and a dispersion, which is the ratio of variance to mean. Models are
weighted by how well each foretold past windows, so nothing is set for a particular plant. The
weights forget too, as in dynamic model averaging, so the forecast narrows when a fleet calms down.

The history is counted in parts of a window. A rate can then follow the latest part, and a model is
scored on a window that starts at every part.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from monitor.laws import Floats

_FEWEST_WINDOWS, MOST_WINDOWS, PARTS = 8, 150, 4

# Arrays have an axis for the kind of rate, one for the dispersion, and one for time. A rate has a
# memory, which is the weight that a failure keeps after one window, and a growth over one window.
# Any average of the past trails a trend. That is safe while the rate falls, so no model shrinks.
# The first rate is constant, and its first model is the steady Poisson process.
_MEMORIES, _GROWTHS = np.transpose(
    [(1, 1), (0.9, 1), (0.75, 1), (0.55, 1), (0.35, 1), (0.15, 1), (0.75, 1.15)]
)[..., None, None]
_DISPERSIONS = 2.0 ** np.arange(11)[:, None]
_MODELS = _MEMORIES.size * _DISPERSIONS.size
# Jeffreys's prior for a rate.
_PRIOR_COUNT = 0.5

# Log priors. For the whole history, a half goes to the steady process, a quarter to bursts at a
# constant rate, and a quarter to rates that change.
_CLASS_SIZES = np.array([1, _DISPERSIONS.size - 1, _MODELS - _DISPERSIONS.size])
_STEADY_FIRST = np.log(np.repeat([0.5, 0.25, 0.25] / _CLASS_SIZES, _CLASS_SIZES))
# Scores that fade never rule out a wide model, so their prior falls with a model's deviation.
_NARROW_FIRST = np.tile(-np.log(_DISPERSIONS.ravel()) / 2, _MEMORIES.size)

# The weight that a score keeps after one window.
_SCORE_MEMORY = 0.92
# The most that one window can count against a model, as odds. Without a limit, one storm would
# leave only the widest models for as long as it is remembered.
_GREATEST_ODDS = 30
# The whole history always has this share of the weight, so that old storms stay in the far tail.
_LEAST_WHOLE_SHARE = 0.1


class Mixture(NamedTuple):
    """A weighted mixture of distributions of a count, each known by its mean and variance."""

    weights: Floats
    means: Floats
    variances: Floats


class RateEstimates(NamedTuple):
    """Every model's estimate of the rate, as a discounted count over a discounted size."""

    counts: Floats
    sizes: Floats

    def forecast(self, size: float | Floats) -> tuple[Floats, Floats]:
        """The mean count over that size, and its variance over its mean, with the rate in doubt."""
        stretch = size / self.sizes
        return self.counts * stretch, _DISPERSIONS * (1 + stretch)


class Models(NamedTuple):
    """The models at the end of a history, and their weights."""

    weights: Floats
    rates: RateEstimates

    def predict(self, size: float) -> Mixture:
        """The count in a coming stretch of that size."""
        means, dispersions = self.rates.forecast(size)
        return Mixture(self.weights, means.ravel(), (means * dispersions).ravel())


def part_edges(length: int, horizon: int) -> list[int]:
    """The parts of the windows that end at `length`, counted from 0.

    A window is as long as the horizon, if the history holds enough of those.
    """
    width = max(min(horizon, length // _FEWEST_WINDOWS), length // 20_000, 1)
    parts = min(length // width, MOST_WINDOWS) * PARTS
    return [length - n * width // PARTS for n in range(parts, -1, -1)]


def learn(counts: Floats, sizes: Floats) -> Models:
    """From the count in each part, and what it is proportional to, such as asset-time watched.

    Weights that forget follow a fleet that changes, and are needlessly noisy for one that does not.
    So they are mixed with weights from the whole history. The odds on those are the odds that the
    rate has been constant, times how much better they have forecast.
    """
    rates, scores = _replay(counts, sizes, stride=1)
    separate = np.arange(scores.shape[1])[::-PARTS][::-1]
    whole = _log_weights(_STEADY_FIRST, scores[:, separate].cumsum(axis=1))
    recent = _log_weights(_NARROW_FIRST, _recent_totals(scores)[:, separate])
    whole_score, recent_score = (
        np.logaddexp.reduce(each[:, :-1] + scores[:, separate]).sum() for each in (whole, recent)
    )
    constant, changing = map(np.logaddexp.reduce, np.split(whole[:, -1], [_DISPERSIONS.size]))
    chance = scipy.special.expit(constant - changing + whole_score - recent_score)
    share = _LEAST_WHOLE_SHARE + (1 - _LEAST_WHOLE_SHARE) * chance
    return Models(share * np.exp(whole[:, -1]) + (1 - share) * np.exp(recent[:, -1]), rates)


def steady_chance(counts: Floats, sizes: Floats) -> float:
    """The chance that the parts' counts are Poisson, with means in proportion to their sizes."""
    totals = _replay(counts, sizes, stride=PARTS)[1].sum(axis=1)
    return float(scipy.special.softmax(_STEADY_FIRST + totals)[0])


def _replay(counts: Floats, sizes: Floats, stride: int) -> tuple[RateEstimates, Floats]:
    """The latest rates, and the log-probability that each model gave to each past window.

    A row of these scores is a model. The windows start `stride` parts apart, up to the latest.
    """
    counts, sizes = counts[sizes > 0], sizes[sizes > 0]
    if not len(sizes):
        raise ValueError("no window has been watched")
    starts = np.arange(len(sizes) - PARTS, PARTS - 1, -stride)[::-1]
    parts = starts[:, None] + np.arange(PARTS)
    means, dispersions = _rates(counts, sizes, starts - 1).forecast(sizes[parts].sum(axis=1))
    scores = _log_masses(counts[parts].sum(axis=1), means, dispersions)
    return _rates(counts, sizes, np.array([-1])), scores.reshape(_MODELS, len(starts))


def _rates(counts: Floats, sizes: Floats, parts: NDArray[np.intp]) -> RateEstimates:
    """The estimates as they stood at the end of each of these parts."""
    counts = _discounted_sums(counts, _MEMORIES)[..., parts]
    # Under growth, a past size is worth less than one in the middle of the coming window.
    sizes = _discounted_sums(sizes, _MEMORIES / _GROWTHS)[..., parts]
    sizes /= _GROWTHS ** ((PARTS + 1) / (2 * PARTS))
    # The constant rate has its prior in bursts. The others have theirs at that rate, so that a
    # short memory adds no demand to a fleet that seldom fails.
    constant = (counts[0] + _PRIOR_COUNT * _DISPERSIONS) / sizes[0]
    is_constant = _MEMORIES == 1
    return RateEstimates(
        counts + _PRIOR_COUNT * np.where(is_constant, _DISPERSIONS, 1),
        sizes + np.where(is_constant, 0, _PRIOR_COUNT / constant),
    )


def _recent_totals(scores: Floats) -> Floats:
    """The discounted total of each model's scores, after each of the overlapping windows."""
    shortfalls = scores - scores.max(axis=0)
    limited = np.maximum(shortfalls, -math.log(_GREATEST_ODDS))
    # The latest window counts in full, since its storm may not be over.
    totals = _discounted_sums(limited, _SCORE_MEMORY) - limited + shortfalls
    return np.asarray(totals / PARTS)


def _log_weights(prior: Floats, totals: Floats) -> Floats:
    """A column for the start, and one after each column of total scores."""
    columns = prior[:, None] + np.hstack([np.zeros((_MODELS, 1)), totals])
    return np.asarray(scipy.special.log_softmax(columns, axis=0))


def _discounted_sums(values: Floats, memories: float | Floats) -> Floats:
    """By the end of each part, for each memory. The powers stay far within a double's range."""
    kept = memories ** (np.arange(values.shape[-1])[::-1] / PARTS)
    return np.asarray((values * kept).cumsum(axis=-1) / kept)


def _log_masses(counts: Floats, means: Floats, dispersions: Floats) -> Floats:
    """Of the negative binomial."""
    excess = np.maximum(dispersions - 1, 1e-7)
    shape, gammaln = np.maximum(means, 1e-300) / excess, scipy.special.gammaln
    ways = gammaln(counts + shape) - gammaln(shape) - gammaln(counts + 1)
    return np.asarray(ways + counts * np.log(excess) - (counts + shape) * np.log1p(excess))
