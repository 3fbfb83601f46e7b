"""When each asset ran, kept so that lives can be read off as of any past time."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.events import Event
from monitor.fitting.history import Spans
from monitor.fitting.lives import Lives
from monitor.laws import Floats
from monitor.times import LATEST, SECOND, Instant
from monitor.tracking.coverage import unseen_seconds
from monitor.tracking.fleet import Fleet, Life

# Twice the asset's number, plus one if it failed; the start; the end; and the age at the start.
_COLUMNS = 4
Position = tuple[int, int, int, int]
START = (0, 0, 0, 0)
_LONGEST_GAP, _FEWEST_KNOWN = 0.1, 10


class Watched(NamedTuple):
    """Every span, and the windows of time that count. Cheap to send to another process."""

    table: NDArray[np.int64]
    sizes: list[int]
    """How many assets each of the last rows stands for. Any other row is one asset."""
    starts: list[Instant]
    ends: list[Instant]
    gaps: list[tuple[Instant, float]]
    """The end and the seconds of each stretch in which renewals may have gone unseen."""

    def spans(self) -> Spans:
        marked, start, end, age = self.table.T
        (asset, failed), counts = np.divmod(marked, 2), np.ones_like(marked)
        counts[len(counts) - len(self.sizes) :] = self.sizes
        windows = np.array([self.starts, self.ends], dtype=np.int64)
        return Spans(asset, start, end, age, failed == 1, counts).within(*windows)

    def lives(self, spans: Spans, *, renews: bool) -> Lives:
        """In seconds, without what follows a gap of over a tenth of the MTBF, up to a renewal.

        Such a life may have ended in the gap, and its successor would pass for one of great age.
        """
        whole = spans.lives(SECOND)
        if not (renews and whole.failures):
            return whole
        longest = _LONGEST_GAP * whole.exposure / whole.failures
        ends = np.array(sorted(end for end, seconds in self.gaps if seconds > longest), np.int64)
        if not len(ends):
            return whole
        before = np.searchsorted(ends, spans.start, side="right") - 1
        is_known = (before < 0) | (spans.age <= spans.start - ends[before])
        if np.count_nonzero(spans.failed & is_known) < _FEWEST_KNOWN:
            return whole
        return spans.rows(is_known).lives(SECOND)


@dataclass(slots=True, eq=False)
class RunningLog:
    _closed: "array[int]" = field(default_factory=lambda: array("q"))
    _numbers: dict[str, int] = field(default_factory=dict)
    failure_times: "array[int]" = field(default_factory=lambda: array("q"))
    planned_times: "array[int]" = field(default_factory=lambda: array("q"))
    bends: "array[float]" = field(default_factory=lambda: array("d"))
    """Pairs of a time and the asset-time watched by then, where its pace changed."""

    def position(self) -> Position:
        return len(self._closed), len(self.failure_times), len(self.planned_times), len(self.bends)

    def go_back(self, position: Position) -> None:
        arrays: list[array[Any]] = [
            self._closed,
            self.failure_times,
            self.planned_times,
            self.bends,
        ]
        for values, length in zip(arrays, position, strict=True):
            del values[length:]

    def counts(self, edges: list[Instant], *, planned: bool) -> Floats:
        """Failures between the edges, and planned replacements if wanted."""
        kinds = [self.failure_times, *([self.planned_times] if planned else [])]
        return np.diff([float(sum(bisect_right(times, edge) for times in kinds)) for edge in edges])

    def close(self, name: str, life: Life, time: Instant, *, failed: bool) -> None:
        """The life as it was until an event at `time`."""
        if failed:
            self.failure_times.append(time)
        start = life.at if life.is_exposed else time
        if failed or time > start:
            # A cohort's rows get a number apart, or its later span would be joined to one of them.
            number = self._number(name if life.size == 1 else name + "\0")
            self._closed.extend((2 * number + failed, start, time, life.age) * life.size)

    def watched(
        self, fleet: Fleet, start: Instant, end: Instant, blind: Iterable[Event]
    ) -> Watched:
        lives = {name: life for name, life in fleet.lives.items() if life.is_exposed and life.size}
        running = [(2 * self._number(n), life.at, LATEST, life.age) for n, life in lives.items()]
        table = np.append(self._closed, np.array(running, dtype=np.int64))
        starts, ends, gaps = [], [], []
        for stretch in sorted(blind):
            if stretch.until is not None and (seconds := unseen_seconds(stretch)):
                gaps.append((stretch.until, seconds))
            until = LATEST if stretch.until is None else stretch.until
            if stretch.time < end and until > max(start, stretch.time):
                if stretch.time >= start:
                    starts.append(start)
                    ends.append(stretch.time)
                start = until
        if start <= end:
            starts.append(start)
            ends.append(end)
        return Watched(
            table.reshape(-1, _COLUMNS), [life.size for life in lives.values()], starts, ends, gaps
        )

    def _number(self, name: str) -> int:
        return self._numbers.setdefault(name, len(self._numbers))
