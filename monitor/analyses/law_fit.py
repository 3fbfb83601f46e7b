"""Fits a lifetime law to a group's running time. It may run in another process."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.fitting.history import ExpectedFailures, Spans, trend_against
from monitor.fitting.lives import Lives
from monitor.fitting.ranking import rank, rivals
from monitor.fitting.study import Study, study
from monitor.history.meters.use import RECENT
from monitor.laws import FAMILIES, Exponential, Floats, Law
from monitor.laws.law import kinks
from monitor.reserve import drift
from monitor.reserve.predictive import Doubt, doubt
from monitor.reserve.use_classes import UseClass, use_classes
from monitor.reserve.watch import WatchedTime
from monitor.times import SECOND, Instant
from monitor.usage import CALENDAR

_LONGEST_GAP, _FEWEST_KNOWN = 0.1, 10
_RIVALS, _LEAST_TRUST = 48, 0.01
# The share of the horizon for which a spline's last segment must have been seen.
_LEAST_SEEN = 0.01
# Only ratios of forecasts are taken from these, and each is worked out for every rival.
_USE_CLASSES = 3


@dataclass(frozen=True, slots=True)
class FitRequest:
    """The family to fit, or "auto", and the horizons that will be forecast from it."""

    family: str
    horizons: Sequence[float]
    renews: bool
    tests_fits: bool
    """If not, the fit serves forecasts alone, and gets no tests and no intervals."""
    exposure_noun: str = CALENDAR.noun


class RunningTime(NamedTuple):
    """Every span, and the windows of time that count. Cheap to send to another process."""

    table: NDArray[np.int64]
    """A row for each span: twice the asset's number, plus one if it ended in a failure; the start;
    the end; and the age at the start. With a meter also its use, and when the life began."""
    sizes: list[int]
    """How many assets each of the last rows stands for. Any other row is one asset."""
    starts: list[Instant]
    ends: list[Instant]
    gaps: list[tuple[Instant, float]]
    """The end and the seconds of each stretch in which renewals may have gone unseen."""

    def spans(self) -> Spans:
        marked, start, end, age, *metered = self.table.T
        (asset, failed), counts = np.divmod(marked, 2), np.ones_like(marked)
        counts[len(counts) - len(self.sizes) :] = self.sizes
        windows = np.array([self.starts, self.ends], dtype=np.int64)
        return Spans(asset, start, end, age, failed == 1, counts, *metered[:1]).within(*windows)

    def lives(self, spans: Spans, *, renews: bool) -> Lives:
        """In seconds, without what follows a gap of over a tenth of the MTBF, up to a renewal.

        Such a life may have ended in the gap, and its successor would pass for one of great age.
        """
        whole = spans.lives(SECOND)
        if not (renews and whole.failures):
            return whole
        seconds = whole.exposure
        if spans.use is not None:
            seconds = float((spans.end - spans.start).sum(dtype=float)) / SECOND
        longest = _LONGEST_GAP * seconds / whole.failures
        ends = np.array(sorted(end for end, seconds in self.gaps if seconds > longest), np.int64)
        if not len(ends):
            return whole
        before = np.searchsorted(ends, spans.start, side="right") - 1
        is_known = (before < 0) | (self._births(spans) >= ends[before])
        if np.count_nonzero(spans.failed & is_known) < _FEWEST_KNOWN:
            return whole
        return spans.rows(is_known).lives(SECOND)

    def _births(self, spans: Spans) -> NDArray[Any]:
        """When each one's life began. Without a meter, as if it had run ever since."""
        if spans.use is None:
            return np.asarray(spans.start - spans.age)
        # The spans are cut once more, with these times in the place of their assets.
        whole = self.table.copy()
        whole[:, 0] = 2 * whole[:, -1] + whole[:, 0] % 2
        return self._replace(table=whole).spans().asset


class LearntLaw(NamedTuple):
    """A fitted law, with how far forecasts may trust it."""

    law: Law | None
    source: str
    study: Study | None
    warnings: Sequence[str]
    doubts: Mapping[float, Doubt]
    """By horizon."""


def learn(request: FitRequest, watched: RunningTime, asset_seconds: int) -> LearntLaw:
    spans, family = watched.spans(), request.family
    lives = watched.lives(spans, renews=request.renews)
    if family == "auto" or family.startswith("spline"):
        lives = lives.unrounded()
    if not lives.exposure:
        return LearntLaw(None, "none", None, ["nothing to fit yet"], {})
    families = FAMILIES if family == "auto" else [family]
    ranking = rank(lives, families, is_wary=True, contenders_only=True)
    reasons = []
    if not ranking.best_first:
        reasons = [f"no {family} fit ({ranking.refused[family]}), so the rate is taken as constant"]
        ranking = rank(lives, [Exponential.name])
    # Made when it is first needed, after the test of fit has given its memory back.
    expected = cache(partial(ExpectedFailures, ranking.best_first[0].fit.law, spans, SECOND))
    find_trend = (lambda _: trend_against(expected(), spans)) if request.renews else None
    is_shown = request.tests_fits
    found = study(
        ranking.best_first[0],
        lives,
        find_trend,
        test=is_shown,
        with_intervals=is_shown,
        exposure_noun=request.exposure_noun,
    )
    share = float(f"{min(lives.exposure / max(asset_seconds, 1), 1):.3g}")
    others = cache(partial(rivals, ranking, lives, _RIVALS))
    first, last = spans.start.min(), spans.end.max()
    watch = WatchedTime(*np.clip([watched.starts, watched.ends], first, last).astype(float))
    classes = _last_classes(spans, share, renews=request.renews)
    doubts = {
        h: _doubt(found.law, others, expected(), spans, watch, h, classes, renews=request.renews)
        for h in request.horizons
    }
    source = "fallback" if reasons else "fitted"
    return LearntLaw(found.law, source, found, [*reasons, *found.warnings], doubts)


def _last_classes(spans: Spans, share: float, *, renews: bool) -> list[UseClass]:
    """The assets as the evidence leaves them. `share` is that of the time that they run."""

    def ages_after(last: Spans) -> Floats:
        return np.asarray(np.where(last.failed & renews, 0, last.age + last.gains) / SECOND)

    if spans.use is None:
        last = spans.rows(spans.end == spans.end.max())
        return [UseClass(share, np.sort(np.repeat(ages_after(last), last.counts)))]
    # With a meter, each asset's evidence ends at a reading of its own.
    used = spans.rows(spans.gains > 0)
    recent = used.rows(used.end > used.end.max() - RECENT)
    recent = recent.rows(np.lexsort((recent.start, recent.asset)))
    firsts = np.flatnonzero(np.diff(recent.asset, prepend=-1))
    last = recent.rows(np.append(firsts[1:], len(recent.asset)) - 1)
    rates = np.add.reduceat(recent.gains, firsts) / (last.end - recent.start[firsts])
    return use_classes(ages_after(last), rates, _USE_CLASSES)


def _doubt(
    law: Law,
    others: Callable[[], list[Law]],
    expected: ExpectedFailures,
    spans: Spans,
    watch: WatchedTime,
    horizon: float,
    classes: Sequence[UseClass],
    *,
    renews: bool,
) -> Doubt:
    edges = watch.part_edges(round(horizon * SECOND))
    counts = np.diff(np.searchsorted(np.sort(spans.end[spans.failed]), edges, side="right"))
    sizes = np.maximum(np.diff(expected.by(edges)), 1e-9)
    trust = drift.steady_chance(counts.astype(float), sizes)
    oldest = float((spans.age + spans.gains).max()) / SECOND

    most_use = horizon if spans.use is None else horizon * max(rate for rate, _ in classes)

    def is_founded(each: Law) -> bool:
        """Ages that run on take the last segment far ahead, and it may be one brief burst."""
        knot = max(kinks(each), default=0)
        if oldest - knot >= _LEAST_SEEN * min(most_use, oldest):
            return True
        # Under renewal, ages do not run on if most lives end within what was seen of it.
        hazard = float(each.cumulative_hazard(oldest) - each.cumulative_hazard(knot))
        return renews and hazard >= math.log(2)

    trust *= is_founded(law)
    laws = list(filter(is_founded, others())) if trust > _LEAST_TRUST else []
    return doubt(trust, law, laws, horizon, classes, renews=renews)
