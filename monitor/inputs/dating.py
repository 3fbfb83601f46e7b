"""Telling a publisher's wrong clock from history that is sent late. Both predate `since`."""

from dataclasses import dataclass, field

from monitor.coverage import is_implausible
from monitor.times import SECOND, UNIT_SECONDS, Instant

_DAY = UNIT_SECONDS["d"] * SECOND
_LEAST_LAG = 300 * SECOND
# A wrong clock stands, or keeps pace with ours. An uptime in milliseconds, read as seconds, runs a
# thousand times as fast. Each pace has the jitter that it allows, and they may drift by a share.
_JITTERS, _DRIFT = {0: 0, 1: SECOND, 1000: 50 * SECOND}, 0.01
# One interval that fits a pace may be chance.
_SHORTEST_INTERVAL, _INTERVALS = 2 * SECOND, 2
# History that is replayed covers several days and over a month, within a minute of receipt.
REPLAY_WINDOW, _REPLAY_DAYS, _REPLAY_SPAN = 60 * SECOND, 3, 30 * _DAY
EARLIEST_HISTORY = 4018 * _DAY
"""1981. Uptimes in seconds, and the Unix and GPS epochs, fall before it, and no history does."""


@dataclass(slots=True)
class EarlyEvents:
    """What one group's live events from before `since` have shown lately."""

    _last: tuple[Instant, Instant] | None = None
    """The time and the receipt of the one against which the next shows its pace."""
    _pace: int | None = None
    _intervals: int = 0
    """How many in a row have had that pace."""
    _days: dict[int, Instant] = field(default_factory=dict)
    """The days that failures were dated, with when the latest of each was received."""
    _replay_until: Instant = 0

    def is_misdated(self, time: Instant, received: Instant, since: Instant) -> bool:
        """Call it for each such event, in the order of receipt."""
        return self._keeps_pace(time, received) or is_implausible(time, since, received)

    def is_replay(self, time: Instant, received: Instant) -> bool:
        """Call it for each misdated failure that could be history."""
        days = {d: at for d, at in self._days.items() if at > received - REPLAY_WINDOW}
        days[time // _DAY] = received
        if len(days) >= _REPLAY_DAYS and (max(days) - min(days)) * _DAY > _REPLAY_SPAN:
            self._replay_until, days = received + REPLAY_WINDOW, {}
        self._days = days
        return received < self._replay_until

    def _keeps_pace(self, time: Instant, received: Instant) -> bool:
        """Whether it is dated by a clock that is well behind."""
        if received - time < _LEAST_LAG:
            return False
        self._last = self._last or (time, received)
        dated, passed = time - self._last[0], received - self._last[1]
        fitting = [
            pace
            for pace, jitter in _JITTERS.items()
            if abs(dated - pace * passed) <= jitter + _DRIFT * pace * passed
        ]
        if passed >= _SHORTEST_INTERVAL:
            pace = fitting[0] if fitting else None
            self._intervals = self._intervals + 1 if pace == self._pace else 1
            self._last, self._pace = (time, received), pace
        return self._pace in fitting and self._intervals >= _INTERVALS
