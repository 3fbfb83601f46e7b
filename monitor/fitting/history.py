"""Running time on the calendar, from which come both lives and a test for trend."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from monitor.fitting.course import FailureCourse, allowing_for_bursts, course, laplace_statistic
from monitor.fitting.lives import Lives
from monitor.laws import Floats, Law

_CLOCK_POINTS = 64
_PAIRS_AT_ONCE = 1 << 17


class Spans(NamedTuple):
    """Stretches in which `counts` assets ran from `start` to `end`, at first aged `age`."""

    asset: NDArray[np.int64]
    start: NDArray[np.int64] | Floats
    end: NDArray[np.int64] | Floats
    age: NDArray[np.int64] | Floats
    failed: NDArray[np.bool_]
    counts: NDArray[np.int64]
    use: NDArray[np.int64] | None = None
    """What each adds to the age, evenly over its time. By default, that is its length."""

    @property
    def gains(self) -> NDArray[np.int64] | Floats:
        """What each adds to the age."""
        return self.end - self.start if self.use is None else self.use

    def within(self, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> "Spans":
        """The pieces that lie in these disjoint, rising windows."""
        if len(starts) == 1 and (self.start >= starts[0]).all() and (self.end <= ends[0]).all():
            return self._with_content()
        first = np.searchsorted(ends, self.start)
        counts = np.maximum(np.searchsorted(starts, self.end, side="right") - first, 0)
        rows = np.repeat(np.arange(len(first)), counts)
        window = first[rows] + _counting(counts)
        whole = self.rows(rows)
        start, end = np.maximum(whole.start, starts[window]), np.minimum(whole.end, ends[window])
        failed = whole.failed & (end == whole.end)
        before, by_end = whole._gains_by(start), whole._gains_by(end)
        use = None if self.use is None else by_end - before
        pieces = whole._replace(
            start=start, end=end, age=whole.age + before, failed=failed, use=use
        )
        return pieces._with_content()

    def _gains_by(self, times: NDArray[Any]) -> NDArray[Any]:
        if self.use is None:
            return np.asarray(times - self.start)
        shares = (times - self.start) / np.maximum(self.end - self.start, 1)
        return np.asarray(np.rint(self.use * shares), np.int64)

    def _with_content(self) -> "Spans":
        has_content = self.failed | (self.gains > 0)
        return self if has_content.all() else self.rows(has_content)

    def rows(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "Spans":
        return Spans(*(None if column is None else column[chosen] for column in self))  # type: ignore[arg-type]

    def _by_asset(self) -> "Spans":
        """In the order of asset, start and end."""
        assets, starts, ends = (np.diff(column) for column in self[:3])
        if np.where(assets != 0, assets, np.where(starts != 0, starts, ends)).min(initial=0) >= 0:
            return self
        return self.rows(np.lexsort((self.end, self.start, self.asset)))

    def lives(self, unit: float = 1) -> Lives:
        """Spans of one asset that only a stop divides are joined. Equal lives are counted once."""
        asset, _, _, entry, failed, counts, _ = spans = self._by_asset()
        exits = entry + spans.gains
        continues = (asset[1:] == asset[:-1]) & (entry[1:] == exits[:-1]) & ~failed[:-1]
        first, last = (np.insert(~continues, at, True)[: len(asset)] for at in (0, len(continues)))
        table = [exits[last] / unit, failed[last], entry[first] / unit]
        (times, flags, entries), totals = _merged(table, counts[last])
        return Lives(times, flags, entries, totals)


def _merged(
    table: Sequence[NDArray[Any]], counts: NDArray[np.int64]
) -> tuple[list[NDArray[Any]], Floats]:
    """Columns of the distinct rows in order, so that no sum depends on how the spans were kept."""
    order = table[0].argsort()
    # Sorting by every column is slow, and only the rows that tie in the first need it.
    leading, is_tied = table[0][order], np.zeros(len(order), bool)
    is_tied[1:] = leading[1:] == leading[:-1]
    is_tied[:-1] |= is_tied[1:]
    tied = order[is_tied]
    order[is_tied] = tied[np.lexsort([column[tied] for column in reversed(table)])]
    table, is_new = [column[order] for column in table], np.ones(len(order), bool)
    is_new[1:] = np.any([column[1:] != column[:-1] for column in table], axis=0)
    totals = np.add.reduceat(counts[order], np.flatnonzero(is_new))
    return [column[is_new] for column in table], totals.astype(float)


class Trend(NamedTuple):
    """Whether failures drift from what a law expects, by Laplace's and the power-law test."""

    laplace: float
    """Standard normal without a trend; positive if failures come later than expected."""
    power_law_shape: float
    """1 without a trend."""
    p_value: float
    """Of the two tests together, allowing for bursts."""
    course: FailureCourse
    """What the failures did in calendar time, which may be steady although they drift."""


def trend(times: Floats, end: float, in_time: Floats | None = None) -> Trend:
    """For failures at `times`, in a watch from 0 to `end`.

    If that clock is a law's, `in_time` gives the share of the running time before each failure.
    """
    count, shares = len(times), np.clip(times / end, 0.1 / len(times) ** 2, 1)
    laplace = laplace_statistic(shares)
    logs = max(-float(np.log(shares).sum()), 1e-9)
    power_tail = min(scipy.special.gammainc(count, logs), scipy.special.gammaincc(count, logs))
    least = min(math.erfc(abs(laplace) / math.sqrt(2)), 2 * float(power_tail))
    p_value = allowing_for_bursts(min(2 * least, 1), shares)
    spread = course(shares if in_time is None else in_time, shares)
    return Trend(laplace, count / logs, p_value, spread)


class ExpectedFailures:
    """The failures that a law expects of some spans, as a function of calendar time."""

    def __init__(self, law: Law, spans: Spans, unit: float = 1) -> None:
        self._law, self._origin, self._unit = law, spans.start.min(), unit
        table = spans.start - self._origin, spans.end - spans.start, spans.age, spans.gains
        (start, length, age, gain), self._counts = _merged([c / unit for c in table], spans.counts)
        self._start, self._end, self._age = start, start + length, age
        self._use_rate = np.divide(gain, length, out=np.ones(len(gain)), where=length > 0)
        self._before = law.cumulative_hazard(age)
        self._whole = self._counts * (law.cumulative_hazard(age + gain) - self._before)

    def by(self, times: ArrayLike) -> Floats:
        """Up to each of these rising times."""
        moments = (np.asarray(times) - self._origin) / self._unit
        size = len(moments)
        ended = moments.searchsorted(self._end)
        totals: Floats = np.bincount(ended, self._whole, size)[:size].cumsum()
        # A span that is open at some of the times adds a part of its hazard to each of those.
        begun = moments.searchsorted(self._start, side="right")
        open_ = np.flatnonzero(ended > begun)
        pairs = ended[open_] - begun[open_]
        cuts = pairs.cumsum().searchsorted(np.arange(0, pairs.sum(), _PAIRS_AT_ONCE))
        for low, high in pairwise([*cuts.tolist(), len(open_)]):
            rows = np.repeat(open_[low:high], pairs[low:high])
            at = begun[rows] + _counting(pairs[low:high])
            ages = self._age[rows] + (moments[at] - self._start[rows]) * self._use_rate[rows]
            partly = self._law.cumulative_hazard(ages) - self._before[rows]
            totals = totals + np.bincount(at, self._counts[rows] * partly, size)
        return totals


def _counting(sizes: NDArray[np.intp]) -> NDArray[np.intp]:
    """0, 1, 2 and so on up to each size, one run after another."""
    return np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)


def trend_beyond(law: Law, spans: Spans, unit: float = 1) -> Trend:
    """On the clock of the failures that the law expects, so that plain ageing is no trend."""
    return trend_against(ExpectedFailures(law, spans, unit), spans)


def trend_against(expected: ExpectedFailures, spans: Spans) -> Trend:
    """As `trend_beyond`, for a caller that has other uses for the expected failures."""
    failures = np.sort(np.repeat(spans.end[spans.failed], spans.counts[spans.failed]))
    chosen = np.linspace(0, len(failures) - 1, _CLOCK_POINTS).round().astype(int)
    points = np.unique([spans.start.min(), *failures[chosen], spans.end.max()])
    clock = expected.by(points)
    times = np.interp(failures.astype(float), points, clock)
    return trend(times, float(clock[-1]), _share_of_running_time(spans, failures))


def _share_of_running_time(spans: Spans, times: NDArray[Any]) -> Floats:
    """By each of these times. On this clock, a fleet that grows has no trend."""
    edges = np.concatenate([spans.start, spans.end]) - spans.start.min()
    order = edges.argsort()
    weights = spans.counts * (spans.gains / np.maximum(spans.end - spans.start, 1e-300))
    running = np.concatenate([weights, -weights])[order].cumsum()
    moments = edges[order].astype(float)
    totals = np.append(0, np.cumsum(running[:-1] * np.diff(moments)))
    shares: Floats = np.interp(times - spans.start.min(), moments, totals) / totals[-1]
    return shares


def trend_within_records(law: Law, spans: Spans, unit: float = 1) -> Trend | None:
    """For assets whose records each end when they will, as in a file of successive lives.

    Each failure is placed within its own record. One that ends the record shows nothing.
    """
    lengths = (spans.end - spans.start) / unit
    by_law = _shares_of_records(law.cumulative_hazard(lengths), spans)
    return trend(by_law, 1, _shares_of_records(lengths, spans)) if len(by_law) else None


def _shares_of_records(amounts: Floats, spans: Spans) -> Floats:
    """How much of its record's total had gathered by each failure that does not end a record."""
    gathered = np.cumsum(amounts)
    is_last = np.append(spans.asset[1:] != spans.asset[:-1], True)
    record = np.cumsum(is_last) - is_last
    ends = gathered[is_last]
    starts = np.append(0, ends[:-1])
    shares = (gathered - starts[record]) / np.maximum(ends - starts, 1e-300)[record]
    inside: Floats = shares[spans.failed & ~is_last]
    return inside
