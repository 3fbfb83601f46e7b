"""The clock by which an input dates what it receives."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from monitor.coverage import Cause, blind_stretch
from monitor.events import Event, Subject
from monitor.times import SECOND, Clock, Instant

_LARGEST_DRIFT, _SLOWEST_RUN = 2 * SECOND, 0.001


def _ticks() -> int:
    return time.monotonic_ns() // 1000


class ClockStep(NamedTuple):
    """A step of the time of day from `start` forward to `end`, or the undoing of one."""

    start: Instant
    end: Instant
    is_correction: bool = False
    """Whether the clock came back to `end`, from a step forward at `start`."""

    def is_undone(self, before: Instant, after: Instant) -> bool:
        """Whether a step back lands where the clock could be, had it never stepped forward."""
        since = max(before - self.end, 0)
        return self.start + since * (1 - _SLOWEST_RUN) - _LARGEST_DRIFT <= after < self.end

    def stretch(self) -> Event:
        """Nothing ran in the time that was skipped. A correction revises the stretch."""
        stretch = blind_stretch(Cause.CLOCK, Subject.FEED, "clock", self.start, self.end)
        return stretch._replace(revision=stretch.revision + self.is_correction)


class ClockReading(NamedTuple):
    """The time, with how the time of day has misbehaved."""

    time: Instant
    steps: Sequence[ClockStep]
    """Those between the previous reading and `time`."""
    lag: int
    """How far the time of day is behind `time`, if that is more than drift."""

    @property
    def corrected_to(self) -> Instant | None:
        """The time to which a clock that was ahead has come back, if it has."""
        return next((step.end for step in reversed(self.steps) if step.is_correction), None)


class GuardedClock:
    """The time of day, for dating what arrives, with its steps made harmless.

    A step forward is reported, since nothing ran in the time that it skips. After a step back the
    clock stands until the time of day has caught up, unless that only undoes the step forward.
    """

    def __init__(self, wall: Clock, floor: Instant | None, skipped: list[Instant] | None) -> None:
        """`skipped` is the start and end of a step forward that an earlier run saw."""
        self._wall = wall
        self._ticks, self._last = _ticks(), max(self._wall(), floor or 0)
        self._skipped = ClockStep(skipped[0], skipped[1]) if skipped else None
        self._steps: list[ClockStep] = []
        self._furthest_lead = self._last - self._ticks

    def __call__(self) -> Instant:
        ticks, wall, last = _ticks(), self._wall(), self._last
        if wall > last + _LARGEST_DRIFT:
            # Read again, in case the process was paused between the two clocks.
            if wall > (start := last + _ticks() - self._ticks) + _LARGEST_DRIFT:
                self._skipped = ClockStep(start, wall)
                self._steps.append(self._skipped)
        elif wall < last - _LARGEST_DRIFT and self._skipped and self._skipped.is_undone(last, wall):
            last, self._skipped = self._skipped.start, None
            self._steps.append(ClockStep(last, max(wall, last), is_correction=True))
            self._furthest_lead = wall - ticks
        self._ticks, self._last = ticks, wall if wall > last else last + 1
        return self._last

    @property
    def set_back(self) -> int:
        """How far ahead the true time is, if the steps back were mistakes."""
        lead = self._wall() - _ticks()
        self._furthest_lead = max(self._furthest_lead, lead)
        return self._furthest_lead - lead

    @property
    def lag(self) -> int:
        """How far the time of day is behind, if that is more than drift."""
        lag = self() - self._wall()
        return lag if lag > _LARGEST_DRIFT else 0

    def read(self) -> ClockReading:
        """Each step is in one reading only, so every reading belongs in a batch."""
        time, steps, self._steps = self(), self._steps, []
        return ClockReading(time, steps, self.lag)
