"""mosquitto's uptime, which shows a restart that relmon was not there to see."""

import re
from time import monotonic

from monitor.events import Source
from monitor.timers import scaled
from monitor.times import SECOND, Instant

TOPIC = "$SYS/broker/uptime"
_FORMAT = re.compile(rb"(\d{1,10}) seconds")
# mosquitto renews the value every `sys_interval`, which is 10 seconds by default.
_LONGEST_WAIT_SECONDS = scaled(12)


class Uptime:
    """Whether the broker has restarted since `watched_until`.

    The time of a reading less its value is the latest time at which the broker can have started.
    That is right to a second for a live reading, and later by its age for the retained one.
    """

    def __init__(self, started: Instant | None, watched_until: Instant | None) -> None:
        """`started` is what the previous connection found."""
        self._same_run_until = max((started or 0) + SECOND, (watched_until or 0) - SECOND)
        self._is_live, self._deadline = False, monotonic() + _LONGEST_WAIT_SECONDS
        self.started: Instant | None = None
        """None where the broker does not tell."""

    def read(self, source: Source) -> None:
        if found := _FORMAT.fullmatch(source.payload):
            if self.started is None:
                self._deadline = monotonic() + _LONGEST_WAIT_SECONDS
            self.started = source.received - int(found[1]) * SECOND
            self._is_live = not source.retained

    @property
    def shows_restart(self) -> bool:
        return self.started is not None and self.started > self._same_run_until

    @property
    def is_pending(self) -> bool:
        """Whether the next reading may yet show that there was no restart."""
        return self.shows_restart and not self._is_live and monotonic() < self._deadline
