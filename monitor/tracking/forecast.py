"""A group's failures, and its use of spares, over a horizon."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from monitor.config import GroupConfig
from monitor.laws import Exponential, Floats, Law
from monitor.laws._law import mean_life
from monitor.renewal import count_distribution, distributions
from monitor.reserve import drift
from monitor.reserve.counts import Counts
from monitor.reserve.drift import Mixture
from monitor.reserve.predictive import LONG_RUN_LIVES, distribution, moments
from monitor.times import SECOND, Instant
from monitor.tracking.allowance import Allowance
from monitor.tracking.derived import Derived
from monitor.tracking.evidence import Evidence, Tally
from monitor.tracking.snapshot import LawStatus

T = TypeVar("T")

_AGE_STEPS_PER_HORIZON = 10_000
_LONGEST_AGE_STEP = 600 * SECOND
# Fewer planned replacements than this are no routine.
_FEWEST_PLANNED = 3
# With more for each failure, lives are cut too short for the law alone to tell the count.
_MOST_PLANNED_SHARE = 0.1


class NoLawError(ValueError):
    pass


class PutOffError(Exception):
    """There is no time for it now, and no earlier result."""


class Forecaster:
    """Each method raises ValueError if there is no law, or the count is too large to work out."""

    def __init__(self, config: GroupConfig, evidence: Evidence, allowance: Allowance) -> None:
        self._config, self._evidence, self._renews = config, evidence, config.repair == "renewal"
        self._allowance = allowance
        self._remembered: dict[object, tuple[object, object, Any]] = {}
        self._aged: tuple[Tally | None, Instant, Floats] = None, 0, np.zeros(0)
        self._means: dict[float, Derived[float]] = defaultdict(lambda: Derived(Counts.mean))
        self.status: LawStatus | None = None

    def failures(self, horizon: float, time: Instant) -> Counts:
        return self._remember(self._failures, horizon, horizon, time)

    def uses(self, horizon: float, time: Instant) -> Counts:
        """Failures and planned replacements together."""
        if self._evidence.tally.planned < _FEWEST_PLANNED:
            return self.failures(horizon, time)
        return self._remember(self._uses, horizon, horizon, time)

    def mean_uses(self, horizon: float, known: float, time: Instant, *, may_wait: bool) -> float:
        """The forecast for the `known` horizon, stretched to this one as the fleet ages."""
        stretch = self._remember(self._law_mean, horizon, known, time, may_wait=may_wait)
        own = self._remember(self._law_mean, known, known, time)
        doubt = self.status and self.status.doubts.get(known)
        trust = self._trust(doubt.trust) if doubt else 1.0
        factor = (1 - trust) * horizon / known + trust * (stretch / own if own else 0)
        return max(factor * self._means[known](self.uses(known, time)), 0 if own else stretch)

    def _remember(
        self,
        solve: Callable[[Law, float, Tally], T],
        horizon: float,
        pace: float,
        time: Instant,
        *,
        may_wait: bool = False,
    ) -> T:
        """Between events, time moves in steps fixed by the clock face.

        A quiet fleet then costs next to nothing, and the answer still follows from log and time.
        """
        status, tally = self.status, self._evidence.tally
        if status is None or status.law is None:
            raise NoLawError("there is no lifetime law yet")
        step = max(1, min(round(pace * SECOND / _AGE_STEPS_PER_HORIZON), _LONGEST_AGE_STEP))
        stepped = max(tally.time, time - time % step)
        name, key = (solve.__name__, horizon, pace), (stepped, status.law, status.fitted_at)
        known = self._remembered.get(name)
        if may_wait and not (known or self._allowance.permits((self, name))):
            raise PutOffError
        is_outdated = known and not (known[0] is tally and known[1] == key)
        if not known or (is_outdated and self._allowance.permits((self, name))):
            self._remembered.pop(name, None)  # So that it does not outlast a failure.
            work = partial(solve, status.law, horizon, self._evidence.tally_at(stepped))
            known = self._remembered[name] = tally, key, self._allowance.spend(work)
        result: T = known[2]
        return result

    def _ages(self, law: Law, tally: Tally) -> Floats:
        if isinstance(law, Exponential):
            return np.zeros(self._evidence.fleet.size)
        state = self._evidence.tally, tally.time
        if self._aged[0] is not state[0] or self._aged[1] != state[1]:
            self._aged = *state, self._evidence.fleet.ages(tally.time)
        return self._aged[2]

    def _running(self, horizon: float, tally: Tally) -> float:
        """The part of the horizon that an asset will run. A given law is taken as it stands."""
        if not (self.status and self.status.source in ("fitted", "fallback") and tally.asset_time):
            return horizon
        return horizon * float(f"{tally.exposure / tally.asset_time:.3g}")

    def _law_mean(self, law: Law, horizon: float, tally: Tally) -> float:
        ages = self._ages(law, tally)
        return moments(law, self._running(horizon, tally), ages, renews=self._renews)[0]

    def _trust(self, trust: float) -> float:
        tally = self._evidence.tally
        is_routine = tally.planned >= max(
            _FEWEST_PLANNED, _MOST_PLANNED_SHARE * tally.watched_failures
        )
        return 0.0 if is_routine else trust

    def _failures(self, law: Law, horizon: float, tally: Tally) -> Counts:
        return self._counts(law, horizon, tally, planned=False)

    def _uses(self, law: Law, horizon: float, tally: Tally) -> Counts:
        return self._counts(law, horizon, tally, planned=True)

    def _counts(self, law: Law, horizon: float, tally: Tally, *, planned: bool) -> Counts:
        assert self.status
        if not self._evidence.fleet.size:
            return Counts(np.ones(1))
        # Planned work goes on at its past pace, but a short history is not stretched.
        extra = planned * tally.planned * min(horizon * SECOND / max(tally.watched, 1), 1)
        if doubt := self.status.doubts.get(horizon):
            trust = self._trust(doubt.trust)
            means = doubt.mean_ratios * self._law_mean(law, horizon, tally)
            # Jeffreys's half failure, as in `_from_few`: the watch ends between two failures.
            means *= 1 + 0.5 / max(tally.watched_failures, 1)
            weights = np.full(len(means), trust / len(means))
            by_law = Mixture(weights, means + extra, doubt.dispersions * means + extra)
            past = self._from_history(horizon, tally, planned=planned)
            return distribution(by_law, past._replace(weights=past.weights * (1 - trust)))
        if self.status.source == "fallback":
            counts = self._from_few(law, horizon, tally)
        else:
            counts = self._from_given(law, horizon, self._ages(law, tally))
        return counts.plus(Counts.of(distributions.poisson(extra))) if extra else counts

    def _from_given(self, law: Law, horizon: float, ages: Floats) -> Counts:
        if self._renews and horizon <= LONG_RUN_LIVES * mean_life(law):
            return Counts.of(count_distribution(law, horizon, ages))
        mean, variance = moments(law, horizon, ages, renews=self._renews)
        if mean == variance:
            return Counts.of(distributions.poisson(mean))
        return distribution(Mixture(*np.array([[1], [mean], [variance]])))

    def _from_few(self, law: Law, horizon: float, tally: Tally) -> Counts:
        """A Poisson count whose rate is as unsure as so few failures leave it."""
        mean, failures = self._law_mean(law, horizon, tally), tally.watched_failures
        shape = failures + (1 if self._config.test else 0.5)
        mean *= 1 if self._config.test else shape / failures
        return distribution(Mixture(*np.array([[1], [mean], [mean + mean**2 / shape]])))

    def _from_history(self, horizon: float, tally: Tally, *, planned: bool) -> Mixture:
        evidence = self._evidence
        assert evidence.running
        edges = drift.window_edges(evidence.counting_from, tally.time, round(horizon * SECOND))
        counts = evidence.running.counts(edges, planned=planned)
        sizes = np.diff(evidence.asset_time_by(edges, tally))
        if not sizes.any():  # All of those windows were blind.
            counts = np.array([float(tally.watched_failures + planned * tally.planned)])
            sizes = np.array([float(tally.asset_time)])
        return drift.predict(counts, sizes, evidence.fleet.size * horizon * SECOND)[0]
