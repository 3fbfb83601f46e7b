"""Stock against the demand within a lead time."""

import math
from collections.abc import Iterable

import numpy as np

from monitor.laws import Floats
from monitor.renewal import distributions


def demand_distribution(users: Iterable[tuple[Floats, int]]) -> Floats:
    """Demand from independent groups, each given as (failure distribution, units a failure)."""
    demand = np.ones(1)
    for failures, units in users:
        distributions.require_countable(distributions.mean(failures) * units)
        scaled = np.zeros((len(failures) - 1) * units + 1)
        scaled[::units] = failures
        demand = distributions.add(demand, scaled)
    return demand


def stockout_probability(demand: Floats, available: float) -> float:
    """P(demand > available)."""
    if available < 0:
        return 1.0
    return min(float(demand[math.floor(available) + 1 :].sum()), 1.0)
