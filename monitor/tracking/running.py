"""When each asset ran, kept so that lives can be read off as of any past time."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.events import Event
from monitor.fitting.history import Spans
from monitor.times import LATEST, Instant
from monitor.tracking.fleet import Fleet, Life

_COLUMNS = len(Spans._fields)


class Watched(NamedTuple):
    """Every span, and the windows of time that count. Cheap to send to another process."""

    table: NDArray[np.int64]
    starts: list[Instant]
    ends: list[Instant]

    def spans(self) -> Spans:
        asset, start, end, age, failed, counts = self.table.T
        windows = np.array([self.starts, self.ends], dtype=np.int64)
        return Spans(asset, start, end, age, failed == 1, counts).within(*windows)


class RunningLog:
    def __init__(self) -> None:
        self._closed = array("q")
        self._numbers: dict[str, int] = {}
        self.failure_times = array("q")

    def __len__(self) -> int:
        return len(self._closed) // _COLUMNS

    def close(self, name: str, life: Life, time: Instant, *, failed: bool) -> None:
        """The life as it was until an event at `time`."""
        if failed:
            self.failure_times.append(time)
        start = life.at if life.is_exposed else time
        if failed or time > start:
            self._closed.extend((self._number(name), start, time, life.age, failed, 1))

    def truncate(self, length: int) -> None:
        while len(self) > length:
            if self._closed[-2]:
                self.failure_times.pop()
            del self._closed[-_COLUMNS:]

    def watched(
        self, fleet: Fleet, start: Instant, end: Instant, blind: Iterable[Event]
    ) -> Watched:
        running = [
            (self._number(name), life.at, LATEST, life.age, False, life.size)
            for name, life in fleet.lives.items()
            if life.is_exposed and life.size
        ]
        table = np.append(np.array(self._closed), np.array(running, dtype=np.int64))
        starts, ends = [], []
        for stretch in sorted(blind):
            until = LATEST if stretch.until is None else stretch.until
            if stretch.time < end and until > max(start, stretch.time):
                if stretch.time >= start:
                    starts.append(start)
                    ends.append(stretch.time)
                start = until
        if start <= end:
            starts.append(start)
            ends.append(end)
        return Watched(table.reshape(-1, _COLUMNS), starts, ends)

    def _number(self, name: str) -> int:
        return self._numbers.setdefault(name, len(self._numbers))
