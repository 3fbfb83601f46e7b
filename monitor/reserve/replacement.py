"""The age at which a planned replacement costs least in the long run."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.laws import Floats, Law
from monitor.laws.law import age_at, kinks

# A policy that saves less than this share is not worth its trouble.
_LEAST_SAVING = 1e-3


class Policy(NamedTuple):
    """The age at which to replace an asset, and the long-run cost per unit of time."""

    age: float
    cost_rate: float


def replacement_age(law: Law, planned_cost: float, failure_cost: float) -> float:
    """Infinite if it is best to run to failure."""
    return best_policy(law, planned_cost, failure_cost, renews=True).age


@lru_cache(maxsize=1024)
def best_policy(law: Law, planned_cost: float, failure_cost: float, *, renews: bool) -> Policy:
    """Unless a failure `renews`, each one costs a repair and the age runs on."""
    if not (0 < planned_cost < math.inf and 0 < failure_cost < math.inf):
        raise ValueError("both costs must be positive and finite")
    levels = np.geomspace(1e-10, 30 if renews else 1e6, 800)
    ages = np.union1d(age_at(law, levels), kinks(law))
    ages = ages[(ages > 0) & (ages < 1e250)]

    def costs(ages: Floats) -> Floats:
        if not renews:
            return (planned_cost + failure_cost * law.cumulative_hazard(ages)) / ages
        edges = np.append(0, ages)
        thirds = law.sf(edges[:-1]) + 4 * law.sf(edges[:-1] + np.diff(edges) / 2) + law.sf(ages)
        lived = np.cumsum(thirds * np.diff(edges) / 6)
        return (planned_cost * law.sf(ages) + failure_cost * law.cdf(ages)) / lived

    for _ in range(3):
        best = int(costs(ages).argmin())
        ages = np.union1d(
            ages, np.linspace(ages[max(best - 1, 0)], ages[min(best + 1, len(ages) - 1)])
        )
    rates = costs(ages)
    if rates.min() > rates[-1] * (1 - _LEAST_SAVING):
        return Policy(math.inf, float(rates[-1]))
    return Policy(float(ages[rates.argmin()]), float(rates.min()))
