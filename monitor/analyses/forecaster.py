"""A group's failures, and its use of spares, over a horizon."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeVar

import numpy as np

from monitor.analyses.exposure import Exposure
from monitor.analyses.fleet_ahead import FleetAhead, MeteredFleet
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.registry import analysis
from monitor.analyses.steps import Tally
from monitor.analyses.tasks import Same, Tasks
from monitor.analyses.use_totals import UseTotals
from monitor.config import GroupConfig
from monitor.laws import Exponential, Floats, Law
from monitor.laws.law import mean_life
from monitor.laws.peak import find_peak
from monitor.renewal import count_distribution, distributions
from monitor.reserve import drift
from monitor.reserve.counts import Counts
from monitor.reserve.drift import Mixture
from monitor.reserve.predictive import (
    LONG_RUN_LIVES,
    distribution,
    fleet_moments,
    moments,
    relative_variance,
)
from monitor.reserve.stockout import Use
from monitor.reserve.use_classes import UseClass
from monitor.times import SECOND, Instant

T = TypeVar("T")

_AGE_STEPS_PER_HORIZON = 10_000
_LONGEST_AGE_STEP = 600 * SECOND
# Fewer planned replacements than this are no routine.
_FEWEST_PLANNED = 3
# With more for each failure, lives are cut too short for the law alone to tell the count.
_MOST_PLANNED_SHARE = 0.1


class NoLawError(ValueError):
    """The group has no lifetime law yet."""


class Forecaster:
    """Forecasts a group's counts from one time on.

    Each method raises ValueError if there is no law, a group with a meter has no rate of use, or
    the count is too large to work out. Horizons are calendar time.
    """

    def __init__(
        self,
        config: GroupConfig,
        exposure: Exposure,
        law: LawStatus,
        fleet: FleetAhead,
        tasks: Tasks,
    ) -> None:
        self._config, self._exposure, self._renews = config, exposure, config.repair == "renewal"
        self._status, self._tasks, self._last = law, tasks, exposure.state.tally
        self.fleet, history = fleet, exposure.history
        events = history.boundaries[-1][1:], Same(history.meters)
        self._known = self._last, events, law.law, law.fitted_at
        """All that a forecast depends on, besides the time."""

    def failures(self, horizon: float) -> Counts:
        return self._remember(self._failures, horizon, horizon)

    def uses(self, horizon: float) -> Counts:
        """Failures and planned replacements together."""
        if self._last.planned < _FEWEST_PLANNED:
            return self.failures(horizon)
        return self._remember(self._uses, horizon, horizon)

    def mean_uses(self, horizon: float, known: float, *, may_wait: bool) -> float:
        """The forecast for the `known` horizon, stretched to this one as the fleet ages."""
        doubt = self._status.doubts.get(known)
        trust = self._trust(doubt.trust) if doubt else 1.0
        if not trust:
            return horizon / known * self._mean_uses(known)
        stretch = self._remember(self._law_mean, horizon, known, may_wait=may_wait)
        own = self._remember(self._law_mean, known, known)
        factor = (1 - trust) * horizon / known + trust * (stretch / own if own else 0)
        return max(factor * self._mean_uses(known), 0 if own else stretch)

    def _mean_uses(self, horizon: float) -> float:
        uses = self.uses(horizon)
        return self._tasks.now(("mean", horizon), Same(uses), uses.mean)

    def use(self, units: int, early: Sequence[float], known: float) -> Use:
        """The uses by each of the `early` horizons, and by the `known` one.

        The early ones are not remembered, since they shrink as time passes.
        """
        law, tally = self._law(), self._exposure.tally_at(self._stepped(known))
        planned = tally.planned >= _FEWEST_PLANNED
        counts = [self._counts(law, horizon, known, tally, planned=planned) for horizon in early]
        regularity = min(relative_variance(law), 1) if self._renews else 1
        return Use(units, [*counts, self.uses(known)], self._exposure.pace.size, regularity)

    @property
    def is_poisson(self) -> bool:
        """Whether the uses are a Poisson process whose mean is known."""
        law = self._law()
        is_given = self._status.source in ("configured", "h0")
        return is_given and (isinstance(law, Exponential) or not self._renews)

    def poisson_means(self, horizons: Floats, known: float) -> Floats:
        """The mean uses of such a process, by each of these horizons within the `known` one."""
        law, tally = self._law(), self._exposure.tally_at(self._stepped(known))
        pace = self.fleet.planned_pace(known, tally) if tally.planned >= _FEWEST_PLANNED else 0
        return pace * horizons + [self._law_mean(law, h, tally) for h in horizons.tolist()]

    @property
    def is_idle(self) -> bool:
        """Whether the group has assets, but none of their meters has moved lately."""
        return bool(self._exposure.pace.size) and not self.fleet.coming_size(1)

    def level_of_few(self) -> tuple[float, float]:
        """The mean and the shape of the gamma factor on a rate that rests on a few failures."""
        failures = self._last.watched_failures
        if self._config.test:  # h0 has been counted as one more life.
            return 1, failures + 1
        return (failures + 0.5) / failures, failures + 0.5

    def _remember(
        self,
        solve: Callable[[Law, float, Tally], T],
        horizon: float,
        pace: float,
        *,
        may_wait: bool = False,
    ) -> T:
        """Between events, time moves in steps fixed by the clock face.

        A quiet fleet then costs next to nothing, and the answer still follows from log and time.
        """
        law, stepped = self._law(), self._stepped(pace)
        return self._tasks.soon(
            (solve.__name__, horizon, pace),
            (stepped, self._known),
            lambda: solve(law, horizon, self._exposure.tally_at(stepped)),
            may_wait=may_wait,
        )

    def _law(self) -> Law:
        if self._status.law is None:
            # Failures without readings never bring a law, so this is more than a wait for one.
            if self._last.blind_failures and isinstance(self.fleet, MeteredFleet):
                self.fleet.require_rate()
            raise NoLawError("there is no lifetime law yet")
        return self._status.law

    def _stepped(self, pace: float) -> Instant:
        return max(self._last.time, last_step(self._exposure.at, pace))

    def _classes(self, law: Law, tally: Tally) -> list[UseClass]:
        key = tally.time, self._known
        return self._tasks.now("classes", key, lambda: self.fleet.classes(law, tally))

    def _law_moments(self, law: Law, horizon: float, tally: Tally) -> tuple[float, float]:
        return fleet_moments(law, horizon, self._classes(law, tally), renews=self._renews)

    def _law_mean(self, law: Law, horizon: float, tally: Tally) -> float:
        return self._law_moments(law, horizon, tally)[0]

    def _trust(self, trust: float) -> float:
        tally = self._last
        is_routine = tally.planned >= max(
            _FEWEST_PLANNED, _MOST_PLANNED_SHARE * tally.watched_failures
        )
        return 0.0 if is_routine else trust

    def _failures(self, law: Law, horizon: float, tally: Tally) -> Counts:
        return self._counts(law, horizon, horizon, tally, planned=False)

    def _uses(self, law: Law, horizon: float, tally: Tally) -> Counts:
        return self._counts(law, horizon, horizon, tally, planned=True)

    def _counts(
        self, law: Law, horizon: float, known: float, tally: Tally, *, planned: bool
    ) -> Counts:
        """Over the first `horizon` of a `known` one, for which a fit has weighed its doubts."""
        if not self.fleet.coming_size(horizon):
            return Counts(np.ones(1))
        extra = self.fleet.planned_pace(known, tally) * horizon if planned else 0
        if doubt := self._status.doubts.get(known):
            trust = self._trust(doubt.trust)
            past = self._from_history(horizon, known, tally, planned=planned)
            if not trust:
                return distribution(past)
            mean, variance = self._law_moments(law, horizon, tally)
            # Jeffreys's half failure, as in `_from_few`: the watch ends between two failures.
            means = doubt.mean_ratios * mean * (1 + 0.5 / max(tally.watched_failures, 1))
            dispersions = doubt.dispersions
            if mean and (horizon < known or find_peak(law)):
                # The doubt holds those of a longer time, over which wear makes a count steadier.
                dispersions = np.maximum(dispersions, variance / mean)
            weights = np.full(len(means), trust / len(means))
            by_law = Mixture(weights, means + extra, dispersions * means + extra)
            return distribution(by_law, past._replace(weights=past.weights * (1 - trust)))
        if self._status.source == "fallback":
            counts = self._from_few(law, horizon, tally)
        else:
            classes = self._classes(law, tally)
            counts = reduce(
                Counts.plus, (self._from_given(law, horizon * rate, ages) for rate, ages in classes)
            )
        return counts.plus(Counts.of(distributions.poisson(extra))) if extra else counts

    def _from_given(self, law: Law, use: float, ages: Floats) -> Counts:
        if self._renews and use <= LONG_RUN_LIVES * mean_life(law):
            return Counts.of(count_distribution(law, use, ages))
        mean, variance = moments(law, use, ages, renews=self._renews)
        if mean == variance:
            return Counts.of(distributions.poisson(mean))
        return distribution(Mixture(*np.array([[1], [mean], [variance]])))

    def _from_few(self, law: Law, horizon: float, tally: Tally) -> Counts:
        """A Poisson count whose rate is as unsure as so few failures leave it."""
        factor, shape = self.level_of_few()
        mean = self._law_mean(law, horizon, tally) * factor
        return distribution(Mixture(*np.array([[1], [mean], [mean + mean**2 / shape]])))

    def _from_history(
        self, horizon: float, known: float, tally: Tally, *, planned: bool
    ) -> Mixture:
        def learn() -> drift.Models:
            edges = self.fleet.watch(tally).part_edges(round(known * SECOND))
            counts = self._exposure.counts(edges, planned=planned)
            return drift.learn(counts, self.fleet.past_sizes(edges, tally))

        models = self._tasks.now(("history", known, planned), (tally.time, self._known), learn)
        return models.predict(self.fleet.coming_size(horizon))


@analysis("forecaster", version=2, settings=lambda name, plant: plant.law(name), position=None)
def forecaster(
    config: GroupConfig,
    exposure: Exposure,
    law: LawStatus,
    use_totals: UseTotals | None,
    tasks: Tasks,
) -> Forecaster:
    given = config, exposure, law
    fleet = MeteredFleet(*given, use_totals) if use_totals else FleetAhead(*given)
    return Forecaster(*given, fleet, tasks)


def last_step(time: Instant, horizon: float) -> Instant:
    """The latest moment at which time alone renews a forecast over that horizon."""
    step = max(1, min(round(horizon * SECOND / _AGE_STEPS_PER_HORIZON), _LONGEST_AGE_STEP))
    return time - time % step
