import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from monitor.laws import Exponential, Floats, Law
from monitor.renewal import distributions
from monitor.renewal.lattice import exceedances

_AGES_SOLVED_AT_FIRST = 65
_INTERPOLATION_TOLERANCE = 1e-5


def count_distribution(law: Law, horizon: float, ages: ArrayLike = (0.0,)) -> Floats:
    """P(the fleet has 0, 1, 2, ... failures within `horizon`), each failure renewing its asset.

    The fleet has one asset for each entry of `ages`.
    """
    ages = np.asarray(ages, dtype=float).ravel()
    if not 0 <= horizon < math.inf:
        raise ValueError(f"the horizon must be finite and not negative, not {horizon}")
    if not np.all(np.isfinite(ages) & (ages >= 0)):
        raise ValueError("ages must be finite and not negative")
    if horizon == 0 or len(ages) == 0:
        return np.ones(1)
    if isinstance(law, Exponential):
        return distributions.poisson(len(ages) * horizon * law.rate)
    distinct, copies = np.unique(ages, return_counts=True)
    tails = _interpolated_exceedances(law, horizon, distinct)
    distributions.require_countable(float(tails.sum(axis=1) @ copies))
    masses = np.maximum(-np.diff(tails, prepend=1.0, append=0.0), 0)
    return distributions.add_all(masses, copies)


def count_moment(
    law: Law, horizon: float, order: int, ages: ArrayLike = (0.0,), *, binomial: bool = False
) -> float:
    """E[N^order] of the fleet's count, or the binomial moment E[C(N, order)]."""
    masses = count_distribution(law, horizon, ages)
    counts = np.arange(len(masses), dtype=float)
    return float(masses @ (scipy.special.comb(counts, order) if binomial else counts**order))


def nth_failure_time(law: Law, n: int, probability: float = 0.5, ages: ArrayLike = (0.0,)) -> float:
    """The time by which the fleet's n-th failure has come with that probability."""
    if n < 1 or not 0 < probability < 1 or not np.size(ages):
        raise ValueError(
            "n must be at least 1, the probability between 0 and 1, and ages not empty"
        )

    def excess(log_time: float) -> float:
        return float(count_distribution(law, math.exp(log_time), ages)[n:].sum()) - probability

    low = high = math.log(n * law.mean() / np.size(ages))
    while excess(low) > 0:
        if (low := low - 2) < high - 200:
            return 0.0
    while excess(high) < 0:
        high += 0.5
    return math.exp(scipy.optimize.brentq(excess, low, high, xtol=1e-10))


def _interpolated_exceedances(law: Law, horizon: float, ages: Floats) -> Floats:
    """Solve for some of the sorted ages, and for more wherever a straight line misses."""
    solved = np.unique(np.linspace(0, len(ages) - 1, _AGES_SOLVED_AT_FIRST).astype(int))
    known = exceedances(law, horizon, ages[solved])
    tails = np.empty((len(ages), known.shape[1]))
    tails[solved] = known

    def line(at: ArrayLike, left: ArrayLike, right: ArrayLike) -> Floats:
        x, x0, x1 = (np.take(ages, np.asarray(i))[:, np.newaxis] for i in (at, left, right))
        y0, y1 = tails[np.asarray(left)], tails[np.asarray(right)]
        values: Floats = y0 + (x - x0) / (x1 - x0) * (y1 - y0)
        return values

    left, right = solved[:-1], solved[1:]
    while np.any(has_gap := right - left > 1):
        left, right = left[has_gap], right[has_gap]
        halfway = np.searchsorted(ages, (ages[left] + ages[right]) / 2)
        middle = np.clip(halfway, left + 1, right - 1)
        tails[middle] = exceedances(law, horizon, ages[middle])
        solved = np.union1d(solved, middle)
        # An age close to either end lies near the line whatever the curve does in between.
        share = (ages[middle] - ages[left]) / (ages[right] - ages[left])
        miss = np.abs(tails[middle] - line(middle, left, right)).max(axis=1)
        bent = miss > _INTERPOLATION_TOLERANCE * 4 * share * (1 - share)
        left, right = np.append(left[bent], middle[bent]), np.append(middle[bent], right[bent])
    rest = np.setdiff1d(np.arange(len(ages)), solved)
    after = np.searchsorted(solved, rest)
    tails[rest] = line(rest, solved[after - 1], solved[after])
    return tails
