"""When each asset ran, kept so that lives can be read off as of any past time."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitor.analyses.law_fit import RunningTime
from monitor.events import Event
from monitor.laws import Floats
from monitor.times import LATEST, Instant
from monitor.tracking.coverage import unseen_seconds
from monitor.tracking.fleet import Fleet, Life

# Twice the asset's number, plus one if it failed; the start; the end; and the age at the start.
_COLUMNS = 4
Position = tuple[int, int, int, int]
START = (0, 0, 0, 0)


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
    ) -> RunningTime:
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
        return RunningTime(
            table.reshape(-1, _COLUMNS), [life.size for life in lives.values()], starts, ends, gaps
        )

    def _number(self, name: str) -> int:
        return self._numbers.setdefault(name, len(self._numbers))
