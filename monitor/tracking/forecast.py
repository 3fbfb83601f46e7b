"""A group's failures over a horizon, from the ages of its assets."""

import numpy as np

from monitor.laws import Exponential, Floats, Law
from monitor.renewal import count_distribution, distributions
from monitor.times import SECOND, Instant
from monitor.tracking.evidence import Evidence

_AGE_STEPS_PER_HORIZON = 10_000
_LONGEST_AGE_STEP = 60 * SECOND


class Forecaster:
    def __init__(self, law: Law, evidence: Evidence, *, renewing: bool) -> None:
        self._law, self._evidence, self._renewing = law, evidence, renewing
        self._latest: dict[float, tuple[object, object, Floats]] = {}

    def failures(self, horizon: float, time: Instant) -> Floats:
        """The distribution of the count. Raises ValueError if it is too large to work out."""
        fleet, tally = self._evidence.fleet, self._evidence.tally
        # Between events, ages move in steps fixed by the clock face. A quiet fleet then costs
        # next to nothing, and the answer is still a function of the log and the time.
        step = max(1, min(round(horizon * SECOND / _AGE_STEPS_PER_HORIZON), _LONGEST_AGE_STEP))
        aged_to = max(tally.time, time - time % step)
        memoryless = isinstance(self._law, Exponential)
        state, key = (None, fleet.size) if memoryless else (tally, aged_to)
        known = self._latest.get(horizon)
        if not (known and known[0] is state and known[1] == key):
            known = self._latest[horizon] = state, key, self._solve(horizon, fleet.ages(aged_to))
        return known[2]

    def _solve(self, horizon: float, ages: Floats) -> Floats:
        if self._renewing or isinstance(self._law, Exponential):
            return count_distribution(self._law, horizon, ages)
        hazards = self._law.cumulative_hazard(ages + horizon) - self._law.cumulative_hazard(ages)
        return distributions.poisson(float(np.sum(hazards)))
