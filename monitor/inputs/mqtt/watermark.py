"""The time up to which one connection can have missed no message."""

import math
from collections.abc import Sequence
from time import monotonic

from monitor.events import Arrival
from monitor.inputs.mqtt.broker import TIMEOUT_SECONDS
from monitor.inputs.mqtt.probe import Probe, ProbeResult
from monitor.timers import scaled
from monitor.times import LATEST, SECOND, Instant

_PROMPT_MARKER = SECOND // 2
# Where no marker waits behind it, a backlog lasts while old events come at most this far apart.
_BACKLOG_PAUSE, _LONGEST_BACKLOG = scaled(1.0), scaled(600.0)


class ConnectionWatermark:
    """Works out the watermark from what the probe has found and from the dates of the events."""

    def __init__(self, probe: Probe, connected: Instant) -> None:
        self._probe, self._behind_since = probe, connected
        self._guard_until = monotonic() + _LONGEST_BACKLOG if probe.plan.is_probing else -math.inf
        self._last_old_event = self._stalled_until = -math.inf
        self._waiting_since = math.inf
        self._newest_undated: Instant = 0
        self.caught_up = False
        """Whether the backlog has come, so that messages are received as they are sent."""

    def fall_behind(self, time: Instant) -> None:
        """A commit has stalled until `time`, so a backlog may have built up."""
        self.caught_up, self._behind_since, self._stalled_until = False, time, monotonic()

    def complete_until(self, finding: ProbeResult, arrivals: Sequence[Arrival]) -> Instant | None:
        """The watermark that holds once a batch is stored, if the batch shows one."""
        shown, trusts_pings = finding.complete_until, finding.trusts_pings
        is_weak = self._probe.trusts_pings or self._probe.may_reorder
        live = [arrival for arrival in arrivals if not arrival.source.retained] if is_weak else []
        if is_weak and not self.caught_up and monotonic() < self._guard_until:
            if max((a.event.earliest_time for a in live), default=LATEST) <= self._behind_since:
                self._last_old_event = monotonic()
            if monotonic() < self._last_old_event + _BACKLOG_PAUSE:
                shown = None
        if not trusts_pings:
            shown = self._past_undated_events(shown, arrivals)
        is_recent = trusts_pings or self._probe.last_returned > self._stalled_until
        self.caught_up = self.caught_up or (shown is not None and is_recent)
        if not trusts_pings:
            return shown
        # The broker's queue is first in, first out: whatever was sent before an event has come.
        # An event with no time of its own shows this only while there is no backlog.
        proofs = [
            arrival.event.earliest_time
            for arrival in live
            if (arrival.dated or self.caught_up)
            and self._behind_since < arrival.event.earliest_time <= arrival.source.received
        ]
        return max([*proofs, shown or 0]) or None

    def _past_undated_events(
        self, marked: Instant | None, arrivals: Sequence[Arrival]
    ) -> Instant | None:
        """An event that is dated on receipt may lie after the marker that came behind it.

        A watermark between the two would leave out what was published before it. So it goes on to
        that event if the marker was prompt, and otherwise waits for the next marker.
        """
        undated = (a for a in reversed(arrivals) if a.event.time >= a.source.received)
        newest = next((arrival.source.received for arrival in undated), self._newest_undated)
        self._newest_undated = newest
        if marked is None:
            return None
        if newest <= marked + _PROMPT_MARKER:
            marked = max(marked, newest)
        else:
            self._waiting_since = min(self._waiting_since, monotonic())
            # On a slow link no marker is prompt, and time must not stand for ever.
            if monotonic() < self._waiting_since + TIMEOUT_SECONDS:
                return None
        self._newest_undated, self._waiting_since = 0, math.inf
        return marked
