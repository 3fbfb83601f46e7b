"""What a fit's uncertainty does to a forecast."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy

from monitor.laws import Exponential, Floats, Law
from monitor.laws.law import mean_life
from monitor.laws.peak import find_peak
from monitor.renewal import distributions
from monitor.renewal.asset import means_and_variances, over_many_ages
from monitor.reserve.counts import Counts, step_for
from monitor.reserve.drift import Mixture
from monitor.reserve.use_classes import UseClass

_TYPICAL_AGES = 5
# Beyond this many lives an asset's age no longer matters, and its count is as good as normal.
LONG_RUN_LIVES = 300
_LEAST_WEIGHT = 1e-4


class Doubt(NamedTuple):
    """How far a forecast over one horizon may rely on a fitted law, and how unsure the law is."""

    trust: float
    """The chance that history holds no more than the law explains."""
    mean_ratios: Floats
    """Of the forecasts under plausible laws to the forecast under the fitted one."""
    dispersions: Floats
    """Their variances over their means."""
    rivals: Sequence[Law] = ()
    """Those laws."""


def moments(law: Law, horizon: float, ages: Floats, *, renews: bool) -> tuple[float, float]:
    """The mean and variance of the count, from a few ages that stand for all the sorted ones."""
    if isinstance(law, Exponential):
        mean = len(ages) * float(law.cumulative_hazard(horizon))
        return mean, mean
    if not renews:
        mean = float(np.sum(law.cumulative_hazard(ages + horizon) - law.cumulative_hazard(ages)))
        return mean, mean
    peak = find_peak(law)
    if (lives := horizon / mean_life(law)) > LONG_RUN_LIVES:
        scatter = lives * relative_variance(law)
        # Until their lives have scattered, assets may be in step, and all a part of a life ahead.
        in_step = len(ages) ** 2 / 12 * math.exp(-4 * math.pi**2 * scatter) if peak else 0
        return len(ages) * lives, len(ages) * scatter + in_step
    if peak:  # The count jumps with the age, so no age stands for another.
        distinct, sizes = np.unique(ages, return_counts=True)
        rows = over_many_ages(partial(means_and_variances, law, horizon), distinct)
    else:
        groups = np.array_split(ages, min(len(ages), _TYPICAL_AGES))
        rows = means_and_variances(law, horizon, np.array([g[len(g) // 2] for g in groups]))
        sizes = np.array([len(group) for group in groups])
    mean, variance = (sizes @ rows).tolist()
    return mean, variance


def fleet_moments(
    law: Law, horizon: float, classes: Sequence[UseClass], *, renews: bool
) -> tuple[float, float]:
    """The same for a horizon of the calendar, in which each class has its own use."""
    found = [moments(law, horizon * rate, ages, renews=renews) for rate, ages in classes]
    return sum(mean for mean, _ in found), sum(variance for _, variance in found)


@lru_cache(maxsize=1024)
def relative_variance(law: Law) -> float:
    """The variance of a life over its squared mean: in the long run, a count's over its mean."""
    return law.variance() / mean_life(law) ** 2


def doubt(
    trust: float,
    law: Law,
    rivals: Sequence[Law],
    horizon: float,
    classes: Sequence[UseClass],
    *,
    renews: bool,
) -> Doubt:
    def forecast(each: Law) -> tuple[float, float]:
        if renews and find_peak(law):
            # What such a law expects turns on the moment of the fit, so compare the long run.
            return 1 / mean_life(each), relative_variance(each) / mean_life(each)
        return fleet_moments(each, horizon, classes, renews=renews)

    fitted, found = forecast(law)[0] if rivals else 0, []
    for rival, copies in Counter(rivals).items():
        try:
            mean, variance = forecast(rival)
        except (ValueError, OverflowError):
            continue
        if 0 < mean < np.inf and variance < np.inf and fitted > 0:
            found += [(mean / fitted, variance / mean)] * copies
    ratios, dispersions = np.transpose(found or [(1.0, 1.0)])
    # A wild rival keeps its weight in the tail, but must not make the count too large to hold.
    ratios = np.minimum(ratios, 30 * np.median(ratios))
    return Doubt(trust, ratios, np.minimum(dispersions, 100), tuple(rivals))


def distribution(*mixtures: Mixture) -> Counts:
    """Negative binomials, or rounded gamma laws for counts steadier than Poisson."""
    weights, means, variances = (np.concatenate(column) for column in zip(*mixtures, strict=True))
    kept = weights > _LEAST_WEIGHT * weights.max()
    distributions.require_countable(float(means[kept].max()))
    reaches = means + 8 * np.sqrt(variances) + 16 * variances / np.maximum(means, 1e-300)
    reaches = np.minimum(reaches, 10 * distributions.LARGEST_MEAN)
    step = step_for(reaches[kept].max())
    means, variances, reaches = means / step, variances / step**2, (reaches / step + 5).astype(int)
    total = np.zeros(reaches[kept].max())
    all_counts = np.arange(len(total), dtype=float)
    for weight, mean, variance, reach in zip(
        *(c[kept].tolist() for c in (weights, means, variances, reaches)), strict=True
    ):
        counts = all_counts[:reach]
        if variance > 0.9 * mean or mean < 2:
            total[:reach] += weight * _negative_binomial(counts, mean, variance)
        else:
            scale = max(variance - 1 / 12, 1e-3) / mean
            below = scipy.special.gammainc(mean / scale, (counts + 0.5) / scale)
            total[:reach] += weight * np.diff(below, prepend=0)
    return Counts(total / total.sum(), step)


def _negative_binomial(counts: Floats, mean: float, variance: float) -> Floats:
    """At 0, 1, 2 and so on. Each mass follows from the one before, without a gamma function."""
    mean = max(mean, 1e-300)
    excess = max(variance / mean - 1, 1e-7)
    steps = np.empty(len(counts))
    steps[0] = -mean / excess * math.log1p(excess)
    np.log((mean + excess * counts[:-1]) / ((1 + excess) * counts[1:]), out=steps[1:])
    return np.exp(steps.cumsum())
