"""A group's failures over a horizon, from the ages of its assets."""

import numpy as np

from monitor.laws import Exponential, Floats, Law
from monitor.renewal import count_distribution, distributions
from monitor.times import SECOND, Instant
from monitor.tracking.evidence import Evidence

_AGE_STEPS_PER_HORIZON = 10_000
_LONGEST_AGE_STEP = 60 * SECOND


class Forecaster:
    def __init__(self, evidence: Evidence, *, renewing: bool) -> None:
        self._evidence, self._renewing = evidence, renewing
        self.law: Law | None = None
        self._latest: dict[float, tuple[object, object, Floats]] = {}

    def failures(self, horizon: float, time: Instant) -> Floats:
        """The distribution of the count. Raises ValueError if it is too large to work out."""
        fleet, tally, law = self._evidence.fleet, self._evidence.tally, self.law
        if law is None:
            raise ValueError("there is no lifetime law yet")
        # Between events, ages move in steps fixed by the clock face. A quiet fleet then costs
        # next to nothing, and the answer is still a function of the log and the time.
        step = max(1, min(round(horizon * SECOND / _AGE_STEPS_PER_HORIZON), _LONGEST_AGE_STEP))
        aged_to = max(tally.time, time - time % step)
        state, key = (None, fleet.size) if isinstance(law, Exponential) else (tally, aged_to)
        known = self._latest.get(horizon)
        if not (known and known[0] is state and known[1] == (key, law)):
            counts = self._solve(law, horizon, fleet.ages(aged_to))
            known = self._latest[horizon] = state, (key, law), counts
        return known[2]

    def _solve(self, law: Law, horizon: float, ages: Floats) -> Floats:
        if self._renewing or isinstance(law, Exponential):
            return count_distribution(law, horizon, ages)
        hazards = law.cumulative_hazard(ages + horizon) - law.cumulative_hazard(ages)
        return distributions.poisson(float(np.sum(hazards)))
