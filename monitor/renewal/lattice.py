"""Renewal convolution on a grid, for any law.

With G_n the distribution function of the sum of n new lives and F that of the first life,

    P(N > n) = integral over [0, horizon] of G_n(horizon - t) dF(t)

G_n is taken as linear within a cell and integrated exactly against F. That keeps the mean of
every life, so the error does not pile up over many renewals.
"""

import math
from functools import lru_cache

import numpy as np

from monitor.laws import Floats, Law

_MOST_LIVES = 300
_MOST_RENEWALS = 3000
_FEWEST_CELLS, _MOST_CELLS = 1024, 8192
_CELLS_PER_QUARTILE_RANGE = 128
_NEGLIGIBLE = 1e-13
_AGES_AT_ONCE = 64
# Survival can fall steeply just after the start (a shape below 1, or a very old asset), so
# the first cell is cut ever finer towards zero.
_FIRST_CELL_EDGES = np.append(0.0, 2.0 ** np.arange(-24, 0.25, 0.5))


def require_within_reach(law: Law, horizon: float) -> None:
    if (lives := horizon / law.mean()) > _MOST_LIVES:
        raise ValueError(
            f"that is {lives:.4g} mean lives, and at most {_MOST_LIVES} can be forecast"
        )


def exceedances(law: Law, horizon: float, ages: Floats) -> Floats:
    """P(N > n), with a row for each age and a column for each n."""
    sums = _sums_of_lives(law, horizon)
    cells = sums.shape[1] - 1
    blocks = np.array_split(ages, math.ceil(len(ages) / _AGES_AT_ONCE))
    return np.vstack([_weights(law, horizon, cells, block)[:, ::-1] @ sums.T for block in blocks])


@lru_cache(maxsize=256)
def _sums_of_lives(law: Law, horizon: float) -> Floats:
    """G_0, G_1, ... on the grid, until they vanish."""
    require_within_reach(law, horizon)
    wanted = _CELLS_PER_QUARTILE_RANGE * horizon / float(law.ppf(0.75) - law.ppf(0.25))
    cells = 1 << math.ceil(math.log2(min(max(wanted, _FEWEST_CELLS), _MOST_CELLS)))
    # G_n(0) = 0, so the one term that wraps round in a transform of this size lands on it.
    life = np.fft.rfft(_weights(law, horizon, cells, np.zeros(1))[0], 2 * cells)
    sums = [np.ones(cells + 1), law.cdf(np.linspace(0, horizon, cells + 1))]
    while sums[-1][-1] > _NEGLIGIBLE:
        if len(sums) > _MOST_RENEWALS:
            raise ValueError(f"one asset may fail over {_MOST_RENEWALS} times in that horizon")
        following = np.fft.irfft(np.fft.rfft(sums[-1], 2 * cells) * life)[: cells + 1]
        following[0] = 0
        sums.append(np.clip(following, 0, 1))
    return np.array(sums)


def _weights(law: Law, horizon: float, cells: int, ages: Floats) -> Floats:
    """The remaining life's mass, shared between the two grid points around it."""
    ages = ages[:, np.newaxis]
    gathered = law.cumulative_hazard(ages)

    def mean_survival(edges: Floats) -> Floats:
        middles, offsets = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / math.sqrt(12)
        return (survival(middles - offsets) + survival(middles + offsets)) / 2  # Gauss, 2 points

    def survival(t: Floats) -> Floats:
        # The hazard of an extremely old asset is lost to rounding in the difference.
        with np.errstate(invalid="ignore"):
            hazard = law.cumulative_hazard(ages + t) - gathered
        return np.exp(-np.where(gathered < 1e9, hazard, law.hazard(ages) * t))

    means = mean_survival(np.linspace(0, horizon, cells + 1))
    means[:, 0] = mean_survival(_FIRST_CELL_EDGES * horizon / cells) @ np.diff(_FIRST_CELL_EDGES)
    return -np.diff(means, prepend=1.0, append=survival(np.array([horizon])))
