"""Blind stretches: times in which events may have been lost."""

from collections.abc import Iterator, Mapping, Sequence

from monitor.config import GroupConfig
from monitor.events import Event, Kind, Subject
from monitor.times import SECOND, Instant, format_instant

SilenceState = Mapping[str, Sequence[Instant | None]]


def blind_stretch(group: str | None, start: Instant, end: Instant | None) -> Event:
    """Blind for one group, or for all. Closing an open stretch is a revision of it."""
    subject, name = (Subject.GROUP, group) if group else (Subject.FEED, "mqtt")
    id_ = f"blind-{subject}-{name}-{format_instant(start)}"
    return Event(start, Kind.BLIND, id_, subject, name, int(end is not None), until=end)


def open_stretches(events: Sequence[Event]) -> SilenceState:
    """The state that these events of the log imply."""
    stretches = [e for e in events if e.kind is Kind.BLIND and e.subject is Subject.GROUP]
    closed = {event.id for event in stretches if event.until is not None}
    return {event.name: [None, event.time] for event in stretches if event.id not in closed}


class SilenceWatch:
    """Opens a stretch when a group's `silence_limit` passes, and closes it at the next message.

    The stretch starts when the limit passes, not at the last message. Taking back time because
    nothing happened after it would bias the test towards rejection.
    """

    def __init__(self, groups: Mapping[str, GroupConfig], stored: SilenceState) -> None:
        self._limits = {
            name: round(group.silence_limit * SECOND)
            for name, group in groups.items()
            if group.silence_limit
        }
        self._heard = {g: t for g, (t, _) in stored.items() if t is not None and g in self._limits}
        self._open = {group: start for group, (_, start) in stored.items() if start is not None}

    @property
    def state(self) -> SilenceState:
        return {g: [self._heard.get(g), self._open.get(g)] for g in {*self._heard, *self._open}}

    def start(self, now: Instant) -> Iterator[Event]:
        """Begin to watch new groups, and release those whose limit was taken away."""
        self._heard = dict.fromkeys(self._limits, now) | self._heard
        for group in self._open.keys() - self._limits.keys():
            start = self._open.pop(group)
            yield blind_stretch(group, start, max(start, now))

    def hear(self, group: str, time: Instant) -> Iterator[Event]:
        if group not in self._heard:
            return
        start = self._open.get(group, self._heard[group] + self._limits[group])
        if time > start:
            self._open.pop(group, None)
            yield blind_stretch(group, start, time)
        self._heard[group] = max(self._heard[group], time)

    def split(self, stretch_id: str, time: Instant) -> Iterator[Event]:
        """A void vouches for the past. If its stretch is still open, the silence goes on."""
        for group, start in self._open.items():
            if blind_stretch(group, start, None).id == stretch_id and time > start:
                self._open[group] = time
                yield blind_stretch(group, start, time)
                yield blind_stretch(group, time, None)

    def advance(self, watermark: Instant) -> Iterator[Event]:
        for group, limit in self._limits.items():
            if group not in self._open and watermark > (start := self._heard[group] + limit):
                self._open[group] = start
                yield blind_stretch(group, start, None)
