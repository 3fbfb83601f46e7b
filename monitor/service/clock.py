"""The only place where the time of day is read."""

import time
from typing import NamedTuple

from monitor.times import SECOND, Instant

_LARGEST_DRIFT = 2 * SECOND


def now() -> Instant:
    return time.time_ns() // 1000


def _ticks() -> int:
    return time.monotonic_ns() // 1000


class Step(NamedTuple):
    start: Instant
    end: Instant
    is_correction: bool = False
    """Whether the clock came back to `end`, from a step forward at `start`."""

    def spans(self, time: Instant) -> bool:
        return self.start - _LARGEST_DRIFT <= time < self.end


class GuardedClock:
    """The time of day, for dating what arrives, with its steps made harmless.

    A step forward is reported, since nothing ran in the time that it skips. After a step back the
    clock stands until the time of day has caught up, unless that only undoes the step forward.
    """

    def __init__(self, floor: Instant | None, skipped: list[Instant] | None) -> None:
        self._ticks, self._last = _ticks(), max(now(), floor or 0)
        self._skipped = Step(skipped[0], skipped[1]) if skipped else None
        self._steps: list[Step] = []

    def __call__(self) -> Instant:
        ticks, wall, last = _ticks(), now(), self._last
        if wall > last + _LARGEST_DRIFT:
            # Read again, in case the process was paused between the two clocks.
            if wall > (start := last + _ticks() - self._ticks) + _LARGEST_DRIFT:
                self._skipped = Step(start, wall)
                self._steps.append(self._skipped)
        elif wall < last - _LARGEST_DRIFT and self._skipped and self._skipped.spans(wall):
            last, self._skipped = self._skipped.start, None
            self._steps.append(Step(last, max(wall, last), is_correction=True))
        self._ticks, self._last = ticks, wall if wall > last else last + 1
        return self._last

    @property
    def lag(self) -> int:
        """How far the time of day is behind, if that is more than drift."""
        lag = self() - now()
        return lag if lag > _LARGEST_DRIFT else 0

    def steps(self) -> list[Step]:
        """Those since the last call."""
        steps, self._steps = self._steps, []
        return steps
