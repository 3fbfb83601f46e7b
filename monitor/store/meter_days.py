"""The live readings of one meter and UTC day that wait outside the log, and when they enter it.

Whether a reading counts depends on readings that may yet come, and the log gives nothing back. So
a reading waits until it is likely to go on counting, or until another has made it needless.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, compress
from typing import NamedTuple, Self

import numpy as np
import orjson

from monitor.events import Arrival, Event, Kind, Source, Subject
from monitor.readings import DAY, FIRST_OF_DAY, HOUR, is_counted
from monitor.timers import scaled
from monitor.times import LATEST, SECOND, Instant

_FIRST_WAIT = round(scaled(2) * SECOND)
# The last reading of an hour may still be on its way when the hour ends.
_GRACE = 60 * SECOND
# Longer than any wait, which would otherwise be forgotten before it could take effect.
_IDLE_LIFE = 2 * HOUR

Place = tuple[Instant, float, str]
"""A reading's time, value and id. The history puts readings in the same order."""


class MeterDay(NamedTuple):
    """One meter of one asset, on the UTC day that begins at `start`."""

    asset: str
    meter: str | None
    start: Instant

    @classmethod
    def of(cls, reading: Event) -> Self:
        return cls(reading.name, reading.mode, reading.time - reading.time % DAY)


@dataclass(slots=True)
class HeldDay:
    """The readings that count so far and are not in the log. The rule allows 48 at most."""

    key: MeterDay
    readings: list[Arrival] = field(default_factory=list)
    last_of_first: Place | None = None
    """The last of the day's first readings in the log. None while it lacks some of them."""
    heard: Instant = 0
    """When the latest reading came."""
    pauses: int = 0
    """How often the meter has gone quiet. Each doubles the wait, so a slow meter is thinned too."""
    deadline: Instant = LATEST
    """When the readings of past hours enter the log, although the meter is never quiet."""
    queued: str | None = None
    """The id of a reading that has no time of its own, and had waited at the broker."""

    @property
    def due(self) -> Instant:
        """When to call `release_due`. If nothing is held, the day may then be forgotten."""
        return min(self._quiet_at, self.deadline) if self.readings else self.heard + _IDLE_LIFE

    @property
    def needs_log(self) -> bool:
        """Whether `take` must be told what the log holds. In a steady stream it need not."""
        return self.last_of_first is None or not self.readings

    def take(
        self,
        new: Sequence[Arrival],
        stored: Sequence[Place] | None,
        now: Instant,
        *,
        is_backlog: bool,
    ) -> list[Arrival]:
        """Returns those that enter the log at once, since it has few readings of this day."""
        self.heard, self.deadline = now, min(self.deadline, _next_deadline(now))
        self._add(new, is_backlog=is_backlog)
        if stored is None:
            assert self.last_of_first
            self._thin([self.last_of_first] * FIRST_OF_DAY)
            return []
        self._thin(stored)
        sure = [reading for reading in self.readings if reading.event.id != self.queued]
        return self._release(sure[: max(FIRST_OF_DAY - len(stored), 0)], stored)

    def release_due(self, stored: Sequence[Place], now: Instant) -> list[Arrival]:
        """All of a meter that has gone quiet, and otherwise those whose hour is over."""
        self._thin(stored)
        if now >= self._quiet_at:
            self.pauses += 1
            return self._release(self.readings, stored)
        self.deadline, hour = _next_deadline(now), now - now % HOUR
        return self._release([r for r in self.readings if r.event.time < hour], stored)

    @property
    def _quiet_at(self) -> Instant:
        return self.heard + min(_FIRST_WAIT << self.pauses, HOUR)

    def _add(self, new: Sequence[Arrival], *, is_backlog: bool) -> None:
        """A backlog's readings without a time would all be dated now, which reads as a leap.

        So only the last of them is kept, and only until a fresh one comes.
        """
        undated = [reading for reading in new if not reading.dated]
        if undated:
            self.readings = [r for r in self.readings if r.event.id != self.queued]
            self.queued = undated[-1].event.id if is_backlog else None
        self.readings += (r for r in new if r.dated or self.queued in (None, r.event.id))
        self.readings.sort(key=_place)

    def _thin(self, stored: Sequence[Place]) -> None:
        """What does not count among these readings cannot count among more."""
        places = sorted(chain(stored, map(_place, self.readings)))
        times = np.array([time for time, _, _ in places], np.int64)
        counted = {*compress(places, is_counted(times).tolist())}
        self.readings = [reading for reading in self.readings if _place(reading) in counted]

    def _release(self, readings: list[Arrival], stored: Sequence[Place]) -> list[Arrival]:
        places = sorted(chain(stored, map(_place, readings)))
        self.last_of_first = places[FIRST_OF_DAY - 1] if len(places) >= FIRST_OF_DAY else None
        ids = {reading.event.id for reading in readings}
        self.readings = [reading for reading in self.readings if reading.event.id not in ids]
        if not self.readings:
            self.deadline, self.queued = LATEST, None
        return readings

    def to_json(self) -> str:
        readings = [
            (*_place(each), each.event.day, each.extra, each.topic, each.source.received)
            for each in self.readings
        ]
        waits = self.heard, self.pauses, self.deadline, self.queued
        return orjson.dumps([[*self.key], readings, self.last_of_first, *waits]).decode()

    @classmethod
    def from_json(cls, text: str) -> Self:
        (asset, meter, start), rows, last_of_first, *waits = orjson.loads(text)
        readings = [
            Arrival(
                Event(time, Kind.METER, id_, Subject.ASSET, asset, 0, meter, value=value, day=day),
                Source(topic or "", b"", received),
                extra,
                topic=topic,
            )
            for time, value, id_, day, extra, topic, received in rows
        ]
        key = MeterDay(asset, meter, start)
        return cls(key, readings, last_of_first and tuple(last_of_first), *waits)


def _place(reading: Arrival) -> Place:
    return reading.event.time, reading.event.value or 0.0, reading.event.id


def _next_deadline(now: Instant) -> Instant:
    return now + HOUR - (now - _GRACE) % HOUR
