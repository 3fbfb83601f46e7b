"""A group's lifetime law, learnt from its own history."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from monitor.config import GroupConfig
from monitor.events import Event
from monitor.fitting.history import Spans, expected_by, trend_beyond
from monitor.fitting.ranking import rank, rivals
from monitor.fitting.study import study
from monitor.laws import FAMILIES, Exponential, Law
from monitor.laws.law import kinks, mean_life
from monitor.reserve import drift
from monitor.reserve.predictive import Doubt, doubt
from monitor.reserve.watch import Watch
from monitor.times import EARLIEST, SECOND, Instant, format_duration
from monitor.tracking.evidence import Evidence, Tally
from monitor.tracking.jobs import Latest, Submit
from monitor.tracking.running import Watched
from monitor.tracking.snapshot import LawStatus

_FEWEST_TO_CHOOSE, _FEWEST_TO_FIT = 10, 5
# A fit is renewed when the failures or the time watched have grown by this factor. The moments
# follow from the log alone, so a restart finds the same law.
_GROWTH = 1.01
_RIVALS, _LEAST_TRUST = 48, 0.01
# The share of the horizon for which a spline's last segment must have been seen.
_LEAST_SEEN = 0.01


@dataclass(frozen=True, slots=True)
class Syllabus:
    """What is to be learnt."""

    family: str
    horizons: Sequence[float]
    renews: bool
    tests_fits: bool


class Learner:
    def __init__(
        self, config: GroupConfig, syllabus: Syllabus, evidence: Evidence, submit: Submit
    ) -> None:
        self._config, self._syllabus, self._evidence = config, syllabus, evidence
        self._latest = Latest[LawStatus](submit)
        self._asked_for, self._corrections = EARLIEST, 0
        self._before_first_fit = LawStatus(None, "none")

    def checkpoint(self) -> Any:
        return self._asked_for, self._corrections, self._latest.checkpoint()

    def resume(self, checkpoint: Any) -> None:
        self._asked_for, self._corrections, latest = checkpoint
        self._latest.resume(latest)

    def law(self, tally: Tally, changed_from: Instant, blind: Iterable[Event]) -> LawStatus:
        self._corrections += changed_from <= self._asked_for
        fewest = _FEWEST_TO_CHOOSE if self._syllabus.family == "auto" else _FEWEST_TO_FIT
        if tally.watched_failures < fewest:
            self._latest.forget()
            self._before_first_fit = self._simple(tally, "few failures")
            return self._before_first_fit
        due = self._due(tally)

        def prepare() -> Callable[[], LawStatus]:
            self._asked_for, evidence = due, self._evidence
            asset_time = round(evidence.asset_time_by([due], tally)[0] / SECOND)
            return partial(learn, self._syllabus, evidence.watched(due, blind), due, asset_time)

        try:
            status = (
                self._latest.result((due, self._corrections), prepare) or self._before_first_fit
            )
        except Exception as error:  # One group's fit must not stop the others.
            status = self._simple(tally, f"the fit failed ({error!r})")
        return replace(status, is_fitting=True) if self._latest.running else status

    def _due(self, tally: Tally) -> Instant:
        running, start = self._evidence.running, self._evidence.counting_from
        assert running is not None
        failure = running.failure_times[_last_step(tally.watched_failures) - 1]
        return max(failure, start + _last_step(tally.time - start))

    def _simple(self, tally: Tally, reason: str) -> LawStatus:
        failures, seconds = tally.watched_failures, tally.exposure / SECOND
        if failures and seconds:
            warning = f"{reason}, so a constant rate is estimated from the {failures} so far"
            if self._config.test:
                # Or else one failure in the first minute would forecast thousands.
                failures, seconds = failures + 1, seconds + mean_life(self._config.test.h0)
                warning += ", with h0 counted as one more life"
            return LawStatus(Exponential(failures / seconds), "fallback", warnings=[warning])
        warning = "nothing to fit yet"
        if seconds:
            bound = format_duration(seconds / math.log(20))
            warning = f"no failures, so no fit; with 95% confidence the MTBF is above {bound}"
        if self._config.test:
            return LawStatus(self._config.test.h0, "h0", warnings=[f"{warning}; h0 is used"])
        return LawStatus(None, "none", warnings=[warning])


def _last_step(amount: int) -> int:
    """The latest of the whole numbers that mark each growth by the factor."""
    if amount < 1:
        return 0
    return min(math.floor(_GROWTH ** math.floor(math.log(amount + 0.999, _GROWTH))), amount)


def learn(syllabus: Syllabus, watched: Watched, time: Instant, asset_seconds: int) -> LawStatus:
    spans, family = watched.spans(), syllabus.family
    lives = watched.lives(spans, renews=syllabus.renews)
    if family == "auto" or family.startswith("spline"):
        lives = lives.unrounded()
    if not lives.exposure:
        return LawStatus(None, "none", warnings=["nothing to fit yet"])
    ranking = rank(lives, FAMILIES if family == "auto" else [family], is_wary=True)
    reasons = []
    if not ranking.best_first:
        reasons = [f"no {family} fit ({ranking.refused[family]}), so the rate is taken as constant"]
        ranking = rank(lives, [Exponential.name])
    find_trend = partial(trend_beyond, spans=spans, unit=SECOND) if syllabus.renews else None
    found = study(ranking.best_first[0], lives, find_trend, test=syllabus.tests_fits)
    share = float(f"{min(lives.exposure / max(asset_seconds, 1), 1):.3g}")
    others = cache(partial(rivals, ranking, lives, _RIVALS))
    first, last = spans.start.min(), spans.end.max()
    watch = Watch(*np.clip([watched.starts, watched.ends], first, last).astype(float))
    doubts = {
        h: _doubt(found.law, others, spans, watch, h, share, renews=syllabus.renews)
        for h in syllabus.horizons
    }
    source = "fallback" if reasons else "fitted"
    return LawStatus(found.law, source, found, time, [*reasons, *found.warnings], doubts)


def _doubt(
    law: Law,
    others: Callable[[], list[Law]],
    spans: Spans,
    watch: Watch,
    horizon: float,
    share: float,
    *,
    renews: bool,
) -> Doubt:
    """`share` is that of the time that assets run."""
    end, edges = int(spans.end.max()), watch.window_edges(round(horizon * SECOND))
    counts = np.diff(np.searchsorted(np.sort(spans.end[spans.failed]), edges, side="right"))
    expected = np.diff(expected_by(law, spans, edges, SECOND))
    trust = drift.predict(counts.astype(float), np.maximum(expected, 1e-9), 1)[1]
    last = spans.rows(spans.end == end)
    ages = np.where(last.failed & renews, 0, last.age + (last.end - last.start)) / SECOND
    ages = np.sort(np.repeat(ages, last.counts))
    oldest = float((spans.age + (spans.end - spans.start)).max()) / SECOND

    def is_founded(each: Law) -> bool:
        """Ages that run on take the last segment far ahead, and it may be one brief burst."""
        seen = oldest - max(kinks(each), default=0)
        return renews or seen >= _LEAST_SEEN * min(horizon, oldest)

    trust *= is_founded(law)
    laws = list(filter(is_founded, others())) if trust > _LEAST_TRUST else []
    return doubt(trust, law, laws, horizon * share, ages, renews=renews)
