"""Running time on the calendar, from which come both lives and a test for trend."""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from monitor.fitting.lives import Lives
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


def expected_by(law: Law, spans: Spans, times: ArrayLike, unit: float = 1) -> Floats:
    """The failures that the law expects of the spans, up to each time."""
    origin = spans.start.min()
    table = np.column_stack([spans.start - origin, spans.end - spans.start, spans.age]) / unit
    (start, length, age), counts = _merged(table, spans.counts)
    before = law.cumulative_hazard(age)
    whole = counts * (law.cumulative_hazard(age + length) - before)
    totals = []
    for time in (np.asarray(times) - origin) / unit:
        open_ = (start < time) & (time < start + length)
        partly = law.cumulative_hazard(age[open_] + time - start[open_]) - before[open_]
        totals.append(whole[start + length <= time].sum() + np.sum(counts[open_] * partly))
    return np.array(totals)


def trend_beyond(law: Law, spans: Spans, unit: float = 1) -> Trend:
    """On the clock of the failures that the law expects, so that plain ageing is no trend."""
    failures = np.sort(np.repeat(spans.end[spans.failed], spans.counts[spans.failed]))
    chosen = np.linspace(0, len(failures) - 1, _CLOCK_POINTS).round().astype(int)
    points = np.unique([spans.start.min(), *failures[chosen], spans.end.max()])
    clock = expected_by(law, spans, points, unit)
    return trend(np.interp(failures.astype(float), points, clock), float(clock[-1]))


def trend_within_records(law: Law, spans: Spans, unit: float = 1) -> Trend | None:
    """For assets whose records each end when they will, as in a file of successive lives.

    Each failure is placed within its own record. One that ends the record shows nothing.
    """
    gathered = np.cumsum(law.cumulative_hazard((spans.end - spans.start) / unit))
    is_last = np.append(spans.asset[1:] != spans.asset[:-1], True)
    record = np.cumsum(is_last) - is_last
    ends = gathered[is_last]
    starts = np.append(0, ends[:-1])
    shares = (gathered - starts[record]) / np.maximum(ends - starts, 1e-300)[record]
    inside = shares[spans.failed & ~is_last]
    return trend(inside, 1) if len(inside) else None
