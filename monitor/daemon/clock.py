"""The only place where the time of day is read."""

import time
from typing import NamedTuple

from monitor.times import SECOND, Instant

_LARGEST_DRIFT, _SLOWEST_RUN = 2 * SECOND, 0.001


def now() -> Instant:
    return time.time_ns() // 1000


def _ticks() -> int:
    return time.monotonic_ns() // 1000


class Step(NamedTuple):
    start: Instant
    end: Instant
    is_correction: bool = False
    """Whether the clock came back to `end`, from a step forward at `start`."""

    def is_undone(self, before: Instant, after: Instant) -> bool:
        """Whether a step back lands where the clock could be, had it never stepped forward."""
        since = max(before - self.end, 0)
        return self.start + since * (1 - _SLOWEST_RUN) - _LARGEST_DRIFT <= after < self.end


class GuardedClock:
    """The time of day, for dating what arrives, with its steps made harmless.

    A step forward is reported, since nothing ran in the time that it skips. After a step back the
    clock stands until the time of day has caught up, unless that only undoes the step forward.
    """

    def __init__(self, floor: Instant | None, skipped: list[Instant] | None) -> None:
        self._ticks, self._last = _ticks(), max(now(), floor or 0)
        self._skipped = Step(skipped[0], skipped[1]) if skipped else None
        self._steps: list[Step] = []
        self._furthest_lead = self._last - self._ticks

    def __call__(self) -> Instant:
        ticks, wall, last = _ticks(), now(), self._last
        if wall > last + _LARGEST_DRIFT:
            # Read again, in case the process was paused between the two clocks.
            if wall > (start := last + _ticks() - self._ticks) + _LARGEST_DRIFT:
                self._skipped = Step(start, wall)
                self._steps.append(self._skipped)
        elif wall < last - _LARGEST_DRIFT and self._skipped and self._skipped.is_undone(last, wall):
            last, self._skipped = self._skipped.start, None
            self._steps.append(Step(last, max(wall, last), is_correction=True))
            self._furthest_lead = wall - ticks
        self._ticks, self._last = ticks, wall if wall > last else last + 1
        return self._last

    @property
    def set_back(self) -> int:
        """How far ahead the true time is, if the steps back were mistakes."""
        lead = now() - _ticks()
        self._furthest_lead = max(self._furthest_lead, lead)
        return self._furthest_lead - lead

    @property
    def lag(self) -> int:
        """How far the time of day is behind, if that is more than drift."""
        lag = self() - now()
        return lag if lag > _LARGEST_DRIFT else 0

    def steps(self) -> list[Step]:
        """Those since the last call."""
        steps, self._steps = self._steps, []
        return steps
