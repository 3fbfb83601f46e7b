"""A ceiling on the likelihood of every law whose hazard never falls."""

import math

import numpy as np

from monitor.fitting.lives import Lives

RISING_FAMILIES = frozenset(
    {
        "normal",
        "logistic",
        "largest-extreme-value",
        "smallest-extreme-value",
        "glued-rayleigh",
        "twice-glued-rayleigh",
    }
)
# Bins hold fewer failures towards each end, where the ceiling would otherwise be loosest.
_BIN_ENDS = (1 - np.cos(np.linspace(0, np.pi, 100))) / 2
# A rising hazard could have a spike at the longest life. In these families it would have to be
# absurdly narrow for the hazard to pass a million over the range of the ages at failure.
_NARROWEST_SPIKE = 1e-6


def rising_ceiling(lives: Lives) -> float:
    """No law of the `RISING_FAMILIES` has a higher log-likelihood.

    A failure's hazard is at most that at the end of its bin of age, and the hazard throughout the
    next bin is at least that. The best rising hazards for those counts and exposures come from
    pooling adjacent violators (Marshall and Proschan, Annals of Mathematical Statistics 36, 1965).
    """
    if lives.has_intervals or len(at := lives.deaths[0]) < 2:
        return math.inf
    ends = at[np.unique(np.rint(_BIN_ENDS * (len(at) - 1)).astype(int))]
    counts = np.diff(lives.failures_by(ends), prepend=0)
    exposures = np.diff(lives.gathered_by(np.append(ends, np.inf)))
    exposures[-1] = max(exposures[-1], _NARROWEST_SPIKE * (at[-1] - at[0]))
    pools: list[tuple[float, float]] = []
    for count, exposure in zip(counts.tolist(), exposures.tolist(), strict=True):
        pools.append((count, exposure))
        while len(pools) > 1 and pools[-2][0] * pools[-1][1] >= pools[-1][0] * pools[-2][1]:
            later, earlier = pools.pop(), pools.pop()
            pools.append((earlier[0] + later[0], earlier[1] + later[1]))
    return sum(count * (math.log(count / exposure) - 1) for count, exposure in pools)
