"""What a forecast takes of a group's assets: how old each is, and how fast it will age."""

from functools import cached_property

import numpy as np

from monitor.analyses.exposure import Exposure
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.running_time import watched_windows
from monitor.analyses.steps import Tally
from monitor.analyses.use_totals import UseTotals
from monitor.config import GroupConfig
from monitor.history.columns import Flags, Integers
from monitor.laws import Exponential, Floats, Law
from monitor.renewal.lattice import hazard_ahead
from monitor.reserve.use_classes import UseClass, use_classes
from monitor.reserve.watch import WatchedTime
from monitor.times import SECOND, Instant

_USE_CLASSES = 12


class FleetAhead:
    """Assets that age by the calendar."""

    def __init__(self, config: GroupConfig, exposure: Exposure, status: LawStatus) -> None:
        self._exposure, self._spans, self._source = (
            exposure,
            exposure.history.open_spans,
            status.source,
        )
        self._doubts_ages = config.repair == "renewal" and status.source == "fitted"

    def classes(self, law: Law, tally: Tally) -> list[UseClass]:
        """All the assets in the group, at the time of the tally."""
        if not (size := self._exposure.pace.size):
            return []
        if isinstance(law, Exponential):
            return [UseClass(self._running_share(tally), np.zeros(size))]
        ages = np.sort(np.repeat(self.ages(law, tally), self._sizes))
        return [UseClass(self._running_share(tally), ages)]

    def ages(self, law: Law, tally: Tally) -> Floats:
        """By the asset's number."""
        ages = self._spans.ages_at(tally.time) / SECOND
        if not self._doubts_ages:
            return ages
        missed = self.watch(tally).missed_since(tally.time - ages * SECOND, tally.time)
        return _likely_ages(law, ages, missed / SECOND)

    def watch(self, tally: Tally) -> WatchedTime:
        """The stretches in which any asset was watched."""
        exposure = self._exposure
        bends = exposure.state.bends.rows().time
        times = np.unique(np.append(bends, [exposure.history.counting_from, tally.time]))
        times = times.astype(float)
        is_watched = np.diff(exposure.asset_time_by(times.tolist(), tally.time)) > 0
        if not is_watched.any():
            return WatchedTime(times[:1], times[-1:])
        return WatchedTime(times[:-1][is_watched], times[1:][is_watched])

    def past_sizes(self, edges: list[Instant], tally: Tally) -> Floats:
        """What the failures between these times were in proportion to."""
        return np.diff(self._exposure.asset_time_by(edges, tally.time))

    def coming_size(self, horizon: float) -> float:
        """The same within a horizon."""
        return self._exposure.pace.size * horizon * SECOND

    def planned_pace(self, horizon: float, tally: Tally) -> float:
        """Planned work goes on at its past pace, but a short history is not stretched."""
        return tally.planned / max(tally.watched / SECOND, horizon)

    @cached_property
    def _sizes(self) -> Integers:
        return self._spans.size * self._spans.is_present

    def _running_share(self, tally: Tally) -> float:
        """The part of a horizon that an asset will run. A given law is taken as it stands."""
        if not (self._source in ("fitted", "fallback") and tally.asset_time):
            return 1
        return float(f"{tally.exposure / tally.asset_time:.3g}")


class MeteredFleet(FleetAhead):
    """Assets that each go on at their recent rate of use, whatever their state.

    What needs those rates raises ValueError if no asset has one.
    """

    def __init__(
        self, config: GroupConfig, exposure: Exposure, status: LawStatus, totals: UseTotals
    ) -> None:
        super().__init__(config, exposure, status)
        assert exposure.history.meters is not None
        self._own_rates = exposure.history.meters.use_per_second[: len(self._spans)]
        self._totals = totals

    def require_rate(self) -> None:
        if 0 < self.unrated == self._exposure.pace.size:
            raise ValueError(
                "no asset has a rate of use, which takes two meter readings; send or import them"
            )

    @cached_property
    def mean_rate(self) -> float:
        """The use in a second, of the assets in the group that have a rate of their own."""
        self.require_rate()
        known = self._own_rates[(self._sizes > 0) & ~self._is_unrated]
        # Sorted, since the assets' numbers depend on the order of arrival, and rounding on them.
        return float(np.sort(known).sum()) / max(len(known), 1)

    @cached_property
    def rates(self) -> Floats:
        """By the asset's number. One without a rate of its own takes its peers' mean."""
        return np.where(self._is_unrated, self.mean_rate, self._own_rates)

    @property
    def unrated(self) -> int:
        """How many assets do so."""
        return int(self._sizes @ self._is_unrated)

    def classes(self, law: Law, tally: Tally) -> list[UseClass]:
        if isinstance(law, Exponential):
            ages = np.zeros(self._exposure.pace.size)
            return [UseClass(self.mean_rate, ages)] if self.mean_rate else []
        ages, rates = (np.repeat(each, self._sizes) for each in (self.ages(law, tally), self.rates))
        return use_classes(ages, rates, _USE_CLASSES)

    def ages(self, law: Law, tally: Tally) -> Floats:
        spans, time = self._spans, tally.time
        # The history has no rate at which to age an asset that lacks readings.
        unread = np.maximum(time - spans.start, 0) * (self._is_unrated & (spans.use_rate == 0))
        ages: Floats = (spans.ages_at(time) + unread * spans.is_running * self.rates) / SECOND
        if not self._doubts_ages:
            return ages
        # Failures are reported also after the last reading, so only blind time can hide one.
        history = self._exposure.history
        starts, ends, _ = watched_windows(history.stretches, history.counting_from, time)
        seconds = np.divide(ages, self.rates, out=np.zeros(len(ages)), where=self.rates > 0)
        watch = WatchedTime(*np.array([starts, ends], float))
        missed = watch.missed_since(time - seconds * SECOND, time)
        return _likely_ages(law, ages, missed / SECOND * self.rates)

    def past_sizes(self, edges: list[Instant], tally: Tally) -> Floats:
        return np.diff(self._totals.by(edges, tally))

    def coming_size(self, horizon: float) -> float:
        return self.mean_rate * super().coming_size(horizon)

    def planned_pace(self, horizon: float, tally: Tally) -> float:
        use = self.coming_size(horizon)
        return tally.planned * use / max(tally.exposure, use, 1) / horizon

    @cached_property
    def _is_unrated(self) -> Flags:
        return np.isnan(self._own_rates)


def _likely_ages(law: Law, ages: Floats, missed: Floats) -> Floats:
    """Blind time adds to an age only as far as the asset is likely to have outlived it."""
    if not missed.any():
        return ages
    seen = np.maximum(ages - missed, 0)
    outlived = np.exp(-hazard_ahead(law, seen, missed))
    # Where age makes an asset safer, only time that was watched may do so.
    return np.asarray(seen + missed * outlived * (law.hazard(ages) >= law.hazard(seen)))
