"""A group's past in windows of about a horizon, with each asset followed to its first failure."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from monitor.analyses.exposure import Exposure
from monitor.analyses.running_time import running_time
from monitor.events import Kind
from monitor.fitting.history import Spans
from monitor.history.columns import Integers
from monitor.history.spans import AssetState
from monitor.history.timeline import NEVER
from monitor.laws import Law
from monitor.laws.law import mean_life
from monitor.reserve import drift
from monitor.reserve.frailty import FirstFailures
from monitor.reserve.watch import WatchedTime
from monitor.times import SECOND, Instant

# One failure at an age of no hazard, or of an endless one, must not decide between two laws.
_HAZARD_RANGE = 1e-3, 1e3
# In a longer window every asset fails at the start, and the rest of the history goes unused.
_MOST_FAILURES_IN_WINDOW = 10


class PastWindows:
    """The watched running time of a group. It takes time in proportion to the whole history."""

    def __init__(self, exposure: Exposure) -> None:
        running = running_time(exposure, exposure.at)
        self.assets = len(exposure.open_spans)
        self._spans, self._returned = running.spans(), _last_returns(exposure)
        failures, seconds = exposure.now.watched_failures, exposure.now.asset_time / SECOND
        self._longest = _MOST_FAILURES_IN_WINDOW * seconds / failures if failures else math.inf
        ends = np.append(self._spans.start, self._spans.end)
        limits = (ends.min(), ends.max()) if len(ends) else (0, 0)
        self._watch = WatchedTime(*np.clip([running.starts, running.ends], *limits).astype(float))

    def first_failures(self, law: Law, horizon: float) -> Iterator[FirstFailures]:
        least, most = (factor / mean_life(law) for factor in _HAZARD_RANGE)
        for edges, spans in self._windows(horizon):
            times = np.clip(np.array(edges)[:, None], spans.start, spans.end)
            shares = (times - spans.start) / np.maximum(spans.end - spans.start, 1)
            ages = (spans.age + shares * spans.gains) / SECOND
            gathered = np.diff(np.minimum(law.cumulative_hazard(ages), 1e12), axis=0)
            sizes = np.zeros(self.assets)
            sizes[spans.asset] = spans.counts
            parts = np.searchsorted(edges[1:], spans.end[spans.failed])
            yield FirstFailures(
                hazards=np.array([np.bincount(spans.asset, g, self.assets) for g in gathered]),
                sizes=sizes,
                failed=spans.asset[spans.failed],
                failures=np.bincount(parts, minlength=drift.PARTS).astype(float),
                log_hazard=float(
                    np.log(law.hazard(ages[-1, spans.failed]).clip(least, most)).sum()
                ),
                new=np.flatnonzero((self._returned > edges[0]) & (self._returned <= edges[-1])),
            )

    def running_share(self, horizon: float) -> float:
        """The share of a window for which an asset that was running at its start went on to run.

        That of the whole fleet would be too low where some assets stand idle for good.
        """
        ran, passed = 0.0, 0.0
        for (start, *_, end), spans in self._windows(horizon):
            starters = spans.rows(spans.start <= start)
            own = spans.rows(np.isin(spans.asset, starters.asset))
            ran += own.counts @ (np.minimum(own.end, end) - np.maximum(own.start, start)).astype(
                float
            )
            until = np.full(self.assets, end)
            until[own.asset[own.failed]] = own.end[own.failed]
            times = np.append(start, until[starters.asset])
            watched = times - start + self._watch.missed_since(times, self._watch.ends[-1])
            passed += starters.counts @ (watched[1:] - watched[0])
        return min(ran / passed, 1) if passed else 0

    def _windows(self, horizon: float) -> Iterator[tuple[list[Instant], Spans]]:
        """The edges of each window's parts, and its spans up to each asset's first failure."""
        if not (length := round(float(np.sum(self._watch.ends - self._watch.starts)))):
            return
        width = min(horizon, max(self._longest, 1))
        count = min(max(round(length / SECOND / width), 1), drift.MOST_WINDOWS)
        edges = self._watch.part_edges(length // count)
        for first, last in pairwise(range(0, len(edges), drift.PARTS)):
            start, end = edges[first], edges[last]
            spans = self._spans.rows((self._spans.start <= end) & (self._spans.end > start))
            spans = spans._replace(failed=spans.failed & (spans.end <= end))
            # The order of time, in which a failure comes before what follows it at once.
            spans = spans.rows(np.lexsort((spans.end, spans.start)))
            firsts = np.full(self.assets, len(spans.asset))
            np.minimum.at(firsts, spans.asset[spans.failed], np.flatnonzero(spans.failed))
            is_followed = np.arange(len(spans.asset)) <= firsts[spans.asset]
            yield edges[first : last + 1], spans.rows(is_followed)


def _last_returns(exposure: Exposure) -> Integers:
    """By asset, when it last came back from retirement."""
    closed, endings, open_ = exposure.history.assets[-1]
    spans, times = closed.rows(), np.full(len(open_), NEVER)
    returns = (endings.rows().kind == Kind.START) & (spans.state == AssetState.RETIRED)
    np.maximum.at(times, spans.asset[returns], spans.end[returns])
    return times
