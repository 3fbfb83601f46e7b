import math
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from monitor.laws import Exponential, Floats, Law
from monitor.laws.peak import find_peak
from monitor.renewal import distributions
from monitor.renewal.asset import exceedances, over_many_ages

_AGES_ALL_SOLVED, _NODES_AT_FIRST, _BLOCKS = 65, 9, 256
# Halving the step cuts a cubic's error sixteen times.
_MISS_BEFORE_HALVING = 5e-5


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
    if len(distinct) > 4 * _BLOCKS:
        # Neighbours in age share their mean distribution, which keeps the fleet's mean exactly.
        block = np.cumsum(copies) // (len(ages) // _BLOCKS)
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        sums = np.add.reduceat(tails * copies[:, np.newaxis], starts)
        copies = np.add.reduceat(copies, starts)
        tails = sums / copies[:, np.newaxis]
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
    """Solve for some of the sorted ages, and for more wherever a spline through those misses."""
    if len(ages) <= _AGES_ALL_SOLVED:
        return exceedances(law, horizon, ages)
    if find_peak(law):
        return over_many_ages(partial(exceedances, law, horizon), ages)
    # Counts change fastest with age near zero.
    places = np.log(ages + horizon / 1000)
    nodes = np.linspace(places[0], places[-1], _NODES_AT_FIRST)
    if not np.all(np.diff(nodes) > 1e-9):
        return np.repeat(exceedances(law, horizon, ages[:1]), len(ages), axis=0)

    def solve(nodes: Floats) -> Floats:
        return exceedances(law, horizon, np.maximum(np.exp(nodes) - horizon / 1000, 0))

    tails, left, right = solve(nodes), nodes[:-1], nodes[1:]
    while True:
        order = np.argsort(nodes)
        spline = scipy.interpolate.CubicSpline(nodes[order], tails[order])
        if not len(left):
            return spline(places)
        middle = (left + right) / 2
        found = solve(middle)
        is_bent = np.abs(spline(middle) - found).max(axis=1) > _MISS_BEFORE_HALVING
        is_bent &= right - left > 1e-6
        nodes, tails = np.append(nodes, middle), np.vstack([tails, found])
        left, right = (
            np.append(left[is_bent], middle[is_bent]),
            np.append(middle[is_bent], right[is_bent]),
        )
