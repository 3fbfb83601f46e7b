"""Running time on the calendar, from which come both lives and a test for trend."""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from monitor.fitting._lives import Lives
from monitor.laws import Floats, Law

_CLOCK_POINTS = 64


class Spans(NamedTuple):
    """Stretches in which `counts` assets ran from `start` to `end`, at first aged `age`."""

    asset: NDArray[np.int64]
    start: NDArray[np.int64] | Floats
    end: NDArray[np.int64] | Floats
    age: NDArray[np.int64] | Floats
    failed: NDArray[np.bool_]
    counts: NDArray[np.int64]

    def within(self, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> "Spans":
        """The pieces that lie in these disjoint, rising windows."""
        first = np.searchsorted(ends, self.start)
        pieces = np.maximum(np.searchsorted(starts, self.end, side="right") - first, 0)
        rows = np.repeat(np.arange(len(first)), pieces)
        window = first[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
        start, end = (
            np.maximum(self.start[rows], starts[window]),
            np.minimum(self.end[rows], ends[window]),
        )
        failed = self.failed[rows] & (end == self.end[rows])
        age = self.age[rows] + (start - self.start[rows])
        whole = Spans(self.asset[rows], start, end, age, failed, self.counts[rows])
        return whole.rows(failed | (end > start))

    def rows(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "Spans":
        return Spans(*(column[chosen] for column in self))  # type: ignore[arg-type]

    def lives(self, unit: float = 1) -> Lives:
        """Spans of one asset that only a stop divides are joined. Equal lives are counted once."""
        asset, start, end, entry, failed, counts = self.rows(
            np.lexsort((self.end, self.start, self.asset))
        )
        exits = entry + (end - start)
        continues = (asset[1:] == asset[:-1]) & (entry[1:] == exits[:-1]) & ~failed[:-1]
        first, last = (np.insert(~continues, at, True)[: len(asset)] for at in (0, len(continues)))
        table = np.column_stack([exits[last] / unit, failed[last], entry[first] / unit])
        (times, flags, entries), totals = _merged(table, counts[last])
        return Lives(times, flags, entries, totals)


def _merged(table: Floats, counts: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Columns of the distinct rows in order, so that no sum depends on how the spans were kept."""
    distinct, places = np.unique(table, axis=0, return_inverse=True)
    return distinct.T, np.bincount(places.ravel(), counts, len(distinct)).astype(float)


class Trend(NamedTuple):
    laplace: float
    """Standard normal without a trend; positive if failures grow more frequent."""
    power_law_shape: float
    """1 without a trend."""
    p_value: float
    """Of the two tests together."""


def trend(times: Floats, end: float) -> Trend:
    """For failures at `times`, in a watch from 0 to `end`."""
    count, shares = len(times), np.clip(times / end, 0.1 / len(times) ** 2, 1)
    laplace = (float(shares.mean()) - 0.5) * math.sqrt(12 * count)
    logs = max(-float(np.log(shares).sum()), 1e-9)
    power_tail = min(scipy.special.gammainc(count, logs), scipy.special.gammaincc(count, logs))
    least = min(math.erfc(abs(laplace) / math.sqrt(2)), 2 * float(power_tail))
    return Trend(laplace, count / logs, min(2 * least, 1))


def trend_beyond(law: Law, spans: Spans, unit: float = 1) -> Trend:
    """On the clock of the failures that the law expects, so that plain ageing is no trend."""
    origin = spans.start.min()
    table = np.column_stack([spans.start - origin, spans.end - spans.start, spans.age]) / unit
    (start, length, age), counts = _merged(table, spans.counts)
    failures = np.sort(
        np.repeat((spans.end - origin)[spans.failed] / unit, spans.counts[spans.failed])
    )
    chosen = np.linspace(0, len(failures) - 1, _CLOCK_POINTS).round().astype(int)
    points = np.unique([0, *failures[chosen], (start + length).max()])
    before = law.cumulative_hazard(age)
    clock = [
        np.sum(counts * (law.cumulative_hazard(age + np.clip(point - start, 0, length)) - before))
        for point in points
    ]
    return trend(np.interp(failures, points, clock), float(clock[-1]))
